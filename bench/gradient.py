"""`pydfo.gradient`, with nothing given, beside numdifftools and SciPy.

Run ``python -m bench.gradient [models] [scalings] [cost] [coverage] [budget] [overhead]``.
"""

import sys
import warnings
from functools import partial

import numdifftools
import numpy as np
import scipy.differentiate
import scipy.optimize

import pydfo
from bench.gradient_cases import SCALINGS, more_wild_cases, scaled_cases
from bench.models import ACKLEY, COLON
from bench.timing import duration, interleaved, print_table

POINTS = 40
LEVELS = (1e-8, 1e-6, 1e-4, 1e-2)


def _scipy_jacobian(fun, x):
    return scipy.differentiate.jacobian(partial(np.apply_along_axis, fun, 0), x).df


def _ours(**options):
    return lambda fun, x: pydfo.gradient(fun, x, rng=0, **options).df


PEERS = {
    "pydfo.gradient": _ours(),
    "numdifftools": lambda fun, x: numdifftools.Gradient(fun)(x),
    "scipy.differentiate": _scipy_jacobian,
    "approx_fprime": lambda fun, x: scipy.optimize.approx_fprime(x, fun),
}


def _counted(differentiate, fun, x):
    """The gradient, with inf for NaN, and the number of evaluations."""
    calls = []
    slopes = differentiate(lambda y: calls.append(None) or fun(y), x)
    return np.nan_to_num(np.ravel(slopes), nan=np.inf), len(calls)


def _on_model(differentiate, model, points=POINTS):
    """The median squared error, and the median and the most evaluations."""
    rng = np.random.default_rng(0)
    errors, costs = [], []
    for x in model.points(points, rng):
        slopes, cost = _counted(differentiate, model.noisy(rng), x)
        errors.append(((slopes - model.gradient(x)) ** 2).sum())
        costs.append(cost)
    return f"{np.median(errors):.1e}", f"{np.median(costs):.0f} ({max(costs)})"


def models() -> None:
    print_table(
        ["", "Ackley", "Evaluations", "Colon", "Evaluations"],
        [[name, *_on_model(peer, ACKLEY), *_on_model(peer, COLON)] for name, peer in PEERS.items()],
        f"Median squared error at {POINTS} points; median (and most) evaluations",
    )


def scalings() -> None:
    groups = {"Moré-Wild": more_wild_cases()} | {kind: scaled_cases(kind, 7) for kind in SCALINGS}
    rows = []
    for group, cases in groups.items():
        for level in 0, 1e-6, 1e-3:
            row = [group, f"{level:g}"]
            for peer in PEERS.values():
                rng = np.random.default_rng(0)
                digits = [
                    case.digits(_counted(peer, case.noisy(level * case.size, rng), case.x)[0])
                    for case in cases
                ]
                row.append(f"{np.mean(digits):.1f} ({min(digits):.1f})")
            rows.append(row)
    print_table(["Functions", "Noise / f", *PEERS], rows, "Mean (and fewest) correct digits")


def cost() -> None:
    levels, rows = (0, 1e-6, 1e-3, 1e-2), []
    for n in 1, 2, 3, 5, 10:
        cases = [case for seed in range(100, 105) for case in scaled_cases("unit", seed, (n,))]
        theirs = _counted(PEERS["numdifftools"], cases[0].fun, cases[0].x)[1]
        row = [n, theirs]
        for level in levels:
            rng = np.random.default_rng(0)
            ours = [
                pydfo.gradient(case.noisy(level * case.size, rng), case.x, rng=rng).nfev
                for case in cases
            ]
            row.append(f"{np.mean(ours) / theirs:.2f}")
        rows.append(row)
    print_table(
        ["n", "numdifftools", *(f"Noise {level:g} f" for level in levels)],
        rows,
        "Evaluations of numdifftools, and the mean of pydfo.gradient as a share of them",
    )


def coverage() -> None:
    rows = []
    for method in "auto", "casg", "forward", "central", "adaptive":
        row = [method]
        for level in LEVELS:
            rng, covered = np.random.default_rng(0), []
            for case in more_wild_cases() * 2:
                fun = case.noisy(level * case.size, rng)
                result = pydfo.gradient(fun, case.x, method=method, rng=rng)
                covered.extend(abs(result.df - case.gradient) <= 2 * result.error)
            row.append(f"{np.mean(covered):.1%}")
        rows.append(row)
    print_table(
        ["Method", *(f"Noise {level:g} f" for level in LEVELS)],
        rows,
        "How often df ± 2 error holds the truth on the Moré-Wild functions",
    )


def budget() -> None:
    rows = [
        [maxfev, *(_on_model(_ours(maxfev=maxfev), model, 15)[0] for model in (ACKLEY, COLON))]
        for maxfev in (20, 40, 80, 160, 640, 2560)
    ]
    print_table(["maxfev", "Ackley", "Colon"], rows, "Median squared error at 15 points")


def overhead() -> None:
    rng = np.random.default_rng(0)

    def fun(x):
        return np.exp(x).sum() + 1e-5 * rng.standard_normal()

    rows = []
    for n in 2, 10, 100:
        x = np.linspace(0.1, 1, n)
        times = interleaved({name: partial(peer, fun, x) for name, peer in PEERS.items()})
        rows.append([n, *map(duration, times.values())])
    print_table(["n", *PEERS], rows, "Time for one gradient of a cheap noisy function")


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # The peers step into overflow.
    tables = {
        table.__name__: table for table in (models, scalings, cost, coverage, budget, overhead)
    }
    for name in sys.argv[1:] or tables:
        tables[name]()
