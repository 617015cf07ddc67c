"""What a run may spend, and what it reports."""

import pickle

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal

import pydfo

X0 = [0.2, -0.5, 0.6]


@pytest.mark.parametrize("sigma", [0, 0.1])
@pytest.mark.parametrize("maxfev", [1, 2, 3, 10, 11, 12, 37, 1e4])
def test_the_budget_holds_and_the_count_is_true(method, noisy, q, maxfev, sigma):
    calls, fun = [], noisy(sigma)
    result = pydfo.minimize(
        lambda x: calls.append(x) or fun(x), X0, (), method, maxfev=maxfev, rng=0
    )
    assert 1 <= result.nfev == len(calls) <= maxfev
    assert np.isfinite(result.x).all() and np.isfinite(result.fun)
    assert sigma or result.fun == q(result.x)


def test_a_short_budget_is_reported(method):
    result = pydfo.minimize(scipy.optimize.rosen, X0, method=method, maxfev=30, rng=0)
    assert result.status == pydfo.Status.MAXFEV and "maxfev" in result.message
    assert not result.success and result.nfev == 30


def test_a_huge_budget_allocates_nothing_that_size(method, q):
    def stop(intermediate_result):
        if intermediate_result.nfev > 300:
            raise StopIteration

    result = pydfo.minimize(q, X0, method=method, maxfev=1e15, rng=0, history=True, callback=stop)
    assert result.history.x.shape == (result.nfev, 3)


def test_state_does_not_grow_with_the_evaluations(method, noisy):
    optimizer, fun = pydfo.Optimizer(X0, method, maxfev=1e6, rng=0), noisy(0.1)

    def advance(count):
        for _ in range(count):
            x = optimizer.ask()
            optimizer.tell(x, fun(x))
        return len(pickle.dumps(optimizer))

    def typical_size():
        """A median, since a set of points may be out, and sets vary in size."""
        return np.median([advance(100) for _ in range(15)])

    advance(15_000)  # The barycenter's population grows until it reaches its cap.
    early = typical_size()
    advance(7000)
    assert typical_size() / early < 1.2


def test_the_answer_under_heavy_noise_is_an_estimate_with_an_honest_error(method, noisy, q):
    runs = [
        pydfo.minimize(noisy(1.0, seed), X0, method=method, maxfev=400, rng=seed, history=True)
        for seed in range(100)
    ]
    covered = sum(abs(run.fun - q(run.x)) <= 2 * run.fun_error for run in runs)
    assert covered >= 88 and np.median([run.fun_error for run in runs]) < 0.6
    luckiest = [q(run.history.x[run.history.fun.argmin()]) for run in runs]
    assert np.median([q(run.x) for run in runs]) < np.median(luckiest)


def test_declared_noise_is_used(method, noisy, q):
    result = pydfo.minimize(noisy(0.01), X0, method=method, noise=0.01, maxfev=600, rng=0)
    assert result.noise == 0.01 and 0 < result.fun_error < 0.01
    assert_allclose(result.x, 1, atol=0.05)
    exact = pydfo.minimize(q, X0, method=method, noise=0, rng=0)
    assert exact.success and exact.fun == q(exact.x) < 1e-14 and exact.fun_error == 0


def test_a_looser_tolerance_stops_sooner(method):
    loose, tight = (
        pydfo.minimize(lambda x: np.sum((x - 1) ** 4), X0, method=method, tol=tol, rng=0)
        for tol in (1e-2, 1e-6)
    )
    assert loose.success and loose.nfev < tight.nfev


def test_a_seed_repeats_the_run_and_leaves_the_global_generator_alone(method, noisy):
    before = np.random.get_bit_generator().state["state"]
    for rng in (lambda: 0, lambda: np.random.default_rng(5), lambda: np.random.SeedSequence(1)):
        a, b = (
            pydfo.minimize(noisy(0.1), X0, method=method, maxfev=99, rng=rng(), history=True)
            for _ in range(2)
        )
        assert_array_equal(a.history.x, b.history.x)
    np.testing.assert_equal(np.random.get_bit_generator().state["state"], before)


def test_another_seed_gives_another_run(learning_method, q):
    a, b = (
        pydfo.minimize(q, X0, method=learning_method, maxfev=40, rng=seed, history=True).history.x
        for seed in (0, 1)
    )
    assert not np.array_equal(a, b)


def test_a_callback_sees_each_iteration_and_may_stop_the_run(method, q):
    points, results = [], []

    def stop_at_five(intermediate_result):
        results.append(intermediate_result)
        if len(results) == 5:
            raise StopIteration

    pydfo.minimize(q, X0, method=method, maxfev=300, rng=0, callback=points.append)
    result = pydfo.minimize(q, X0, method=method, maxfev=300, rng=0, callback=stop_at_five)
    assert result.status == 99 and not result.success and result.nfev == results[-1].nfev
    assert result.fun == q(result.x)
    assert (np.diff([seen.nit for seen in results]) > 0).all()
    assert_array_equal(points[:5], [seen.x for seen in results])


def test_a_method_may_be_named_in_any_case(scalar_method, q):
    a, b = (
        pydfo.minimize(q, X0, (), name, maxfev=40, rng=0)
        for name in (scalar_method, scalar_method.upper())
    )
    assert_array_equal(a.x, b.x)


@pytest.mark.parametrize(
    "option",
    [
        {"maxfev": 0},
        {"maxfev": 2.5},
        {"maxfev": np.nan},
        {"tol": -1},
        {"noise": -1},
        {"noise": "some"},
        {"scale": 0},
        {"scale": [1, 2]},
        {"rng": -1},
        {"callback": 3},
        {"workers": 0},
        {"workers": 2.5},
        {"checkpoint": 3},
    ],
    ids=str,
)
def test_a_bad_option_is_named_before_any_evaluation(method, option):
    with pytest.raises((TypeError, ValueError), match=next(iter(option))):
        pydfo.minimize(lambda x: pytest.fail("evaluated"), X0, method=method, **option)
