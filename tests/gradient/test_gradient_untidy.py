"""Derivatives of the mean when the noise is not a tidy Gaussian, or x misleads."""

import math
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

import pydfo

SEEDS = range(40)


def study(make, x, exact, call=pydfo.gradient, seeds=SEEDS, **options):
    """The misses and the error bars, a row for each seed. `make(rng)` gives the function."""
    results = [call(make(np.random.default_rng(k)), x, rng=k, **options) for k in seeds]
    return (
        np.array([abs(np.ravel(result.df) - exact) for result in results]),
        np.array([np.ravel(result.error) for result in results]),
    )


def assert_honest(misses, errors):
    assert np.mean(misses <= 2 * errors) >= 0.85
    assert np.mean(misses > 5 * errors) <= 0.025


def tenth_call(fun, x, **options):
    estimator = pydfo.GradientEstimator(fun, **options)
    for _ in range(10):
        estimator(x)
    return estimator.result


def second_output(fun, x, **options):
    """The derivatives of `fun` as a row of a Jacobian, beside an output without noise."""
    result = pydfo.jacobian(lambda y: [np.sin(y).sum(), fun(y)], x, **options)
    return SimpleNamespace(df=result.df[1], error=result.error[1])


OTHER_CALLS = [second_output, pydfo.sensitivity, tenth_call]


def coin(rng):
    return lambda x: float(rng.random() < 1 / (1 + math.exp(-np.clip(x[0], -99, 99))))


COIN_SLOPE = math.exp(-0.5) / (1 + math.exp(-0.5)) ** 2


@pytest.mark.parametrize("call", [pydfo.gradient, pydfo.jacobian, second_output, pydfo.sensitivity])
def test_a_coin_has_the_slope_of_its_probability(call):
    misses, errors = study(coin, [0.5], COIN_SLOPE, call, range(20), maxfev=2000)
    assert_honest(misses, errors)
    assert np.median(misses) < 0.04 and np.median(errors) < 0.07


@pytest.mark.parametrize("call", [pydfo.gradient, tenth_call])
def test_a_few_tosses_give_a_wide_error_bar(call):
    misses, errors = study(coin, [0.5], COIN_SLOPE, call)
    assert_honest(misses, errors)
    assert np.median(errors) > COIN_SLOPE / 2


def test_equal_repeats_do_not_prove_that_there_is_no_noise():
    def vanishing(rng):
        return lambda x: x[0] + (x[0] - 1) * rng.normal()

    for make in coin, vanishing:
        found = [pydfo.estimate_noise(make(np.random.default_rng(k)), 1, rng=k) for k in SEEDS]
        assert np.mean([result.random for result in found]) >= 0.85


@pytest.mark.parametrize("call", [pydfo.gradient, tenth_call])
def test_steps_beyond_a_feature_do_not_prove_that_it_is_flat(call):
    def bump(rng):
        return lambda x: math.exp(-x[0] * x[0] / 2) + 0.5 * rng.normal()

    assert_honest(*study(bump, [1.0], -math.exp(-0.5), call))


LEVELS = {
    "rising": lambda t: 1e-3 * t,
    "falling": lambda t: -1e-2 * t,
    "settling": lambda t: 0.3 * math.exp(-t / 200),
    "waving": lambda t: 0.05 * math.sin(t / 40),
}


@pytest.mark.parametrize("level", LEVELS.values(), ids=LEVELS)
def test_more_budget_helps_while_the_level_drifts(level):
    def make(rng):
        calls = count()
        return lambda x: math.sin(x[0]) * x[1] + 1e-3 * rng.normal() + level(next(calls))

    medians = []
    for maxfev in None, 300, 2000:
        exact = [2 * math.cos(1), math.sin(1)]
        misses, errors = study(make, [1, 2], exact, maxfev=maxfev)
        assert_honest(misses, errors)
        medians.append(np.median(misses[:, 0]))
    assert medians[0] > medians[1] > medians[2]
    assert misses.max() < 2e-3


@pytest.mark.parametrize("call", OTHER_CALLS)
def test_every_call_is_honest_about_a_drift(call):
    def make(rng):
        calls = count()
        return lambda x: math.sin(x[0]) * x[1] + 1e-3 * (rng.normal() + next(calls))

    misses, errors = study(make, [1, 2], [2 * math.cos(1), math.sin(1)], call, maxfev=300)
    assert_honest(misses, errors)
    # A forward difference has an error near the root of noise times curvature.
    assert misses.max() < (0.25 if call is tenth_call else 0.01)


