"""Least-squares problems, ways to corrupt their residuals, and one scored run."""

import math
import time
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from bench import bounded, more_wild
from bench.problem import Problem, digits
from bench.protocol import REGIMES, BudgetSpent, Outcome, Suite

Residuals = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit(Problem):
    """`fun` is the sum of the squares of `residuals`."""

    residuals: Residuals


def _with_residuals(problems: Sequence[Problem]) -> tuple[Fit, ...]:
    return tuple(
        Fit(p.name, p.fun, p.x0, p.f_best, p.bounds, residuals=more_wild.residuals(p.name))
        for p in problems
    )


@cache
def standard() -> tuple[Fit, ...]:
    return _with_residuals(more_wild.problems())


@cache
def boxed() -> tuple[Fit, ...]:
    return _with_residuals(bounded.problems())


def _oscillator(x: np.ndarray, t: np.ndarray) -> np.ndarray:
    return x[0] * np.exp(-t / x[1]) * np.cos(2 * np.pi * x[2] * t + x[3])


def _impedance(x: np.ndarray, omega: np.ndarray) -> np.ndarray:
    z = x[0] + x[1] / (1 + 1j * omega * x[1] * x[2]) + 1j * omega * x[3]
    return np.concatenate([z.real, z.imag])


def _two_peaks(x: np.ndarray, t: np.ndarray) -> np.ndarray:
    peaks = [x[k] / (1 + ((t - x[k + 1]) / x[k + 2]) ** 2) for k in (0, 3)]
    return peaks[0] + peaks[1] + x[6]


# Each model with its abscissae and its true variables, in the units of its field.
MODELS = {
    "arrhenius": (
        lambda x, t: np.log(np.abs(x[0])) - x[1] / (8.314 * t),
        np.linspace(280, 420, 12),
        [3e9, 6.2e4],
    ),
    "enzyme": (
        lambda x, s: x[0] * s / (x[1] + s + s**2 / x[2]),
        np.geomspace(1e-7, 1e-2, 16),
        [420, 3e-6, 2e-3],
    ),
    "dose": (
        lambda x, t: x[0] * (np.exp(-x[1] * t) - np.exp(-x[2] * t)) + x[3],
        np.geomspace(60, 2e5, 20),
        [5e3, 2e-5, 1.5e-3, 40],
    ),
    "diode": (
        lambda x, i: x[0] * np.log1p(np.abs(i / x[1])) + x[2] * i,
        np.geomspace(1e-9, 1e-2, 18),
        [0.045, 2e-11, 25],
    ),
    "ringing": (_oscillator, np.linspace(0, 4e-6, 40), [300, 2e-6, 3e5, 0.6]),
    "impedance": (_impedance, np.geomspace(1e2, 1e8, 15), [40, 2.2e3, 4.7e-9, 1e-5]),
    "growth": (
        lambda x, t: x[0] / (1 + np.exp(-x[1] * (t - x[2]))),
        np.linspace(0, 3000, 25),
        [8e6, 4e-3, 1400],
    ),
    "lines": (
        _two_peaks,
        np.linspace(0, 1e-6, 60),
        [9e4, 3e-7, 9e-8, 4e4, 7e-7, 1.2e-7, 700],
    ),
}


def _made_up(name: str, draw: int) -> Fit:
    """The data are scaled to a size of 1 and scattered by 0.01. The start is off by about 40%."""
    from scipy.optimize import least_squares

    model, at, truth = MODELS[name]
    rng, truth = np.random.default_rng([draw, zlib.crc32(name.encode())]), np.array(truth)
    exact = model(truth, at)
    size = np.sqrt(np.mean(exact**2))
    data = exact + 0.01 * size * rng.normal(size=exact.size)

    def residuals(x: np.ndarray) -> np.ndarray:
        return (model(x, at) - data) / size

    tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}
    least = least_squares(lambda u: residuals(u * truth), np.ones(truth.size), "3-point", **tight)
    x0 = truth * np.exp(rng.choice([-1, 1], truth.size) * rng.uniform(0.15, 0.5, truth.size))
    return Fit(
        f"{name}-{draw}",
        lambda x: float(np.sum(residuals(x) ** 2)),
        x0,
        2 * least.cost,
        residuals=residuals,
    )


@cache
def decades() -> tuple[Fit, ...]:
    """Fits whose variables differ in size by 4 to 14 decades."""
    return tuple(_made_up(name, draw) for name in MODELS for draw in range(3))


SUITES = {
    suite.name: suite
    for suite in (
        Suite("fit", standard, effort=25),
        Suite("fit-short", standard, effort=10),
        Suite("fit-long", standard, effort=100),
        Suite("fit-bounded", boxed, effort=25),
        Suite("fit-decades", decades, effort=25),
    )
}


def _rounded(values: np.ndarray) -> np.ndarray:
    return np.array([float(f"{value:.2e}") for value in values.tolist()])


def corrupt(problem: Fit, regime: str, seed: int) -> Residuals:
    """Each residual by itself. The k-th call gets the same noise for every solver."""
    rng = np.random.default_rng([seed, zlib.crc32(problem.name.encode()), REGIMES.index(regime)])
    exact, m = problem.residuals, problem.residuals(problem.x0).size
    swamp = 0.01 * math.sqrt(problem.gap / m)
    return {
        "smooth": exact,
        "additive": lambda x: exact(x) + 0.01 * rng.standard_normal(m),
        "swamped": lambda x: exact(x) + swamp * rng.standard_normal(m),
        "relative": lambda x: exact(x) * (1 + 0.01 * rng.standard_normal(m)),
        "rounded": lambda x: _rounded(exact(x)),
    }[regime]


class Task:
    """What a solver is given: `fun`, `x0`, `bounds`, `maxfev`, `seed` and whether it is `noisy`."""

    def __init__(self, suite: Suite, problem: Fit, regime: str, seed: int):
        self.x0, self.bounds = problem.x0.copy(), problem.bounds
        self.maxfev = suite.effort * (problem.n + 1)
        self.seed, self.noisy = seed, regime != "smooth"
        self.nfev, self.seconds = 0, 0.0
        self._residuals = corrupt(problem, regime, seed)

    def fun(self, x: np.ndarray) -> np.ndarray:
        if self.nfev >= self.maxfev:
            raise BudgetSpent(f"evaluation {self.nfev + 1} exceeds the budget")
        self.nfev += 1
        start = time.thread_time()
        residuals = self._residuals(x)
        self.seconds += time.thread_time() - start
        return residuals


def run_one(
    solver: Callable[[Task], object], suite: Suite, problem: Fit, regime: str, seed: int
) -> Outcome:
    """The seconds are the solver's own, without those of the residuals."""
    task = Task(suite, problem, regime, seed)
    start = time.thread_time()
    with np.errstate(all="ignore"):
        try:
            answer = solver(task)
        except Exception as error:
            error.add_note(f"on {problem.name} ({suite.name}, {regime}, seed {seed})")
            raise
        seconds = time.thread_time() - start - task.seconds
        x, covered = getattr(answer, "x", answer), None
        if hasattr(answer, "cost_error"):
            truth = np.sum(problem.residuals(x) ** 2) / 2
            covered = bool(abs(answer.cost - truth) <= 2 * answer.cost_error + 1e-12 * truth)
    return Outcome(problem.name, regime, seed, digits(problem, x), covered, task.nfev, seconds)
