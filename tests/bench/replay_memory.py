#!/usr/bin/env python3
"""Replay a measured build with jobs that allocate and sleep, under a memory budget.

Compares `buildspan TOOL -jWORKERS --memory BUDGET` with the plain tool at the largest -j that stays in the budget.
The wrapper gets one clean build to learn from, then a fresh folder and its history. Each job reports when it held its
memory, and the peak is added up from those reports. Sizes are divided by --shrink, so that touching pages costs little.
Exits 1 over the budget, under --gain, or if a job ran twice or not at all. Needs cc.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from itertools import accumulate
from pathlib import Path

from fixed_count import widest_fit
from graphs import MEMORY, Graph, load

JOB = r"""
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>
static double now(void) { struct timespec t; clock_gettime(CLOCK_MONOTONIC, &t); return t.tv_sec + t.tv_nsec / 1e9; }
int main(int count, char **word) {
    double began = now();
    size_t kib = atol(word[2]);
    if (kib && mmap(0, kib << 10, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0) == MAP_FAILED) return 1;
    double left = began + atof(word[1]) - now();
    if (left > 0) usleep(left * 1e6);
    FILE *out = fopen(word[3], "a");
    return !out || fprintf(out, "%f %f %zu\n", began, now(), kib) < 0 || fclose(out);
}
"""


def peak(spans: list[tuple[float, float, int]]) -> int:
    """The largest sum of amounts over (start, end, amount) spans that overlap."""
    steps = sorted(step for start, end, amount in spans for step in ((start, amount), (end, -amount)))
    return max(accumulate(change for _, change in steps), default=0)


def write_project(graph: Graph, scale: float, shrink: int, folder: Path) -> None:
    name = [f"{'barrier' if job in graph.phonies else 'out/'}{job}" for job in range(len(graph.names))]
    ninja = ["rule job\n  command = ../job $seconds $kib $out\n"]
    make = ["all: " + " ".join(name) + "\n"]
    for job, deps in enumerate(graph.deps):
        inputs = " ".join(name[dep] for dep in deps)
        seconds, kib = f"{graph.costs[job] * scale:.4f}", graph.demand(job).get(MEMORY, 0) * 1024 // shrink
        if job in graph.phonies:
            ninja.append(f"build {name[job]}: phony || {inputs}\n")
            make.append(f"{name[job]}: | {inputs}\n")
        else:
            ninja.append(f"build {name[job]}: job || {inputs}\n  seconds = {seconds}\n  kib = {kib}\n")
            make.append(f"{name[job]}: | {inputs}\n\t@../job {seconds} {kib} $@\n")
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "out").mkdir(parents=True)
    (folder / "build.ninja").write_text("".join(ninja))
    (folder / "Makefile").write_text("".join(make))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("tool", help="ninja, make, or the path of either")
    parser.add_argument("graph", type=Path)
    parser.add_argument("workers", type=int)
    parser.add_argument("budget", type=int, help="in MiB, before shrinking")
    parser.add_argument("--shrink", type=int, default=2)
    parser.add_argument("--seconds", type=float, default=12, help="scale the work to this long on every worker")
    parser.add_argument("--gain", type=float, default=0, help="least speed-up over the plain tool")
    args = parser.parse_args()

    graph, tool = load(args.graph), Path(shutil.which(args.tool) or sys.exit(f"no {args.tool}")).absolute()
    env = os.environ | {"PATH": f"{tool.parent}{os.pathsep}{os.environ['PATH']}"}
    budget, jobs = args.budget // args.shrink, len(graph.names) - len(graph.phonies)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "build")
        subprocess.run(["cc", "-O1", "-xc", "-o", Path(scratch, "job"), "-"], input=JOB, text=True, check=True)

        def run(command: list[str], fresh: bool = True) -> tuple[float, int]:
            if fresh:
                write_project(graph, args.seconds * args.workers / sum(graph.costs), args.shrink, folder)
            began = time.perf_counter()
            if subprocess.run(command, cwd=folder, env=env, stdout=subprocess.DEVNULL, check=False).returncode:
                sys.exit(f"{tool.name} failed with {' '.join(command[2:])}")
            seconds = time.perf_counter() - began
            reports = [file.read_text().split() for file in (folder / "out").iterdir()]
            if [len(report) for report in reports] != [3] * jobs:
                sys.exit(f"after {' '.join(command)}: a job ran twice or not at all")
            return seconds, peak([(float(start), float(end), int(kib)) for start, end, kib in reports]) // 1024

        wrapped = [str(Path(args.binary).resolve()), tool.name, "--costs", f"{scratch}/costs.toml", f"-j{args.workers}"]
        first, first_peak = run([*wrapped, "--memory", f"{budget}MiB"])
        after, after_peak = run([*wrapped, "--memory", f"{budget}MiB"])
        run([tool.name], fresh=False)
        width, before, before_peak = widest_fit(run, tool.name, args.workers, budget)
    print(
        f"{args.graph.stem} {tool.name} in {budget} MiB: plain -j{width} {before:.1f} s, {before_peak} MiB;",
        f"first wrapped {first:.1f} s, {first_peak} MiB; then {after:.1f} s, {after_peak} MiB, {before / after:.2f}x",
    )
    return 0 if after_peak <= budget and before / after >= args.gain else 1


if __name__ == "__main__":
    sys.exit(main())
