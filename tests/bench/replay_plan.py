#!/usr/bin/env python3
"""Replay a measured build with `sleep` jobs from the file that `buildspan plan` writes for a stock tool.

It runs the first plan, which knows no costs, and then the plan made from that run's times. Each job
sleeps for its cost, off by --noise in each run. Exits 1 if the second run is more than --within
percent over the lower bound, or if a job ran twice or not at all.
"""

import argparse
import json
import random
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from graphs import Graph, load


def write_manifest(graph: Graph, seconds: list[float], path: Path) -> None:
    tables = []
    for job, deps in enumerate(graph.deps):
        command = f"sleep {seconds[job]:.4f}; echo built >> out/{job}"
        names = json.dumps([f"out/{dep}" for dep in deps])
        tables.append(f'[[job]]\nname = "out/{job}"\ncommand = "{command}"\ndeps = {names}\n')
    path.write_text("".join(tables))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("tool", help="ninja, make, or the path of either")
    parser.add_argument("graph", type=Path)
    parser.add_argument("workers", type=int)
    parser.add_argument("--seconds", type=float, default=10, help="scale the bound to this long")
    parser.add_argument("--noise", type=float, default=0, help="the standard deviation of a job's time, in percent")
    parser.add_argument("--within", type=float, default=100)
    args = parser.parse_args()

    graph, tool = load(args.graph), Path(shutil.which(args.tool) or sys.exit(f"no {args.tool}")).absolute()
    file, log = ("Makefile", ".make_log") if "make" in tool.name else ("build.ninja", ".ninja_log")
    plan = [str(args.binary.resolve()), "plan", f"-j{args.workers}"]
    proof = subprocess.run([*plan, args.graph, "--format=json"], check=True, capture_output=True)
    scale = args.seconds / json.loads(proof.stdout)["lower_bound"]
    rng = random.Random(0)

    def build(folder: Path, *options: str | Path) -> float:
        """Plans and runs in a new folder, so that each run is a first one."""
        folder.mkdir()
        seconds = [cost * scale * max(0, rng.gauss(1, args.noise / 100)) for cost in graph.costs]
        write_manifest(graph, seconds, folder / "jobs.toml")
        subprocess.run([*plan, "jobs.toml", "-o", file, *options], cwd=folder, check=True, capture_output=True)
        began = time.perf_counter()
        subprocess.run([tool, f"-j{args.workers}"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        elapsed = time.perf_counter() - began
        if [out.read_text() for out in (folder / "out").iterdir()] != ["built\n"] * len(graph.names):
            sys.exit("a job ran twice or not at all")
        return elapsed

    with tempfile.TemporaryDirectory() as scratch:
        first = build(Path(scratch, "first"))
        second = build(Path(scratch, "second"), "--costs", Path(scratch, "first", log))
    over = 100 * (second / args.seconds - 1)
    print(f"{args.graph.stem} {tool.name} -j{args.workers}: no costs {first:.2f} s, replanned {second:.2f} s, {over:.1f}% over the bound")
    return 0 if over <= args.within else 1


if __name__ == "__main__":
    sys.exit(main())
