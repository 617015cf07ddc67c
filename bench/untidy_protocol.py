"""One run on an untidy problem, and the verdict on it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import pydfo
from bench.runs import WORSE, covers
from bench.untidy_landscapes import Function
from bench.untidy_problems import UntidyProblem

SOLVED_NOISY = 0.2  # the most of the gap that a solved run leaves
SOLVED_EXACT = 0.001  # the same, where there is no noise
ENDLESS = 30_000  # a run that asks for more evaluations is cut off

# Takes the objective, its problem and `maxfev`. Returns a result that has at least `x`.
Solver = Callable[[Function, UntidyProblem, int | None], Any]


class CutOff(Exception):
    """A run asked for more evaluations than it may have."""


@dataclass(frozen=True)
class Outcome:
    """One run. A field is None where the solver makes no such claim, or none can be checked.

    A run that is cut off is scored at its estimate so far, and claims nothing.
    """

    name: str
    kind: str
    noisy: bool
    maxfev: int | None
    nfev: int
    left: float
    status: str = "-"
    success: bool | None = None
    endless: bool = False
    fun_covered: bool | None = None
    # These two are for successful runs on noisy problems with one minimiser.
    x_error_finite: bool | None = None
    x_covered: float | None = None  # the share of the variables

    @property
    def solved(self) -> bool:
        return self.left <= (SOLVED_NOISY if self.noisy else SOLVED_EXACT)

    @property
    def false_success(self) -> bool:
        return bool(self.success) and not self.solved

    @property
    def worse(self) -> bool:
        return self.left > WORSE


def run_one(solver: Solver, problem: UntidyProblem, maxfev: int | None) -> Outcome:
    """Run a solver, with a budget or without."""
    objective, limit, nfev = problem.objective(), maxfev or ENDLESS, 0

    def counted(x: np.ndarray) -> float:
        nonlocal nfev
        if nfev == limit:
            raise CutOff(f"evaluation {nfev + 1} exceeds the budget")
        nfev += 1
        return objective(x)

    outcome = partial(Outcome, problem.name, problem.kind, problem.noisy, maxfev)
    with np.errstate(all="ignore"):
        try:
            result = solver(counted, problem, maxfev)
        except Exception as error:
            if isinstance(error, CutOff) and maxfev is None:
                x = error.partial_result.x if hasattr(error, "partial_result") else problem.x0
                return outcome(nfev, problem.left(x), "ENDLESS", success=False, endless=True)
            error.add_note(f"on {problem.name} (seed {problem.seed}, maxfev {maxfev})")
            raise
        claims = _check_claims(result, problem, nfev) if hasattr(result, "success") else {}
    return outcome(nfev, problem.left(result.x), **claims)


def _check_claims(result: Any, problem: UntidyProblem, nfev: int) -> dict[str, Any]:
    truth = problem.fun(result.x) + problem.drift(nfev)
    claims = {
        "status": result.status.name,
        "success": bool(result.success),
        "fun_covered": covers(result.fun, result.fun_error, truth),
    }
    # `x_error` is the effect of noise alone, so without noise it promises nothing.
    if result.success and problem.noisy and problem.recipe.unique:
        claims["x_error_finite"] = finite = bool(np.isfinite(result.x_error).all())
        if finite:
            held = sum(map(covers, result.x, result.x_error, problem.x_best))
            claims["x_covered"] = held / problem.n
    return claims


def pydfo_solver(method: object) -> Solver:
    """A method of pydfo, by name or as a settings object. It is told nothing but the bounds."""
    return lambda fun, problem, maxfev: pydfo.minimize(
        fun, problem.x0, method=method, bounds=problem.bounds, maxfev=maxfev, rng=problem.seed
    )
