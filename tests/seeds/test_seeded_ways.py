"""A seeded run is the same by every way in, and bad input is named."""

import ctypes
import pickle
import time
import zlib
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pydfo

X0 = [4.0, -2.0]
OPTIONS = {"seeded": True, "rng": 3, "maxfev": 400, "history": True}


def tilted(x, seed):
    """Arithmetic alone, so that compiled code agrees exactly. The mean is least near 1."""
    u, v = x[0] - 1 - (seed % 1009 - 504) / 1009, x[1] - 1 - (seed % 997 - 498) / 997
    return u * u + 2 * v * v


def assert_same_run(result, expected):
    for ours, theirs in [
        (result.history.x, expected.history.x),
        (result.history.seed, expected.history.seed),
        (result.x, expected.x),
        (result.fun, expected.fun),
    ]:
        assert_array_equal(ours, theirs)


def test_the_seed_is_an_int_given_by_keyword_after_the_arguments():
    calls = []

    def fun(x, factor, *, seed):
        calls.append(seed)
        return factor * tilted(x, seed)

    result = pydfo.minimize(fun, X0, (2.0,), **OPTIONS)
    assert {type(seed) for seed in calls} == {int}
    assert_array_equal(result.history.seed, calls)


def test_runs_with_different_rng_have_unrelated_seeds():
    first, second = (pydfo.minimize(tilted, X0, **{**OPTIONS, "rng": rng}) for rng in (0, 1))
    assert not set(first.history.seed) & set(second.history.seed)


def shifted(x, seed):
    return tilted(x, 0) + seed % 101 / 50


def scrambled(x, seed):
    return tilted(x, 0) + 1e-3 * np.random.default_rng([seed, zlib.crc32(x.tobytes())]).normal()


@pytest.mark.parametrize("fun", [tilted, shifted, scrambled])
def test_ask_and_tell_gives_the_same_run_even_if_pickled_at_every_step(method, fun):
    optimizer = pydfo.Optimizer(X0, method, **OPTIONS)
    while not optimizer.done:
        x, seed = optimizer.ask_seeded()
        optimizer = pickle.loads(pickle.dumps(optimizer))
        assert list(optimizer.pending_seeds) == [seed]
        optimizer.tell(x, fun(x, seed))
    assert_same_run(optimizer.result(), pydfo.minimize(fun, X0, method=method, **OPTIONS))


def test_a_run_of_many_variables_survives_pickling(bowl):
    x0, options = np.full(66, 3.0), {"seeded": True, "rng": 0, "maxfev": 6000}
    optimizer = pydfo.Optimizer(x0, **options)
    for step in range(6000):
        x, seed = optimizer.ask_seeded()
        if step % 37 == 0:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(x, bowl(x, seed))
    assert_array_equal(optimizer.x, pydfo.minimize(bowl, x0, **options).x)


@pytest.mark.parametrize("n", [2, 66])
def test_values_may_come_late_and_in_any_order(bowl, n):
    optimizer = pydfo.Optimizer(np.full(n, 4.0), seeded=True, rng=0, maxfev=400 * n)
    rng, out = np.random.default_rng(0), []
    while not optimizer.done:
        out += zip(*optimizer.ask_seeded(6 - len(out)), strict=True)
        x, seed = out.pop(rng.integers(len(out)))
        optimizer.tell(x, bowl(x, seed), seed)
    assert np.mean((optimizer.x - 1) ** 2) < 0.25 / 3  # One seed leaves 0.25.


def test_a_compiled_objective_gives_the_same_run():
    pointer, compiled = numba.types.CPointer(numba.float64), numba.njit(tilted)

    @numba.cfunc(numba.float64(numba.intc, pointer, numba.intc))
    def fun(n, x, seed):
        return compiled(x, seed)

    assert_same_run(pydfo.minimize(fun, X0, **OPTIONS), pydfo.minimize(tilted, X0, **OPTIONS))
    with pytest.raises((TypeError, ValueError), match="needs seeded=True"):
        pydfo.minimize(fun, X0)


def test_a_compiled_objective_without_a_seed_is_refused():
    kind = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double))
    with pytest.raises((TypeError, ValueError), match="int seed"):
        pydfo.minimize(kind(lambda n, x: x[0]), X0, seeded=True)


