#!/usr/bin/env python3
"""Build random makefiles with plain make and through the gate, and print each seed that differs.

A third are first builds under a budget so tight that compilers are restarted. Races show best
when several of these run at once. The folders of a difference are kept.
"""

import argparse
import os
import random
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import stand_in

SCRIPTS = {"bare": "echo $1 >> log; sleep 0.01\n", "script": "#!/bin/sh\necho $1 >> log\n"}
LINES = [
    "@./bare $@",
    "@./script $@",
    "@echo $@ >> log",
    "@sleep 0.02",
    "@:",
    "@c++ -c big.cc -o $@.obj",
    "@cd . && c++ -c big.cc -o $@.obj",
    "+@true",
    "$(empty)",
    "$(info $@)",
    "-@false",
    "-@./missing",
    "-@kill $$$$",
    "@true $(shell uname)",
    "@true $(shell ./bare $@)",
    "@true $(shell ./missing)",
    "@true $(shell sleep 0.01 >/dev/null)",
]
FAILURES = ["@false", "@./missing", "@exit 3"]
ENDINGS = ["@touch $@", "@./bare $@; touch $@"]
RESTARTS = []
SETTINGS = ["export LATE = $(shell sleep 0.005 >/dev/null)", ".NOTPARALLEL:", ".DELETE_ON_ERROR:"]


class Project:
    def __init__(self, rng):
        self.rng, self.files, self.jobs = rng, SCRIPTS | stand_in.FILES, []
        self.may_fail = rng.random() < 0.3
        self.add_makefile("t", depth=0)

    def recipe(self):
        lines = self.rng.choices(LINES, k=self.rng.randint(1, 3))
        if self.may_fail and self.rng.random() < 0.1:
            lines.append(self.rng.choice(FAILURES))
        return [f"\t{line}" for line in [*lines, self.rng.choice(ENDINGS)]]

    def add_makefile(self, stem, depth):
        rng = self.rng
        names = [f"{stem}{number}" for number in range(rng.randint(3, 9))]
        self.jobs += names
        lines = [f"all: {' '.join(rng.sample(names, len(names)))}"]
        lines += [setting for setting in SETTINGS if rng.random() < 0.2]
        if rng.random() < 0.2:
            included = f"{stem}.d {stem}.e {stem}.f"
            lines += [f"-include {included}", f"{included}: ; @{rng.choice(['touch $@', 'false'])}"]
        for index, name in enumerate(names):
            needs = " ".join(rng.sample(names[:index], min(index, rng.choice([0, 0, 0, 1, 2]))))
            kind = rng.choices(["recursive", "double", "phony", "plain"], [2 * (depth < 2), 3, 1, 9])[0]
            if kind == "recursive":
                self.add_makefile(f"{name}_", depth + 1)
                slots = rng.choice(["", "", "", "-j1", "-j2"])
                lines += [f"{name}: {needs} ; @$(MAKE) -s {slots} -f {name}_.mk"]
            elif kind == "double":
                lines += [f"{name}:: {needs}", *self.recipe(), f"{name}::", *self.recipe()]
            elif kind == "phony":
                lines += [f".PHONY: {name}", f"{name}: {needs}"]
            else:
                lines += [f"{name}: {needs}", *self.recipe()]
        self.files[f"{stem}.mk"] = "\n".join(lines) + "\n"

    def history(self):
        samples = [f"{job} = [{self.rng.choice([1, 20, 90, 5000])}]" for job in self.jobs]
        peaks = [f"{job} = [{self.rng.choice([10, 400, 700])}]" for job in self.jobs]
        return "\n".join(["format = 'buildspan-history'\nversion = 2\n[samples]", *samples, "[peaks]", *peaks])


def build(command, files, environment):
    """The build's folder, and all about the build that no order may change."""
    folder = Path(tempfile.mkdtemp())
    (folder / ".buildspan").mkdir()
    for name, text in files.items():
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
    ran = subprocess.run(
        ["timeout", "-k2", "30", *command], cwd=folder, env=environment, capture_output=True, text=True, check=False
    )
    RESTARTS.append(stand_in.restarts(ran.stderr))
    if ran.returncode != 0 and "-k" not in command:
        return folder, [ran.returncode, "INTERNAL" in ran.stderr]
    errors = [line for line in ran.stderr.splitlines() if not line.startswith("buildspan: ")]
    log = sorted((folder / "log").read_text().split())
    return folder, [ran.returncode, len(errors), log, sorted(os.listdir(folder)), stand_in.products(folder)]


def differs(binary, seed):
    rng = random.Random(seed)
    project = Project(rng)
    files = project.files | {"log": "", ".buildspan/costs.toml": project.history()}
    make = ["make", "-s", "-f", "t.mk", f"-j{rng.choice([2, 2, 3, 8])}"]
    make += [option for option in ["-k", "-O", "-l999"] if rng.random() < 0.25]
    budget = rng.choice(["1GiB", "off", stand_in.TIGHT_BUDGET])
    environment = os.environ | {"BUILDSPAN_GATE": "always", "BUILDSPAN_MEMORY": budget}
    if budget == stand_in.TIGHT_BUDGET:
        del files[".buildspan/costs.toml"]
        environment["BUILDSPAN_GATE"] = rng.choice(["always", "never", "auto"])
    folders, (plain, wrapped) = zip(*(build(command, files, environment) for command in [make, [binary, *make]]))
    if plain != wrapped:
        print(f"seed {seed}: {' '.join(make)} in {folders[0]} and, wrapped, in {folders[1]}", flush=True)
        return True
    for folder in folders:
        shutil.rmtree(folder)
    return False


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=200)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as tools:
        stand_in.install(tools)
        found = sum(differs(args.binary.resolve(), seed) for seed in range(args.first, args.first + args.count))
    print(f"{found} of {args.count} builds differ, after {sum(RESTARTS)} restarts")
    return found > 0


if __name__ == "__main__":
    sys.exit(main())
