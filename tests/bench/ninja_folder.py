#!/usr/bin/env python3
"""Write a ninja build folder of any size, with the log of one build, to time reading it.

The graph is the build-shaped one of generate.py, and the paths and flags are as long as CMake's.
"""

import argparse
import random
from pathlib import Path

from generate import BUILD_SEED, build_graph

FLAGS = "-O2 -g -DNDEBUG -std=gnu++20 -fPIC -Wall -Wextra -I../include -Igenerated"
JOBS_PER_TARGET = 50
NANOSECONDS_AT_START = 1_700_000_000 * 10**9


def output(job: int) -> str:
    target = job // JOBS_PER_TARGET
    return f"src/part{target}/CMakeFiles/part{target}.dir/file{job}.cpp.o"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", type=int)
    parser.add_argument("folder", type=Path)
    args = parser.parse_args()

    graph = build_graph(random.Random(BUILD_SEED), args.jobs)
    manifest = ["rule cc\n  command = c++ $FLAGS -c $in -o $out\n"]
    ends: list[int] = []
    for job, (cost, dependencies) in enumerate(zip(graph.costs, graph.deps, strict=True)):
        inputs = " ".join(output(dependency) for dependency in dependencies)
        manifest.append(f"build {output(job)}: cc ../src/file{job}.cpp | {inputs}\n  FLAGS = {FLAGS}\n")
        ends.append(cost + max((ends[dependency] for dependency in dependencies), default=0))

    # Every job starts as soon as it is ready, and is logged when it ends.
    log = ["# ninja log v7\n"]
    for job in sorted(range(len(ends)), key=ends.__getitem__):
        start = ends[job] - graph.costs[job]
        log.append(f"{start}\t{ends[job]}\t{NANOSECONDS_AT_START + start * 10**6}\t{output(job)}\t{job:x}\n")

    args.folder.mkdir(parents=True, exist_ok=True)
    (args.folder / "build.ninja").write_text("".join(manifest))
    (args.folder / ".ninja_log").write_text("".join(log))


if __name__ == "__main__":
    main()
