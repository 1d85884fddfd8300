#!/usr/bin/env python3
"""Time `buildspan plan -j 512` on huge graphs, beside Graphviz's `gc` only reading them.

Times are medians for the whole process, with default limits. Then it shows how well a time limit
is kept. Needs GNU time, for the peak memory. With --beside, it only compares two binaries.
"""

import argparse
import json
import random
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from generate import BUILD_SEED, build_graph, with_memory
from graphs import Graph

# The 512 workers would use about 300 GiB. So memory binds alone, and then together with the workers.
BUDGETS = ["128GiB", "300GiB"]


def graphs(count: int) -> Iterator[tuple[str, Graph]]:
    build = build_graph(random.Random(BUILD_SEED), count)
    yield "build", build
    yield "chain", Graph(build.names, build.costs, [[job - 1] if job else [] for job in range(count)])
    yield "independent", Graph(build.names, build.costs, [[] for _ in range(count)])


def measure(command: list[str], output: Path, runs: int) -> str:
    times, peaks = [], []
    for _ in range(runs):
        with output.open("w") as file:
            began = time.perf_counter()
            ran = subprocess.run(["time", "-f%M", *command], stdout=file, stderr=subprocess.PIPE, check=True)
            times.append(time.perf_counter() - began)
        peaks.append(int(ran.stderr.split()[-1]) * 1024)
    return f"{statistics.median(times):.3f} s, {max(peaks) / 1e6:.0f} MB"


def compare(binaries: list[str], file: Path, output_format: str, runs: int) -> str:
    """The binaries take turns, so that both meet the same load."""
    times: list[list[float]] = [[] for _ in binaries]
    for _ in range(runs):
        for binary, own in zip(binaries, times, strict=True):
            command = [binary, "plan", str(file), "-j512", "--format", output_format]
            began = time.perf_counter()
            subprocess.run(command, capture_output=True, check=True)
            own.append(time.perf_counter() - began)
    ours, theirs = map(statistics.median, times)
    return f"{ours:.3f} s beside {theirs:.3f} s, {ours / theirs:.2f} times"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("jobs", type=int, nargs="+")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--limits", nargs="*", default=[], help="time limits to try, such as 2s")
    parser.add_argument("--beside", metavar="BINARY", help="another release to compare with")
    args = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        toml, dot, output = (Path(scratch, name) for name in ("graph.toml", "graph.dot", "output"))

        def plan(file: Path, *flags: str) -> str:
            command = [args.binary, "plan", str(file), "-j512", "--format", "json", *flags]
            cost = measure(command, output, args.runs)
            found = json.loads(output.read_text())
            return f"{cost}, gap {100 * found['gap']:.4f}% ({found['stop_reason']})"

        for count in args.jobs:
            for shape, graph in graphs(count):
                toml.write_text(graph.to_toml())
                if args.beside:
                    for output_format in ("list", "json"):
                        ratio = compare([args.binary, args.beside], toml, output_format, args.runs)
                        print(f"{count} {shape}, as {output_format}: {ratio}", flush=True)
                    continue
                print(f"{count} {shape}, TOML: {plan(toml)}", flush=True)
                if shape == "build":
                    dot.write_text(graph.to_dot())
                    print(f"{count} {shape}, DOT: {plan(dot)}")
                    print(f"{count} {shape}, gc: {measure(['gc', str(dot)], output, args.runs)}")
                    for limit in args.limits:
                        print(f"{count} {shape}, limit {limit}: {plan(toml, '--time-limit', limit)}")
                    toml.write_text(with_memory(random.Random(BUILD_SEED), graph).to_toml())
                    for budget in BUDGETS:
                        print(f"{count} {shape}, {budget}: {plan(toml, '--memory', budget)}", flush=True)


if __name__ == "__main__":
    main()
