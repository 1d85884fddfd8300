#!/usr/bin/env python3
"""Time what buildspan adds to ninja or make on a generated build whose commands do next to nothing.

Prints the median time of a build with nothing to do, of a rebuild of one file and, for ninja, of
loading the manifest, each beside the plain tool's. The first call on a folder builds it, which
takes a minute.
"""

import argparse
import os
import random
import shutil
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


def write_ninja_project(folder: Path, jobs: int, bare: bool) -> None:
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


def write_make_project(folder: Path, jobs: int) -> None:
    """The same libraries with no headers and no built-in rules: make at its fastest."""
    lines = ["MAKEFLAGS += -r", "all:", "o/%.o: src/%.c ; @touch $@"]
    for library in range(jobs // (SOURCES_PER_LIBRARY + 1)):
        for top in ("src", "o"):
            (folder / f"{top}/{library}").mkdir(parents=True)
        for unit in range(SOURCES_PER_LIBRARY):
            (folder / f"src/{library}/{unit}.c").touch()
        objects = " ".join(f"o/{library}/{unit}.o" for unit in range(SOURCES_PER_LIBRARY))
        lines += [f"all: o/{library}.a", f"o/{library}.a: {objects} ; @touch $@"]
    (folder / "Makefile").write_text("\n".join(lines) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("tool", help="a ninja or a make")
    parser.add_argument("folder", type=Path, help="where to keep the build; one for each tool")
    parser.add_argument("--jobs", type=int, default=30_000)
    parser.add_argument("--bare", action="store_true", help="for ninja: no flags and no headers")
    parser.add_argument("--runs", type=int, default=7)
    args = parser.parse_args()
    binary = str(args.binary.resolve())
    tool = os.path.abspath(shutil.which(args.tool) or parser.error(f"cannot find {args.tool}"))
    kind = "make" if "make" in Path(tool).name else "ninja"
    plain, wrapped = [tool, "-j4"], [binary, kind, "-j4"]

    def milliseconds(command: list[str], prepare: Callable[[], None]) -> float:
        prepare()
        began = time.perf_counter()
        env = os.environ | {f"BUILDSPAN_{kind.upper()}": tool}
        subprocess.run(command, cwd=args.folder, env=env, check=True, capture_output=True)
        return 1000 * (time.perf_counter() - began)

    def nothing() -> None:
        pass

    def compare(title: str, theirs: list[str], ours: list[str], prepare: Callable[[], None]) -> None:
        pairs = [(milliseconds(theirs, prepare), milliseconds(ours, prepare)) for _ in range(args.runs)]
        before, after = (statistics.median(times) for times in zip(*pairs, strict=True))
        print(f"{title}: {kind} {before:.0f} ms, buildspan {after:.0f} ms, {after / before:.2f}x")

    if not args.folder.exists():
        if kind == "make":
            write_make_project(args.folder, args.jobs)
        else:
            write_ninja_project(args.folder, args.jobs, args.bare)
    milliseconds(wrapped, nothing)
    if kind == "ninja":
        compare("load", [tool, "-t", "rules"], [binary, "convert", ".", "--format", "toml"], nothing)
    compare("nothing to do", plain, wrapped, nothing)
    compare("one file", plain, wrapped, (args.folder / "src/0/0.c").touch)


if __name__ == "__main__":
    main()
