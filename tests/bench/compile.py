#!/usr/bin/env python3
"""Really compile a configured project, plain and wrapped in turn, each time from a clean folder.

One wrapped build learns first. Pairs of builds follow, with each side first in every other pair, so that a machine
whose speed drifts favours neither. The wrapper's own processor time is given as well, because it is far steadier.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple


class Build(NamedTuple):
    seconds: float
    own_share: float
    """The first process's share of the processor time of the whole build."""


def build(command: list[str], folder: Path, clean: str) -> Build:
    quiet = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    subprocess.run(clean, shell=True, check=True, **quiet)
    began = time.perf_counter()
    process = subprocess.Popen(command, **quiet)
    # Until the process is reaped, /proc tells its own time from that of its children.
    os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
    seconds = time.perf_counter() - began
    ticks = [int(field) for field in Path(f"/proc/{process.pid}/stat").read_text().rsplit(") ")[-1].split()[11:15]]
    if process.wait():
        sys.exit(f"{' '.join(command)} failed")
    return Build(seconds, sum(ticks[:2]) / max(sum(ticks), 1))


def spread(builds: list[Build]) -> str:
    times = [build.seconds for build in builds]
    return f"{median(times):.2f} s ({min(times):.2f} to {max(times):.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=4)
    parser.add_argument("--clean", help="a shell command; by default the tool's target `clean`")
    parser.add_argument("binary", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("command", nargs=argparse.REMAINDER, help="such as: make -j2")
    args = parser.parse_args()

    clean = args.clean or f"{args.command[0]} clean"
    commands = {"plain": args.command, "wrapped": [str(args.binary.resolve()), *args.command]}
    print(f"first: {build(commands['wrapped'], args.folder, clean).seconds:.2f} s", flush=True)
    builds: dict[str, list[Build]] = {side: [] for side in commands}
    for pair in range(args.pairs):
        for side in sorted(commands, reverse=pair % 2 == 1):
            builds[side].append(build(commands[side], args.folder, clean))
    change = median(wrapped.seconds / plain.seconds for plain, wrapped in zip(*builds.values())) - 1
    share = median(build.own_share for build in builds["wrapped"])
    print(f"plain: {spread(builds['plain'])}\nwrapped: {spread(builds['wrapped'])}")
    print(f"median change in a pair: {change:+.1%}; the wrapper's share of the processor time: {share:.1%}")


if __name__ == "__main__":
    main()
