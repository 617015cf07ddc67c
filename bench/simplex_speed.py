"""Time sample sets, the global model and L-BFGS beside their peers.

Run as ``python -m bench.simplex_speed``.
"""

from functools import partial

import numpy as np
import scipy.optimize
from scipy.interpolate import RBFInterpolator

import pydfo
from bench.timing import duration, interleaved, print_table
from pydfo.simplex import GlobalModel, sample_set


def compare(ours, peer, calls=1, repeats=7):
    """Both times per call, and their ratio."""

    def repeated(function):
        def work():
            for _ in range(calls):
                function()
            return calls

        return work

    times = interleaved({"ours": repeated(ours), "peer": repeated(peer)}, repeats, per_unit=True)
    return [duration(times["ours"]), duration(times["peer"]), times["ours"] / times["peer"]]


def sample_set_row(n):
    square = np.random.default_rng(n).normal(size=(n, n))
    hessian = square @ square.T / n - 0.1 * np.eye(n)
    calls = max(1, 100_000 // n**2)
    ours, peer = partial(sample_set, hessian, 1e-3, 0.1), partial(np.linalg.eigh, hessian)
    return [f"{n:,}", *compare(ours, peer, calls, 7 if n < 1000 else 3)]


def model_row(count, n):
    points = np.random.default_rng(n).uniform(-1, 1, (count, n))
    values = np.sin(points.sum(axis=1))
    times = compare(
        lambda: GlobalModel(points, values),
        lambda: RBFInterpolator(points, values, kernel="cubic"),
        calls=max(1, 300_000 // count**2),
    )
    return [f"{count:,}", n, *times]


def lbfgs_row(n):
    weights = np.geomspace(1, 1e3, n)
    x0, maxfev = np.full(n, 2.0), min(40 * n, 15_000)

    def fun(x):
        return weights.dot(x * x)

    def ours(gradient):
        method = pydfo.LBFGS(gradient)
        return lambda: pydfo.minimize(fun, x0, method=method, maxfev=maxfev, rng=0).nfev

    def scipys():
        return scipy.optimize.minimize(fun, x0, method="L-BFGS-B", options={"maxfun": maxfev}).nfev

    contestants = {"casg": ours("casg"), "forward": ours("forward"), "scipy": scipys}
    return [f"{n:,}", *map(duration, interleaved(contestants, 3, per_unit=True).values())]


def main():
    print_table(
        ["n", "`sample_set`", "`numpy.linalg.eigh`", "ratio"],
        map(sample_set_row, (8, 11, 24, 64, 88, 512, 1999)),
        "A sample set, against the eigendecomposition alone:",
    )
    print_table(
        ["points", "n", "`GlobalModel`", "`RBFInterpolator`", "ratio"],
        [model_row(*size) for size in ((20, 2), (100, 8), (300, 50), (1000, 11), (2000, 8))],
        "Fitting the global model:",
    )
    print_table(
        ["n", "casg", "forward", "SciPy L-BFGS-B"],
        map(lbfgs_row, (10, 100, 250, 1000)),
        "L-BFGS, per evaluation of a cheap Python objective, the objective included:",
    )


if __name__ == "__main__":
    main()
