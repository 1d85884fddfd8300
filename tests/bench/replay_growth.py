#!/usr/bin/env python3
"""Replay a FIRST build, with no history, whose jobs grow in memory as real compilers were measured to.

Compares `buildspan TOOL -jWORKERS --memory BUDGET` with the plain tool at the largest -j that stays in the budget, which is found
with hindsight. With --run, the command is `buildspan run --memory BUDGET -- sh -c 'TOOL -jWORKERS'`. Each job is a small program
named g++ that sleeps and allocates in steps, so it makes no progress while it is stopped. The peak is the private memory of all
jobs, sampled from /proc. Exits 1 over the budget, under --gain, or if a job finished twice or not at all. Needs cc.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path
from typing import Any

from fixed_count import widest_fit

JOB = r"""
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>
int main(int count, char **word) {
    double seconds, kib[11];
    FILE *source = fopen(word[2], "r");
    if (count != 5 || !source || fscanf(source, "%lf", &seconds) != 1) return 1;
    for (int i = 0; i < 11; i++) if (fscanf(source, "%lf", kib + i) != 1) return 1;
    char *memory = mmap(0, 1ul << 34, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    long steps = seconds / 0.01 + 1, held = 0;
    for (long step = 1; step <= steps; step++) {
        double x = 10.0 * step / steps;
        int k = x < 9 ? x : 9;
        long pages = (kib[k] + (kib[k + 1] - kib[k]) * (x - k)) / 4;
        if (pages < held) madvise(memory + pages * 4096, (held - pages) * 4096, MADV_DONTNEED);
        for (; held < pages; held++) memory[held * 4096] = 1;
        held = pages;
        usleep(seconds / steps * 1e6);
    }
    FILE *out = fopen(word[4], "a");
    return !out || fputs("x", out) < 0 || fclose(out);
}
"""


def write_project(jobs: list[dict[str, Any]], scale: float, shrink: int, folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    name = [f"{index}.o" if job["seconds"] else f"barrier{index}" for index, job in enumerate(jobs)]
    ninja, make = ["rule cxx\n  command = ../g++ -c $in -o $out\n"], [f"all: {' '.join(name)}\n"]
    for index, job in enumerate(jobs):
        after = " ".join(name[dep] for dep in job.get("deps", []))
        if job["seconds"]:
            figures = [job["seconds"] * scale, *(mib * 1024 / shrink for mib in job.get("mib", [0] * 11))]
            (folder / f"{index}.cc").write_text(" ".join(map(str, figures)))
            ninja.append(f"build {index}.o: cxx {index}.cc || {after}\n")
            make.append(f"{index}.o: {index}.cc | {after}\n\t@../g++ -c $< -o $@\n")
        else:
            ninja.append(f"build {name[index]}: phony || {after}\n")
            make.append(f"{name[index]}: | {after}\n")
    (folder / "build.ninja").write_text("".join(ninja))
    (folder / "Makefile").write_text("".join(make))


def held_kib(pid: str) -> int:
    """The private memory of the jobs at and below a process."""
    process = Path("/proc", pid)
    try:
        if (process / "comm").read_text() == "g++\n":
            _, resident, shared, *_ = map(int, (process / "statm").read_text().split())
            return (resident - shared) * 4
        return sum(held_kib(child) for task in (process / "task").iterdir() for child in (task / "children").read_text().split())
    except OSError:
        return 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("tool", help="ninja, make, or the path of either")
    parser.add_argument("graph", type=Path, help="a file of fixtures/growth")
    parser.add_argument("workers", type=int)
    parser.add_argument("budget", type=int, help="in MiB, before shrinking")
    parser.add_argument("--run", action="store_true", help="go through `buildspan run` and a shell")
    parser.add_argument("--shrink", type=int, default=4)
    parser.add_argument("--seconds", type=float, default=12, help="scale the work to this long on every worker")
    parser.add_argument("--gain", type=float, default=0, help="least speed-up over the plain tool")
    args = parser.parse_args()

    jobs = tomllib.loads(args.graph.read_text())["job"]
    tool = Path(shutil.which(args.tool) or sys.exit(f"no {args.tool}")).absolute()
    budget, scale = args.budget // args.shrink, args.seconds * args.workers / sum(job["seconds"] for job in jobs)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "build")
        env = os.environ | {"PATH": f"{tool.parent}{os.pathsep}{os.environ['PATH']}", "HOME": scratch, "XDG_CACHE_HOME": scratch}
        subprocess.run(["cc", "-O1", "-xc", "-o", Path(scratch, "g++"), "-"], input=JOB, text=True, check=True)

        def run(command: list[str]) -> tuple[float, int]:
            write_project(jobs, scale, args.shrink, folder)
            began, peak = time.perf_counter(), 0
            build = subprocess.Popen(command, cwd=folder, env=env, stdout=subprocess.DEVNULL)
            while build.poll() is None:
                peak = max(peak, held_kib(str(build.pid)))
                time.sleep(0.02)
            if build.returncode or [file.read_text() for file in folder.glob("*.o")] != ["x"] * sum(job["seconds"] > 0 for job in jobs):
                sys.exit(f"{' '.join(command[1:])}: it failed, or a job finished twice or not at all")
            return time.perf_counter() - began, peak // 1024

        binary, memory, width = str(args.binary.resolve()), ["--memory", f"{budget}MiB"], args.workers
        wrapped = [binary, "run", *memory, "--", "sh", "-c", f"{tool.name} -j{width}"] if args.run else [binary, tool.name, *memory, f"-j{width}"]
        after, after_peak = run(wrapped)
        width, before, before_peak = widest_fit(run, tool.name, args.workers, budget)
    print(
        f"{args.graph.stem} {tool.name} in {budget} MiB: plain -j{width} {before:.1f} s, {before_peak} MiB;",
        f"first wrapped build {after:.1f} s, {after_peak} MiB, {before / after:.2f}x",
    )
    return 0 if after_peak <= budget and before / after >= args.gain else 1


if __name__ == "__main__":
    sys.exit(main())
