"""Stored scores: a CSV file per suite, with a row per solver, regime and seed.

The columns are the suite's problems. Where a solver reports an error bar, a second file of the
same shape holds 1 where the bar covered the truth and 0 where it did not.
"""

import csv
import fcntl
import os
from collections.abc import Iterable
from pathlib import Path

from bench.protocol import Outcome, Suite

DIRECTORY = Path(__file__).parent / "scores"

# (solver, regime, seed) -> problem -> value
Scores = dict[tuple[str, str, int], dict[str, float]]


def load(suite: Suite, field: str = "digits") -> Scores:
    """The stored values of a field of `Outcome`: "digits" or "covered"."""
    path = _path(suite, field)
    if not path.exists():
        return {}
    with path.open(newline="") as file:
        header, *rows = csv.reader(file)
    return {
        (solver, regime, int(seed)): {
            problem: float(cell) for problem, cell in zip(header[3:], cells, strict=True) if cell
        }
        for solver, regime, seed, *cells in rows
    }


def collect(solver: str, outcomes: Iterable[Outcome], field: str = "digits") -> Scores:
    """Fresh outcomes in the form that `load` returns."""
    scores: Scores = {}
    for outcome in outcomes:
        if (value := getattr(outcome, field)) is not None:
            row = scores.setdefault((solver, outcome.regime, outcome.seed), {})
            row[outcome.problem] = float(value)
    return scores


def save(suite: Suite, solver: str, outcomes: list[Outcome]) -> None:
    """Merge outcomes into the files. Several processes may do so at once."""
    lock = os.open(DIRECTORY, os.O_RDONLY)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX)
        for field in ("digits", "covered"):
            if fresh := collect(solver, outcomes, field):
                scores = load(suite, field)
                for key, row in fresh.items():
                    scores.setdefault(key, {}).update(row)
                _write(suite, field, scores)
    finally:
        os.close(lock)


def _path(suite: Suite, field: str) -> Path:
    return DIRECTORY / (f"{suite.name}.csv" if field == "digits" else f"{suite.name}-{field}.csv")


def _write(suite: Suite, field: str, scores: Scores) -> None:
    names = [problem.name for problem in suite.problems()]
    path = _path(suite, field)
    draft = path.with_suffix(".tmp")
    with draft.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["solver", "regime", "seed", *names])
        for key, row in sorted(scores.items()):
            writer.writerow([*key, *(f"{round(row[p], 2):g}" if p in row else "" for p in names)])
    draft.replace(path)
