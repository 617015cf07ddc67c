"""The self-tuning map: what it is, and what it finds without being told."""

import zlib

import numpy as np
import pytest
from scipy.optimize import rosen

import pydfo
from pydfo import Status


def minimize(fun, x0, **options):
    return pydfo.minimize(fun, x0, method="noncommutative", **options)


def bowl(x):
    return np.sum((x - 1) ** 2)


def noisy(fun, deviation, seed):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) + deviation * rng.normal()


def median_excess(fun, x0, deviation, **options):
    """For a function whose least value is 0."""
    return np.median([fun(minimize(noisy(fun, deviation, k), x0, **options).x) for k in range(7)])


def euler_period(fun, start, dither, gain):
    """Algorithm 1 of Feiling, Zeller and Ebenbauer, with their pair (8) scaled and shifted."""
    first = fun(start)
    f, g = (lambda z: 1 + gain * (z - first)), (lambda z: 1.0)
    path = [start]
    for sign, generator in [(1, f), (1, g), (-1, f), (-1, g)]:
        path.append(path[-1] + sign * dither * generator(fun(path[-1])))
    return np.array(path)


def test_each_period_is_the_papers_map_at_the_gain_of_its_curvature():
    def fun(x):
        return np.cosh(x[0] - 0.7 * x[1]) + (x[1] - 0.4) ** 2 + 0.1 * x[1] ** 4

    # So small a budget is not spent on testing the scale.
    points = minimize(fun, [0.9, 0.8], scale=0.5, maxfev=28, history=True).history.x
    centre = points[1]
    for ahead, behind, landing in points[2:11].reshape(3, 3, 2):  # Two axes and a pattern.
        gain = 1 / (2 * (fun(ahead) + fun(behind) - 2 * fun(centre)))
        path = euler_period(fun, ahead, centre - ahead, gain)
        np.testing.assert_allclose(path[1:4], [centre, behind, landing], rtol=1e-12)
        np.testing.assert_allclose(path[4] - path[0], landing - centre, atol=1e-12)
        centre = landing


def test_the_patterns_cross_a_correlated_quadratic_in_a_few_sweeps():
    """A sweep of exact coordinate steps would leave 0.89 of the value."""
    hessian = np.array([[1, 0.9, 0.8], [0.9, 1, 0.95], [0.8, 0.95, 1]])
    lowest = np.array([0.3, -0.2, 0.25])
    values = []

    def fun(x):
        return (x - lowest) @ hessian @ (x - lowest)

    minimize(fun, np.zeros(3), scale=2, callback=lambda x: values.append(fun(x)))
    assert values[7] < 1e-15


@pytest.mark.parametrize(("x_unit", "f_unit"), [(2.0**-70, 2.0**90), (2.0**40, 2.0**-200)])
@pytest.mark.parametrize("deviation", [0, 0.01])
def test_units_that_are_powers_of_two_change_no_bit(x_unit, f_unit, deviation):
    plain = minimize(noisy(rosen, deviation, 0), [-1.2, 1], maxfev=300)
    fun = noisy(rosen, deviation, 0)
    scaled = minimize(lambda x: f_unit * fun(x / x_unit), [-1.2 * x_unit, x_unit], maxfev=300)
    assert np.array_equal(scaled.x / x_unit, plain.x)


def test_offsets_do_not_change_the_path():
    start, options = np.array([-1.2, 1]), {"scale": 0.1, "maxfev": 60, "history": True}
    plain = minimize(rosen, start, **options).history.x
    moved = minimize(lambda x: rosen(x - 500) - 1000, start + 500, **options).history.x
    np.testing.assert_allclose(moved - 500, plain, atol=1e-6)


@pytest.mark.parametrize(
    ("origin", "start"), [(0, [1e-9, -1e-12]), (0, [1e3, -1e3]), (1e8, [-1.2, 1]), (0, [0, 0])]
)
def test_mends_an_inferred_scale_that_is_far_off(origin, start):
    result = minimize(lambda x: rosen(x - origin), origin + np.array(start))
    assert result.status == Status.CONVERGED
    np.testing.assert_allclose(result.x - origin, 1, atol=1e-5)


