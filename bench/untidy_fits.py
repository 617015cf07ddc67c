"""The untidy problems as sums of squares, for `least_squares`.

The mean residuals point as the landscape's own variables do, and their squares add up to its value.
A last one is constant, but for a drift. Each gets its own draw of the problem's noise.
"""

import itertools
import math
import zlib
from collections.abc import Callable
from types import SimpleNamespace

import numpy as np
from scipy.optimize import Bounds

import pydfo
from bench.untidy_problems import UntidyProblem

MISFIT = 0.3  # the last residual


def mean_residuals(problem: UntidyProblem, x: np.ndarray, call: int = 0) -> np.ndarray:
    """In units where the sum of their squares falls by 1 from the start to the minimum."""
    recipe = problem.recipe
    z, value = recipe.landscape.z(x), recipe.landscape.fun(x)
    direction = z / (np.linalg.norm(z) or 1)
    last = MISFIT + (recipe.drift(call) if recipe.drift else 0)
    return np.append(direction * np.sqrt(np.maximum(value, 0)), last)


def residuals(problem: UntidyProblem) -> Callable[[np.ndarray], np.ndarray]:
    """As a solver sees them, with their noise and their count of calls reset."""
    rng = np.random.default_rng([problem.seed, zlib.crc32(problem.name.encode())])
    recipe, calls = problem.recipe, itertools.count(1)

    def evaluate(x: np.ndarray) -> np.ndarray:
        mean, level = (
            mean_residuals(problem, x, next(calls)),
            recipe.floor + recipe.landscape.fun(x),
        )
        if math.isnan(level) or (recipe.failure_rate and rng.random() < recipe.failure_rate):
            masked = recipe.failure is np.ma.masked
            return np.ma.masked_all(mean.size) if masked else np.full(mean.size, recipe.failure)
        if recipe.noise:  # Halved, since a square doubles it.
            mean += [(recipe.noise(x, level, rng) - level) / 2 for _ in mean]
        return math.sqrt(problem.height) * mean

    return evaluate


def solve(
    count: Callable[[np.ndarray], object], problem: UntidyProblem, maxfev: int | None
) -> object:
    """A solver of the untidy protocol. It calls the protocol's objective only to be counted.

    The error of the cost goes to `fun`, so that the protocol checks it against the true value.
    """
    evaluate = residuals(problem)
    result = pydfo.least_squares(
        lambda x: (count(x), evaluate(x))[1],
        problem.x0,
        bounds=None if problem.bounds is None else Bounds(*problem.bounds.T),
        maxfev=maxfev,
        rng=problem.seed,
    )
    true_cost = problem.height * np.sum(mean_residuals(problem, result.x, result.nfev) ** 2) / 2
    miss = 0 if math.isclose(result.cost, true_cost, rel_tol=1e-12) else result.cost - true_cost
    fun = problem.fun(result.x) + problem.drift(result.nfev) + miss
    return SimpleNamespace(**result | {"fun": fun, "fun_error": result.cost_error})
