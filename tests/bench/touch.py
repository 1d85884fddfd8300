#!/usr/bin/env python3
"""Time `analyze`, with its table of the files that cost most to touch, on a folder full of headers.

Each compile reads a few headers that nearly all read, some of its own library, and many of other
libraries, so that hardly any two headers rebuild the same jobs. Programs link many libraries each.
"""

import argparse
import json
import os
import random
import struct
import subprocess
import tempfile
import time
from array import array
from pathlib import Path

OBJECTS_PER_LIBRARY = 100
HEADERS_PER_LIBRARY = 60
LIBRARIES_PER_PROGRAM = 40
RULES = """rule cc
  command = c++ -O2 -MD -MF $out.d -c $in -o $out
  depfile = $out.d
  deps = gcc
rule link
  command = c++ $in -o $out
"""


class DepsLog:
    """The bytes of a `.ninja_deps`, version 4."""

    def __init__(self) -> None:
        self.data = bytearray(b"# ninjadeps\n" + struct.pack("<I", 4))
        self.count = 0

    def path(self, name: str) -> int:
        padded = name.encode() + b"\0" * (-len(name) % 4)
        self.data += (
            struct.pack("<I", len(padded) + 4) + padded + struct.pack("<i", ~self.count)
        )
        self.count += 1
        return self.count - 1

    def inputs(self, output: int, inputs: list[int]) -> None:
        self.data += struct.pack("<IIq", 1 << 31 | 12 + 4 * len(inputs), output, 1)
        self.data += array("I", inputs).tobytes()


def write_folder(top: Path, jobs: int, headers_per_job: int) -> None:
    rng, deps = random.Random(1), DepsLog()
    libraries = max(jobs // OBJECTS_PER_LIBRARY, 1)
    files = [
        f"part{n // HEADERS_PER_LIBRARY}/header{n}.h"
        for n in range(libraries * HEADERS_PER_LIBRARY)
    ]
    headers = [deps.path(f"{top}/{file}") for file in files]
    common = min(headers_per_job // 5, len(headers))
    manifest, costs = [RULES], {}
    for library in range(libraries):
        objects = []
        own = headers[library * HEADERS_PER_LIBRARY :][:HEADERS_PER_LIBRARY]
        for n in range(OBJECTS_PER_LIBRARY):
            source, output = (
                f"part{library}/file{n}.cpp",
                f"CMakeFiles/part{library}.dir/file{n}.cpp.o",
            )
            read = {header for header in headers[:common] + own if rng.random() < 0.9}
            while len(read) < min(headers_per_job, len(headers)):
                read.add(headers[int(len(headers) * rng.random() ** 2)])
            deps.inputs(deps.path(output), [deps.path(f"{top}/{source}"), *read])
            manifest.append(f"build {output}: cc {top}/{source}\n")
            costs[output] = int(rng.lognormvariate(7.5, 1)) + 1
            objects.append(output)
            files.append(source)
        manifest.append(f"build lib{library}.a: link {' '.join(objects)}\n")
        costs[f"lib{library}.a"] = 200
    for program in range(libraries // 3):
        linked = rng.sample(range(libraries), min(LIBRARIES_PER_PROGRAM, libraries))
        manifest.append(
            f"build program{program}: link {' '.join(f'lib{n}.a' for n in linked)}\n"
        )
        costs[f"program{program}"] = rng.randrange(2_000, 20_000)

    log, now = ["# ninja log v7\n"], 0
    for output, cost in costs.items():
        log.append(f"{now}\t{now + cost}\t0\t{output}\t{len(log):x}\n")
        now += cost
    for file in [*files, "CMakeLists.txt", "build/build.ninja"]:
        (top / file).parent.mkdir(exist_ok=True)
        (top / file).touch()
    (top / "build/build.ninja").write_text("".join(manifest))
    (top / "build/.ninja_log").write_text("".join(log))
    (top / "build/.ninja_deps").write_bytes(deps.data)


def measure(command: list[str]) -> tuple[float, int]:
    """The seconds that a command takes, and its peak in megabytes."""
    began = time.perf_counter()
    with subprocess.Popen(command) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise SystemExit(f"{' '.join(command)} failed")
    return time.perf_counter() - began, usage.ru_maxrss * 1024 // 10**6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("--jobs", type=int, default=30_000, help="how many compiles")
    parser.add_argument(
        "--headers", type=int, default=500, help="how many each compile reads"
    )
    parser.add_argument("--runs", type=int, default=3, help="the median is shown")
    parser.add_argument(
        "--folder", type=Path, help="keep the project here, and use it if it is there"
    )
    args = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        top = (args.folder or Path(scratch)).resolve()
        if not (top / "build").exists():
            top.mkdir(parents=True, exist_ok=True)
            write_folder(top, args.jobs, args.headers)
        report = Path(scratch) / "report.json"
        analyze = [
            args.binary,
            "analyze",
            str(top / "build"),
            "-j16",
            "-o",
            str(report),
        ]
        for label, more in [
            ("the table", []),
            ("--touch", ["--touch", "header0.h"]),
            ("--last", ["--last"]),
        ]:
            seconds, megabytes = sorted(
                measure(analyze + more) for _ in range(args.runs)
            )[args.runs // 2]
            jobs = json.loads(report.read_text())["job_count"]
            print(f"{label:10} {jobs:7} jobs {seconds:6.2f} s {megabytes:5} MB")


if __name__ == "__main__":
    main()