def test_a_jacobian_follows_a_drift_in_one_output():
    def make(rng):
        calls = count()
        return lambda x: [math.sin(x[0]), x[0] ** 2 + 1e-3 * (rng.normal() + next(calls))]

    misses, _ = study(make, [1], [math.cos(1), 2], pydfo.jacobian, range(10), maxfev=500)
    assert (misses < [1e-9, 2e-3]).all()


@pytest.mark.parametrize(
    ("quotient", "x", "slope"),
    [
        (lambda t: (1 - np.cos(t)) / t**2, 1e-5, 0),
        (lambda t: (1 - np.cos(t)) / t**2, 1e-6, 0),
        (lambda t: (1 - np.cos(t)) / t**2, 2e-7, 0),
        (lambda t: (np.exp(t) - 1) / t, 1e-12, 1 / 2),
        (lambda t: (np.sqrt(abs(1 + t)) - 1) / t, -1e-11, -1 / 8),
    ],
)
def test_cancellation_near_a_tiny_x_is_noise(quotient, x, slope):
    misses, errors = study(lambda _: lambda y: quotient(y[0]) + y[0], [x], 1 + slope)
    assert_honest(misses, errors + abs(x))  # The series' next term is smaller than x.
    assert np.quantile(misses, 0.95) < 2e-3


@pytest.mark.parametrize("call", OTHER_CALLS)
def test_every_call_sees_through_cancellation(call):
    misses, errors = study(
        lambda _: lambda x: (1 - np.cos(x[0])) / x[0] ** 2 + x[0], [1e-6], 1, call
    )
    assert_honest(misses, errors + 1e-6)
    assert np.quantile(misses, 0.95) < 0.01


@pytest.mark.parametrize("call", [pydfo.gradient, *OTHER_CALLS])
@pytest.mark.parametrize("x", [1e-17, -1e-30, 1e-8])
def test_a_tiny_x_is_as_good_as_zero(x, call):
    def make(rng):
        return lambda y: math.exp(y[0]) + 1e-3 * rng.normal()

    misses, errors = study(make, [x], 1, call)
    assert_honest(misses, errors)
    assert np.median(misses) < 1.5 * np.median(study(make, [0], 1, call)[0])
    assert misses.max() < (0.25 if call is tenth_call else 0.05)


@pytest.mark.parametrize("offset", [1e3, 1e6, 1e8, 1e9])
def test_the_estimator_is_not_misled_by_the_rounding_of_a_large_x(offset):
    def make(_):
        return lambda x: math.tanh(x[0] - offset + 0.5) * math.tanh(x[1] - offset + 0.5)

    exact = math.tanh(0.5) / math.cosh(0.5) ** 2
    misses, errors = study(make, [offset, offset], exact, tenth_call, range(20))
    assert_honest(misses, errors)
    assert misses.max() < 1e-5


def test_the_long_steps_of_a_noisy_output_leave_an_exact_one_honest():
    def make(rng):
        return lambda x: [math.sin(x[0]), x[0] + 1e-4 * rng.normal()]

    misses, errors = study(make, [1], [math.cos(1), 1], pydfo.jacobian, maxfev=100)
    assert_honest(misses[:, 0], errors[:, 0])


def test_a_scale_far_above_x_is_found():
    misses, errors = study(
        lambda rng: lambda x: math.tanh(x[0] / 1e5) + 1e-3 * rng.normal(), [1.0], 1e-5
    )
    assert_honest(misses, errors)
    assert np.median(misses) < 2e-7


@pytest.mark.parametrize("call", [pydfo.gradient, *OTHER_CALLS])
@pytest.mark.parametrize("maxfev", [None, 500])
def test_a_mean_over_fixed_draws_has_the_slope_of_the_expectation(call, maxfev):
    def make(rng):
        draws = rng.normal(size=2000)
        return lambda x: np.mean(x[0] + x[1] * draws > 0)

    density = math.exp(-1 / 8) / math.sqrt(2 * math.pi)
    misses, errors = study(make, [0.5, 1], [density, -density / 2], call, maxfev=maxfev)
    assert_honest(misses, errors)
    if call is not tenth_call:
        assert np.median(misses) < 0.02 and misses.max() < 0.1


