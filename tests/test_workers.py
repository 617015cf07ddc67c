"""Evaluation in parallel: processes, executors, maps and a Dask cluster."""

import multiprocessing
import os
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import pydfo

# Python 3.12 warns of any fork beside a thread, and the test process has Dask's and OpenBLAS's.
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")

X0 = [0.2, -0.5, 0.6]
OPTIONS = {"maxfev": 60, "rng": 0, "history": True}


def make_objective(centre=1):
    return lambda x: float(np.sum((x - centre) ** 2))


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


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
        pydfo.minimize(make_objective(), X0, workers=lambda fun, points: [])


def test_a_vectorised_objective_of_the_wrong_shape_is_told_the_layout():
    with pytest.raises(ValueError, match="one point per column"):
        pydfo.minimize(lambda points: np.ones(99), X0, vectorized=True)
