"""Thirty of Hock and Schittkowski's problems, from "Test Examples for Nonlinear Programming Codes".

The definitions are those of S2MPJ, by Gratton and Toint, in the optiprofiler package. They are
slow, so a problem's outputs take most of a run's time.
"""

import math
import time
import zlib
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, approx_fprime, minimize

from bench.problem import MOST_DIGITS
from bench.protocol import BudgetSpent

NUMBERS = (6, 7, 10, 11, 12, 14, 18, 19, 22, 23, 26, 27, 29, 31, 32, 34, 35, 39, 42, 43, 60, 63)
NUMBERS += (64, 65, 66, 71, 73, 76, 77, 100)
REGIMES = ("smooth", "noisy objective", "all noisy")
EFFORT = 50  # the budget is EFFORT (n + 1)
NOISE = 0.001  # of each output's size


@dataclass(frozen=True, eq=False)
class Problem:
    """The outputs are the objective, then inequalities (at most 0), then equalities."""

    name: str
    source: object
    inequalities: int

    def outputs(self, x: np.ndarray) -> np.ndarray:
        p, x = self.source, np.asarray(x, dtype=float)
        parts = [[p.fun(x)], p.aub @ x - p.bub, p.cub(x), p.aeq @ x - p.beq, p.ceq(x)]
        return np.concatenate(parts)

    @property
    def bounds(self) -> Bounds:
        return Bounds(self.source.xl, self.source.xu)

    @property
    def x0(self) -> np.ndarray:
        return np.clip(self.source.x0, self.source.xl, self.source.xu)

    @property
    def lower(self) -> np.ndarray:
        """Of the constraints, whose upper limits are all 0."""
        count = self.outputs(self.x0).size - 1
        return np.where(np.arange(count) < self.inequalities, -math.inf, 0)


@cache
def problem(number: int) -> tuple[Problem, float, np.ndarray]:
    """With its least value, as SLSQP finds it from the start, and the sizes of its outputs."""
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    source = s2mpj_load(f"HS{number}")
    p = Problem(f"HS{number}", source, source.m_linear_ub + source.m_nonlinear_ub)
    kinds = (slice(1, 1 + p.inequalities), slice(1 + p.inequalities, None))
    constraints = [
        NonlinearConstraint(lambda x, kind=kind: p.outputs(x)[kind], low, 0, jac="3-point")
        for kind, low in zip(kinds, (-math.inf, 0), strict=True)
        if p.outputs(p.x0)[kind].size
    ]
    options = {"bounds": p.bounds, "constraints": constraints, "jac": "3-point", "method": "SLSQP"}
    best = minimize(source.fun, p.x0, **options, options={"ftol": 1e-14, "maxiter": 500}).x
    slopes = np.linalg.norm(approx_fprime(best, p.outputs), axis=1)
    sizes = np.maximum(abs(p.outputs(p.x0) - p.outputs(best)), slopes * np.linalg.norm(p.x0 - best))
    return p, source.fun(best), sizes


def digits(number: int, x: np.ndarray) -> float:
    """Of the largest of the objective's excess and the violations, each over its size."""
    p, least, sizes = problem(number)
    y = p.outputs(np.clip(x, p.bounds.lb, p.bounds.ub))
    misses = np.r_[y[0] - least, np.maximum(y[1:], p.lower - y[1:])]
    error = np.nan_to_num(np.max(misses / sizes), nan=1)
    return float(np.clip(-math.log10(max(error, 10**-MOST_DIGITS)), 0, MOST_DIGITS))


class Task:
    """What a solver is given. One evaluation gives all outputs, and the last is not paid twice."""

    def __init__(self, number: int, regime: str, seed: int) -> None:
        self.problem, _, sizes = problem(number)
        self.x0, self.bounds, self.lower = self.problem.x0, self.problem.bounds, self.problem.lower
        self.maxfev, self.seed, self.noisy = EFFORT * (self.x0.size + 1), seed, regime != "smooth"
        noisy = {"smooth": 0, "noisy objective": np.arange(sizes.size) == 0, "all noisy": 1}[regime]
        self._deviations = NOISE * sizes * noisy
        self._rng = np.random.default_rng([seed, zlib.crc32(f"{number}{regime}".encode())])
        self.nfev, self.seconds = 0, 0.0
        self.seen: dict[bytes, np.ndarray] = {}

    def fresh(self, x: np.ndarray) -> np.ndarray:
        if self.nfev >= self.maxfev:
            raise BudgetSpent(f"evaluation {self.nfev + 1} exceeds the budget")
        self.nfev += 1
        start = time.thread_time()
        y = self.problem.outputs(x) + self._deviations * self._rng.normal(size=self.lower.size + 1)
        self.seen[np.asarray(x, dtype=float).tobytes()] = y
        self.seconds += time.thread_time() - start
        return y

    def outputs(self, x: np.ndarray) -> np.ndarray:
        """For a solver that asks for the objective and the constraints apart."""
        y = self.seen.get(np.asarray(x, dtype=float).tobytes())
        return self.fresh(x) if y is None else y