NOISES = {
    "growing": lambda x, rng: 1e-3 * math.exp(min(6 * abs(x - 1), 30)) * rng.normal(),
    "zero at x": lambda x, rng: 0.1 * (x - 1) * rng.normal(),
    "skewed": lambda x, rng: 0.1 * x * (rng.lognormal(-0.5) - 1),
    "heavy-tailed": lambda x, rng: 0.02 * rng.standard_t(2.5),
    # Most values have half the slope of their mean.
    "rare and large": lambda x, rng: math.sin(x) * (5 * (rng.random() < 0.1) - 0.5),
}


@pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)
def test_the_derivative_is_that_of_the_mean(noise):
    def make(rng):
        return lambda x: math.sin(x[0]) + noise(x[0], rng)

    few, many = (study(make, [1], math.cos(1), maxfev=maxfev) for maxfev in (200, 2000))
    assert_honest(*few)
    assert_honest(*many)
    assert np.median(many[0]) < min(np.median(few[0]), 0.1)


@pytest.mark.filterwarnings("ignore:.*converting a masked element")  # NumPy's, for one in a list.
@pytest.mark.parametrize("penalty", [np.inf, np.ma.masked, 99999, 1e6, 1e10, -1e10, 1e25, 1e300])
@pytest.mark.parametrize(
    ("call", "method"),
    [
        *((pydfo.gradient, method) for method in ("auto", "central", "casg", "adaptive")),
        *((call, "auto") for call in OTHER_CALLS),
    ],
)
def test_a_mask_or_a_penalty_of_any_size_is_a_nan(penalty, call, method):
    def make(bad):
        return lambda rng: (
            lambda x: bad if x[0] > 1.001 else math.sin(x[0]) * x[1] + 1e-6 * rng.normal()
        )

    exact = [2 * math.cos(1), math.sin(1)]
    misses, reference = (
        study(make(bad), [1, 2], exact, call, range(5), method=method)[0]
        for bad in (penalty, np.nan)
    )
    np.testing.assert_array_equal(misses, reference)
    assert misses.max() < 0.02


@pytest.mark.parametrize("call", [pydfo.gradient, tenth_call])
@pytest.mark.parametrize("noise", [None, 1e-6])
@pytest.mark.parametrize("bad_calls", [1, 2])
def test_a_penalty_at_x_itself_is_seen_through(call, noise, bad_calls):
    def make(rng):
        visits = count()

        def fun(x):
            if x[0] == 1 and next(visits) % 9 < bad_calls:
                return 1e10
            return math.sin(x[0]) + 1e-6 * rng.normal()

        return fun

    assert study(make, [1], math.cos(1), call, range(10), noise=noise)[0].max() < 0.01


def test_a_high_narrow_peak_is_no_penalty():
    result = pydfo.gradient(lambda x: 1e10 * math.exp(-1e8 * x[0] * (x[0] + 1e-4)), [0], rng=0)
    assert result.df[0] == pytest.approx(-1e14, rel=1e-6)


@pytest.mark.parametrize("n", [1, 2, 3, 5])
def test_a_noisy_gradient_takes_a_third_of_the_evaluations_of_numdifftools(n):
    rng, x = np.random.default_rng(n), np.linspace(0.5, 1, n)
    results = [
        pydfo.gradient(lambda y: np.exp(y).sum() + 1e-5 * rng.normal(), x, rng=k) for k in SEEDS
    ]
    assert np.mean([result.nfev for result in results]) <= (30 * n + 1) / 3
    assert np.median([abs(result.df - np.exp(x)) for result in results]) < 1e-4


@pytest.mark.parametrize("n", [2, 3, 5])
def test_so_does_a_gradient_without_noise(n):
    x = np.linspace(0.5, 1, n)
    results = [pydfo.gradient(lambda y: np.exp(y).sum(), x, rng=k) for k in SEEDS]
    assert np.mean([result.nfev for result in results]) <= (30 * n + 1) / 3
    assert np.max([abs(result.df - np.exp(x)) for result in results]) < 1e-10
