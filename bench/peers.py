"""The solvers we compare with, each set up to spend its budget as well as it can."""

import contextlib
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from bench.protocol import BudgetSpent, Task

HUGE = 1e100  # stands in for overflow and NaN, which several peers cannot take
TINY = 1e-14  # a tolerance that does not end a run while progress is possible


class _Tracked:
    """The task's objective made finite, with the best sample so far for a peer that gives up."""

    def __init__(self, task: Task):
        self._task = task
        self._least = math.inf
        self.best = task.x0.copy()

    def __call__(self, x: np.ndarray) -> float:
        x = _inside(self._task, np.asarray(x, dtype=float))
        value = self._task.fun(x)
        value = value if value < HUGE else HUGE
        if value < self._least:
            self._least, self.best = value, x.copy()
        return value


@dataclass(frozen=True)
class Peer:
    """A solver for `bench.protocol.run`. A `slow` one takes milliseconds per evaluation."""

    label: str
    solve: Callable[[_Tracked, Task], np.ndarray]
    slow: bool = False

    def __call__(self, task: Task) -> np.ndarray:
        fun = _Tracked(task)
        with warnings.catch_warnings(action="ignore"):
            try:
                return _inside(task, self.solve(fun, task))
            except (BudgetSpent, np.linalg.LinAlgError):
                return fun.best


def _inside(task: Task, x: np.ndarray) -> np.ndarray:
    return x if task.bounds is None else np.clip(x, *task.bounds.T)


def _sizes(task: Task) -> np.ndarray:
    """Typical size of each variable, no more than its range."""
    sizes = np.maximum(np.abs(task.x0), 1)
    return sizes if task.bounds is None else np.minimum(sizes, np.ptp(task.bounds, axis=1))


def _scipy(method: str, fun: _Tracked, task: Task, **options: float) -> np.ndarray:
    from scipy.optimize import minimize

    options["maxiter"] = 10 * task.maxfev
    options["maxfun" if method == "L-BFGS-B" else "maxfev"] = task.maxfev
    return minimize(fun, task.x0, method=method, bounds=task.bounds, options=options).x


def _nelder_mead(fun: _Tracked, task: Task) -> np.ndarray:
    # Gao and Han's parameters are the documented choice for many variables.
    return _scipy("Nelder-Mead", fun, task, xatol=TINY, fatol=0, adaptive=len(task.x0) > 12)


def _spsa(fun: _Tracked, task: Task) -> np.ndarray:
    """Spall, "Implementation of the simultaneous perturbation algorithm for stochastic
    optimization": exponents 0.602 and 0.101, A a tenth of the iterations, and a from the size
    wanted of the first steps. Steps are limited, since one steep sample would wreck the run.
    """
    rng, x, sizes = np.random.default_rng(task.seed), task.x0, _sizes(task)
    c, first_step, longest_step = 0.02, 0.2, 0.05  # in sizes; tuned on the standard suite

    def slope(x, c):
        signs = rng.integers(2, size=len(x)) * 2.0 - 1
        return (fun(x + c * sizes * signs) - fun(x - c * sizes * signs)) / (2 * c) * signs

    typical_slope = np.mean([abs(slope(x, c)[0]) for _ in range(4)]) or 1.0
    iterations = (task.maxfev - task.nfev) // 2
    stability = 0.1 * iterations
    a = first_step * (stability + 1) ** 0.602 / typical_slope
    for k in range(1, iterations + 1):
        step = a / (k + stability) ** 0.602 * slope(x, c / k**0.101)
        x = _inside(task, x - sizes * step.clip(-longest_step, longest_step))
    return x


def _nlopt(free: str, boxed: str, fun: _Tracked, task: Task) -> np.ndarray:
    import nlopt

    solver = nlopt.opt(getattr(nlopt, free if task.bounds is None else boxed), len(task.x0))
    solver.set_min_objective(lambda x, _: fun(x))
    solver.set_maxeval(task.maxfev)
    solver.set_xtol_rel(TINY)
    if task.bounds is not None:
        solver.set_lower_bounds(task.bounds[:, 0].copy())
        solver.set_upper_bounds(task.bounds[:, 1].copy())
    with contextlib.suppress(nlopt.RoundoffLimited, nlopt.runtime_error):
        return solver.optimize(task.x0)
    return fun.best


def _cma(fun: _Tracked, task: Task, surrogate: bool = False) -> np.ndarray:
    import cma

    np.random.seed(task.seed + 1)  # noqa: NPY002 (cma draws from the global generator)
    options = {"CMA_stds": _sizes(task), "seed": math.nan, "verbose": -9}
    options |= {"tolfun": 0, "tolfunhist": 0, "tolx": TINY, "tolflatfitness": task.maxfev}
    options |= {"tolstagnation": task.maxfev, "maxiter": task.maxfev}
    if task.bounds is not None:
        options["bounds"] = task.bounds.T.tolist()
    strategy = cma.CMAEvolutionStrategy(task.x0, 0.2, options)
    evaluate = cma.fitness_models.SurrogatePopulation(fun) if surrogate else partial(map, fun)
    with contextlib.suppress(BudgetSpent, np.linalg.LinAlgError):
        while not strategy.stop():
            points = strategy.ask()
            strategy.tell(points, list(evaluate(points)))
            if surrogate:  # as in cma.fmin_lq_surr2
                strategy.inject([evaluate.model.xopt])
    return strategy.result.xfavorite if task.noisy else fun.best


def _py_bobyqa(fun: _Tracked, task: Task) -> np.ndarray:
    import pybobyqa

    np.random.seed(task.seed)  # noqa: NPY002 (Py-BOBYQA draws from the global generator)
    options = {"maxfun": task.maxfev, "objfun_has_noise": task.noisy, "do_logging": False}
    if task.bounds is not None:  # its default radius may not fit in the box
        options |= {"bounds": tuple(task.bounds.T.copy()), "scaling_within_bounds": True}
    x = pybobyqa.solve(fun, task.x0, rhoend=1e-8 if task.noisy else 1e-12, **options).x
    return fun.best if x is None else x


PEERS = {
    "l-bfgs-b": Peer("SciPy L-BFGS-B", partial(_scipy, "L-BFGS-B", ftol=0, gtol=0)),
    "spsa": Peer("SPSA", _spsa),
    "nelder-mead": Peer("SciPy Nelder-Mead", _nelder_mead),
    "powell": Peer("SciPy Powell", partial(_scipy, "Powell", xtol=1e-4, ftol=0)),
    "sbplx": Peer("NLopt Sbplx", partial(_nlopt, "LN_SBPLX", "LN_SBPLX")),
    "newuoa": Peer("NLopt NEWUOA", partial(_nlopt, "LN_NEWUOA", "LN_BOBYQA")),
    "cma": Peer("CMA-ES", _cma),
    "lq-cma": Peer("lq-CMA-ES", partial(_cma, surrogate=True), slow=True),
    "py-bobyqa": Peer("Py-BOBYQA", _py_bobyqa, slow=True),
    "cobyqa": Peer("SciPy COBYQA", partial(_scipy, "COBYQA", final_tr_radius=1e-12), slow=True),
}
