"""Derivatives of the mean over seeds."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pydfo

X = np.array([2.0, 0.5, -1.0])
SLOPE = 2 * (X - 1)


def many(fun, x, runs=40, **options):
    results = [pydfo.gradient(fun, x, seeded=True, rng=seed, **options) for seed in range(runs)]
    return np.array([r.df for r in results]), np.array([r.error for r in results])


def coverage(slopes, errors, truth):
    return np.mean(np.abs(slopes - truth) <= 2 * errors)


def test_shared_seeds_cut_the_squared_error_tenfold(bowl):
    def fun(x, seed):
        return (
            np.sum(np.sin(3 * x)) + bowl(x, seed) + 30 * np.random.default_rng([seed, 1]).random()
        )

    truth, rng = SLOPE + 3 * np.cos(3 * X), np.random.default_rng(0)
    slopes, errors = many(fun, X, 15, maxfev=600)
    fresh = [
        pydfo.gradient(lambda x: fun(x, rng.integers(2**31)), X, maxfev=600, rng=k).df
        for k in range(15)
    ]
    assert np.mean((slopes - truth) ** 2) < np.mean((fresh - truth) ** 2) / 10
    assert coverage(slopes, errors, truth) >= 0.9


@pytest.mark.parametrize("maxfev", [None, 12, 40, 400])
@pytest.mark.parametrize("method", ["auto", "central", "forward"])
def test_the_errors_speak_of_the_means_slope(bowl, method, maxfev):
    assert coverage(*many(bowl, X, method=method, maxfev=maxfev), SLOPE) >= 0.9


@pytest.mark.parametrize("method", ["casg", "adaptive", "model"])
def test_the_other_methods_take_a_new_seed_for_each_point(method):
    seeds = []

    def fun(x, seed):
        seeds.append(seed)
        return np.sum((x - 1) ** 2) + 1e-4 * np.random.default_rng(seed).standard_normal()

    result = pydfo.gradient(fun, X, method=method, seeded=True, rng=0)
    assert len(set(seeds)) == result.nfev
    assert_allclose(result.df, SLOPE, atol=0.1)


@pytest.mark.parametrize("method", ["auto", "forward"])
def test_an_output_may_be_exactly_zero_at_x_for_every_seed(bowl, method):
    def fun(x, seed):
        return [bowl(x, seed), x[0], x @ x, 0]

    found = pydfo.jacobian(fun, [0.0, 0.0], method=method, seeded=True, rng=0)
    assert np.all(np.abs(found.df - [[-2, -2], [1, 0], [0, 0], [0, 0]]) <= 3 * found.error)
    assert_allclose(found.df[1:], [[1, 0], [0, 0], [0, 0]], atol=1e-9)


@pytest.mark.parametrize("tiny", [1e-15, 1e-17, 1e-30])
def test_a_tiny_x_is_as_good_as_zero(bowl, tiny):
    (slopes, errors), (_, at_zero) = (many(bowl, [x, 2.0], 20) for x in (tiny, 0.0))
    assert coverage(slopes, errors, [-2, 2]) >= 0.9
    assert np.median(errors[:, 0]) < 2 * np.median(at_zero[:, 0])


def test_jumps_on_a_small_scale_are_not_stepped_over():
    def fun(x, seed):
        return float(x[0] / 1e-9 - 1 > np.random.default_rng(seed).standard_normal())

    truth = 1e9 / math.sqrt(2 * math.pi)
    assert coverage(*many(fun, [1e-9], maxfev=300, scale=1e-9), truth) >= 0.9
    assert_allclose(np.median(many(fun, [1e-9], 10, maxfev=2000)[0]), truth, rtol=0.25)


def test_jumps_count_towards_the_slope():
    # Each seed's function is a step, whose slope is 0. The mean is the normal distribution.
    def fun(x, seed):
        return float(np.random.default_rng(seed).standard_normal() < x[0])

    slopes, errors = many(fun, [0.3], maxfev=1500)
    truth = math.exp(-(0.3**2) / 2) / math.sqrt(2 * math.pi)
    assert coverage(slopes, errors, truth) >= 0.9 and np.median(errors) < truth / 5


def test_a_variable_that_matters_in_few_seeds_gets_no_false_certainty():
    def fun(x, seed):
        rng = np.random.default_rng(seed)
        return 2 * x[0] * rng.random() + x[1] * (0.1 + (rng.random() < 0.05))

    slopes, errors = many(fun, [1.0, 1.0])
    assert coverage(slopes[:, 1], errors[:, 1], 0.15) >= 0.9


def test_noise_that_seeds_share_whole_leaves_many_digits():
    def fun(x, seed):
        return np.sum(np.sin(x)) + 10 * np.random.default_rng(seed).standard_normal()

    for x in (X, np.array([1000.0, 1e-9, 0.0])):
        result = pydfo.gradient(fun, x, seeded=True, rng=0)
        assert (np.abs(result.df - np.cos(x)) <= 3 * result.error).all()
        assert (result.error < 1e-4).all()
        assert 5 < result.noise < 20 and abs(result.fun - np.sin(x).sum()) < 4 * result.fun_error


def test_seeds_that_do_not_help_leave_honest_errors(out_of_step):
    slopes, errors = many(out_of_step, X, maxfev=600)
    assert coverage(slopes, errors, SLOPE) >= 0.9 and np.median(errors) < 0.5


def test_bounds_fixed_variables_and_failing_sides(bowl):
    def fun(x, seed):
        assert x[0] >= 2 and x[1] == 0.5
        return bowl(x, seed) if x[2] <= -1 else np.nan

    bounds = [(2, None), (0.5, 0.5), (None, None)]
    result = pydfo.gradient(fun, X, bounds=bounds, seeded=True, maxfev=1000, rng=0)
    assert result.nfev <= 1000 and result.df[1] == 0
    assert (np.abs(result.df - SLOPE * [1, 0, 1]) <= 3 * result.error).all()
    assert (result.error < 0.3).all()


def test_a_given_step_is_the_step(bowl):
    moves = set()

    def fun(x, seed):
        moves.add(round(abs(x[0] - 2), 9))
        return bowl(x, seed)

    pydfo.gradient(fun, [2.0], method="central", step=0.01, seeded=True, maxfev=200, rng=0)
    assert moves == {0, 0.01, 0.02}  # The last shows the bias.


def test_jacobian_and_sensitivity(bowl):
    both = pydfo.jacobian(
        lambda x, seed: [bowl(x, seed), x[0] * x[1]], X, seeded=True, maxfev=800, rng=0
    )
    assert_allclose(both.df[1], [0.5, 2, 0], atol=1e-9)
    assert (np.abs(both.df[0] - SLOPE) <= 3 * both.error[0]).all() and (both.error < 0.3).all()
    ranked = pydfo.sensitivity(bowl, {"a": 3.0, "b": 1.0}, seeded=True, maxfev=300, rng=0)
    assert [ranked.names[i] for i in ranked.order] == ["a", "b"]


def test_workers_give_the_same_gradient(bowl):
    serial = pydfo.gradient(bowl, X, seeded=True, rng=0)
    assert_array_equal(pydfo.gradient(bowl, X, seeded=True, rng=0, workers=map).df, serial.df)


def test_an_exception_leaves_the_slopes_so_far(bowl):
    calls = iter(range(500))

    def fun(x, seed):
        if next(calls, None) is None:
            raise OSError("the simulator has gone")
        return bowl(x, seed)

    with pytest.raises(OSError) as caught:
        pydfo.gradient(fun, X, seeded=True, maxfev=5000, rng=0)
    partial = caught.value.partial_result
    assert partial.nfev == 500 and (np.abs(partial.df - SLOPE) <= 3 * partial.error).all()
    assert (partial.error < 0.5).all()


def test_bad_objectives_are_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="ignores its seed") as caught:
        pydfo.gradient(lambda x, seed: rng.random(), X, seeded=True)
    assert caught.value.partial_result.nfev <= 20
    with pytest.raises(TypeError, match="seed=k"):
        pydfo.gradient(lambda x: x[0], X, seeded=True)
