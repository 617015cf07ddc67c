"""The default method on each kind of difficulty, with minima known from the mathematics."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear, rosen

import pydfo


def bowl(x):
    return float(np.sum((x - 1) ** 2))


def rotation(n, seed=0):
    return np.linalg.qr(np.random.default_rng(seed).normal(size=(n, n)))[0]


def stretched(n, condition):
    return np.geomspace(1, condition**0.5, n)[:, None] * rotation(n)


def with_noise(fun, sigma, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) + sigma * rng.normal()


@pytest.mark.parametrize("n", [1, 2, 6, 20])
def test_a_rotated_ill_conditioned_quadratic_converges(n):
    matrix = stretched(n, 1e4)
    result = pydfo.minimize(lambda x: np.sum((matrix @ (x - 1)) ** 2), np.zeros(n), rng=0)
    assert result.status == pydfo.Status.CONVERGED and result.nfev < (40 + 3 * n) * (n + 1)
    assert_allclose(result.x, 1, atol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_a_curved_valley_is_followed(seed):
    result = pydfo.minimize(rosen, [-1.2, 1], rng=seed)
    assert result.status == pydfo.Status.CONVERGED and result.nfev < 300
    assert_allclose(result.x, 1, atol=1e-7)


@pytest.mark.parametrize("power", [-900, -60, 60, 900])
@pytest.mark.parametrize("sigma", [0, 0.01])
def test_the_scale_of_the_objective_does_not_matter(power, sigma):
    fun = with_noise(bowl, sigma)
    result = pydfo.minimize(lambda x: 2.0**power * fun(x), [0.2, -0.5, 3], maxfev=400, rng=0)
    assert_allclose(result.x, 1, atol=1e-7 + 0.6 * sigma)


def test_an_offset_costs_only_the_digits_that_it_rounds_away():
    result = pydfo.minimize(lambda x: 1e8 + bowl(x), [0.2, -0.5, 3], rng=0)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-4)  # Values round alike that near the minimum.


@pytest.mark.parametrize("x0", [[1e-9, 1e-9], [1e-9, 3], [1e7, -1e7], [1e7, 0], [1e-30, 1e5]])
@pytest.mark.parametrize("sigma", [0, 1e-3])
def test_a_start_of_the_wrong_size_is_survived(x0, sigma):
    result = pydfo.minimize(with_noise(bowl, sigma), x0, maxfev=600, rng=0)
    assert_allclose(result.x, 1, atol=1e-7 + 10 * sigma)


@pytest.mark.parametrize("seed", range(5))
def test_active_bounds_give_the_bounded_least_squares_solution(seed):
    rng = np.random.default_rng(seed)
    matrix, target = stretched(8, 100), 8 * rng.normal(size=8)
    expected = lsq_linear(matrix, target, (-1, 1), method="bvls").x
    assert (abs(expected) == 1).any()
    result = pydfo.minimize(
        lambda x: np.sum((matrix @ x - target) ** 2), np.zeros(8), bounds=[(-1, 1)] * 8, rng=seed
    )
    assert result.status == pydfo.Status.CONVERGED
    assert_allclose(result.x, expected, atol=1e-6)


@pytest.mark.parametrize("failure", [np.nan, 1e25])
@pytest.mark.parametrize(
    "defined", [lambda x: x.sum() <= 1.5, lambda x: x @ x <= 0.75], ids=["plane", "ball"]
)
def test_a_minimum_on_the_edge_of_a_failing_region_is_approached(defined, failure):
    def fun(x):
        return bowl(x) if defined(x) else failure

    values = [pydfo.minimize(fun, [-0.5, 0.3, 0.4], maxfev=400, rng=k).fun for k in range(5)]
    assert np.median(values) == pytest.approx(0.75, abs=1e-5)  # At (0.5, 0.5, 0.5).


def test_under_noise_the_answer_is_on_the_near_side_of_a_failing_edge():
    for seed in range(20):
        fun = with_noise(lambda x: bowl(x) if x.sum() <= 1.5 else np.nan, 0.01, seed)
        result = pydfo.minimize(fun, [-0.5, 0.3, 0.4], maxfev=400, rng=seed)
        assert result.x.sum() <= 1.5 and bowl(result.x) < 0.75 + 0.02


def test_a_failing_layer_is_crossed_without_a_restart():
    def fun(x):
        return np.nan if 0 < x[0] < 0.6 else bowl(x)

    for seed in range(5):
        result = pydfo.minimize(fun, [-1, 0.3, 0.6], rng=seed, history=True)
        assert np.isnan(result.history.fun).any()
        assert_allclose(result.x, 1, atol=1e-6)


@pytest.mark.parametrize("failure", [np.nan, 1e25])
def test_a_start_inside_a_failing_region_is_left(failure):
    result = pydfo.minimize(lambda x: bowl(x) if x[0] < 2 else failure, [2.5, 0.3], rng=0)
    assert_allclose(result.x, 1, atol=1e-6)


@pytest.mark.parametrize("sigma", [0, 1e-3])
@pytest.mark.parametrize("seed", range(5))
def test_outliers_on_either_side_are_outvoted(seed, sigma):
    rng, fun = np.random.default_rng(seed), with_noise(bowl, sigma, seed + 100)

    def wild(x):
        return fun(x) + (rng.normal(scale=100) if rng.random() < 0.04 else 0)

    result = pydfo.minimize(wild, [0.2, -0.5, 3], maxfev=400, rng=seed, history=True)
    errors = result.history.fun - [bowl(x) for x in result.history.x]
    assert errors.min() < -1 and errors.max() > 1
    assert_allclose(result.x, 1, atol=1e-7 + 10 * sigma)


def test_a_chance_penalty_is_never_the_reported_value():
    def run(seed):
        rng = np.random.default_rng(seed)

        def fun(x):
            return 1e25 if rng.random() < 0.1 else bowl(x)

        return pydfo.minimize(fun, [0.2, -0.5, 0.6], maxfev=3000, rng=seed)

    for seed in range(60):
        assert run(seed).fun < 1e-13, f"seed {seed}"


def test_kinks_are_descended():
    matrix = stretched(4, 10)
    result = pydfo.minimize(
        lambda x: np.abs(matrix @ (x - 1)).sum(), np.zeros(4), maxfev=1500, rng=0
    )
    assert_allclose(result.x, 1, atol=1e-7)


def test_ten_kinks_that_meet_at_the_minimum_are_descended():
    matrix = stretched(10, 10)

    def fun(x):
        return np.abs(matrix @ (x - 1)).sum()

    values = [pydfo.minimize(fun, np.zeros(10), maxfev=1100, rng=k).fun for k in range(5)]
    assert np.median(values) < 1e-5


def test_a_plateau_is_left():
    result = pydfo.minimize(lambda x: min(bowl(x), 4.0), [3, 2.5], rng=0)
    assert_allclose(result.x, 1, atol=1e-6)


def test_rounded_values_are_seen_through():
    """Every point within 0.07 of the minimiser gives exactly 5.00."""
    result = pydfo.minimize(lambda x: round(5 + bowl(x), 2), [0.2, -0.5, 3], maxfev=400, rng=0)
    assert_allclose(result.x, 1, atol=0.01)
    assert 0.5 < result.noise / (0.01 / 12**0.5) < 2  # Uniform over one step.


def test_noise_that_repeats_itself_is_found():
    def fun(x):
        return bowl(x) + 1e-3 * np.sin(1e9 * x @ [1, 2**0.5, 3**0.5])

    result = pydfo.minimize(fun, [0.2, -0.5, 3], rng=0)
    assert result.status == pydfo.Status.NOISE_LIMITED
    assert 0.5 < result.noise / (1e-3 / 2**0.5) < 2 and bowl(result.x) < 1e-5


@pytest.mark.parametrize("fun", [np.sum, lambda x: -x @ x, lambda x: x[0] + x[1] ** 2])
def test_steps_grow_geometrically_without_a_minimum(fun):
    result = pydfo.minimize(fun, [0.2, -0.5], maxfev=10_000, rng=0)
    assert result.status == pydfo.Status.UNBOUNDED and result.nfev < 1000
