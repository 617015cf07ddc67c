"""minimize_batch with Python objectives."""

import pickle

import numpy as np
import pytest
from scipy.optimize import Bounds, OptimizeWarning, least_squares

import pydfo
from pydfo import Status

TARGETS = np.random.default_rng(0).uniform(1, 2, (150, 2))  # More than two groups.
STARTS = np.full(TARGETS.shape, 0.5)


def distance(x, targets=TARGETS):
    offset = x - targets
    # Not ** 2, which NumPy rounds differently for a scalar and an array.
    return np.square(offset[..., 0]) + np.square(offset[..., 1] - offset[..., 0])


@pytest.mark.parametrize(
    "method", ["auto", "lbfgs", "barycenter", "NonCommutative", pydfo.NonCommutative(h=0.05)]
)
def test_every_method_gives_each_problem_its_single_run(method):
    options = {"method": method, "maxfev": 120, "rng": 3, "bounds": [(0, 1.5), (None, 3)]}
    batch = pydfo.minimize_batch(distance, STARTS[:3], (TARGETS[:3],), **options)
    for k in range(3):
        single = pydfo.minimize(distance, STARTS[k], (TARGETS[k],), **options)
        for name in ("x", "x_error", "fun", "fun_error", "noise", "nfev", "nit", "status"):
            np.testing.assert_array_equal(batch[name][k], single[name], name)


def test_fun_gets_all_the_points_in_an_array_of_its_own():
    seen = []

    def fun(x):
        seen.append(x.shape)
        values = distance(x)
        x[:] = np.nan
        return values

    result = pydfo.minimize_batch(fun, STARTS)
    assert set(seen) == {STARTS.shape} and len(seen) == result.nfev.max()
    assert result.success.all() and "150 CONVERGED" in result.message
    np.testing.assert_allclose(result.x, TARGETS, atol=1e-6)
    np.testing.assert_array_equal(result.fun, distance(result.x))


def test_with_data_only_running_problems_are_evaluated():
    calls = np.zeros(len(STARTS), int)

    def fun(x, rows):
        calls[rows] += 1
        return distance(x, TARGETS[rows])

    budgets = 20 + np.arange(len(STARTS))
    result = pydfo.minimize_batch(fun, STARTS, data=np.arange(len(STARTS)), maxfev=budgets)
    assert np.array_equal(calls, result.nfev) and (calls <= budgets).all()


def test_large_data_comes_in_pieces():
    targets, sizes = np.linspace(1, 2, 600), set()

    def fun(x, rows):
        sizes.add(len(x))
        return (x[:, 0] - rows[:, 0]) ** 2

    result = pydfo.minimize_batch(fun, np.ones((600, 1)), data=np.tile(targets[:, None], 100))
    assert max(sizes) < 600
    np.testing.assert_allclose(result.x[:, 0], targets, atol=1e-6)


def test_fits_reach_the_least_squares_solution():
    t, rng = np.linspace(0, 4, 20), np.random.default_rng(1)

    def model(p):
        return p[..., :1] * np.exp(-p[..., 1:2] * t) + p[..., 2:]

    truth = rng.uniform(0.5, 2, (12, 3))
    measured = model(truth) + 0.02 * rng.normal(size=(12, 20))
    result = pydfo.minimize_batch(
        lambda p, y: ((model(p) - y) ** 2).sum(axis=1), np.ones((12, 3)), data=measured
    )
    for fit, y, guess in zip(result.x, measured, truth, strict=True):
        exact = least_squares(lambda p, y=y: model(p) - y, guess, xtol=1e-14, ftol=1e-14).x
        np.testing.assert_allclose(fit, exact, atol=1e-5)


def test_a_result_does_not_depend_on_the_neighbours():
    whole = pydfo.minimize_batch(distance, STARTS)
    order = np.random.default_rng(0).permutation(len(STARTS))[:41]

    def fun(x):
        return np.where(np.arange(41) % 4 == 0, np.nan, distance(x, TARGETS[order]))

    part, sound = pydfo.minimize_batch(fun, STARTS[order]), np.arange(41) % 4 != 0
    assert np.array_equal(part.x[sound], whole.x[order][sound])
    assert (part.status[~sound] == Status.NO_FINITE_VALUE).all() and not part.success[~sound].any()


