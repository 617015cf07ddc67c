"""The paper's iteration, against Algorithm 1 written out in NumPy."""

import ctypes
import dataclasses
import math
import pickle
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pydfo
from pydfo import NonCommutative, maps

HEUN, EULER = (0.5, 0.5), (1.0, 0.0)
TARGET = maps.Sinusoidal().target(2)
SMOOTH = maps.exploration_sequence(TARGET, 1)
SEQUENCES = pytest.mark.parametrize("sequence", [None, SMOOTH], ids=["coordinate", "dense"])


def bowl(x):
    return (x[0] - 1) ** 2 + 0.5 * (x[1] - 2) ** 2 + 0.3 * (x[0] - 1) * (x[1] - 2)


def one_plus_square(z):
    return 1 + z * z


def algorithm_1(fun, x0, W, steps, h, alpha, f=np.sin, g=np.cos, decay=0):
    """The points evaluated, and the filtered iterate after each step."""
    (u, v), m = np.split(W, 2), W.shape[1]
    x = np.array(x0, dtype=float)
    points, iterates = [], [x] * m
    for k in range(steps):
        root = math.sqrt(h / (k // m + 1) ** decay)
        points.append(x)
        first = second = f(fun(x)) * u[:, k % m] + g(fun(x)) * v[:, k % m]
        if alpha[1]:
            points.append(trial := x + root * first)
            second = f(fun(trial)) * u[:, k % m] + g(fun(trial)) * v[:, k % m]
        x = x + root * (alpha[0] * first + alpha[1] * second)
        iterates.append(x)
    sums = np.cumsum(iterates, axis=0)
    return np.array(points), (sums[m:] - sums[:-m]) / m


def drive(optimizer, fun, evaluations):
    """The points asked for, and the estimate after each value."""
    points, estimates = [], []
    for _ in range(evaluations):
        points.append(x := optimizer.ask())
        optimizer.tell(x, fun(x))
        estimates.append(optimizer.x)
    return np.array(points), np.array(estimates)


def assert_runs_algorithm_1(method, W, steps=60):
    pair, per_step = method.generators or maps.Sinusoidal(), 2 if method.alpha[1] else 1
    points, filtered = algorithm_1(
        bowl, [0, 1], W, steps, method.h, method.alpha, pair.f, pair.g, method.decay
    )
    asked, estimates = drive(pydfo.Optimizer([0, 1], method), bowl, len(points))
    assert_allclose(asked, points, atol=1e-11)
    assert_allclose(estimates[per_step - 1 :: per_step], filtered, atol=1e-11)


@pytest.mark.parametrize("decay", [0, 0.6, 1])
@pytest.mark.parametrize("alpha", [HEUN, EULER, (0.3, 0.7), (0, 1), (0.3, 0.9), (-2, 0.5)])
def test_any_weights_and_steps_run_algorithm_1_and_its_filter(alpha, decay):
    square = maps.coordinate_sequence(2) / abs(sum(alpha))
    assert_runs_algorithm_1(NonCommutative(0.01, alpha, decay=decay), square)
    target = TARGET + (alpha[1] - sum(alpha) ** 2 / 2) * np.eye(4)
    W = maps.exploration_sequence(target, 1, alpha)
    assert_runs_algorithm_1(NonCommutative(0.01, alpha, sequence=W, decay=decay), W)


@pytest.mark.parametrize(
    "pair",
    [
        maps.Sinusoidal(2, 0.5, 0.3),
        maps.Hyperbolic(0.5, 1, -1),
        maps.ConstantLinear(2),
        maps.LinearConstant(2),
        maps.Exponential(),
        maps.Elliptic(2, 1, 0.5),
        maps.Circular(2),
        maps.Logarithmic(),
        maps.Spiral(one_plus_square, a=0),
        maps.Custom(math.cos),
        maps.Custom(lambda z: z, lambda z: 1),
    ],
    ids=lambda pair: type(pair).__name__,
)
def test_every_family_runs_algorithm_1_and_descends(pair):
    assert_runs_algorithm_1(NonCommutative(0.01, generators=pair), maps.coordinate_sequence(2), 20)
    result = pydfo.minimize(bowl, [0, 1], method=NonCommutative(0.004, HEUN, pair), maxfev=25_000)
    assert_allclose(result.x, [1, 2], atol=0.05)


def test_generators_without_a_sequence_get_one_that_fits():
    pair = maps.Spiral(one_plus_square, a=-0.4)
    method = NonCommutative(0.004, EULER, pair)
    assert_runs_algorithm_1(method, maps.exploration_sequence(pair.target(2), alpha=EULER))
    result = pydfo.minimize(bowl, [0, 1], method=method, maxfev=40_000)
    assert_allclose(result.x, [1, 2], atol=0.03)


@SEQUENCES
def test_a_period_is_a_gradient_step_up_to_order_three_halves(sequence):
    x0, gradient, errors = np.array([0.0, 1.0]), np.array([-2.3, -1.3]), []
    for h in 1e-4, 1e-6:
        optimizer = pydfo.Optimizer(x0, NonCommutative(h, sequence=sequence))
        drive(optimizer, bowl, 16 if sequence is None else 28)
        errors.append(np.linalg.norm(optimizer.ask() - (x0 - h * gradient)))
    assert errors[0] / errors[1] == pytest.approx(1000, rel=0.2)


@pytest.mark.parametrize(("alpha", "gain"), [(HEUN, 3), (EULER, 3.5)])
def test_the_logarithmic_pair_multiplies_the_step_and_converges_exactly(alpha, gain):
    optimizer = pydfo.Optimizer([0, 1], NonCommutative(1e-10, alpha, maps.Logarithmic(3)))
    drive(optimizer, bowl, 16 if alpha[1] else 8)
    assert_allclose((optimizer.ask() - [0, 1]) / 1e-10, gain * np.array([2.3, 1.3]), rtol=1e-3)
    method = NonCommutative(0.01, alpha, maps.Logarithmic(3))
    assert_allclose(pydfo.minimize(bowl, [0, 1], method=method, maxfev=2e4).x, [1, 2], atol=1e-9)


def test_a_stream_runs_as_the_stored_sequence_does_and_its_filter_lags_little():
    stream = maps.StreamedSequence(TARGET, 0.07)
    m, W = stream.period, stream.columns()
    assert 2048 < m < 3072  # The filter then moves on every third step.
    streamed, stored = (
        drive(pydfo.Optimizer([0, 1], NonCommutative(0.05, sequence=s)), bowl, 2 * m + 60)
        for s in (stream, W)
    )
    assert_array_equal(streamed, stored)
    points, filtered = algorithm_1(bowl, [0, 1], W, m + 30, 0.05, HEUN)
    assert_allclose(streamed[0], points, atol=1e-11)
    assert_allclose(streamed[1][-1], filtered[-1], atol=1e-11)


def test_the_state_of_a_run_does_not_grow_with_the_period():
    sizes = []
    for sigma in 1e-3, 1e-6:
        method = NonCommutative(0.05, sequence=maps.StreamedSequence(TARGET, sigma))
        optimizer = pydfo.Optimizer([0, 1], method)
        drive(optimizer, bowl, 100)
        sizes.append(len(pickle.dumps(optimizer)))
    assert sizes[0] == sizes[1] < 20_000


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (NonCommutative(0.01, sequence=2 * SMOOTH), r"\(14\).* is -4, not -1"),
        (NonCommutative(0.01, sequence=SMOOTH[[1, 0, 2, 3]]), r"\(14\)"),
        (NonCommutative(0.01, sequence=SMOOTH + 0.01), r"row 0 .* \(15\)"),
        (NonCommutative(0.01, sequence=maps.StreamedSequence(-TARGET)), r"is 1, not -1"),
        (NonCommutative(0.01, (1, 1), sequence=maps.coordinate_sequence(2)), r"\(14\)"),
        (NonCommutative(0.01, EULER, maps.Hyperbolic()), r"\(14\)"),
        (NonCommutative(0.01, EULER, maps.Spiral(one_plus_square, a=1)), r"\(14\)"),
        (NonCommutative(0.01, generators=(math.cos, math.sin)), r"\(14\)"),
        (NonCommutative(0.01, generators=(math.sin, lambda z: math.nan)), "not finite"),
        (NonCommutative(0.01, HEUN, maps.Logarithmic(), SMOOTH[:, ::-1]), r"\(14\)"),
        (NonCommutative(0.01, sequence=maps.coordinate_sequence(3)), "6 rows, but 2 variables"),
    ],
)
def test_a_wrong_triple_is_reported_before_any_evaluation(method, words):
    with pytest.raises(ValueError, match=words):
        pydfo.minimize(pytest.fail, [0, 1], method=method)


