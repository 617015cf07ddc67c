"""Values that come with their own standard errors."""

import pickle

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pydfo
from pydfo import Evaluation

X0 = [4.0, -2.0, 3.0]


def mean(x):
    return np.sum(np.cosh((x - 1) / 2) - 1)


def uneven(seed, noise, stated=1.0):
    """The deviation of each value lies anywhere within a factor of 10 of `noise`."""
    rng = np.random.default_rng(seed)

    def fun(x):
        error = noise * 10 ** rng.uniform(-1, 1)
        value = mean(x) + error * rng.standard_normal()
        return Evaluation(value, error=stated * error) if stated else value

    return fun


@pytest.mark.parametrize("noise", [1e-3, 0.3])
def test_uneven_errors_gain_half_a_digit_and_are_covered(noise):
    def runs(stated):
        return [pydfo.minimize(uneven(k, noise, stated), X0, maxfev=500, rng=k) for k in range(30)]

    weighed, plain = runs(1.0), runs(None)
    digits = [np.mean([-np.log10(mean(r.x)) for r in results]) for results in (weighed, plain)]
    assert digits[0] > digits[1] + 0.5
    assert np.mean([abs(r.fun - mean(r.x)) <= 2 * r.fun_error for r in weighed]) >= 0.9


def test_the_search_does_not_repeat_the_start_to_find_the_noise():
    def repeats(stated):
        result = pydfo.minimize(uneven(0, 1e-4, stated), X0, maxfev=400, rng=0, history=True)
        return (result.history.x[:40] == X0).all(axis=1).sum() - 1

    assert repeats(1.0) == 1 < repeats(None)  # That one checks the errors.


def test_errors_from_a_few_skewed_samples_leave_fun_covered():
    def run(seed):
        rng = np.random.default_rng(seed)

        def fun(x):
            samples = (1 + mean(x)) * rng.exponential(size=30)
            return Evaluation(samples.mean(), error=samples.std(ddof=1) / np.sqrt(30))

        return pydfo.minimize(fun, X0, maxfev=600, rng=seed)

    results = list(map(run, range(50)))
    assert np.mean([abs(r.fun - 1 - mean(r.x)) <= 2 * r.fun_error for r in results]) >= 0.9
    assert np.median([mean(r.x) for r in results]) < 0.02


@pytest.mark.parametrize("stated", [1e-12, 0.1])
def test_errors_that_are_too_small_are_noticed_and_set_aside(method, stated):
    with pytest.warns(match="errors that fun states are too small"):
        result = pydfo.minimize(uneven(0, 1e-3, stated), X0, method=method, maxfev=1500, rng=0)
    assert "too small" in result.message
    assert mean(result.x) < 0.02 and abs(result.fun - mean(result.x)) <= 3 * result.fun_error


def test_an_error_of_zero_is_an_exact_value():
    result = pydfo.minimize(lambda x: Evaluation(mean(x), error=0), X0, rng=0)
    assert_array_equal(result.x, pydfo.minimize(mean, X0, rng=0).x)
    assert result.fun_error == 0


def test_a_repeatable_value_keeps_its_whole_error():
    result = pydfo.minimize(lambda x: Evaluation(mean(x), error=1e-4), X0, maxfev=500, rng=0)
    assert result.fun_error == pytest.approx(1e-4) and mean(result.x) < 1e-3


def test_only_some_values_need_an_error():
    fun, rng = uneven(0, 1e-3), np.random.default_rng(1)
    result = pydfo.minimize(
        lambda x: fun(x) if rng.random() < 0.5 else fun(x).value, X0, maxfev=600, rng=0
    )
    assert mean(result.x) < 5e-3


def test_errors_go_with_seeds(bowl):
    def fun(x, seed):
        return Evaluation(bowl(x, seed), error=np.sqrt(np.sum((x - 1) ** 2) + 3 / 8))

    assert_allclose(pydfo.minimize(fun, X0, seeded=True, maxfev=2000, rng=0).x, 1, atol=0.1)


@pytest.mark.parametrize("noise", [1e-3, 1.0])
def test_ask_and_tell_gives_the_same_run_even_if_pickled_at_every_step(noise):
    options = {"maxfev": 300, "rng": 0, "history": True}
    optimizer, fun = pydfo.Optimizer(X0, **options), uneven(0, noise)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, fun(x))
        optimizer = pickle.loads(pickle.dumps(optimizer))
    ours, theirs = optimizer.result(), pydfo.minimize(uneven(0, noise), X0, **options)
    assert_array_equal(ours.history.error, theirs.history.error)
    assert_array_equal([*ours.x, ours.fun_error], [*theirs.x, theirs.fun_error])


def test_a_compiled_objective_states_its_error():
    pointer = numba.types.CPointer(numba.float64)

    @numba.cfunc(numba.float64(numba.intc, pointer, pointer, numba.types.voidptr))
    def fun(n, x, error, data):
        error[0] = 1e-3 * (1 + abs(x[0]))
        return (x[0] - 1) ** 2

    history = pydfo.minimize(fun, [3.0], maxfev=50, history=True).history
    assert_allclose(history.error, 1e-3 * (1 + np.abs(history.x[:, 0])))


@pytest.mark.parametrize("error", [-1.0, np.nan, np.inf])
def test_a_bad_error_is_named_at_once(error):
    with pytest.raises(ValueError, match=r"error is .* not negative"):
        pydfo.minimize(lambda x: Evaluation(1.0, error=error), X0)


def test_a_failure_needs_no_valid_error():
    def fun(x):
        return Evaluation(np.nan, error=np.nan) if x[0] > 4 else Evaluation(mean(x), error=1e-6)

    assert_allclose(pydfo.minimize(fun, X0, maxfev=400, rng=0).x, 1, atol=0.02)
