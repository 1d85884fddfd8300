#!/usr/bin/env python3
"""Hold `--touch` against what ninja then runs, for random sources and headers of a built folder.

Each file gets a new time for one `ninja -n`, and then its old one back. Jobs that ninja runs with
no edit at all are left out on both sides. With --real, the first few files are really built, and
`--last` must then name the file and the jobs in the log.
"""

import argparse
import json
import os
import random
import re
import subprocess
from pathlib import Path


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument(
        "folder", type=Path, help="a build folder inside its git checkout"
    )
    parser.add_argument("--files", type=int, default=50)
    parser.add_argument("--real", type=int, default=0, help="how many of them to build")
    args = parser.parse_args()
    top = Path(
        output_of("git", "-C", args.folder, "rev-parse", "--show-toplevel").strip()
    )
    ninja: list[str | Path] = ["ninja", "-C", args.folder]

    def build(*options: str) -> set[str]:
        printed = output_of(*ninja, "-v", *options)
        return {
            line.strip()
            for line in re.findall(r"^\[\d+/\d+\] (.*)", printed, re.MULTILINE)
        }

    def kept(*options: str | Path) -> list[str]:
        return output_of(
            args.binary, "plan", args.folder, "--format", "list", *options
        ).splitlines()

    commands = {
        job: output_of(*ninja, "-t", "commands", "-s", job).strip() for job in kept()
    }
    always = build("-n")
    read = {
        (args.folder / line.strip()).resolve()
        for line in output_of(*ninja, "-t", "deps").splitlines()
    }
    tracked = [
        top / name for name in output_of("git", "-C", top, "ls-files").splitlines()
    ]
    rng = random.Random(1)
    headers = [
        file for file in tracked if file in read and file.suffix.startswith(".h")
    ]
    sources = [
        file for file in tracked if file in read and not file.suffix.startswith(".h")
    ]
    files = rng.sample(headers, min(len(headers), args.files * 3 // 5))
    files += rng.sample(sources, args.files - len(files))
    rng.shuffle(files)

    agreed, sizes = 0, []
    for file in files:
        foretold = {commands[job] for job in kept("--touch", file)} - always
        before = file.stat()
        file.touch()
        try:
            ran = build("-n") - always
        finally:
            os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
        agreed += foretold == ran
        sizes.append(len(ran))
        if foretold != ran:
            print(
                f"{file}: {len(foretold - ran)} too many, {len(ran - foretold)} too few"
            )
    print(
        f"{agreed} of {len(files)} files agree; they rebuild {min(sizes)} to {max(sizes)} jobs"
    )

    for file in files[: args.real]:
        jobs = set(kept("--touch", file))
        file.touch()
        lines = build()
        built = {job for job, command in commands.items() if command in lines}
        report = output_of(
            args.binary, "analyze", args.folder, "--last", "--format", "json"
        )
        causes = [
            name for cause in json.loads(report)["causes"] for name in cause["files"]
        ]
        unforeseen = {job for job in built - jobs if commands[job] not in always}
        print(
            f"{file.relative_to(top)}: {len(jobs)} foretold, {len(jobs - built)} spared, "
            f"{len(unforeseen)} unforeseen; --last has the jobs: {set(kept('--last')) == built}, "
            f"and the file: {str(file.relative_to(top)) in causes}"
        )


if __name__ == "__main__":
    main()
