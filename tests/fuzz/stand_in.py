"""The stand-in compiler of the guard's tests, with which the wrappers' fuzzers force restarts."""

import os
import re
import subprocess
from pathlib import Path

SOURCE = Path(__file__).resolve().parent.parent / "suite/guard/compiler.c"
# Two of its jobs do not fit in the tight budget together.
FILES = {"big.cc": "12"}
TIGHT_BUDGET = "22MiB"


def install(folder):
    """Builds it as `c++`, and makes `folder` the place for its temporary files."""
    subprocess.run(["cc", "-w", "-o", Path(folder, "c++"), SOURCE], check=True)
    Path(folder, "tmp").mkdir()
    os.environ.update(PATH=f"{folder}:{os.environ['PATH']}", TMPDIR=f"{folder}/tmp", FLAVOUR="plain")


def products(folder):
    """What it has written, where each whole run adds a line, and the temporary files that it left."""
    objects = {file.name: file.read_text() for file in Path(folder).glob("*.obj")}
    return objects, sorted(file.name for file in Path(os.environ["TMPDIR"]).glob("cc*"))


def restarts(stderr):
    return sum(map(int, re.findall(r"(\d+) restarted", stderr)))
