"""Every way of giving residuals leads to the same run, and a wrong one to an error that says so."""

import ctypes
import itertools
import pickle

import numba
import numpy as np
import pytest
from numba import types
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

import pydfo

START = [-1.2, 1.0]
OPTIONS = {"maxfev": 80, "rng": 0, "history": True}
POINTER = types.CPointer(types.float64)
FIELDS = ("x", "x_error", "cost", "fun", "jac", "covariance", "nfev", "status", "history")


def valley(x):
    return np.array([10 * (x[1] - x[0] * x[0]), 1 - x[0], 0.1 * x[1]])


def shaken(x, seed):
    return valley(x) + 1e-3 * (seed % 17 - 8)


def write_valley(n, x, m, out):
    out[0], out[1], out[2] = 10 * (x[1] - x[0] * x[0]), 1 - x[0], 0.1 * x[1]


@numba.cfunc(types.void(types.intp, POINTER, types.intc, types.intp, POINTER, types.voidptr))
def compiled_shaken(n, x, seed, m, out, data):
    shift = numba.carray(data, 1, np.float64)[0] * (seed % 17 - 8)
    out[0], out[1], out[2] = 10 * (x[1] - x[0] * x[0]) + shift, 1 - x[0] + shift, 0.1 * x[1] + shift


def assert_same_run(a, b):
    for name in FIELDS:
        assert_equal(a[name], b[name], err_msg=name)
    assert_array_equal(a.history.residuals, b.history.residuals)


def test_the_history_has_the_residuals_and_their_costs():
    history = pydfo.least_squares(valley, START, **OPTIONS).history
    assert_array_equal(history.residuals, [valley(x) for x in history.x])
    assert_allclose(history.fun, np.sum(history.residuals**2, axis=1) / 2)


def test_lists_columns_maps_and_compiled_functions_give_the_same_run():
    signature = types.void(types.intc, POINTER, types.intc, POINTER)
    doubles = ctypes.POINTER(ctypes.c_double)
    pointer = ctypes.CFUNCTYPE(None, ctypes.c_int, doubles, ctypes.c_int, doubles)(write_valley)
    expected = pydfo.least_squares(valley, START, **OPTIONS)
    for fun, options in [
        (lambda x: valley(x).tolist(), {}),
        (lambda x: np.repeat(valley(x), 2)[::2], {}),
        (valley, {"vectorized": True}),
        (valley, {"workers": pydfo.Workers(map, width=1)}),
        (numba.cfunc(signature)(write_valley), {"m": 3}),
        (pointer, {"m": 3}),
    ]:
        assert_same_run(pydfo.least_squares(fun, START, **OPTIONS, **options), expected)


@pytest.mark.parametrize("workers", [1, 3])
def test_a_seeded_run_is_the_same_in_processes_and_compiled(workers):
    options = OPTIONS | {"seeded": True, "workers": workers}
    compiled = pydfo.least_squares(compiled_shaken, START, (np.array([1e-3]),), m=3, **options)
    assert_same_run(compiled, pydfo.least_squares(shaken, START, **options))


def test_a_buffer_that_fun_reuses_is_copied():
    buffer = np.empty(3)

    def residuals(x):
        buffer[:] = valley(x)
        return buffer

    assert_same_run(*(pydfo.least_squares(fun, START, **OPTIONS) for fun in (residuals, valley)))


@pytest.mark.parametrize("seeded", [False, True])
@pytest.mark.parametrize("n", [2, 66])
def test_asking_and_telling_with_pickling_between_is_the_same_run(seeded, n):
    def residuals(x, seed=0):
        return np.r_[shaken(x, seed), x[2:] - 1]

    x0, options = np.resize(START, n), OPTIONS | {"seeded": seeded, "maxfev": 70 + 7 * n}
    optimizer = pydfo.Optimizer(x0, pydfo.LeastSquares("huber", 2), **options)
    steps = itertools.count()
    while not optimizer.done:
        x, *seed = optimizer.ask_seeded() if seeded else [optimizer.ask()]
        if next(steps) % (n // 2) == 0:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(x, residuals(x, *seed))
    whole = pydfo.least_squares(residuals, x0, loss="huber", f_scale=2, **options)
    assert_same_run(optimizer.result(), whole)
    assert_same_run(pickle.loads(pickle.dumps(whole)), whole)


def test_asynchronous_workers_and_lost_evaluations():
    def residuals(x):
        if hash(x.tobytes()) % 25 == 0:
            ctypes.CDLL(None)._exit(1)
        return valley(x)

    workers = pydfo.Workers(3, asynchronous=True)
    fit = pydfo.least_squares(residuals, START, maxfev=400, workers=workers, rng=0)
    assert_allclose(fit.x, pydfo.least_squares(valley, START, rng=0).x, atol=1e-5)


def test_rows_of_earlier_residuals_give_a_warm_start():
    best = pydfo.least_squares(valley, START, rng=0).x
    earlier = np.random.default_rng(0).normal(best, 0.1, (15, 2))
    optimizer = pydfo.Optimizer([-30, 40], pydfo.LeastSquares(), maxfev=25, rng=0)
    optimizer.tell(earlier, [valley(x) for x in earlier])
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, valley(x))
    assert_allclose(optimizer.x, best, atol=1e-6)


