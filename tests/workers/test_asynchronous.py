"""Workers that get a new point as soon as they are free."""

import itertools
import threading
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import rosen

import pydfo
from bench.simulated_clock import simulated

METHODS = ["auto", "barycenter", "lbfgs", "noncommutative"]
X0 = [0.2, -0.5, 0.6]


def bowl(x):
    return float(np.sum((x - 1) ** 2 * np.arange(1, len(x) + 1)))


def rolling(where, **options):
    return pydfo.Workers(where, asynchronous=True, **options)


@pytest.mark.parametrize("kind", ["processes", "threads", "map", "dask"])
def test_every_kind_of_workers_finds_the_minimum(kind, client):
    with ThreadPoolExecutor(3) as threads:
        where = {"processes": 3, "threads": threads, "map": threads.map, "dask": client}[kind]
        result = pydfo.minimize(
            lambda x: np.sum((x - 1) ** 2),
            X0,
            workers=rolling(where),
            maxfev=120,
            history=True,
            rng=0,
        )
    assert_allclose(result.x, 1, atol=1e-5)
    assert_allclose(result.history.fun, np.sum((result.history.x - 1) ** 2, axis=1))


def test_the_others_go_on_while_one_evaluation_is_slow():
    calls, released = itertools.count(), threading.Event()

    def fun(x):
        call = next(calls)
        if call == 3:
            assert released.wait(30)
        if call == 60:
            released.set()
        return bowl(x)

    with ThreadPoolExecutor(3) as threads:
        assert pydfo.minimize(fun, X0, workers=rolling(threads), maxfev=200).nfev == next(calls)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("count", [1, 5, 64])
@pytest.mark.parametrize("maxfev", [1, 7, 150, None])
def test_the_budget_holds_and_every_value_is_kept(method, count, maxfev):
    calls, rng = [], np.random.default_rng(0)

    def fun(x):
        calls.append(x)
        return bowl(x) + 0.01 * rng.normal()

    options = {"maxfev": maxfev, "rng": 0, "history": True, "bounds": [(-1, 3)] * 3}
    with simulated(count, 0):
        result = pydfo.minimize(fun, X0, (), method, workers=rolling(count), **options)
    assert result.nfev == len(calls) <= (maxfev or np.inf)
    assert_array_equal(result.history.x, calls)
    assert maxfev or (result.success and bowl(result.x) < 0.01)


@pytest.mark.parametrize("count", [8, 32])
@pytest.mark.parametrize("turnaround", [0, 0.25])
def test_workers_stay_busy_even_if_a_point_takes_a_while_to_reach_them(count, turnaround):
    """With no point in line, a turnaround of 0.25 run times would leave them 80% busy at most."""
    rng, progress = np.random.default_rng(0), []

    def fun(x):
        progress.append((clock.worked, clock.now))
        return rosen(x) + 0.001 * rng.normal()

    with simulated(count, 0, turnaround) as clock:
        pydfo.minimize(fun, np.zeros(10), workers=rolling(count), maxfev=100 * count, rng=0)
    worked, now = progress[-1]  # After the last point has gone out, there is nothing to do.
    assert worked / (count * now) > 0.9


def test_lbfgs_makes_the_run_that_it_makes_in_sets():
    with simulated(4, 0):
        runs = [
            pydfo.minimize(rosen, X0, method="lbfgs", workers=workers, history=True, rng=0)
            for workers in (rolling(4), pydfo.Workers(4))
        ]
    assert_array_equal(runs[0].history.x, runs[1].history.x)


@pytest.mark.parametrize("method", ["auto", "barycenter"])
def test_a_seeded_run_gets_each_points_own_seed(method):
    def fun(x, seed):
        return bowl(x - 0.3 * np.random.default_rng(seed).normal(size=3))

    with simulated(8, 0):
        result = pydfo.minimize(
            fun, X0, (), method, workers=rolling(8), maxfev=3000, rng=0, history=True, seeded=True
        )
    assert_array_equal(result.history.fun, list(map(fun, result.history.x, result.history.seed)))
    assert_allclose(result.x, 1, atol=0.1)


