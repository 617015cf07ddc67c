"""Fits without noise, against SciPy and against algebra."""

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal

import pydfo

TIGHT = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}
TIMES = np.linspace(0, 4, 40)
START = [2.0, 1.0, 0.5]


def decay(t, height, rate, floor):
    return height * np.exp(-rate * t) + floor


def observed(seed, times=TIMES):
    return decay(times, 3, 0.7, 0.2) + 0.05 * np.random.default_rng(seed).normal(size=times.size)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (1e-6, 1e3)], ids=["free", "decades"])
def test_the_answer_and_its_covariance_are_those_of_curve_fit(seed, bounds):
    data = observed(seed)
    x, covariance = scipy.optimize.curve_fit(decay, TIMES, data, START, method="trf", **TIGHT)
    fit = pydfo.least_squares(lambda x: decay(TIMES, *x) - data, START, bounds=bounds, rng=seed)
    assert fit.status == pydfo.Status.CONVERGED and not fit.undetermined.any()
    assert_allclose(fit.x, x, rtol=1e-6)
    assert_allclose(fit.covariance, covariance, rtol=1e-3)
    assert_array_equal(fit.fun, decay(TIMES, *fit.x) - data)
    assert fit.cost == pytest.approx(fit.fun @ fit.fun / 2, rel=1e-14)
    wave = np.exp(-fit.x[1] * TIMES)
    assert_allclose(fit.jac, np.c_[wave, -fit.x[0] * TIMES * wave, np.ones(40)], atol=2e-4)
    assert fit.noise == fit.cost_error == 0 and not fit.x_error.any()


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
@pytest.mark.parametrize("seed", range(3))
def test_robust_losses_are_scipys(loss, seed):
    data = observed(seed)
    data[::9] += 2

    def residuals(x):
        return decay(TIMES, *x) - data

    options = {"loss": loss, "f_scale": 0.15}
    fit = pydfo.least_squares(residuals, [2.8, 0.8, 0.3], rng=seed, **options)
    peer = scipy.optimize.least_squares(residuals, fit.x * 1.02, "3-point", **options, **TIGHT)
    assert fit.success and fit.cost == pytest.approx(peer.cost, rel=1e-10)
    assert_allclose(fit.x, peer.x, rtol=1e-5)
    assert_allclose(fit.x, [3, 0.7, 0.2], atol=0.25)
    covariance = np.linalg.inv(peer.jac.T @ peer.jac) * 2 * peer.cost / 37
    assert_allclose(fit.covariance, covariance, rtol=1e-2)


@pytest.mark.parametrize(
    "bounds",
    [
        ([0, 0.9, -np.inf], [2.5, np.inf, np.inf]),
        scipy.optimize.Bounds([0, 0.9, -np.inf], [2.5, np.inf, np.inf]),
        [(0, 2.5), (0.9, None), (None, None)],
    ],
    ids=["ends", "Bounds", "pairs"],
)
def test_bounds_come_in_three_forms(bounds):
    data = observed(0)
    fit = pydfo.least_squares(lambda x: decay(TIMES, *x) - data, START, bounds=bounds, rng=0)
    assert fit.success
    assert_allclose(fit.x, [2.5, 0.9, np.mean(data - decay(TIMES, 2.5, 0.9, 0))], rtol=1e-7)


@pytest.mark.parametrize(
    ("bounds", "x"),
    [
        (([0, 0], [1, 1]), [1, 1]),
        ([(0, 1), (0, 1)], [1, 1]),
        (([0, 0], [2, 1]), [2, 1]),
        ((0, [1, 2]), [1, 2]),
        ([(0, 2), (None, 1)], [2, 1]),
    ],
)
def test_bounds_of_two_variables_are_read_in_the_one_way_that_makes_sense(bounds, x):
    assert_allclose(pydfo.least_squares(lambda x: x - 9, [0.5, 0.5], bounds=bounds, rng=0).x, x)


def test_bounds_that_can_be_read_in_two_ways_are_refused():
    with pytest.raises(ValueError, match=r"give scipy.optimize.Bounds"):
        pydfo.least_squares(lambda x: pytest.fail("evaluated"), [1, 2], bounds=([0, 1], [2, 3]))


def test_a_fixed_variable_has_no_variance_and_costs_no_freedom():
    data = observed(0)
    _, covariance = scipy.optimize.curve_fit(lambda t, a, b: decay(t, a, b, 0.2), TIMES, data)
    bounds = [(None, None), (None, None), (0.2, 0.2)]
    fit = pydfo.least_squares(lambda x: decay(TIMES, *x) - data, [2, 1, 0.2], bounds=bounds, rng=0)
    assert_allclose(fit.covariance, np.pad(covariance, (0, 1)), rtol=1e-3)
    assert not fit.jac[:, 2].any() and not fit.undetermined.any()