def test_a_finished_run_is_whole_without_its_snapshot(tmp_path):
    fit = pydfo.least_squares(valley, START, rng=0, checkpoint=tmp_path / "run")
    optimizer = pydfo.Optimizer.load(tmp_path / "run")
    optimizer._driver = pydfo._core.Driver.load((tmp_path / "run").read_bytes(), None, False)
    again = optimizer.result()
    assert again.success and again.cost == fit.cost
    assert_allclose(again.covariance, fit.covariance, rtol=1e-3)


def test_a_checkpoint_of_another_loss_is_refused(tmp_path):
    pydfo.least_squares(valley, START, checkpoint=tmp_path / "run")
    with pytest.raises(ValueError, match="loss"):
        pydfo.least_squares(valley, START, loss="cauchy", checkpoint=tmp_path / "run")


@pytest.mark.parametrize("workers", [1, pydfo.Workers(map, width=2)], ids=["here", "workers"])
@pytest.mark.parametrize(
    ("returned", "complaint"),
    [
        (np.empty(0), "empty"),
        (np.ones(4), "4 residuals, after 3"),
        (1.0, "1 residuals, after 3"),
        (np.ones(3) * 1j, "complex"),
        (np.ones((3, 2)), "one dimension"),
        (None, "None"),
    ],
)
def test_bad_residuals_are_named_and_lose_nothing(returned, complaint, workers):
    calls = itertools.count(1)
    with pytest.raises((TypeError, ValueError), match=complaint) as caught:
        pydfo.least_squares(
            lambda x: returned if next(calls) == 15 else valley(x), START, workers=workers, rng=0
        )
    partial = caught.value.partial_result
    assert partial.nfev == next(calls) - 2 and partial.cost < valley(START) @ valley(START) / 2


def test_a_failure_may_be_one_nan_also_at_the_start():
    calls = itertools.count()
    fit = pydfo.least_squares(
        lambda x: valley(x) if next(calls) % 7 else np.nan, START, rng=0, history=True
    )
    assert fit.success and np.isnan(fit.history.residuals[::7]).all()


@pytest.mark.parametrize(
    "option",
    [{"loss": "l2"}, {"loss": abs}, {"f_scale": 0}, {"f_scale": np.inf}, {"m": 3}],
    ids=str,
)
def test_a_bad_option_is_named(option):
    with pytest.raises((TypeError, ValueError), match=f"^{next(iter(option))} is"):
        pydfo.least_squares(lambda x: pytest.fail("evaluated"), START, **option)


def test_what_belongs_to_another_function_is_sent_there():
    with pytest.raises(TypeError, match="m is missing"):
        pydfo.least_squares(compiled_shaken, START, seeded=True)
    with pytest.raises(TypeError, match="compiled residuals must be"):
        pydfo.least_squares(compiled_shaken, START, m=3)
    with pytest.raises(ValueError, match=r"call pydfo\.least_squares"):
        pydfo.minimize(valley, START, method=pydfo.LeastSquares())
    with pytest.raises(ValueError, match="least_squares_batch"):
        pydfo.minimize_batch(valley, [START], method=pydfo.LeastSquares())


def test_progress_and_the_summary_show_the_cost(capsys):
    fit = pydfo.least_squares(valley, START, progress=True, rng=0)
    assert f"cost {fit.cost:.10g}" in capsys.readouterr().err
    assert f"cost: {fit.cost:.10g}" in repr(fit) and "std:" in repr(fit)