def test_threads_and_processes_give_the_same_run():
    with ThreadPoolExecutor(2) as pool:
        threads = pydfo.minimize(tilted, X0, workers=pool, **OPTIONS)
    assert_same_run(pydfo.minimize(tilted, X0, workers=2, **OPTIONS), threads)
    assert_allclose(threads.x, 1, atol=0.15)
    history = threads.history
    assert_array_equal(history.fun, list(map(tilted, history.x, history.seed)))


def test_a_map_and_a_vectorized_objective_get_each_points_seed():
    for way in ({"workers": map}, {"vectorized": True}):
        result = pydfo.minimize(tilted, X0, **way, **OPTIONS)
        history = result.history
        assert_array_equal(history.fun, list(map(tilted, history.x, history.seed)))
        assert_allclose(result.x, 1, atol=0.15)


@pytest.mark.parametrize("crash", [4, 30, 200, 395])
def test_a_checkpoint_resumes_the_same_run(tmp_path, crash):
    calls = []

    def fun(x, seed):
        calls.append(seed)
        if len(calls) == crash:
            raise OSError("the simulator has gone")
        return tilted(x, seed)

    with pytest.raises(OSError):
        pydfo.minimize(fun, X0, checkpoint=tmp_path / "run", **OPTIONS)
    resumed = pydfo.minimize(fun, X0, checkpoint=tmp_path / "run", **OPTIONS)
    assert len(calls) == resumed.nfev + 1
    assert_same_run(resumed, pydfo.minimize(tilted, X0, **OPTIONS))
    assert_array_equal(pydfo.load_history(tmp_path / "run").seed, resumed.history.seed)


def test_an_objective_without_a_seed_parameter_is_refused_before_any_call():
    with pytest.raises(TypeError, match=r"seed=k"):
        pydfo.minimize(lambda x: pytest.fail("it was called"), X0, seeded=True)


def test_an_objective_with_random_numbers_of_its_own_is_refused_early(method):
    rng, calls = np.random.default_rng(0), []

    def fun(x, seed):
        calls.append(seed)
        return np.sum(x**2) + rng.standard_normal()

    with pytest.raises(ValueError, match="ignores its seed") as caught:
        pydfo.minimize(fun, X0, method=method, seeded=True, maxfev=10_000)
    assert caught.value.partial_result.nfev == len(calls) < 12


def test_an_objective_on_which_seeds_have_no_effect_gets_a_warning_early():
    calls = []

    def fun(x, seed):
        calls.append(seed)
        time.sleep(2e-4)  # Quicker calls are made many in a row before the loop looks up.
        return np.sum((x - 1) ** 2)

    with pytest.warns(match="ignoring its seed"):
        result = pydfo.minimize(fun, X0, seeded=True, rng=0)
    assert result.success and "ignoring its seed" in result.message
    assert_allclose(result.x, 1, atol=1e-5)
    calls.clear()
    with pytest.raises(UserWarning, match="ignoring its seed"):  # The tests make warnings errors.
        pydfo.minimize(fun, X0, seeded=True, rng=0)
    assert len(calls) <= 40


def test_a_stock_that_sells_out_at_the_start_gets_no_warning():
    def loss(x, seed):
        demand = 400 * np.exp(-x[0] / 2) * np.random.default_rng(seed).lognormal(0, 0.3, size=30)
        return np.mean(x[1] - x[0] * np.minimum(demand, x[1]))

    for seed in range(10):
        result = pydfo.minimize(
            loss, [2, 50], bounds=[(1, 10), (0, 500)], maxfev=300, rng=seed, seeded=True
        )
        assert "ignoring" not in result.message


def test_asking_in_the_wrong_way_is_refused():
    with pytest.raises(RuntimeError, match="use ask_seeded"):
        pydfo.Optimizer(X0, seeded=True).ask()
    with pytest.raises(RuntimeError, match="not seeded"):
        pydfo.Optimizer(X0).ask_seeded()
    with pytest.raises(ValueError, match="not seeded"):
        pydfo.Optimizer(X0).tell(X0, 1.0, 5)


def test_a_point_pending_with_several_seeds_needs_its_seed():
    optimizer = pydfo.Optimizer(X0, seeded=True, rng=0)
    points, seeds = optimizer.ask_seeded(4)
    with pytest.raises(ValueError, match="tell its seed too"):
        optimizer.tell(points[0], 1.0)
    optimizer.tell(points[0], 1.0, seeds[0])
    assert len(optimizer.pending) == 3
