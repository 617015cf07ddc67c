"""The estimator that keeps its history."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import minimize, rosen, rosen_der

import pydfo
from pydfo.simplex import GlobalModel, expected_error, sample_set

METHODS = ["auto", "casg", "forward", "central", "adaptive", "model"]
VALLEY = np.ones((4, 4)) + 0.01 * np.eye(4)


def valley(x):
    return 1 + x @ VALLEY @ x / 2


def noisy(fun, noise, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) + noise * rng.standard_normal()


def survey(estimator, calls=60):
    """The costs, squared errors and coverage of the last half of the calls, on `valley`."""
    rows = []
    for x in np.random.default_rng(1).uniform(-0.3, 0.3, (calls, 4)):
        miss = estimator(x) - VALLEY @ x
        result = estimator.result
        rows.append((result.nfev, miss @ miss, np.mean(abs(miss) <= 2 * result.error)))
    return np.mean(rows[calls // 2 :], axis=0)


@pytest.mark.parametrize("method", METHODS)
def test_the_cost_settles_and_the_errors_are_honest(method):
    cost, error, covered = survey(
        pydfo.GradientEstimator(noisy(valley, 1e-4), method=method, rng=0)
    )
    assert cost <= {"central": 10, "adaptive": 13}.get(method, 6)
    assert error < 5e-3
    assert covered > 0.85


def test_the_model_of_the_history_beats_the_best_forward_differences():
    best_forward = 2**0.5 * 1e-4 * np.trace(VALLEY)
    errors = [survey(pydfo.GradientEstimator(noisy(valley, 1e-4, k), rng=k))[1] for k in range(5)]
    assert np.median(errors) < 0.7 * best_forward


def test_a_misleading_model_is_set_aside():
    saddle = SimpleNamespace(hessian=lambda x: 100 * np.diag([1, -1, 0, 0]))
    estimator = pydfo.GradientEstimator(noisy(valley, 1e-4), model=lambda *_: saddle, rng=0)
    cost, error, _ = survey(estimator)
    assert cost < 7
    assert error < 3e-3


def test_explicit_settings_run_the_published_algorithm():
    points = np.random.default_rng(0).uniform(-1, 1, (100, 4))
    values = [valley(point) for point in points]
    estimator = pydfo.GradientEstimator(
        valley, noise=1e-3, step=0.2, points=points, values=values, model=GlobalModel,
        filter=lambda points, values, x: slice(-80, None),
    )  # fmt: skip
    estimator(np.zeros(4))
    assert estimator.nfev == 5
    hessian = GlobalModel(estimator.points[21:101], estimator.values[21:101]).hessian(np.zeros(4))
    best = expected_error(sample_set(hessian, 1e-3, 0.2), hessian, 1e-3)
    assert expected_error(estimator.points[101:].T, hessian, 1e-3) == pytest.approx(best)


@pytest.mark.parametrize(
    "corrupt",
    [
        lambda y, rng: y + 1e-4 * rng.standard_normal(),
        lambda y, rng: y * (1 + 1e-3 * rng.standard_normal()),
        lambda y, rng: float(f"{y:.4e}"),
    ],
)
def test_lbfgsb_gets_further_than_with_its_own_differences(corrupt):
    def solve(ours, seed):
        rng = np.random.default_rng(seed)

        def fun(x):
            return corrupt(rosen(x), rng)

        jac = pydfo.GradientEstimator(fun, rng=seed) if ours else None
        return rosen(minimize(fun, [-1.2, 1.0], jac=jac, method="L-BFGS-B").x)

    ours, theirs = (np.median([solve(flag, seed) for seed in range(5)]) for flag in (True, False))
    assert ours < theirs / 100


def test_noise_that_shrinks_with_the_function_is_followed():
    rng = np.random.default_rng(0)
    estimator = pydfo.GradientEstimator(lambda x: x @ x * (1 + 1e-4 * rng.standard_normal()), rng=0)
    for size in np.logspace(0, -6, 30):
        x = size * np.array([1.0, -2.0])
        np.testing.assert_allclose(estimator(x), 2 * x, rtol=0.3)


def test_a_jump_to_a_steeper_region_is_noticed():
    estimator = pydfo.GradientEstimator(noisy(rosen, 1e-3), rng=0)
    for _ in range(6):
        estimator([0.1, 0.1])
    errors = [abs(estimator([30.0, 900.0]) - rosen_der([30.0, 900.0]))[0] for _ in range(12)]
    # The best forward difference is off by 40 there, and the old step by thousands.
    assert np.median(errors[6:]) < 150


def test_it_serves_as_both_of_scipys_forms_of_jac_and_takes_args():
    def fun(x, centre):
        return (x - centre) @ (x - centre)

    first = minimize(fun, [0.0, 0.0], (3,), jac=pydfo.GradientEstimator(fun, rng=0))
    both = pydfo.GradientEstimator(fun, (3,), rng=0).value_and_gradient
    np.testing.assert_allclose([first.x, minimize(both, [0.0, 0.0], jac=True).x], 3, atol=1e-5)


def test_memory_is_bounded_and_keeps_the_newest():
    seen = []
    estimator = pydfo.GradientEstimator(lambda x: seen.append(x) or valley(x), memory=30, rng=0)
    survey(estimator, 20)
    np.testing.assert_array_equal(estimator.points, seen[-30:])
    assert estimator.nfev == len(seen)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("maxfev", [9, 25, None])
def test_bounds_and_the_budget_of_a_call_are_kept(method, maxfev):
    fun, seen = noisy(valley, 1e-6), []
    estimator = pydfo.GradientEstimator(
        lambda x: seen.append(x) or fun(x), method=method, bounds=[(0, 1)] * 4, maxfev=maxfev, rng=0
    )
    for x in np.random.default_rng(0).uniform(-0.2, 1.2, (15, 4)).clip(0, 1):
        assert (abs(estimator(x) - VALLEY @ x) <= 6 * estimator.result.error).all()
        assert estimator.result.nfev <= (maxfev or np.inf)
    assert np.min(seen) >= 0 and np.max(seen) <= 1


def test_the_same_point_again_and_again_does_not_break_the_model():
    estimator, x = pydfo.GradientEstimator(noisy(valley, 1e-6), rng=0), np.full(4, 0.1)
    for _ in range(40):
        np.testing.assert_allclose(estimator(x), VALLEY @ x, atol=0.02)


def test_it_warns_where_there_is_no_value_and_goes_on():
    estimator = pydfo.GradientEstimator(lambda x: x[0] ** 2 if x[0] > 0 else np.inf, rng=0)
    with pytest.warns(RuntimeWarning, match="no finite value"):
        assert np.isnan(estimator(-1)).all()
    assert estimator(2) == pytest.approx([4])


def test_it_survives_an_exception_and_keeps_what_was_paid_for():
    calls = []

    def fun(x):
        calls.append(x)
        if len(calls) == 15:
            raise ZeroDivisionError
        return valley(x)

    estimator = pydfo.GradientEstimator(fun, rng=0)
    with pytest.raises(ZeroDivisionError) as caught:
        estimator(np.ones(4))
    assert caught.value.partial_result.nfev == len(estimator.values) == 14
    np.testing.assert_allclose(estimator(np.ones(4)), VALLEY.sum(axis=1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"points": np.ones((3, 4))}, "both or neither"),
        ({"points": np.ones((3, 4)), "values": [1, 2]}, "one row for each value"),
        ({"points": np.ones((1, 3)), "values": [1]}, "x has 4 variables"),
        ({"memory": 0}, "memory"),
        ({"model": 3}, "callable"),
        ({"model": lambda points, values: 3}, "hessian"),
        ({"model": lambda *_: SimpleNamespace(hessian=lambda x: np.eye(2))}, "Hessian has shape"),
        ({"filter": lambda points, values, x: [10**6]}, "filter returned"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        survey(pydfo.GradientEstimator(valley, **options), 2)
