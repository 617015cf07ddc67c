"""Every way in gives the same run, and ask and tell forgives what it can."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

import pydfo

X0 = [0.2, -0.5, 0.6]


def finish(optimizer, fun, between=lambda optimizer: optimizer):
    while not optimizer.done:
        x = optimizer.ask()
        optimizer = between(optimizer)
        optimizer.tell(x, fun(x))
        optimizer = between(optimizer)
    return optimizer.result()


def assert_same_run(a, b):
    for name in ("x", "x_error", "fun", "fun_error", "noise", "nfev", "nit", "status", "history"):
        assert_equal(a[name], b[name], err_msg=name)


@pytest.mark.parametrize("sigma", [0, 0.01])
def test_ask_and_tell_is_the_run_of_minimize(method, noisy, sigma):
    options = {"maxfev": 300, "rng": 0, "history": True}
    stepped = finish(pydfo.Optimizer(X0, method, **options), noisy(sigma))
    assert_same_run(stepped, pydfo.minimize(noisy(sigma), X0, method=method, **options))


def test_a_vectorised_objective_gives_the_same_run(method, rough):
    def columns(points):
        assert points.shape[0] == 3
        return [rough(x) for x in points.T]

    options = {"method": method, "maxfev": 300, "rng": 0, "history": True}
    plain = pydfo.minimize(rough, X0, **options)
    assert_same_run(pydfo.minimize(columns, X0, vectorized=True, **options), plain)
    assert_same_run(pydfo.minimize(rough, X0, workers=map, **options), plain)


@pytest.mark.parametrize("sigma", [0, 0.01])
@pytest.mark.parametrize("bounds", [None, [(0, 0.8), (-0.5, -0.5), (None, 2)]])
def test_saving_at_every_step_changes_nothing(method, noisy, bounds, sigma):
    def run(between):
        fun, failures = noisy(sigma), np.random.default_rng(1)
        optimizer = pydfo.Optimizer(X0, method, bounds=bounds, maxfev=400, rng=0, history=True)
        return finish(optimizer, lambda x: np.nan if failures.random() < 0.03 else fun(x), between)

    assert_same_run(run(lambda o: pickle.loads(pickle.dumps(o))), run(lambda o: o))


def test_copies_and_files_go_on_alike(method, rough, tmp_path):
    optimizer = pydfo.Optimizer(X0, method, maxfev=200, rng=0, history=True)
    for _ in range(47):
        x = optimizer.ask()
        optimizer.tell(x, rough(x))
    x = optimizer.ask()
    optimizer.save(tmp_path / "state")
    others = [
        copy.deepcopy(optimizer),
        copy.copy(optimizer),
        pydfo.Optimizer.load(tmp_path / "state"),
    ]
    optimizer.tell(x, rough(x))
    expected = finish(optimizer, rough)
    for other in others:  # Each offers the pending point again.
        assert_same_run(finish(other, rough), expected)


def test_the_order_of_telling_does_not_matter(method, rough):
    def run(order):
        optimizer, sizes = pydfo.Optimizer(X0, method, maxfev=300, rng=0, history=True), set()
        while not optimizer.done:
            points = optimizer.ask(5)
            sizes.add(len(points))
            assert_array_equal(optimizer.pending, points)
            optimizer.tell(points[order], [rough(x) for x in points[order]])
        assert min(sizes) >= 1 and max(sizes) == 5
        return optimizer.result()

    assert_same_run(run(slice(None, None, -1)), run(slice(None)))


def test_values_may_lag_behind_asking(method, q):
    maxfev = 1200 if method == "barycenter" else 120
    optimizer, queue, asked = pydfo.Optimizer(X0, method, maxfev=maxfev, rng=0), [], 0
    longest = 0
    while queue or not optimizer.done:
        points = optimizer.ask(4 - len(queue))
        queue.extend(points)
        asked, longest = asked + len(points), max(longest, len(queue))
        x = queue.pop(0)
        optimizer.tell(x, q(x))
    assert longest == 4
    assert asked == optimizer.result().nfev <= maxfev
    assert_allclose(optimizer.x, 1, atol=1e-6)


def test_a_value_asked_for_is_still_taken_after_the_run_ends(learning_method, q):
    optimizer = pydfo.Optimizer(X0, learning_method, tol=1e-3, rng=0)
    late = optimizer.ask()
    before = finish(optimizer, q).nfev
    optimizer.tell(late, q(late))
    assert optimizer.result().nfev == before + 1


def test_a_bad_tell_leaves_the_state_intact(method, q):
    optimizer = pydfo.Optimizer(X0, method, bounds=[(-2, 2)] * 3, maxfev=50, rng=0)
    x = optimizer.ask()
    before = pickle.dumps(optimizer)
    for arguments in [
        (x[:2], 1.0),
        (x, [[1.0], [2.0]]),
        (x, None),
        (x, "1"),
        ([x, x], [1.0]),
        ([[x]], 1.0),
        (x * np.nan, 1.0),
        ([x, x + 9], [1.0, 2.0]),
        ([x] * 51, [1.0] * 51),
    ]:
        with pytest.raises((TypeError, ValueError)):
            optimizer.tell(*arguments)
        assert pickle.dumps(optimizer) == before
    optimizer.tell(list(x), np.array([q(x)]))
    assert optimizer.result().nfev == 1


def test_a_finished_run_refuses_more(method, q):
    optimizer = pydfo.Optimizer(X0, method, maxfev=20, rng=0)
    result = finish(optimizer, q)
    with pytest.raises(RuntimeError, match="done"):
        optimizer.tell(result.x, 0.0)
    with pytest.raises(RuntimeError, match="done"):
        optimizer.ask()
    assert optimizer.ask(3).shape == (0, 3)
    assert_equal(dict(optimizer.result()), dict(result))


def test_the_result_is_there_before_any_value(method):
    result = pydfo.Optimizer(X0, method).result()
    assert result.status == pydfo.Status.RUNNING and result.nfev == 0 and np.isnan(result.fun)
    assert_array_equal(result.x, X0)


def test_a_method_that_cannot_learn_says_so(strict_method, q):
    optimizer = pydfo.Optimizer(X0, strict_method, rng=0)
    with pytest.raises(ValueError, match="only the points it asked for"):
        optimizer.tell([1, 1, 1], 0.0)
    while len(optimizer.ask(9)):
        pass
    assert any(np.array_equal(optimizer.ask(), x) for x in optimizer.pending[:1])


def test_earlier_experiments_give_a_warm_start(learning_method, q):
    earlier = np.random.default_rng(0).normal(1, 0.3, (40, 3))
    values = [q(x) for x in earlier]
    optimizer = pydfo.Optimizer([-4, 6, -3], learning_method, maxfev=70, rng=0, history=True)
    optimizer.tell(earlier, values)
    result = finish(optimizer, q)
    assert q(result.x) < min(values)
    # The search itself goes on from there, and not from x0, where the value is 66.
    assert np.median(result.history.fun[40:50]) < 1


@pytest.mark.parametrize("maxfev", [None, 800])
def test_points_may_be_rounded_before_they_are_tried(learning_method, q, maxfev):
    optimizer = pydfo.Optimizer(X0, learning_method, maxfev=maxfev, rng=0)
    for _ in range(20_000):
        if optimizer.done:
            break
        x = optimizer.ask().round(4)
        optimizer.tell(x, q(x))
    assert optimizer.done
    assert_allclose(optimizer.x, 1, atol=1e-4)


def test_every_point_in_flight_is_pending_also_after_pickling(learning_method):
    optimizer = pydfo.Optimizer([0.5, 0.5], learning_method, rng=0)
    points = [optimizer.ask() for _ in range(8)]
    assert_array_equal(optimizer.pending, points)
    assert_array_equal(pickle.loads(pickle.dumps(optimizer)).pending, points)
