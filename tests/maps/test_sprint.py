"""Without a history, the map and the objective run in one loop. It must be the same run."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_equal

import pydfo

FIELDS = ["x", "x_error", "fun", "fun_error", "noise", "nfev", "nit", "status", "message"]


def valley(x):
    return float(np.sum(20 * (x[1:] - x[:-1] ** 2) ** 2) + np.sum((1 - x) ** 2))


# Each takes the point, a generator and the number of the call.
KINDS = {
    "exact": lambda x, rng, k: valley(x),
    "noisy": lambda x, rng, k: valley(x) + 1e-3 * rng.normal(),
    "spiked": lambda x, rng, k: valley(x) + 50 * (rng.random() < 0.05),
    "negative": lambda x, rng, k: valley(x) - valley(-np.ones(x.size)) + 1,
    "failing": lambda x, rng, k: np.nan if rng.random() < 0.1 else valley(x),
    "penalised": lambda x, rng, k: 1e12 if x[0] > 0.7 else valley(x),
    "unbounded": lambda x, rng, k: -float(np.sum(x)),
    "stating": lambda x, rng, k: (
        pydfo.Evaluation(valley(x) + 0.01 * rng.normal(), 0.01) if k % 7 == 0 else valley(x)
    ),
    "raising": lambda x, rng, k: valley(x) if k < 137 else 1 / 0,
}


def run(kind, n, history, **options):
    rng, calls, points = np.random.default_rng(n), itertools.count(), []

    def fun(x):
        points.append(x.copy())
        return KINDS[kind](x, rng, next(calls))

    try:
        result = pydfo.minimize(fun, -np.ones(n), (), "noncommutative", history=history, **options)
    except ZeroDivisionError as error:
        result = error.partial_result
    return points, [result[name] for name in FIELDS]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [1, 3, 12])
@pytest.mark.parametrize("maxfev", [None, 60, 700])
@pytest.mark.parametrize("limit", [None, 0.8])
def test_a_history_does_not_change_the_run(kind, n, maxfev, limit):
    options = {"maxfev": maxfev, "bounds": [(None, limit)] * n, "rng": 0}
    points, fields = run(kind, n, False, **options)
    expected_points, expected = run(kind, n, True, **options)
    assert_equal(np.array(points), np.array(expected_points))
    assert_equal(fields, expected)