@pytest.mark.parametrize("sigma", [0, 0.01])
@pytest.mark.parametrize("scatter", [0, 1])
@pytest.mark.parametrize("seed", range(5))
def test_variables_that_the_data_cannot_determine_are_named(sigma, scatter, seed):
    data, noise = scatter * observed(seed), np.random.default_rng(seed)
    data += (1 - scatter) * decay(TIMES, 3, 0.7, 0.2)

    def residuals(x):  # Only the product of x[0] and x[1] counts, and x[4] not at all.
        return decay(TIMES, x[0] * x[1], x[2], x[3]) - data + sigma * noise.normal(size=40)

    fit = pydfo.least_squares(residuals, [1, 2, 1, 0.5, 1], maxfev=400, rng=seed)
    assert fit.x[0] * fit.x[1] == pytest.approx(3, abs=0.15)
    assert fit.undetermined.tolist() == [True, True, False, False, True]
    assert "x[0], x[1], x[4]" in fit.message
    assert_array_equal(np.isinf(fit.x_error), fit.undetermined)
    assert_array_equal(np.isinf(np.diag(fit.covariance)), fit.undetermined)


@pytest.mark.parametrize("seed", range(5))
def test_fewer_residuals_than_variables(seed):
    fit = pydfo.least_squares(lambda x: [x @ x - 4, x[0] - x[1]], np.arange(1.0, 7), rng=seed)
    assert fit.success and fit.cost < 1e-18 and fit.jac.shape == (2, 6)
    assert fit.undetermined.all() and np.isinf(fit.covariance).all()


def test_a_hundred_thousand_residuals():
    times = np.linspace(0, 4, 100_000)
    data = observed(0, times)
    x, covariance = scipy.optimize.curve_fit(decay, times, data, START, **TIGHT)
    fit = pydfo.least_squares(lambda x: decay(times, *x) - data, START, rng=0)
    assert fit.success and fit.nfev < 100
    assert_allclose(fit.x, x, rtol=1e-6)
    assert_allclose(fit.covariance, covariance, rtol=1e-3)


@pytest.mark.parametrize("n", [65, 200])
@pytest.mark.parametrize("loss", ["linear", "soft_l1"])
def test_many_variables_within_bounds(n, loss):
    rng = np.random.default_rng(n)
    matrix, data = rng.normal(size=(2 * n, n)) / np.sqrt(n), rng.normal(size=2 * n)

    def residuals(x):
        return matrix @ x + 0.1 * np.tanh(matrix @ x) - data

    def jacobian(x):
        return (1 + 0.1 / np.cosh(matrix @ x) ** 2)[:, None] * matrix

    options = {"bounds": (-1, np.inf), "loss": loss}
    fit = pydfo.least_squares(residuals, np.zeros(n), rng=0, **options)
    peer = scipy.optimize.least_squares(residuals, fit.x / 2, jacobian, **options, **TIGHT)
    assert fit.success and fit.nfev < 40 * n and (fit.x == -1).any()
    assert fit.cost == pytest.approx(peer.cost, rel=1e-9)
    assert_allclose(fit.jac, jacobian(fit.x), atol=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_a_pulse_at_a_date(seed):
    times = 1.7e9 + np.linspace(-200, 200, 81)

    def pulse(x):
        return x[0] * np.exp(-(((times - x[1]) / x[2]) ** 2))

    fit = pydfo.least_squares(
        lambda x: pulse(x) - pulse([2, 1.7e9 + 20, 40]), [1, 1.7e9, 30], rng=seed
    )
    assert fit.success
    assert_allclose(fit.x - [0, 1.7e9, 0], [2, 20, 40], atol=1e-4)


@pytest.mark.parametrize("factor", [1e-30, 1e30])
def test_the_size_of_the_residuals_does_not_matter(factor):
    fit = pydfo.least_squares(
        lambda x: factor * (decay(TIMES, *x) - decay(TIMES, 3, 0.7, 0.2)), START, rng=0
    )
    assert fit.success
    assert_allclose(fit.x, [3, 0.7, 0.2], rtol=1e-7)


def test_a_crease_is_not_taken_for_roughness():
    """The cost is a cone's, least at (1, 1), with a narrow crease that lies along no axis."""

    def residuals(x):
        z = np.array([20 * (x[0] - x[1]), x[0] + x[1] - 2])
        return z / np.sqrt(np.abs(z) + 1e-300)

    for seed in range(10):
        result = pydfo.least_squares(residuals, [-1.0, 0.5], rng=seed)
        assert not result.success or result.cost < 1e-3
