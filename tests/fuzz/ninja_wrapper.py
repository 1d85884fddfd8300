#!/usr/bin/env python3
"""Build random manifests with plain ninja and wrapped, and print each seed that differs.

Each is built several times, with edits and failures, and the wrapper must also keep its budget.
A third are first builds under a budget so tight that compilers are restarted.
The folders of a difference are kept. The ninja on PATH must be 1.11 or later.
"""

import argparse
import random
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import stand_in

BUDGET_MIB = 1024
# Longer than a tick of the clock that file times come from.
TICK_SECONDS = 0.015
RESTARTS = []
RULES = """
pool narrow
  depth = 1
rule plain
  command = echo +$out >> log; sleep 0.01; echo -$out >> log; test ! -e $source.fails && touch $out
rule compile
  command = echo +$out >> log; c++ -c big.cc -o $out.obj; echo -$out >> log; touch $out
rule restat
  command = echo +$out >> log; echo -$out >> log; test -e $out || touch $out
  restat = 1
rule deps
  command = echo +$out >> log; echo -$out >> log; echo "$out: $header" > $out.d; touch $out
  depfile = $out.d
  deps = gcc
"""


def manifest(rng, jobs):
    lines = [RULES]
    for index, job in enumerate(jobs):
        inputs, waits = (rng.sample(jobs[:index], min(index, rng.choice(counts))) for counts in [[0, 0, 1, 2], [0, 0, 1]])
        rule = rng.choices(["plain", "compile", "restat", "deps", "phony"], [4, 3, 1, 1, 1])[0]
        validation = f"|@ {rng.choice(jobs)}" if rng.random() < 0.12 else ""
        lines += [f"build {job}: {rule} {job}.in {' '.join(inputs)} || {' '.join(waits)} {validation}"]
        if rule != "phony":
            lines += [f"  source = {job}.in", f"  header = {rng.choice(jobs)}.in"]
            lines += [f"  pool = {rng.choice(['', '', '', 'narrow', 'console'])}"]
    if rng.random() < 0.3:
        lines += [f"default {' '.join(rng.sample(jobs, 4))}"]
    return "\n".join(lines) + "\n"


def passes_budget(log, peaks):
    running = set()
    for event in log:
        (running.add if event[0] == "+" else running.discard)(event[1:])
        if len(running) > 1 and sum(peaks[job] for job in running) > BUDGET_MIB:
            return True
    return False


def builds(command, files, steps):
    """The folder, and the exit code and log of each step."""
    folder, outcomes = Path(tempfile.mkdtemp()), []
    (folder / ".buildspan").mkdir()
    for name, text in files.items():
        (folder / name).write_text(text)
    for edited, failing, targets in steps:
        time.sleep(TICK_SECONDS)
        for name in ["log", *(f"{job}.in" for job in edited), *(f"{job}.in.fails" for job in failing)]:
            (folder / name).write_text("")
        time.sleep(TICK_SECONDS)
        ran = subprocess.run(["timeout", "-k2", "30", *command, *targets], cwd=folder, capture_output=True, check=False)
        RESTARTS.append(stand_in.restarts(ran.stderr.decode()))
        outcomes.append((ran.returncode, (folder / "log").read_text().split(), stand_in.products(folder)))
        for marker in folder.glob("*.fails"):
            marker.unlink()
    return folder, outcomes


def differs(binary, seed):
    rng = random.Random(seed)
    jobs = [f"job{number}" for number in range(rng.randint(6, 22))]
    peaks = {job: rng.choice([10, 300, 450, 700, 2000]) for job in jobs}
    history = ["format = 'buildspan-history'\nversion = 2\n[samples]"]
    history += [f"{job} = [{rng.choice([2000, 9000, 50000])}]" for job in jobs]
    history += ["[peaks]", *(f"{job} = [{peak}]" for job, peak in peaks.items())]
    files = {f"{job}.in": "" for job in jobs} | stand_in.FILES
    files |= {"build.ninja": manifest(rng, jobs), ".buildspan/costs.toml": "\n".join(history)}
    steps = [[rng.sample(jobs, rng.choice([0, 0, 1, 3])) for _ in range(3)] for _ in range(3)] + [[[], [], []]] * 2
    ninja, budget = ["ninja", "-k0", f"-j{rng.choice([2, 3, 4, 8])}"], rng.choice([f"{BUDGET_MIB}MiB", "off", stand_in.TIGHT_BUDGET])
    if budget == stand_in.TIGHT_BUDGET:
        del files[".buildspan/costs.toml"]
    commands = [ninja, [binary, *ninja, "--memory", budget]]
    folders, (plain, wrapped) = zip(*(builds(command, files, steps) for command in commands))
    is_same = all(a[::2] == b[::2] and sorted(a[1]) == sorted(b[1]) for a, b in zip(plain, wrapped))
    if not is_same or budget == f"{BUDGET_MIB}MiB" and any(passes_budget(log, peaks) for _, log, _ in wrapped[:1]):
        print(f"seed {seed}: {' '.join(ninja)} in {folders[0]} and, wrapped, in {folders[1]}", flush=True)
        return True
    for folder in folders:
        shutil.rmtree(folder)
    return False


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=100)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as tools:
        stand_in.install(tools)
        found = sum(differs(args.binary.resolve(), seed) for seed in range(args.first, args.first + args.count))
    print(f"{found} of {args.count} manifests differ, after {sum(RESTARTS)} restarts")
    return found > 0


if __name__ == "__main__":
    sys.exit(main())
