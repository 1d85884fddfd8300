#!/usr/bin/env python3
"""How often `buildspan compare --fail-over 5%` raises an alarm, with and without a regression.

Both sides of each comparison get independent normal noise on every cost.
"""

import argparse
import json
import random
import subprocess
import tempfile
import tomllib
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

Manifest = dict[str, Any]
# Each side has this much, so that the ratio of the two varies by 10%.
NOISE = 0.1 / 2**0.5


def write(path: Path, build: Manifest, factor: Callable[[str], float], rng: random.Random) -> Path:
    lines = [f"unit = {json.dumps(build.get('unit', 'ms'))}", "[pools]"]
    lines += [f"{json.dumps(name)} = {depth}" for name, depth in build.get("pools", {}).items()]
    for job in build["job"]:
        if "cost" in job:
            job = job | {"cost": round(job["cost"] * factor(job["name"]) * rng.gauss(1, NOISE), 3)}
        lines += ["[[job]]", *(f"{key} = {json.dumps(value)}" for key, value in job.items())]
    path.write_text("\n".join(lines))
    return path


def run(*words: object) -> Any:
    done = subprocess.run([*map(str, words), "--format", "json"], capture_output=True, check=False)
    return json.loads(done.stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("builds", nargs="+", type=Path, help="TOML manifests with costs as numbers")
    parser.add_argument("--workers", type=int, default=32)
    parser.add_argument("--runs", type=int, default=10)
    args = parser.parse_args()

    counts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        old, new = Path(scratch, "old.toml"), Path(scratch, "new.toml")
        for path in args.builds:
            build = tomllib.loads(path.read_text())
            costs = {job["name"]: job.get("cost", 0) for job in build["job"]}
            chain = run(args.binary, "analyze", path, "-j", args.workers, "--max-iterations", 1)["critical_path"]
            culprit = max(chain["jobs"], key=costs.__getitem__)
            cases: dict[str, Callable[[str], float]] = {
                "noise alone": lambda name: 1,
                "a machine 30% slower": lambda name: 1.3,
                "the longest critical job doubled": lambda name, culprit=culprit: 2 if name == culprit else 1,
            }
            for seed in range(args.runs):
                for case, factor in cases.items():
                    rng = random.Random(f"{path.name} {case} {seed}")
                    write(old, build, lambda name: 1, rng)
                    found = run(args.binary, "compare", old, write(new, build, factor, rng), "-j", args.workers)
                    counts[f"{case}: alarms"] += found["real_fraction"] > 0.05
                    if factor(culprit) == 2:
                        first = [change.get("job") for change in found["changes"][:1]]
                        counts[f"{case}: named first"] += first == [culprit]
    for label, count in counts.items():
        print(f"{label} {count} of {args.runs * len(args.builds)}")


if __name__ == "__main__":
    main()
