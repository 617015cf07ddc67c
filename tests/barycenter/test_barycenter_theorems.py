"""Pait's four theorems, as statistical tests. Expectations come from quadrature or closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pydfo
from pydfo.barycenter import Barycenter, estimate, noise_moments

COVARIANCE = np.array([[0.09, 0.03], [0.03, 0.04]])
HESSIAN = np.array([[3.0, -1.0], [-1.0, 2.0]])


def bowl(x):
    return 0.5 * np.sum(x @ HESSIAN * x, axis=-1)


def normal_quadrature(mean, covariance):
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    grid = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    z = mean + grid @ np.linalg.cholesky(covariance).T
    return z, np.outer(weights, weights).ravel() / (2 * np.pi)


def normal_draws(rng, count, n):
    """Draws whose second moments are exact, so that a small effect shows in a small sample."""
    return np.sqrt(count) * np.linalg.qr(rng.normal(size=(count, n)))[0]


def steps_of_the_search(settings, told, count):
    """The barycenter's first step after the points `told`, over `count` seeds, and where from."""
    steps = []
    for seed in range(count):
        search = pydfo.Optimizer(told[0], settings, rng=seed)
        search.tell(told, bowl(told))
        start, x = search.x, search.ask()
        search.tell(x, bowl(x))
        steps.append(search.x - start)
    return np.array(steps), start


@pytest.mark.parametrize("momentum", [0, 0.8])
def test_theorem_1_the_mean_step_follows_the_gradient(momentum):
    nu, told = 2.0, np.array([[1.0, 0.2], [0.4, -0.6]])
    settings = pydfo.BarycenterSearch(nu, COVARIANCE, momentum)
    steps, start = steps_of_the_search(settings, told, 2000)

    mass, drift = np.exp(-nu * bowl(told)).sum(), momentum * (start - told[0])
    z, probability = normal_quadrature(drift, COVARIANCE)
    share = 1 / (1 + mass * np.exp(nu * bowl(start + z)))
    slope = (probability * share * (1 - share)) @ ((start + z) @ HESSIAN)
    expected = probability @ share * drift - nu * COVARIANCE @ slope  # (6)
    error = steps.std(axis=0) / np.sqrt(len(steps))
    assert (np.abs(steps.mean(axis=0) - expected) < 4 * error).all()
    assert np.abs(expected / error).max() > 10  # So a step of zero would fail.


def test_theorem_2_curvature_lessens_the_variance_of_the_step():
    nu, covariance, rng = 1.0, COVARIANCE / 3, np.random.default_rng(0)
    draws = normal_draws(rng, 4000, 2) @ np.linalg.cholesky(covariance).T
    steps = np.array([estimate([[0, 0], z], [0, bowl(z)], nu) for z in draws])

    z, probability = normal_quadrature(0, covariance)
    share = 1 / (1 + np.exp(nu * bowl(z)))
    flat = covariance * (probability @ share**2)
    curved = 2 * nu * (probability @ (share**2 * (1 - share))) * covariance @ HESSIAN @ covariance
    assert_allclose(flat - steps.T @ steps / len(steps), curved, rtol=0.2)  # (7)


@pytest.mark.parametrize("sloped", [0, 1, 2])
def test_theorem_3_each_sloping_direction_discounts_the_complex_mass(sloped):
    nu, points = 2 + np.pi * 1j, np.random.default_rng(0).uniform(-1, 1, (400_000, 3))
    values = points[:, :sloped].sum(axis=1)
    spun, real = (Barycenter(each).add(points, values).log_mass for each in (nu, nu.real))
    assert_allclose(np.exp(spun.real - real), (nu.real / abs(nu)) ** sloped, rtol=0.02)


def test_theorem_3_tests_crowded_on_a_slope_pull_a_complex_barycenter_less():
    rng = np.random.default_rng(0)
    points = np.r_[rng.uniform(0.9, 1.1, 2000), rng.uniform(1.5, 2.5, 40_000)]
    values = (points - 1) ** 2
    real, spun = (abs(estimate(points, values, nu)[0] - 1) for nu in (2, 2 + 100j))
    assert real > 0.5 and spun < real / 5


def test_theorem_4_noise_moments_agree_with_monte_carlo():
    rng, nu, noise = np.random.default_rng(0), 2.0, 0.05
    points, values = rng.normal(size=(6, 2)) + 1e6, rng.uniform(0, 1.5, 6)
    mean, covariance = noise_moments(points, values, nu, noise)
    errors = noise * normal_draws(rng, 1000, 6)
    # Opposite errors cancel in the first order, which leaves the bias.
    found = np.array([estimate(points, values + error, nu) for error in np.r_[errors, -errors]])
    clean = estimate(points, values, nu)
    assert_allclose((found - clean).mean(axis=0), mean - clean, rtol=0.1)
    assert_allclose(np.cov(found.T), covariance, rtol=0.05, atol=0.02 * covariance.max())


@pytest.mark.parametrize(("count", "n"), [(30, 3), (300, 270)])
def test_noise_moments_are_equations_13_and_14(count, n):
    rng = np.random.default_rng(1)
    points, values = rng.normal(size=(count, n)), rng.normal(size=count)
    once, twice = np.exp(-1.5 * values), np.exp(-3 * values)
    eta, eta2 = once @ points / once.sum(), twice @ points / twice.sum()
    gain = twice.sum() / once.sum() ** 2 * (1.5 * 0.1) ** 2
    second = points.T * twice @ points / twice.sum()
    spread = np.outer(eta, eta) - np.outer(eta, eta2) - np.outer(eta2, eta) + second
    failed = np.r_[points, [[np.nan] * n]], np.r_[values - 1e4, np.nan]
    mean, covariance = noise_moments(*failed, 1.5, 0.1)
    assert_allclose(mean, eta + gain * (eta - eta2))
    assert_allclose(covariance, gain * spread, atol=1e-11 * covariance.max())


@pytest.mark.parametrize(("nu", "noise", "name"), [(1 + 1j, 1, "real nu"), (1, -1, "noise")])
def test_noise_moments_refuse_what_the_theorem_does_not_cover(nu, noise, name):
    with pytest.raises(ValueError, match=name):
        noise_moments([[0], [1]], [0, 1], nu, noise)
