"""A benchmark problem, and the score of an answer to it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

MOST_DIGITS = 8.0


@dataclass(frozen=True, eq=False)
class Problem:
    """A noise-free objective with its start, its least value and any bounds, of shape (n, 2)."""

    name: str
    fun: Callable[[np.ndarray], float]
    x0: np.ndarray
    f_best: float
    bounds: np.ndarray | None = None

    @property
    def n(self) -> int:
        return len(self.x0)

    @cached_property
    def gap(self) -> float:
        """f(x0) - f_best: all there is to gain."""
        return float(self.fun(self.x0)) - self.f_best

    def contains(self, x: np.ndarray) -> bool:
        if self.bounds is None:
            return True
        return not ((x < self.bounds[:, 0]).any() or (x > self.bounds[:, 1]).any())


def digits(problem: Problem, x: np.ndarray) -> float:
    """Decimal digits of the gap that `x` closes, from 0 to 8; none if it is outside the bounds."""
    x = np.asarray(x, dtype=float)
    with np.errstate(all="ignore"):
        left = (problem.fun(x) - problem.f_best) / problem.gap
    if not (left < 1 and problem.contains(x)):
        return 0.0
    return -math.log10(max(left, 10**-MOST_DIGITS))
