"""Noise of every source, against its known standard deviation."""

import zlib

import numpy as np
import pytest
from scipy.integrate import odeint
from scipy.optimize import bisect

import pydfo

UNIFORM = 12**-0.5  # The standard deviation of rounding to a grid of spacing 1.


def smooth(x):
    return 2 + np.sin(x[0]) * np.exp(-(x[1] ** 2))  # Between 2 and 3 where it is tested.


def with_noise(fun, sigma):
    rng = np.random.default_rng(0)
    return lambda x: fun(x) + sigma * rng.standard_normal()


@pytest.mark.parametrize(
    ("fun", "noise", "random"),
    [
        (with_noise(smooth, 1e-10), 1e-10, True),
        (with_noise(smooth, 10), 10, True),
        (lambda x: smooth(x) + 1e-3 * zlib.crc32(x.tobytes()) / 2**32, 1e-3 * UNIFORM, False),
        (lambda x: smooth(x) + 1e-6 * np.sin(1e8 * x[0]), 1e-6 / 2**0.5, False),
        (lambda x: round(smooth(x), 2), 1e-2 * UNIFORM, False),
        (lambda x: round(smooth(x), 9), 1e-9 * UNIFORM, False),
        (lambda x: np.float32(smooth(x)), 2**-22 * UNIFORM, False),
        # Bisection of [0, 4] ends on an odd multiple of 2^-20.
        (lambda x: bisect(lambda t: t - smooth(x), 0, 4, xtol=1e-6), 2**-19 * UNIFORM, False),
    ],
)
def test_the_estimate_is_within_a_factor_of_two_nine_times_in_ten(fun, noise, random):
    points = np.random.default_rng(1).uniform(0.3, 1.2, (40, 2))
    results = [pydfo.estimate_noise(fun, x, rng=seed) for seed, x in enumerate(points)]
    assert np.mean([noise / 2 < result.noise < 2 * noise for result in results]) >= 0.9
    assert all(result.random == random and result.nfev <= 100 for result in results)


@pytest.mark.parametrize(
    "fun", [smooth, lambda x: np.sin(300 * x[0]), lambda x: 1 / (1.05 - x[0]), lambda x: 3.0]
)
def test_a_smooth_function_has_only_its_rounding(fun):
    for seed in range(10):
        assert 0 < pydfo.estimate_noise(fun, [1, 0.5], rng=seed).noise < 1e-12


def test_the_tolerance_of_an_ode_solver_is_seen():
    def population(p):
        return odeint(lambda y, t: p[0] * y * (1 - y), 0.1, (0, 10), rtol=1e-6, atol=1e-6)[-1, 0]

    noises = [pydfo.estimate_noise(population, 0.5, rng=seed).noise for seed in range(9)]
    assert 1e-9 < np.median(noises) < 1e-6


def test_rounding_is_found_from_a_tiny_x():
    result = pydfo.estimate_noise(lambda x: round(np.exp(x[0]), 3), 1e-12, rng=0)
    assert 0.5e-3 * UNIFORM < result.noise < 2e-3 * UNIFORM


def test_a_larger_budget_sharpens_the_estimate():
    result = pydfo.estimate_noise(with_noise(lambda x: 0, 1), [0.0], maxfev=10_000, rng=0)
    assert (result.nfev, result.freedom) == (10_000, 9_999)
    assert result.noise == pytest.approx(1, rel=0.03)


def test_bounds_and_budget_are_kept():
    for maxfev in range(7, 40):
        seen = []
        result = pydfo.estimate_noise(
            lambda x, seen=seen: seen.append(x) or round(smooth(x), 6),
            [1, 0.5], bounds=[(0, 1), (0.5, 0.5)], maxfev=maxfev, rng=maxfev,
        )  # fmt: skip
        assert result.nfev == len(seen) <= maxfev
        assert all(x[0] <= 1 and x[1] == 0.5 for x in seen)


def test_what_cannot_be_measured_is_an_error():
    with pytest.raises(ValueError, match="no finite value"):
        pydfo.estimate_noise(lambda x: np.nan, 1)
    for maxfev in 1, 4:
        with pytest.raises(ValueError, match="raise maxfev"):
            pydfo.estimate_noise(smooth, [1, 1], maxfev=maxfev)
