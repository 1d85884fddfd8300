#!/usr/bin/env python3
"""Switch off parts of the solver, and print what is still proved, as a table.

The binary must be built with `--features ablation`. Runs have an iteration cap and no time limit,
so the figures are the same on any machine. A cell is the cases proved and the mean gap in percent.
It is empty where both are as with every part on.
"""

import argparse
from statistics import mean

from cases import add_arguments, cases
from planner import Result, plan

BOUNDS = ["funnels", "forced_idle", "energetic", "redundant"]
LOCAL_SEARCHES = ["justify", "balance", "beam", "anneal", "genetic"]
EXACT_SEARCHES = ["timeline", "relaxation", "shaving"]
OTHERS = ["stages", "packing", "pricing", "reverse"]
RULES = ["idle_budget", "late_job", "interval", "left_shift", "interchangeable", "visited"]
# The parts of a group cover for each other, so each group is also switched off as a whole.
GROUPS = [",".join(group) for group in (BOUNDS, LOCAL_SEARCHES, EXACT_SEARCHES)]
PARTS = BOUNDS + LOCAL_SEARCHES + EXACT_SEARCHES + OTHERS + RULES + GROUPS


def cell(results: list[Result]) -> str:
    return f"{sum(result.is_proved for result in results)}, {mean(result.gap_percent for result in results):.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    add_arguments(parser)
    parser.add_argument("--without", nargs="+", default=PARTS, help="join several by commas")
    parser.add_argument("--max-iterations", default="500000", help="the cap for each case")
    args = parser.parse_args()

    suites = [list(cases(name, args.workers)) for name in args.suites]
    flags = ["--max-iterations", args.max_iterations]

    def row(without: str) -> list[str]:
        return [cell([plan(args.binary, case, flags, without) for case in suite]) for suite in suites]

    whole = row("")
    print("| Without |", " | ".join(args.suites), "|")
    print("| nothing |", " | ".join(whole), "|")
    for without in args.without:
        cells = [own if own != usual else "" for own, usual in zip(row(without), whole, strict=True)]
        print(f"| {without} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
