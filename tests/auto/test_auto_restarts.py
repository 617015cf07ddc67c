"""What the default method does with a budget that outlasts its first descent."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pydfo


def bowl(x):
    return float(np.sum((x - 1) ** 2))


def ackley(x):
    radius, ripple = np.sqrt(np.mean(x * x)), np.mean(np.cos(2 * np.pi * x))
    return 20 - 20 * np.exp(-0.2 * radius) + np.e - np.exp(ripple)


def test_a_budget_buys_the_bottom_of_a_rippled_bowl():
    def rastrigin(x):
        return np.sum(x * x + 10 * (1 - np.cos(2 * np.pi * x)))

    assert pydfo.minimize(rastrigin, [3.1, -3.9], rng=0).fun > 0.9  # One descent is trapped.
    values = [pydfo.minimize(rastrigin, [3.1, -3.9], maxfev=3000, rng=k).fun for k in range(5)]
    assert np.median(values) < 1e-8


def test_one_minimum_does_not_use_up_a_large_budget():
    result = pydfo.minimize(bowl, [0.2, -0.5, 3], maxfev=1e6, rng=0)
    assert result.status == pydfo.Status.CONVERGED and result.nfev < 600


@pytest.mark.parametrize("sigma", [0, 0.01])
@pytest.mark.parametrize("bounds", [None, (-30, 30), (-1e30, 1e30)])
def test_a_dimpled_funnel_is_descended_with_or_without_noise(bounds, sigma):
    """Every minimum but the lowest is above 1.8."""

    def run(seed, **options):
        rng = np.random.default_rng(seed)

        def fun(x):
            return ackley(x) + sigma * rng.normal()

        start, box = [7.1, -5.9, 8.2, 4.9], bounds and [bounds] * 4
        return ackley(pydfo.minimize(fun, start, bounds=box, scale=0.3, rng=seed, **options).x)

    assert np.median([run(seed) for seed in range(5)]) > 1.8
    assert np.median([run(seed, maxfev=1500) for seed in range(5)]) < 1e-8 + sigma


@pytest.mark.parametrize("sigma", [0, 0.01])
def test_a_tolerance_keeps_the_run_near_its_first_minimum(sigma):
    rng = np.random.default_rng(0)

    def fun(x):
        return ackley(x) + sigma * rng.normal()

    options = {"maxfev": 1000, "tol": 1e-6, "scale": 0.05, "rng": 0, "history": True}
    assert_allclose(pydfo.minimize(fun, [7.1, -5.9], **options).history.x - [7, -6], 0, atol=1.5)


@pytest.mark.parametrize("when", range(60, 260, 4))
def test_one_low_outlier_is_never_the_answer_whoever_meets_it(when):
    calls = iter(range(10**6))
    result = pydfo.minimize(
        lambda x: bowl(x) - 100 * (next(calls) == when), [0.2, -0.5, 3], maxfev=1000, rng=0
    )
    assert_allclose(result.x, 1, atol=1e-6)