@pytest.mark.parametrize("form", ["Bounds", "array", "lists"])
def test_bounds_per_problem(form):
    tops = np.linspace(0.6, 3, len(STARTS))
    upper = np.column_stack([tops, np.full_like(tops, np.inf)])
    bounds = {
        "Bounds": Bounds(0, upper),
        "array": np.stack([np.zeros_like(upper), upper], axis=-1),
        "lists": [[(0, top), (0, None)] for top in tops],
    }[form]

    def fun(x):
        assert (x >= 0).all() and (x <= upper).all()
        return ((x - TARGETS) ** 2).sum(axis=1)

    result = pydfo.minimize_batch(fun, STARTS, bounds=bounds)
    np.testing.assert_allclose(result.x, np.minimum(TARGETS, upper), atol=1e-6)


def test_a_start_outside_the_bounds_is_moved_with_a_warning():
    starts = np.array([[0.5], [7.0]])
    with pytest.warns(OptimizeWarning, match=r"x0\[1, 0\]"):
        result = pydfo.minimize_batch(lambda x: x[:, 0], starts, bounds=[(0, 1)], maxfev=1)
    assert result.x.tolist() == [[0.5], [1.0]] and starts[1, 0] == 7


@pytest.mark.parametrize("kind", [RuntimeError, KeyboardInterrupt, StopIteration])
@pytest.mark.parametrize("method", ["noncommutative", "barycenter"])
def test_an_exception_carries_the_results_so_far(kind, method):
    calls = []

    def fun(x):
        if len(calls) == 60:
            raise kind
        calls.append(None)
        return distance(x)

    budgets = np.where(np.arange(len(STARTS)) < 5, 30, 1000)
    with pytest.raises(kind) as caught:
        pydfo.minimize_batch(fun, STARTS, method=method, maxfev=budgets, rng=0)
    partial = caught.value.partial_result
    assert np.array_equal(partial.nfev, np.minimum(budgets, 60))
    assert np.array_equal(partial.status == Status.INTERRUPTED, budgets > 60)
    assert (distance(partial.x) < distance(STARTS)).all()


def test_an_empty_batch_gives_empty_results():
    result = pydfo.minimize_batch(pytest.fail, np.empty((0, 3)))
    assert result.x.shape == (0, 3) and result.success.shape == (0,)


def test_a_result_prints_and_pickles():
    result = pydfo.minimize_batch(distance, STARTS, maxfev=20)
    assert "150 MAXFEV" in repr(result)
    assert np.array_equal(pickle.loads(pickle.dumps(result)).x, result.x)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"x0": [1.0, 2.0]}, r"x0 has shape \(2,\)"),
        ({"x0": [[1.0, np.nan]]}, r"x0\[0, 1\]"),
        ({"data": np.ones(3)}, "data has shape"),
        ({"bounds": [(0, 1)]}, "bounds has length"),
        ({"bounds": np.ones((3, 2, 2))}, "bounds has shape"),
        ({"bounds": Bounds(0, np.where(np.arange(150)[:, None] == 77, -1, [1, 1]))}, "problem 77"),
        ({"maxfev": [1, 2]}, "maxfev has shape"),
        ({"maxfev": 2.5}, "maxfev is 2.5"),
        ({"maxfev": 0}, "maxfev is 0"),
        ({"noise": -1}, "noise is -1"),
        ({"scale": np.zeros(STARTS.shape)}, r"scale\[0\] is 0"),
        ({"workers": 2}, "only a compiled fun"),
        ({"method": "powell"}, "noncommutative"),
        ({"method": pydfo.NonCommutative(tracking=True)}, "never stops"),
    ],
)
def test_bad_arguments_are_refused_before_any_evaluation(arguments, complaint):
    with pytest.raises(ValueError, match=complaint):
        pydfo.minimize_batch(pytest.fail, **{"x0": STARTS, **arguments})


@pytest.mark.parametrize("returned", [1.0, np.ones(149), np.ones((150, 2)), None, "text"])
def test_a_wrong_return_value_is_an_error(returned):
    with pytest.raises((ValueError, TypeError), match="fun return"):
        pydfo.minimize_batch(lambda x: returned, STARTS)
