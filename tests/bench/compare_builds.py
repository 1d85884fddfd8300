#!/usr/bin/env python3
"""Whether the CI recipe of docs/compare.md is right on real builds of yaml-cpp and leveldb.

Each build is made in a clean checkout, through ccache, under `buildspan ninja` and `buildspan make`.
Builds that are already in --work are reused, so a run can be taken in parts or judged again.
"""

import argparse
import contextlib
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

WORKERS = os.cpu_count() or 1
GENERATORS = {"ninja": "Ninja", "make": "Unix Makefiles"}
HEAVY_INCLUDES = "#include <future>\n#include <random>\n#include <regex>\n"
SLOW_CODE = (
    '#include <regex>\nbool is_word(const char* text) { return std::regex_match(text, std::regex("\\\\w+")); }\n'
)
HARMLESS_CODE = "int one_more_function(int count) { return count + 1; }\n"


@dataclass(frozen=True)
class Project:
    options: tuple[str, ...]
    common_header: str
    long_file: str


PROJECTS = {
    "yaml-cpp": Project(("YAML_CPP_BUILD_TESTS", "YAML_CPP_BUILD_TOOLS"), "include/yaml-cpp/dll.h", "src/convert.cpp"),
    "leveldb": Project(
        ("LEVELDB_BUILD_TESTS", "LEVELDB_BUILD_BENCHMARKS"), "include/leveldb/export.h", "db/db_impl.cc"
    ),
}


@dataclass(frozen=True)
class Variant:
    header_code: str = ""
    file_code: str = ""
    is_loaded: bool = False
    is_warm: bool = False


VARIANTS = {
    "main": Variant(),
    "same": Variant(),
    "loaded": Variant(is_loaded=True),
    "fat": Variant(header_code=HEAVY_INCLUDES),
    "slow": Variant(file_code=SLOW_CODE),
    "warm": Variant(file_code=HARMLESS_CODE, is_warm=True),
    "warm-slow": Variant(file_code=SLOW_CODE, is_warm=True),
}
# What changed, the old build, the new build, and the right answer.
CASES = [
    ("nothing", "main", "same", "same"),
    ("nothing, on a loaded machine", "main", "loaded", "same"),
    ("a fat common header", "main", "fat", "slower"),
    ("one slow file", "main", "slow", "slower"),
    ("a harmless edit, warm ccache", "main", "warm", "same"),
    ("one slow file, warm ccache", "main", "warm-slow", "slower"),
    ("the fat header is undone", "fat", "same", "faster"),
]


def run(*words: object, env: dict[str, str] | None = None) -> None:
    done = subprocess.run([*map(str, words)], capture_output=True, text=True, env=env, check=False)
    if done.returncode:
        sys.exit(f"{words} failed:\n{done.stdout}{done.stderr}")


@contextlib.contextmanager
def load(count: int) -> Iterator[None]:
    spinners = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(count)]
    try:
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.wait()


def append(path: Path, code: str) -> None:
    path.write_text(path.read_text() + code)


def build(binary: Path, source: Path, project: Project, tool: str, folder: Path, name: str) -> None:
    """Leaves the checkout in folder/name. It is built at one path throughout, as a runner's is."""
    checkout, configured, variant = (folder / "checkout", folder / "configured", VARIANTS[name])
    env = os.environ | {"CCACHE_DIR": str(folder / ("cache" if name == "main" or variant.is_warm else "cold"))}
    shutil.rmtree(checkout, ignore_errors=True)
    if not configured.exists():
        shutil.copytree(source, checkout)
        options = ["-G", GENERATORS[tool], *(f"-D{option}=OFF" for option in project.options)]
        options += ["-DCMAKE_CXX_STANDARD=17", "-DCMAKE_CXX_COMPILER_LAUNCHER=ccache"]
        run("cmake", "-S", checkout, "-B", checkout / "build", *options, env=env)
        checkout.rename(configured)
    shutil.copytree(configured, checkout)
    append(checkout / project.common_header, variant.header_code)
    append(checkout / project.long_file, variant.file_code)
    env["CCACHE_RECACHE" if name == "main" else "CCACHE_READONLY"] = "1"
    with load(WORKERS if variant.is_loaded else 0):
        run(binary, tool, "-C", checkout / "build", f"-j{WORKERS}", env=env)
    checkout.rename(folder / name)


def judge(binary: Path, old: Path, new: Path, right: str) -> str:
    """The measured and the real change, and whether the exit status and the verdict are right."""
    limits = ["--fail-over", "5%", "--fail-over-memory", "20%"]
    done = subprocess.run(
        [binary, "compare", old, new, "-j", "16", *limits, "--format", "json"], capture_output=True, check=False
    )
    found = json.loads(done.stdout)
    fraction = found["real_fraction"]
    answer = "slower" if fraction > 0.05 else "faster" if fraction < -0.05 else "same"
    is_right = answer == right and done.returncode == int(right == "slower")
    measured = found["measured_change"] / found["old"]["makespan"]
    return f"{measured:+.0%}, {fraction:+.0%}" + ("" if is_right else f" **miss** (exit {done.returncode})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("sources", nargs="+", type=Path, help=f"source folders named {' or '.join(PROJECTS)}")
    parser.add_argument("--work", type=Path, required=True, help="where the builds are kept")
    parser.add_argument("--tools", nargs="+", choices=GENERATORS, default=list(GENERATORS))
    args = parser.parse_args()
    binary = args.binary.resolve()

    columns = {}
    for source in args.sources:
        for tool in args.tools:
            folder = args.work.resolve() / f"{source.name}-{tool}"
            for name in VARIANTS:
                if not (folder / name).exists():
                    build(binary, source, PROJECTS[source.name], tool, folder, name)
            cells = []
            for _, old, new, right in CASES:
                run(binary, "convert", folder / old / "build", "-o", folder / f"{old}.toml")
                cells.append(judge(binary, folder / f"{old}.toml", folder / new / "build", right))
            columns[f"{source.name}, {tool}"] = cells

    print("Each cell has the measured change and then the real one.\n")
    print(f"| What changed | Right | {' | '.join(columns)} |\n|---|---|{'--:|' * len(columns)}")
    for row, (case, _, _, right) in enumerate(CASES):
        print(f"| {case} | {right} | {' | '.join(cells[row] for cells in columns.values())} |")


if __name__ == "__main__":
    main()