def test_the_check_can_be_waived_for_a_pair_that_descends_at_another_rate():
    method = NonCommutative(0.01, EULER, maps.LinearConstant(), check=False)
    assert_runs_algorithm_1(method, maps.coordinate_sequence(2))
    assert_allclose(pydfo.minimize(bowl, [0, 1], method=method).x, [1, 2], atol=0.02)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"generators": maps.Sinusoidal()}, ValueError, "generators needs a step size"),
        ({"sequence": SMOOTH}, ValueError, "sequence needs a step size"),
        ({"decay": 1}, ValueError, "decay needs a step size"),
        ({"h": 0}, ValueError, "h is 0"),
        ({"h": math.inf}, ValueError, "h is inf"),
        ({"h": 0.1, "decay": 2}, ValueError, "decay is 2"),
        ({"h": 0.1, "decay": 1, "tracking": True}, ValueError, "freeze"),
        ({"alpha": (1, -1)}, ValueError, "alpha"),
        ({"h": 0.1, "sequence": np.zeros((3, 4))}, ValueError, "2n rows"),
        ({"h": 0.1, "generators": maps.Sinusoidal}, TypeError, "instance"),
        ({"tracking": "no"}, TypeError, "tracking"),
    ],
)
def test_bad_settings_are_refused_when_they_are_made(options, error, words):
    with pytest.raises(error, match=words):
        NonCommutative(**options)


