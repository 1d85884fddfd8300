#!/usr/bin/env python3
"""Switch off one part of the solver at a time, and print what is still proved, as a table.

The binary must be built with `--features ablation`. Runs have the default iteration cap, so the
figures are the same on any machine. A cell is the cases proved and the mean gap.
"""

import argparse
from statistics import mean

from cases import add_arguments, cases
from planner import plan

TECHNIQUES = ["stages", "funnels", "forced_idle", "redundant", "energetic", "packing", "shaving", "relaxation"]
TECHNIQUES += ["justify", "balance", "genetic", "timeline", "reverse"]
RULES = ["idle_budget", "late_job", "interval", "backlog", "left_shift", "interchangeable", "visited"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    add_arguments(parser)
    parser.add_argument("--without", nargs="+", default=TECHNIQUES + RULES, help="join several by commas")
    args = parser.parse_args()

    suites = [list(cases(name, args.workers)) for name in args.suites]
    print("| Without |", " | ".join(args.suites), "|")
    for without in ["nothing", *args.without]:
        cells = []
        for suite in suites:
            results = [plan(args.binary, case, [], without) for case in suite]
            gap = mean(result.gap_percent for result in results)
            cells.append(f"{sum(result.is_proved for result in results)} ({gap:.3f}%)")
        print(f"| {without} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
