"""Evaluation set by set: processes, executors, maps and a Dask cluster."""

import itertools
import multiprocessing
import os
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing.pool import ThreadPool

import joblib
import numpy as np
import pytest
import submitit
from numpy.testing import assert_allclose, assert_array_equal

import pydfo

X0 = [0.2, -0.5, 0.6]
OPTIONS = {"maxfev": 60, "rng": 0, "history": True}


def make_objective(centre=1):
    return lambda x: float(np.sum((x - centre) ** 2))


def test_every_kind_of_workers_gives_one_run_even_of_a_lambda(client):
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(2) as processes:
        runs = [
            pydfo.minimize(make_objective(), X0, workers=workers, **OPTIONS)
            for workers in (2, threads, threads.map, processes, client)
        ]
    for run in runs:
        assert_array_equal(run.history.x, runs[0].history.x)
        assert_allclose(run.history.fun, np.sum((run.history.x - 1) ** 2, axis=1))
    assert_allclose(runs[0].x, 1, atol=1e-7)


def test_every_kind_of_workers_gives_one_seeded_run(client):
    def fun(x, seed):
        return np.sum((x - np.random.default_rng(seed).normal(1, 0.3, size=3)) ** 2)

    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(2) as processes:
        places = (2, threads.map, processes, client, pydfo.Workers(2, timeout=60))
        runs = [pydfo.minimize(fun, X0, workers=w, seeded=True, **OPTIONS).history for w in places]
    for run in runs:
        assert_array_equal(run.x, runs[0].x)
        assert_array_equal(run.fun, list(map(fun, run.x, runs[0].seed)))


def test_gradients_run_on_a_cluster(client):
    found = pydfo.gradient(make_objective(), X0, workers=client, rng=0)
    assert_allclose(found.df, 2 * (np.array(X0) - 1), rtol=1e-6)


def test_a_count_starts_that_many_processes_and_ends_them():
    before = set(multiprocessing.active_children())
    result = pydfo.minimize(lambda x: os.getpid(), X0, workers=3, **OPTIONS)
    assert len(set(result.history.fun) - {os.getpid()}) == 3
    assert set(multiprocessing.active_children()) == before


def test_workers_do_not_share_one_stream_of_noise():
    rng = np.random.default_rng(0)
    result = pydfo.minimize(lambda x: rng.normal(), X0, workers=3, **OPTIONS)
    assert len(set(result.history.fun)) == result.nfev


def fragile(folder, fail):
    """Leaves a file for each value it finishes. Once there are 20, one call fails."""

    def fun(x):
        if len(os.listdir(folder)) >= 20:
            try:
                os.mkdir(folder / "failed")
            except FileExistsError:
                time.sleep(0.05)  # Still at work when the failure arrives.
            else:
                fail()
        (folder / os.urandom(8).hex()).touch()
        return float(np.sum((x - 1) ** 2))

    return fun


@pytest.mark.parametrize("kind", ["processes", "threads", "map", "dask"])
def test_a_worker_that_raises_loses_no_other_value(kind, client, tmp_path):
    with ThreadPoolExecutor(3) as threads, pytest.raises(StopIteration) as caught:
        workers = {"processes": 3, "threads": threads, "map": threads.map, "dask": client}[kind]
        pydfo.minimize(fragile(tmp_path, lambda: next(iter(()))), X0, workers=workers, **OPTIONS)
    assert caught.value.partial_result.nfev == len(os.listdir(tmp_path)) - 1


def test_a_worker_that_dies_loses_no_other_value_and_the_run_resumes(tmp_path):
    (tmp_path / "paid").mkdir()
    fun = fragile(tmp_path / "paid", lambda: os._exit(3))
    options = {**OPTIONS, "maxfev": 36, "workers": 3, "checkpoint": tmp_path / "state"}
    with pytest.raises(BrokenExecutor, match="exit code 3") as caught:
        pydfo.minimize(fun, X0, **options)
    assert caught.value.partial_result.nfev == len(os.listdir(tmp_path / "paid")) - 1
    assert pydfo.minimize(fun, X0, **options).nfev == len(os.listdir(tmp_path / "paid")) - 1