@pytest.mark.parametrize("sequence", [SMOOTH, maps.StreamedSequence(TARGET, 1)])
def test_settings_are_frozen_values(sequence):
    method = NonCommutative(0.05, [0.5, 0.5], (math.sin, math.cos), sequence)
    copy = pickle.loads(pickle.dumps(method))
    assert copy == method != dataclasses.replace(method, sequence=-SMOOTH)
    assert hash(copy) == hash(method)
    with pytest.raises(AttributeError):
        method.h = 1


def test_settings_keep_their_own_copy_of_the_sequence():
    W = SMOOTH.copy()
    method = NonCommutative(0.05, sequence=W)
    W[:] = 0
    assert_array_equal(method.sequence, SMOOTH)


@SEQUENCES
@pytest.mark.parametrize(
    ("x0", "bounds", "least"),
    [
        ([0, 1], [(None, 0.5), (None, None)], [0.5, 2.15]),
        ([0, 1], [(-1, 0.5), (0, 1.5)], [0.5, 1.5]),
        ([-1, 0], [(-1, 3), (0, 4)], [1, 2]),
        ([3, 4], [(-1, 3), (0, 4)], [1, 2]),
        ([0, 1], [(0, 0), (None, None)], [0, 2.3]),
        ([0, 1], [(None, None), (1, 1)], [1.15, 1]),
    ],
)
def test_bounds_and_fixed_variables(sequence, x0, bounds, least):
    method = NonCommutative(0.004, sequence=sequence)
    result = pydfo.minimize(bowl, x0, method=method, bounds=bounds, history=True)
    assert result.success
    assert_allclose(result.x, least, atol=0.025)
    for values, (low, high) in zip(result.history.x.T, bounds, strict=True):
        assert_array_equal(values, values.clip(low, math.inf if high is None else high))


@SEQUENCES
@pytest.mark.parametrize("fails", ["beyond a wall", "at random", "at the start"])
def test_failed_evaluations_do_not_end_the_descent(sequence, fails):
    rng = np.random.default_rng(0)
    failed = {
        "beyond a wall": lambda x: x[0] > 1.05,
        "at random": lambda x: rng.random() < 0.1,
        "at the start": lambda x: x[0] < 0.01,
    }[fails]
    method = NonCommutative(0.01, sequence=sequence)

    def fun(x):
        return math.nan if failed(x) else bowl(x)

    result = pydfo.minimize(fun, [0, 1], method=method, maxfev=20_000, history=True)
    assert np.isnan(result.history.fun).any()
    assert_allclose(result.x, [1, 2], atol=0.06)


def test_an_iterate_in_a_failing_region_returns_to_the_last_good_point():
    optimizer = pydfo.Optimizer([0, 1], NonCommutative(0.01))
    good = drive(optimizer, bowl, 34)[0][-1]
    drive(optimizer, lambda x: math.nan, 8)
    assert_array_equal(optimizer.ask(), good)


def test_an_objective_that_fails_for_good_is_no_success():
    values = iter(np.linspace(1, 0.5, 200))
    method = NonCommutative(0.01)
    assert not pydfo.minimize(lambda x: next(values, math.nan), [0, 1], method=method).success


