"""Starts and bounds that suggest the wrong scale, or hide the way down."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pydfo


def test_a_large_offset_is_not_a_scale(runs):
    times = 1.7e9 + np.linspace(-200, 200, 81)

    def pulse(x):
        return x[1] * np.exp(-(((times - x[0]) / 40) ** 2) / 2)

    observed = pulse([1.7e9 + 20, 2])
    for result in runs(
        lambda g: lambda x: np.sum((pulse(x) - observed) ** 2), [1.7e9, 1], range(5)
    ):
        assert result.success
        assert_allclose(result.x - [1.7e9, 0], [20, 2], atol=1e-5)


def test_a_start_that_is_zero_but_for_rounding_is_not_a_scale(runs):
    def make(g):
        return lambda x: (x[0] - 1) ** 2 + (x[1] - 0.5) ** 2 + 0.01 * g.normal()

    for result in runs(make, [2, 0.1 + 0.2 - 0.3]):
        assert result.success
        assert_allclose(result.x, [1, 0.5], atol=0.1)


def test_generous_bounds_cost_nothing(runs):
    def make(g):
        return lambda x: -np.exp(-2 * np.sum((x - [0.3, 0.2]) ** 2)) + 0.02 * g.normal()

    for result in runs(make, [0, 0], bounds=[(-1000, 1000)] * 2, maxfev=300):
        assert_allclose(result.x, [0.3, 0.2], atol=0.1)


def decades(x):
    return np.sum((np.log10(x) - [-4, -2]) ** 2)


def test_bounds_that_span_decades_are_searched_on_a_log_scale(runs, method):
    results = runs(
        lambda g: lambda x: decades(x) + 0.05 * g.normal(),
        [0.1, 0.5],
        bounds=[(1e-7, 1)] * 2,
        maxfev=40 if method in ("auto", "lbfgs") else 300,
    )
    assert np.median([decades(r.x) for r in results]) < 0.02  # From 11.9.


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: x[0] ** 2 + (x[1] ** 2 - 1) ** 2,
        lambda x: (x[0] * x[1] - 1) ** 2 + 0.01 * (x[0] - x[1]) ** 2,
        lambda x: np.sum((np.round(x) - [4, -3]) ** 2),
    ],
    ids=["a saddle", "a saddle that falls between the axes", "a flat step"],
)
def test_a_start_with_no_slope_is_left(runs, fun):
    assert all(r.success and fun(r.x) < 1e-10 for r in runs(lambda g: fun, [0, 0]))


def test_a_sharp_curved_ridge_is_followed_to_its_end(runs):
    def ridge(x):
        return 100 * abs(x[1] - x[0] ** 2) + abs(1 - x[0])

    assert all(r.success and r.fun < 1e-6 for r in runs(lambda g: ridge, [-1.2, 1], range(5)))
    assert not any(r.success and r.fun > 1e-3 for r in runs(lambda g: ridge, [-1.2, 1], maxfev=500))


def test_a_batch_is_not_misled_either():
    def misleading(x):
        return (x[:, 0] - 1) ** 2 + (x[:, 1] ** 2 - 0.25) ** 2 + ((x[:, 2] - 1.7e9 - 20) / 40) ** 2

    starts = [[2, 0, 1.7e9], [0.1 + 0.2 - 0.3, 1, 1.7e9], [3, 3, 1.7e9 + 50]]
    result = pydfo.minimize_batch(misleading, starts)
    assert result.success.all() and misleading(result.x).max() < 1e-9
