"""The cases of a benchmark suite: a graph, its limits, and the best known bounds if any."""

import argparse
import csv
import random
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from generate import SERIES_SEED, series
from graphs import Graph, load

OWN_TABLE = Path(__file__).with_name("suites.csv")
# More than any PSPLIB case can use, since those have no workers.
PSPLIB_WORKERS = 128


@dataclass
class Case:
    name: str
    graph: Graph
    workers: int
    known: tuple[int, int] | None = None
    memory_mib: int | None = None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "suites",
        nargs="+",
        metavar="SUITE",
        help="`series`, `memory`, `budgets` or `shapes`; a folder of .toml, .stg, PSPLIB .sm or P||Cmax .txt files; or "
        "TABLE.csv:NAME, the rows of that suite in a table with the columns suite, file, workers, lower, upper "
        "and, if any case has a budget, memory_mib",
    )
    parser.add_argument("--workers", type=int, nargs="+", default=[4, 8, 16, 32, 64], help="for a folder")


def cases(suite: str, worker_counts: list[int]) -> Iterator[Case]:
    table, _, name = suite.rpartition(":")
    if suite == "series":
        yield from (Case(*case) for case in series(random.Random(SERIES_SEED)))
    elif suite in ("memory", "budgets", "shapes"):
        yield from in_table(OWN_TABLE, suite)
    elif table.endswith(".csv"):
        yield from in_table(Path(table), name)
    else:
        yield from in_folder(Path(suite), worker_counts)


def in_table(table: Path, suite: str) -> Iterator[Case]:
    for row in csv.DictReader(table.read_text().splitlines()):
        if row["suite"] == suite:
            known = (int(row["lower"]), int(row["upper"])) if row["upper"] else None
            memory = int(row.get("memory_mib") or 0) or None
            yield Case(row["file"], load(table.parent / row["file"]), int(row["workers"]), known, memory)


def in_folder(folder: Path, worker_counts: list[int]) -> Iterator[Case]:
    for file in sorted(folder.rglob("*")):
        if file.suffix == ".txt":
            yield Case(str(file), load(file), int(file.read_text().split()[3]))
        elif file.suffix == ".sm":
            yield Case(str(file), load(file), PSPLIB_WORKERS)
        elif file.suffix in (".toml", ".stg"):
            graph = load(file)
            yield from (Case(str(file), graph, workers) for workers in worker_counts)