@pytest.mark.parametrize(
    ("pair", "fun"),
    [(maps.Exponential(), lambda x: 1e3 + bowl(x)), (maps.Logarithmic(), lambda x: bowl(x) - 9)],
)
def test_generators_that_overflow_or_are_undefined_end_the_run(pair, fun):
    result = pydfo.minimize(fun, [0, 1], method=NonCommutative(0.01, HEUN, pair))
    assert (result.status, result.nfev) == (pydfo.Status.DIVERGED, 1)


@pytest.mark.parametrize("h", [0.1, 0.01])
def test_without_a_budget_it_stops_where_the_filter_settles(h):
    stopped, endless = (
        pydfo.minimize(bowl, [0, 1], method=NonCommutative(h), maxfev=maxfev)
        for maxfev in (None, 800 / h + 2000)
    )
    assert stopped.status == endless.status == pydfo.Status.CONVERGED
    assert_allclose(stopped.x, endless.x, atol=1e-4 * h**0.5)
    assert endless.nfev > 800 / h


def test_tol_stops_a_run_that_has_a_budget():
    loose, tight = (
        pydfo.minimize(bowl, [0, 1], method=NonCommutative(0.01), maxfev=1e12, tol=tol)
        for tol in (1e-2, 1e-10)
    )
    assert loose.success
    assert tight.success
    assert loose.nfev < tight.nfev / 2
    assert_allclose(loose.x, tight.x, atol=0.02)


@pytest.mark.parametrize("h", [1e-9, 1e-22])
def test_a_step_too_small_to_get_anywhere_is_not_convergence(h):
    assert not pydfo.minimize(bowl, [3, 1], method=NonCommutative(h), maxfev=3000).success


def test_noise_ends_a_run_but_a_step_that_is_too_large_is_no_success():
    rng = np.random.default_rng(0)
    method = NonCommutative(0.05)
    result = pydfo.minimize(lambda x: bowl(x) + 0.02 * rng.normal(), [0, 1], method=method)
    assert result.status == pydfo.Status.NOISE_LIMITED
    assert_allclose(result.x, [1, 2], atol=0.15)
    assert not pydfo.minimize(lambda x: 30 * bowl(x), [0, 1], method=NonCommutative(0.5)).success


def test_tracking_never_stops_and_follows_a_drifting_minimum():
    optimizer = pydfo.Optimizer([0, 1], NonCommutative(0.05, tracking=True), tol=0.1)
    drive(optimizer, bowl, 10_000)
    for shift in np.linspace(0, 2, 200):
        drive(optimizer, lambda x, shift=shift: bowl(x - shift), 64)
    assert not optimizer.done
    assert_allclose(optimizer.x, [3, 4], atol=0.12)


@pytest.mark.parametrize("sequence", [None, SMOOTH, maps.StreamedSequence(TARGET, 0.05)])
@pytest.mark.parametrize("pair", [None, maps.Custom(math.cos)])
def test_a_saved_run_goes_on_as_it_would_have(sequence, pair, tmp_path):
    method = NonCommutative(0.05, HEUN, pair, sequence, decay=0.7)
    optimizer = pydfo.Optimizer([0, 1], method, bounds=[(-0.1, 0.3), (0, 3)])
    drive(optimizer, bowl, 205)
    optimizer.save(tmp_path / "run")
    copies = [
        pydfo.Optimizer.load(tmp_path / "run", method=method if pair else None),
        pickle.loads(pickle.dumps(optimizer)),
    ]
    expected = drive(optimizer, bowl, 100)
    for copy in copies:
        assert_array_equal(drive(copy, bowl, 100), expected)
    if pair:
        with pytest.raises(ValueError, match="give the same settings"):
            pydfo.Optimizer.load(tmp_path / "run")


def test_an_exception_from_a_generator_comes_out_as_itself():
    def sine(z):
        if z < 0.1:
            raise LookupError("no table there")
        return math.sin(z)

    with pytest.raises(LookupError, match="no table") as caught:
        pydfo.minimize(bowl, [0, 1], method=NonCommutative(0.05, generators=(sine, math.cos)))
    assert caught.value.partial_result.nfev > 10


def test_python_generators_work_while_compiled_objectives_run_without_the_gil():
    signature = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double))
    compiled, results = signature(lambda n, x: bowl(x)), []

    def run(generators):
        method = NonCommutative(0.05, generators=generators)
        results.append(pydfo.minimize(compiled, [0, 1], method=method, maxfev=1000).x)

    threads = [threading.Thread(target=run, args=[(math.sin, math.cos)]) for _ in range(2)]
    for thread in threads:
        thread.start()
    run(None)
    for thread in threads:
        thread.join()
    assert_allclose(results, [results[0]] * 3, atol=1e-12)
