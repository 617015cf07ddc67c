"""What `GradientEstimator` costs as its history grows, and what it does for SciPy's L-BFGS-B.

Run ``python -m bench.gradient_estimator [settling] [lbfgsb]``.
"""

import sys
import warnings
from contextlib import suppress
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize

import pydfo
from bench.models import ACKLEY, COLON
from bench.protocol import REGIMES, BudgetSpent, Task, run
from bench.timing import print_table

STAGES = (1, 10, 50, 150)


def settling() -> None:
    rows = []
    for model in ACKLEY, COLON:
        for method, earlier in ("auto", 0), ("auto", 1000), ("forward", 0):
            rng = np.random.default_rng(0)
            fun = model.noisy(rng)
            estimator = pydfo.GradientEstimator(fun, method=method, rng=0)
            for point in model.points(earlier, rng):
                estimator.add(point, fun(point))
            costs, errors, covered = [], [], []
            for x in model.points(STAGES[-1], rng):
                miss = estimator(x) - model.gradient(x)
                costs.append(estimator.result.nfev)
                errors.append(miss @ miss)
                covered.append(abs(miss) <= 2 * estimator.result.error)
            stages = [f"{part.mean():.1f}" for part in np.split(np.array(costs), STAGES[:-1])]
            late = slice(STAGES[-2], None)
            figures = f"{np.median(errors[late]):.1e}", f"{np.mean(covered[late]):.0%}"
            rows.append([model.name, model.n + 1, method, earlier, *stages, *figures])
    calls = ["Call 1", *(f"{a + 1}-{b}" for a, b in pairwise(STAGES))]
    print_table(
        ["Model", "n + 1", "Method", "Earlier points", *calls, "Squared error", "Covered"],
        rows,
        "Mean evaluations a gradient at random points; median error and coverage in the last stage",
    )


def _lbfgsb(make_jac):
    """SciPy's L-BFGS-B, which answers with its last iterate when the budget ends."""

    def solve(task: Task) -> np.ndarray:
        iterates = [task.x0]
        options = {"ftol": 0, "gtol": 0, "maxfun": task.maxfev, "maxiter": task.maxfev}
        with suppress(BudgetSpent), warnings.catch_warnings(action="ignore"):
            minimize(
                task.fun,
                task.x0,
                jac=make_jac(task),
                method="L-BFGS-B",
                callback=lambda x: iterates.append(x.copy()),
                options=options,
            )
        return iterates[-1]

    return solve


def _estimator(method: str):
    return lambda task: pydfo.GradientEstimator(task.fun, method=method, rng=task.seed)


def lbfgsb() -> None:
    gradients = {
        "SciPy, 2-point (its default)": lambda task: None,
        "SciPy, 3-point": lambda task: "3-point",
        "GradientEstimator": _estimator("auto"),
        **{f'... method="{name}"': _estimator(name) for name in ("forward", "central", "adaptive")},
    }
    rows = []
    for name, make_jac in gradients.items():
        scores = [run(_lbfgsb(make_jac), regimes=[regime]) for regime in REGIMES]
        rows.append([name, *(f"{np.mean([o.digits for o in part]):.2f}" for part in scores)])
    print_table(
        ["Gradient", *REGIMES],
        rows,
        "Mean digits of L-BFGS-B on the Moré-Wild problems, within 100 (n + 1) evaluations",
    )


if __name__ == "__main__":
    tables = {table.__name__: table for table in (settling, lbfgsb)}
    for name in sys.argv[1:] or tables:
        tables[name]()
