#!/usr/bin/env python3
"""Really build a project with each of several shell commands, and print the time and the peak of each.

Every build starts clean, with no history. The peak is measured here and not by buildspan: it is the largest sum
of the private memory of all processes below the command, the wrapper and the build tool included. With --objects,
the files that match must be the same after every command.
"""

import argparse
import hashlib
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

PAUSE = 0.02
PAGE = os.sysconf("SC_PAGE_SIZE")


def private(pid: str, parent: int = -1) -> int:
    """The bytes that a process and all its descendants hold."""
    try:
        _, resident, shared, *_ = map(int, Path(f"/proc/{pid}/statm").read_text().split())
        lists = [(task / "children").read_text() for task in Path(f"/proc/{pid}/task").iterdir()]
    except OSError:
        return 0
    own = (resident - shared) * PAGE
    # Between vfork and exec, a child shows its parent's memory as its own.
    return own * (own != parent) + sum(private(child, own) for children in lists for child in children.split())


def processor_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("commands", nargs="+")
    parser.add_argument("--clean", required=True, help="a shell command that undoes a build")
    parser.add_argument("--objects", help="a pattern such as '**/*.o'")
    args = parser.parse_args()

    digests = set()
    for command in args.commands:
        subprocess.run(f"{args.clean}; rm -rf .buildspan", shell=True, cwd=args.folder, capture_output=True, check=True)
        began, used, peak = time.perf_counter(), processor_seconds(), 0
        build = subprocess.Popen(command, shell=True, cwd=args.folder, stdout=subprocess.DEVNULL)
        while build.poll() is None:
            peak = max(peak, private(str(build.pid)))
            time.sleep(PAUSE)
        if build.returncode:
            sys.exit(f"{command}: failed")
        took, used = time.perf_counter() - began, processor_seconds() - used
        objects = sorted(args.folder.glob(args.objects)) if args.objects else []
        digests.add(hashlib.sha256(b"".join(file.read_bytes() for file in objects)).digest())
        print(f"{command}: {took:.1f} s, {used:.1f} s of processor, {peak >> 20} MiB, {len(objects)} objects", flush=True)
    if len(digests) > 1:
        sys.exit("the objects differ")
    return 0


if __name__ == "__main__":
    sys.exit(main())
