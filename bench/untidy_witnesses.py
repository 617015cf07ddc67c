"""Solvers that show that the untidy problems can be solved within the budget.

They are no rivals on equal terms: they are told how far away the minimum is, how much there is to
gain, whether to search log x, and whether there is noise. CMA-ES sees only ranks, so skewed noise
leads it away from the least mean. SPSA averages values, but cannot deal with failures or kinks.
"""

import math

import numpy as np
from scipy.optimize import OptimizeResult

from bench.cma_peer import CMAES, usual_population
from bench.untidy_landscapes import Function
from bench.untidy_problems import UntidyProblem

SPSA_ITERATIONS = 15  # few, so that each gradient is a mean over many rare events


def _cma_es(fun: Function, problem: UntidyProblem, maxfev: int | None) -> OptimizeResult:
    """CMA-ES. Under noise it has three times its usual population, and answers with its mean."""
    landscape = problem.recipe.landscape
    search = CMAES(
        problem.x0,
        0.5 * landscape.distances,
        problem.bounds,
        population=usual_population(problem.n) * (3 if problem.noisy else 1),
        seed=problem.seed,
        logarithmic=landscape.logarithmic,
    )
    least, best = math.inf, problem.x0

    def tracked(x: np.ndarray) -> float:
        nonlocal least, best
        value = fun(x)
        if value < least:
            least, best = value, x
        return value

    mean = search.run(tracked, maxfev or problem.budget)
    return OptimizeResult(x=mean if problem.noisy else best)


def _spsa(fun: Function, problem: UntidyProblem, maxfev: int | None) -> OptimizeResult:
    """SPSA on averaged gradients. Its variables u are in units of the way to the minimum."""
    landscape, rng = problem.recipe.landscape, np.random.default_rng(problem.seed)
    pairs = (maxfev or problem.budget) // (2 * SPSA_ITERATIONS)

    def point(u: np.ndarray) -> np.ndarray:
        way = u * landscape.distances
        x = problem.x0 * np.exp(way) if landscape.logarithmic else problem.x0 + way
        return x if problem.bounds is None else x.clip(*problem.bounds.T)

    def value(u: np.ndarray) -> float:
        found = fun(point(u))
        return math.nan if found is np.ma.masked else found

    path = [np.zeros(problem.n)]
    for k in range(SPSA_ITERATIONS):
        u, moves = path[-1], 0.5 * rng.choice([-1, 1], (pairs, problem.n))
        rises = np.array([value(u + d) - value(u - d) for d in moves])
        gradient = 2 * np.nan_to_num(rises / problem.gap, posinf=0, neginf=0) @ moves / pairs
        # A round bowl has the curvature 2 / n in these units.
        path.append(u - (problem.n * gradient / (3 + k / 2)).clip(-0.3, 0.3))
    return OptimizeResult(x=point(np.mean(path[-SPSA_ITERATIONS // 3 :], axis=0)))


WITNESSES = {"cma": _cma_es, "spsa": _spsa}
