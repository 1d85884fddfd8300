#!/usr/bin/env python3
"""Time what buildspan adds to ninja on a large generated build whose commands do next to nothing.

Prints the median time of loading the manifest, of a build with nothing to do and of a rebuild of
one file, each beside plain ninja's. The first call on a folder builds it, which takes a minute.
"""

import argparse
import os
import random
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

SOURCES_PER_LIBRARY = 99
HEADERS = 2000
RULES = """\
rule compile
  command = : $DEFINES $INCLUDES $FLAGS -c $in; : > $out; echo $out: $in $$(cat headers.txt) > $DEP_FILE
  depfile = $DEP_FILE
  deps = gcc
rule run
  command = : > $out
"""


def write_project(folder: Path, jobs: int, bare: bool) -> None:
    """Libraries of object files: with flags and headers as CMake writes them, or bare statements."""
    flags = "".join(
        f"  {name} = {' '.join(f'{flag}component_{n}' for n in range(count))}\n"
        for name, flag, count in [("DEFINES", "-DWITH_", 8), ("FLAGS", "-W", 8), ("INCLUDES", "-I/src/", 16)]
    )
    (folder / "include").mkdir(parents=True)
    headers = [f"include/header_{n}.h" for n in range(HEADERS)]
    for header in headers:
        (folder / header).touch()
    (folder / "headers.txt").write_text(" ".join(random.Random(0).sample(headers, 60)))
    lines = [RULES]
    for library in range(jobs // (SOURCES_PER_LIBRARY + 1)):
        (folder / f"src/{library}").mkdir(parents=True)
        objects = []
        for unit in range(SOURCES_PER_LIBRARY):
            source = f"src/{library}/{unit}.c"
            (folder / source).touch()
            objects.append(f"o/{library}/{unit}.o" if bare else f"o/CMakeFiles/library_{library}.dir/unit_{unit}.c.o")
            rule, bindings = ("run", "") if bare else ("compile", f"  DEP_FILE = {objects[-1]}.d\n{flags}")
            lines.append(f"build {objects[-1]}: {rule} {source}\n{bindings}")
        lines.append(f"build lib/{library}.a: run {' '.join(objects)}\n")
    (folder / "build.ninja").write_text("".join(lines))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("ninja", type=Path)
    parser.add_argument("folder", type=Path, help="where to keep the build; one for each ninja")
    parser.add_argument("--jobs", type=int, default=30_000)
    parser.add_argument("--bare", action="store_true", help="no flags and no headers: ninja at its fastest")
    parser.add_argument("--runs", type=int, default=7)
    args = parser.parse_args()
    binary, ninja = str(args.binary.resolve()), str(args.ninja.absolute())

    def milliseconds(command: list[str], prepare: Callable[[], None]) -> float:
        prepare()
        began = time.perf_counter()
        env = os.environ | {"BUILDSPAN_NINJA": ninja}
        subprocess.run(command, cwd=args.folder, env=env, check=True, capture_output=True)
        return 1000 * (time.perf_counter() - began)

    def nothing() -> None:
        pass

    if not args.folder.exists():
        write_project(args.folder, args.jobs, args.bare)
    milliseconds([binary, "ninja"], nothing)
    for title, plain, ours, prepare in [
        ("load", [ninja, "-t", "rules"], [binary, "convert", ".", "--format", "toml"], nothing),
        ("nothing to do", [ninja], [binary, "ninja"], nothing),
        ("one file", [ninja], [binary, "ninja"], (args.folder / "src/0/0.c").touch),
    ]:
        pairs = [(milliseconds(plain, prepare), milliseconds(ours, prepare)) for _ in range(args.runs)]
        before, after = (statistics.median(times) for times in zip(*pairs, strict=True))
        print(f"{title}: ninja {before:.0f} ms, buildspan {after:.0f} ms, {after / before:.2f}x")


if __name__ == "__main__":
    main()
