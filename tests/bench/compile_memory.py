#!/usr/bin/env python3
"""Really compile a configured project under a memory budget: plain at -j1, plain at full width, and wrapped.

Each build starts clean. The peak is measured here and not by buildspan: it is the largest sum of the resident
sizes of all processes below the command, the wrapper and the build tool included. Exits 1 if the wrapped build
passes the budget.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

PAUSE = 0.025
PAGE = os.sysconf("SC_PAGE_SIZE")


def resident(pid: int) -> int:
    """The bytes that a process and all its descendants hold."""
    try:
        own = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * PAGE
        lists = [(task / "children").read_text() for task in Path(f"/proc/{pid}/task").iterdir()]
    except OSError:
        return 0
    return own + sum(resident(int(child)) for children in lists for child in children.split())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("tool", choices=["ninja", "make"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("budget", type=int, help="in MiB")
    parser.add_argument("targets", nargs="*")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--builds", default="learn,serial,wide,wrapped", help="which builds to run, in order")
    args = parser.parse_args()

    wide = [args.tool, f"-j{args.workers}"]
    wrapped = [str(Path(args.binary).resolve()), *wide, "--memory", f"{args.budget}MiB"]
    commands = {"learn": wrapped, "serial": [args.tool, "-j1"], "wide": wide, "wrapped": wrapped}
    is_within = True
    for name in args.builds.split(","):
        subprocess.run([args.tool, "clean"], cwd=args.folder, stdout=subprocess.DEVNULL, check=True)
        began, peak = time.perf_counter(), 0
        build = subprocess.Popen([*commands[name], *args.targets], cwd=args.folder, stdout=subprocess.DEVNULL)
        while build.poll() is None:
            peak = max(peak, resident(build.pid))
            time.sleep(PAUSE)
        if build.returncode:
            sys.exit(f"the {name} build failed")
        print(f"{name}: {time.perf_counter() - began:.1f} s, {peak >> 20} MiB", flush=True)
        is_within &= name != "wrapped" or peak >> 20 <= args.budget
    return 0 if is_within else 1


if __name__ == "__main__":
    sys.exit(main())
