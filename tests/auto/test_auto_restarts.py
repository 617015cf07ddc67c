"""What the default method does with a budget that outlasts its first descent."""

import itertools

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

    if sigma == 0:  # One descent ends in a dimple.
        assert np.median([run(seed) for seed in range(5)]) > 1.8
    assert np.median([run(seed, maxfev=1500) for seed in range(5)]) < 1e-8 + sigma


@pytest.mark.parametrize("sigma", [0, 0.01])
def test_a_tolerance_keeps_the_run_near_its_first_minimum(sigma):
    rng = np.random.default_rng(0)

    def fun(x):
        return ackley(x) + sigma * rng.normal()

    def reach(tol):
        result = pydfo.minimize(
            fun, [7.1, -5.9], maxfev=1000, tol=tol, scale=0.05, rng=0, history=True
        )
        return abs(result.history.x - [7, -6]).max()

    assert reach(1e-6) < 1.5 < reach(None)


def run_with_low_outlier(when):
    """Lowers the value of call number `when`, counted from 0, by 100. None lowers none."""
    calls = itertools.count()

    def fun(x):
        return bowl(x) - 100 * (next(calls) == when)

    result = pydfo.minimize(fun, [0.2, -0.5, 3], maxfev=1000, rng=0, history=True)
    assert np.flatnonzero(result.history.fun < 0).tolist() == ([] if when is None else [when])
    return result


@pytest.fixture(scope="module")
def clean_calls():
    """A run is the clean one up to its outlier, so it reaches each of this many calls."""
    return run_with_low_outlier(None).nfev


@pytest.mark.parametrize("place", range(50))
def test_one_low_outlier_does_not_move_the_answer_whoever_meets_it(place, clean_calls):
    assert_allclose(run_with_low_outlier(place * (clean_calls - 1) // 49).x, 1, atol=1e-7)


def test_one_low_outlier_is_never_the_reported_value(clean_calls):
    """Among the last repeats it counts as a heavy tail, and shows in the error."""
    for when in reversed(range(clean_calls)):
        result = run_with_low_outlier(when)
        assert bowl(result.x) < 1e-13, f"outlier at call {when}"
        assert abs(result.fun - bowl(result.x)) <= result.fun_error, f"outlier at call {when}"
        assert result.fun_error < 1e-13 or when == clean_calls - 1