@pytest.mark.parametrize("start", [1e-6, 1e6])
def test_mends_it_under_noise_too(start):
    assert median_excess(bowl, np.full(3, start), 0.01) < 2e-4


def test_averaging_gets_far_below_the_noise():
    assert median_excess(bowl, np.zeros(4), 1.0, maxfev=1500) < 0.03


def test_a_longer_run_removes_the_bias_of_a_lopsided_minimum():
    def lopsided(x):
        return np.sum(np.expm1(x) - x)

    short, long = (median_excess(lopsided, [1.0], 0.1, maxfev=budget) for budget in (100, 4000))
    assert long < short / 2 and long < 0.005


def test_under_noise_it_spends_a_budget_and_stops_without_one():
    free = minimize(noisy(bowl, 0.01, 0), np.zeros(3))
    assert free.status == Status.NOISE_LIMITED and free.nfev < 1500
    assert minimize(noisy(bowl, 0.01, 0), np.zeros(3), maxfev=3000).nfev == 3000
    assert minimize(noisy(bowl, 0.01, 0), np.zeros(3), maxfev=3000, tol=0.05).nfev < 1500


def test_a_looser_tolerance_costs_less():
    loose, tight = (minimize(rosen, [-1.2, 1], tol=tol) for tol in (1e-3, 1e-11))
    assert loose.nfev < tight.nfev
    assert abs(loose.x - 1).max() < 1e-2 and abs(tight.x - 1).max() < 1e-9


def test_sees_noise_that_repeats_do_not():
    def rough(x):
        return bowl(x) + 0.02 * zlib.crc32(x.tobytes()) / 2**32

    assert bowl(minimize(rough, np.zeros(4)).x) < 5e-4
    assert bowl(minimize(lambda x: round(bowl(x), 2), np.zeros(4)).x) < 5e-3


def test_counts_that_tie_by_chance_are_not_a_plateau():
    excess = []
    for seed in range(7):
        rng = np.random.default_rng(seed)
        result = minimize(
            lambda x, rng=rng: rng.poisson(1 + min(bowl(x), 1e6)), [3, 3], maxfev=1500
        )
        excess.append(bowl(result.x))
    assert np.median(excess) < 0.03


def test_a_variable_without_effect_stays_near_its_start():
    for seed in range(5):
        result = minimize(noisy(lambda x: bowl(x[:2]), 0.01, seed), np.zeros(3), maxfev=1000)
        assert bowl(result.x[:2]) < 1e-3 and abs(result.x[2]) < 10


def test_follows_a_valley_along_a_face():
    result = minimize(rosen, [-1.2, 1], bounds=[(-2, 0.5), (-2, 2)])
    np.testing.assert_allclose(result.x, [0.5, 0.25], atol=1e-7)


@pytest.mark.parametrize("upper", [0.5, 1.03])
def test_under_noise_a_bound_does_not_bias_the_answer(upper):
    least = 3 * max(1 - upper, 0) ** 2
    bounds = [(-1, upper)] * 3
    assert median_excess(lambda x: bowl(x) - least, np.zeros(3), 0.01, bounds=bounds) < 1e-3


@pytest.mark.parametrize("failure", [np.nan, 1e25])
def test_failures_are_not_taken_for_noise(failure):
    for seed in range(5):
        rng, fun = np.random.default_rng(seed), noisy(bowl, 0.01, seed)
        result = minimize(
            lambda x, rng=rng, fun=fun: failure if rng.random() < 0.1 else fun(x),
            np.zeros(4),
            maxfev=500,
        )
        assert bowl(result.x) < 5e-3


def test_most_steps_change_two_variables_at_most():
    """A sweep has at most 14 steps that change more, however many variables there are."""
    n = 60
    points = minimize(rosen, np.zeros(n), maxfev=8 * 3 * n, history=True).history.x
    changed = np.count_nonzero(np.diff(points, axis=0), axis=1)
    assert np.count_nonzero(changed > 2) <= 8 * 14


def test_alpha_needs_a_step_size():
    with pytest.raises(ValueError, match=r"alpha.*give h"):
        pydfo.minimize(bowl, [0.0], method=pydfo.NonCommutative(alpha=(0.3, 0.7)))