def test_a_map_that_drops_values_is_an_error_and_no_hang():
    with pytest.raises(ValueError, match="workers returned 0 values"):
        pydfo.minimize(make_objective(), X0, workers=pydfo.Workers(lambda fun, points: [], width=2))


def test_a_vectorised_objective_of_the_wrong_shape_is_told_the_layout():
    with pytest.raises(ValueError, match="one point per column"):
        pydfo.minimize(lambda points: np.ones(99), X0, vectorized=True)


def test_a_map_that_adds_values_is_an_error():
    workers = pydfo.Workers(lambda fun, points: [*map(fun, points), 0.0], width=2)
    with pytest.raises(ValueError, match="more values than"):
        pydfo.minimize(make_objective(), X0, workers=workers)


def test_the_size_of_a_wrapped_pool_and_of_joblib_is_found():
    with ThreadPool(3) as pool:
        runs = [
            pydfo.minimize(make_objective(), X0, workers=workers, **OPTIONS)
            for workers in (
                3,
                partial(pool.map, chunksize=1),
                joblib.Parallel(3, backend="threading"),
                pydfo.Workers(lambda fun, points: list(map(fun, points)), width=3),
            )
        ]
    for run in runs:
        assert_array_equal(run.history.x, runs[0].history.x)


def test_workers_of_unknown_size_get_a_warning_that_names_width():
    with pytest.warns(match=r"pydfo\.Workers\(workers, width=") as caught:
        result = pydfo.minimize(make_objective(), X0, workers=lambda f, x: map(f, x), **OPTIONS)
    assert caught[0].filename == __file__
    serial = pydfo.minimize(make_objective(), X0, workers=map, **OPTIONS)
    assert_array_equal(result.history.x, serial.history.x)


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_submitit_executor_runs_every_job(asynchronous, tmp_path):
    workers = pydfo.Workers(submitit.LocalExecutor(tmp_path), width=2, asynchronous=asynchronous)
    result = pydfo.minimize(make_objective(), X0, workers=workers, maxfev=4, history=True, rng=0)
    assert result.nfev == 4
    assert_allclose(result.history.fun, np.sum((result.history.x - 1) ** 2, axis=1))


def test_idle_workers_are_reported_with_the_remedy():
    def uneven(x):
        time.sleep(0.08 if next(calls) % 8 == 0 else 0)
        return float(np.sum((x - 1) ** 2))

    calls = itertools.count()
    with ThreadPoolExecutor(8) as threads:
        result = pydfo.minimize(uneven, X0, workers=threads, maxfev=40)
        quick = pydfo.minimize(make_objective(), X0, workers=threads, maxfev=40)
    assert result.busy < 0.5 and "asynchronous=True" in repr(result)
    assert "leave workers out" in repr(quick)
    assert "workers" not in repr(pydfo.minimize(make_objective(), X0, maxfev=40))


@pytest.mark.parametrize(
    ("where", "options", "error", "message"),
    [
        (0, {}, ValueError, "where is 0.*positive"),
        ("four", {}, TypeError, "where is 'four'.*count"),
        (pydfo.Workers(2), {}, TypeError, "where is Workers"),
        (2, {"width": 0}, ValueError, "width is 0"),
        (2, {"width": 1.5}, ValueError, "width is 1.5"),
        (2, {"timeout": 0}, ValueError, "timeout is 0.*positive"),
        (2, {"timeout": np.nan}, ValueError, "timeout"),
        (2, {"asynchronous": "yes"}, TypeError, "asynchronous.*True or False"),
    ],
)
def test_bad_settings_are_named(where, options, error, message):
    with pytest.raises(error, match=message):
        pydfo.Workers(where, **options)
