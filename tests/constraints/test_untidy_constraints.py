"""Loud noise, plateaus and misleading starts, under constraints with known minima."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint

import pydfo

TARGET = np.array([30.0, 20.0, 10.0])
START = np.array([5.0, 10.0, 30.0])
BEST = TARGET - 5  # The nearest point whose sum is 45.
BOUNDS = [(0, 45)] * 3
LIMITS = {
    "equality": {"constraints": LinearConstraint(np.ones(3), 45, 45)},
    "inequality": {"constraints": LinearConstraint(np.ones(3), ub=45)},
    "exact": {"constraints": NonlinearConstraint(np.sum, 0, 45, keep_feasible=True)},
    "whole": {"constraints": LinearConstraint(np.ones(3), ub=45), "integrality": True},
}


def left(x):
    """The share of the gap that remains."""
    least, start, there = (np.sum((point - TARGET) ** 2) for point in (BEST, START, x))
    return (there - least) / (start - least)


def swamped(seed):
    """The noise is as large as the gap."""
    rng = np.random.default_rng(seed)
    return lambda x: left(x) + rng.normal()


@pytest.mark.parametrize("limits", LIMITS.values(), ids=LIMITS)
def test_loud_noise_is_averaged_at_feasible_points(limits):
    lefts = []
    for seed in range(12):
        options = {"bounds": BOUNDS, "maxfev": 1500, "rng": seed, "history": True}
        result = pydfo.minimize(swamped(seed), START, **limits, **options)
        points = np.vstack([result.history.x, result.x])
        assert points.min() >= 0 and points.sum(axis=1).max() <= 45 + 1e-12
        assert "integrality" not in limits or (points == points.round()).all()
        assert not result.success or left(result.x) < 0.2
        lefts.append(left(result.x))
    assert np.median(lefts) < 0.08


@pytest.mark.parametrize("name", ["equality", "whole"])
def test_copies_of_a_run_in_loud_noise_go_on_alike(name):
    options = {"bounds": BOUNDS, "maxfev": 300, "rng": 0, **LIMITS[name]}
    whole = pydfo.minimize(swamped(0), START, **options)
    optimizer, fun = pydfo.Optimizer(START, **options), swamped(0)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(x, fun(x))
    assert_array_equal(optimizer.result().x, whole.x)


def test_rolling_points_in_loud_noise_are_feasible_and_useful():
    options = {"bounds": BOUNDS, "maxfev": 1500, "rng": 0, **LIMITS["equality"]}
    optimizer, fun = pydfo.Optimizer(START, **options), swamped(0)
    out = list(optimizer.ask(6))
    while out:
        x = out.pop(0)
        assert x.sum() == pytest.approx(45, abs=1e-12)
        optimizer.tell(x, fun(x))
        out += [] if optimizer.done else list(optimizer.ask(1))
    assert left(optimizer.result().x) < 0.2


@pytest.mark.parametrize("measured", [False, True])
def test_a_step_of_a_staircase_is_no_success(measured):
    def stairs(x):
        return np.sum(np.floor(np.abs(x - 3.2)))

    limit = (
        NonlinearConstraint(np.sum, -np.inf, 20) if measured else LinearConstraint([1] * 3, ub=20)
    )
    for seed in range(8):
        result = pydfo.minimize(stairs, [0.6, 7.5, 1.5], constraints=limit, rng=seed)
        assert result.fun == 0 or (measured and not result.success)


def test_a_variable_far_from_its_size_under_a_measured_constraint():
    best = np.array([1e-3, 40.0])
    result = pydfo.minimize(
        lambda x: np.sum(np.log(x / best) ** 2),
        [5.0, 0.1],
        bounds=[(1e-6, 1e3)] * 2,
        constraints=NonlinearConstraint(lambda x: np.log(x[1]), -np.inf, np.log(20)),
        maxfev=200,
        rng=0,
    )
    assert result.success
    assert_allclose(result.x, [1e-3, 20], rtol=1e-4)


def test_an_infeasible_start_is_no_rival_though_it_is_lower():
    limit = NonlinearConstraint(lambda x: x @ x, 4, np.inf)
    for seed in range(5):
        result = pydfo.minimize(
            lambda x: np.sum((x - [0.3, 0.4]) ** 2), [0.3, 0.4], constraints=limit, rng=seed
        )
        assert result.success
        assert_allclose(result.x, [1.2, 1.6], atol=1e-5)


def test_an_exact_constraint_that_breaks_down_in_loud_noise_loses_nothing():
    fun, calls = swamped(0), []

    def counted(x):
        calls.append(x)
        return fun(x)

    def total(x):
        return x.sum() if len(calls) < 200 else 1 / 0

    limit = NonlinearConstraint(total, 0, 45, keep_feasible=True)
    with pytest.raises(ZeroDivisionError) as caught:
        pydfo.minimize(
            counted, START, bounds=BOUNDS, constraints=limit, maxfev=1500, history=True, rng=0
        )
    partial = caught.value.partial_result
    assert len(partial.history.x) == 200 and partial.x.sum() <= 45
