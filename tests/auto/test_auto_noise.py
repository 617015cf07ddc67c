"""What the default method does and reports under random noise."""

import numpy as np
import pytest

import pydfo

CURVATURES = np.array([1.0, 10, 100])
X0 = [0.2, -0.5, 0.6]


def bowl(x):
    return float(CURVATURES @ (x - 1) ** 2)


def noisy(seed, deviation=lambda value: 0.01, offset=0):
    rng = np.random.default_rng(seed)
    return lambda x: offset + bowl(x) + deviation(offset + bowl(x)) * rng.normal()


def test_without_a_budget_it_stops_once_noise_hides_progress():
    runs = [pydfo.minimize(noisy(seed), X0, rng=seed) for seed in range(20)]
    assert all(run.status == pydfo.Status.NOISE_LIMITED and run.nfev < 600 for run in runs)
    assert np.median([bowl(run.x) for run in runs]) < 2e-5


def test_a_larger_budget_buys_accuracy_far_below_the_noise():
    def gap(maxfev):
        runs = [pydfo.minimize(noisy(k), X0, maxfev=maxfev, rng=k) for k in range(10)]
        assert all(run.nfev == maxfev for run in runs)
        return np.median([bowl(run.x) for run in runs])

    assert gap(2000) < min(0.3 * gap(100), 3e-6)


@pytest.mark.parametrize("offset", [0, 1])
@pytest.mark.parametrize(
    "deviation", [lambda f: 0.01, lambda f: 1e-3 + 0.01 * f, lambda f: 0.01 * np.sqrt(f + 0.1)]
)
def test_the_noise_at_the_minimum_is_known_within_a_factor_of_two_whatever_its_law(
    deviation, offset
):
    runs = [pydfo.minimize(noisy(k, deviation, offset), X0, maxfev=400, rng=k) for k in range(10)]
    assert 0.5 < np.median([run.noise for run in runs]) / deviation(offset) < 2


def test_relative_noise_vanishes_with_the_objective():
    result = pydfo.minimize(noisy(0, lambda f: 0.05 * f), X0, maxfev=1000, rng=0)
    assert bowl(result.x) < 1e-16


def test_noise_that_multiplies_the_value_severalfold_does_not_trap_the_search():
    def gap(seed):
        rng = np.random.default_rng(seed)
        result = pydfo.minimize(lambda x: bowl(x) * rng.lognormal(0, 0.5), X0, maxfev=900, rng=seed)
        return bowl(result.x)

    assert np.median([gap(seed) for seed in range(40)]) < 1e-14


def test_x_error_covers_the_minimiser_and_follows_the_curvature():
    runs = [pydfo.minimize(noisy(seed), X0, maxfev=300, rng=seed) for seed in range(60)]
    errors = np.array([run.x_error for run in runs])
    scores = np.array([run.x - 1 for run in runs]) / errors
    assert np.mean((abs(scores) < 2).all(axis=1)) > 0.9
    assert np.std(scores) > 0.2  # The bars allow for a bias, which a quadratic does not have.
    first, second, third = np.median(errors, axis=0)
    assert first > 1.5 * second > 2.25 * third


def test_a_variable_held_by_a_bound_has_no_error():
    bounds = [(None, None), (None, 0.5), (None, None)]
    result = pydfo.minimize(noisy(0), X0, bounds=bounds, maxfev=300, rng=0)
    assert result.x[1] == 0.5 and result.x_error[1] == 0
    assert (result.x_error[[0, 2]] > 0).all()


def test_a_variable_without_effect_has_a_large_error():
    rng = np.random.default_rng(0)
    result = pydfo.minimize(
        lambda x: (x[0] - 1) ** 2 + 0.01 * rng.normal(), [0.2, 0.3], maxfev=300, rng=0
    )
    assert result.x_error[1] > 20 * result.x_error[0]


@pytest.mark.parametrize("sigma", [1e-7, 1e-2])
def test_many_variables_without_effect_do_not_hinder_the_rest(sigma):
    for seed in range(10):
        fun = noisy(seed, lambda f: sigma)
        x = pydfo.minimize(lambda x, f=fun: f(x[:3]), np.full(9, 3.0), maxfev=1000, rng=seed).x
        assert bowl(x[:3]) < sigma


def test_a_minimum_is_found_where_noise_hides_the_slope_at_the_start():
    """A move of 1 changes the last two terms by 2e-4, a fiftieth of the noise."""
    minimiser = np.array([2, 2, 1e4, 1e4])

    def gap(seed):
        rng = np.random.default_rng(seed)

        def fun(x):
            return np.sum((x / minimiser - 1) ** 2) + 0.01 * rng.normal()

        return np.sum(
            (pydfo.minimize(fun, np.ones(4), maxfev=500, rng=seed).x / minimiser - 1) ** 2
        )

    assert np.median([gap(seed) for seed in range(7)]) < 1e-4