def test_no_point_of_a_large_problem_is_paid_for_twice():
    with simulated(8, 0):
        result = pydfo.minimize(bowl, np.zeros(65), workers=rolling(8), maxfev=3000, history=True)
    assert len(np.unique(result.history.x, axis=0)) > 0.97 * result.nfev
    assert bowl(result.x) < 1e-3


@pytest.mark.parametrize("ending", [StopIteration, ZeroDivisionError])
@pytest.mark.parametrize("source", ["objective", "callback"])
def test_whatever_ends_the_run_the_evaluations_in_flight_are_kept(ending, source):
    calls, paid = itertools.count(), []

    def fun(x):
        if next(calls) == 30 and source == "objective":
            raise ending
        time.sleep(0.003)
        paid.append(x)
        return bowl(x)

    def callback(x):
        if len(paid) > 30 and source == "callback":
            raise ending

    with ThreadPoolExecutor(4) as threads:
        try:
            result = pydfo.minimize(fun, X0, workers=rolling(threads), callback=callback)
        except ending as error:
            result = error.partial_result
    assert result.status in (pydfo.Status.CALLBACK, pydfo.Status.INTERRUPTED)
    assert result.nfev == len(paid)


@pytest.mark.parametrize("method", ["auto", "barycenter", "lbfgs"])
def test_every_save_loads_exactly_with_points_in_flight(method, tmp_path):
    path, rng, loaded = tmp_path / "run", np.random.default_rng(0), []

    def fun(x):
        if path.exists():
            result = pydfo.Optimizer.load(path).result()
            loaded.append(result.nfev)
            assert not result.warm_start
        time.sleep(0.001)
        return bowl(x) + 0.01 * rng.normal()

    with simulated(6, 0):
        pydfo.minimize(fun, X0, (), method, workers=rolling(6), maxfev=250, checkpoint=path)
    assert loaded == sorted(loaded) and loaded[-1] > 220


def roll_by_hand(optimizer, fun, depth):
    out = deque()
    while not optimizer.done:
        while len(out) < depth and len(rows := optimizer.ask(1)):
            out.extend(rows)
        x = out.popleft()
        optimizer.tell(x, fun(x))
    return optimizer.result()


def test_rolling_by_hand_follows_a_valley():
    runs = [
        roll_by_hand(pydfo.Optimizer(np.zeros(10), maxfev=1000, rng=seed), rosen, 8)
        for seed in range(5)
    ]
    assert np.median([run.fun for run in runs]) < 1e-8


def test_rolling_by_hand_repeats_no_points_of_a_large_problem():
    optimizer = pydfo.Optimizer(np.zeros(65), maxfev=3000, rng=0, history=True)
    result = roll_by_hand(optimizer, bowl, 8)
    assert len(np.unique(result.history.x, axis=0)) > 0.97 * result.nfev


def test_a_caller_who_drops_points_of_a_large_problem_gets_them_again():
    optimizer, rng = pydfo.Optimizer(np.zeros(65), rng=0), np.random.default_rng(0)
    for _ in range(600):
        for x in optimizer.ask(8):
            if rng.random() > 0.02:
                optimizer.tell(x, bowl(x))
    assert bowl(optimizer.x) < 1e-3 * bowl(np.zeros(65))


def test_late_values_make_no_noise_where_there_is_none():
    for n in (4, 65):
        result = roll_by_hand(pydfo.Optimizer(np.zeros(n), maxfev=3000, rng=0), bowl, 8)
        assert result.status == pydfo.Status.CONVERGED and result.noise == 0


def test_variables_on_a_logarithmic_scale_gain_as_much_from_workers():
    def fun(x):
        return rosen(np.log(x / 30) / 3 + 1)

    def evaluations(workers, seed):
        def stop_near(x):
            if fun(x) < 1e-6:
                raise StopIteration

        options = {"bounds": [(1e-9, 1e9)] * 5, "maxfev": 3000, "rng": seed, "callback": stop_near}
        with simulated(8, seed):
            return pydfo.minimize(fun, np.full(5, 1.5), workers=workers, **options).nfev

    rolled, in_sets = ([evaluations(w, seed) for seed in range(5)] for w in (rolling(8), 8))
    assert np.median(rolled) < 1.5 * np.median(in_sets) < 3000
