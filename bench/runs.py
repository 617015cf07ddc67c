"""What the untidy and simulation benchmarks share: running, storing and summing up runs."""

import csv
import math
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeVar

import numpy as np

ROUNDING = 8 * sys.float_info.epsilon
WORSE = 1.05  # an answer is worse than the start if it leaves more of the gap than this

T = TypeVar("T")


def covers(estimate: float, error: float, truth: float) -> bool:
    """Whether estimate ± 2 error holds the truth, up to rounding. An error must be finite."""
    if not all(map(math.isfinite, (estimate, error, truth))):
        return False
    return bool(abs(estimate - truth) <= 2 * error + ROUNDING * abs(truth))


def percent(values: Iterable[float | None]) -> str | None:
    """The mean of the values that are not None, if there are any."""
    known = [value for value in values if value is not None]
    return f"{np.mean(known):.1%}" if known else None


def run_all(label: str, run: Callable[..., T], cases: Sequence[tuple], jobs: int) -> list[T]:
    """``run(*case)`` for each case, on `jobs` processes. The time taken goes to standard error."""
    start = time.perf_counter()
    if jobs == 1:
        outcomes = [run(*case) for case in cases]
    else:
        with ProcessPoolExecutor(jobs) as pool:
            outcomes = list(pool.map(run, *zip(*cases, strict=True)))
    print(f"{label}: {len(cases)} runs, {time.perf_counter() - start:.1f} s", file=sys.stderr)
    return outcomes


def read_rows(path: Path) -> list[dict[str, str]]:
    """The rows of a CSV file, if it exists."""
    if not path.exists():
        return []
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def merge_rows(path: Path, rows: Sequence[dict[str, object]], key: Sequence[str]) -> None:
    """Add rows to a CSV file, in place of any that agree with them in the columns of `key`."""
    merged = {tuple(str(row[column]) for column in key): row for row in (*read_rows(path), *rows)}
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(row for _, row in sorted(merged.items()))
