"""Whole numbers, against enumeration."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint

import pydfo


def bowl(seed, n):
    rng = np.random.default_rng(seed)
    root, centre = np.eye(n) + 0.3 * rng.normal(size=(n, n)), rng.uniform(1, 8, n)
    return lambda x: np.sum(((x - centre) @ root) ** 2, axis=-1)


def lattice(n):
    return np.array(list(itertools.product(range(10), repeat=n)), dtype=float)


def run(fun, x0, seed, **options):
    options = {"bounds": [(0, 9)] * len(x0), "integrality": True} | options
    return pydfo.minimize(fun, x0, rng=seed, history=True, **options)


@pytest.mark.parametrize("seed", range(15))
def test_every_point_is_whole_and_the_answer_is_the_lowest(seed):
    fun = bowl(seed, 4)
    result = run(fun, [0, 9, 0, 9], seed)
    assert_array_equal(result.history.x, result.history.x.round())
    assert result.success and result.nfev < 150
    assert result.fun == pytest.approx(fun(lattice(4)).min())


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("row", [[1, 1, 1, 1], [2, 3, 1, 4]], ids=["sum", "weighted"])
def test_an_equality_forces_pairs_of_moves(seed, row):
    fun, points = bowl(seed, 4), lattice(4)
    x0 = np.array([5, 2, 3, 4])
    result = run(fun, x0, seed, constraints=LinearConstraint(row, row @ x0, row @ x0))
    assert_array_equal(result.history.x @ row, row @ x0)
    near = (points @ row == row @ x0) & (abs(points - result.x).sum(axis=1) <= 2)
    assert result.success and result.fun == pytest.approx(fun(points[near]).min())


@pytest.mark.parametrize("seed", range(10))
def test_whole_and_continuous_variables_mix(seed):
    """For each whole x[0], the rest are a plain parabola's."""

    def fun(x):
        return (x[0] - 4.3) ** 2 + 2 * (x[1] - x[0] / 3) ** 2 + (x[2] - 0.7) ** 2

    result = run(fun, [9, 8, 1], seed, integrality=[True, False, False])
    assert result.success and set(result.history.x[:, 0]) <= set(range(10))
    assert_allclose(result.x, [4, 4 / 3, 0.7], atol=1e-6)


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("sigma", [0, 0.05])
def test_a_variable_with_two_values(start, sigma):
    for seed in range(10):
        rng = np.random.default_rng(seed)

        def fun(x, rng=rng):
            return (x[1] - 1 - x[0] / 2) ** 2 - 0.5 * x[0] + sigma * rng.normal()

        options = {"bounds": [(0, 1), (-5, 5)], "integrality": [1, 0], "maxfev": 300}
        result = run(fun, [start, 0.5], seed, **options)
        assert result.success
        assert_allclose(result.x, [1, 1.5], atol=1e-6 + 2 * sigma)


def test_under_noise_no_neighbour_is_clearly_better():
    points = lattice(3)
    for seed in range(20):
        fun, rng = bowl(seed, 3), np.random.default_rng(seed)
        result = run(
            lambda x, fun=fun, rng=rng: fun(x) + 0.3 * rng.normal(), [9, 0, 9], seed, maxfev=400
        )
        assert result.success and fun(result.x) < fun(points).min() + 0.15


@pytest.mark.parametrize("sigma", [0, 0.01])
@pytest.mark.parametrize("start", [1, 30])
def test_the_fewest_servers_that_meet_a_level(sigma, start):
    """exp(-11 / 5) is 0.11, and exp(-10 / 5) is 0.135."""
    for seed in range(10):
        rng = np.random.default_rng(seed)
        level = NonlinearConstraint(
            lambda x, rng=rng: np.exp(-x / 5) + sigma * rng.normal(), -np.inf, 0.122
        )
        result = run(np.sum, [start], seed, bounds=[(1, 40)], constraints=level, maxfev=200)
        assert result.success and result.x == 11


def test_a_fit_of_a_whole_variable():
    times = np.linspace(0.1, 2, 15)
    fit = pydfo.least_squares(
        lambda x: x[1] * times ** x[0] - 1.5 * times**3, [1, 1], integrality=[True, False], rng=0
    )
    assert fit.success
    assert_allclose(fit.x, [3, 1.5], atol=1e-7)
