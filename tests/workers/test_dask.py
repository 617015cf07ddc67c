"""A real Dask cluster: what is sent to it, and its growing and shrinking."""

import ctypes
import os
import signal
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from distributed import Client, LocalCluster, get_worker
from numpy.testing import assert_allclose

import pydfo

X0 = [0.2, -0.5]


@contextmanager
def own_cluster(scheduler=(), **options):
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    settings["scheduler_kwargs"] = dict(scheduler, dashboard_address="127.0.0.1:0")
    with (
        LocalCluster(**settings, protocol="tcp://", silence_logs=50, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield cluster, client


def make_logger(folder):
    """A noisy bowl that leaves a file named after each worker that runs it."""

    def fun(x):
        (folder / str(get_worker().name)).touch()
        time.sleep(0.02)
        return np.sum((x - 1) ** 2) + 0.01 * np.random.default_rng().normal()

    return fun


def test_an_argument_is_sent_once(client):
    class Table:
        def __reduce__(self):
            pickled.append(self)
            return np.ones, (2,)

    pickled = []
    result = pydfo.minimize(
        lambda x, table: np.sum((x - table) ** 2), X0, Table(), workers=client, maxfev=40, rng=0
    )
    assert len(pickled) == 1
    assert_allclose(result.x, 1, atol=1e-6)
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert not any("pydfo" in name for names in plugins.values() for name in names)


def test_scattered_arguments_arrive_as_their_values(client):
    first, second = client.scatter(np.ones(2)), client.scatter(np.full(2, 2.0))
    result = pydfo.minimize(
        lambda x, a, k, b: np.sum((x - a - k * b["table"]) ** 2),
        X0,
        (first, 3, {"table": second}),
        workers=client,
        maxfev=40,
        rng=0,
    )
    assert_allclose(result.x, 7, atol=1e-5)


@pytest.mark.parametrize("kind", [np.random.default_rng, np.random.RandomState])
def test_a_generator_that_the_objective_holds_gives_new_noise_everywhere(kind, client):
    rng = kind(0)
    rng.normal()
    result = pydfo.minimize(lambda x: rng.normal(), X0, workers=client, maxfev=20, history=True)
    assert len(set(result.history.fun)) == 20


@pytest.mark.parametrize("asynchronous", [None, False, True], ids=["plain", "sets", "rolling"])
def test_a_cluster_may_start_empty_then_grow_then_shrink(asynchronous, tmp_path):
    def resize(x):
        if len(os.listdir(tmp_path)) < 3:
            return
        if not shrunk:
            cluster.scale(1)
        shrunk.append(len(cluster.scheduler.workers) == 1)
        if sum(shrunk) > 3:
            raise StopIteration

    shrunk, path = [], tmp_path.with_suffix(".run")
    with own_cluster(n_workers=0, processes=False) as (cluster, client):
        threading.Timer(0.3, cluster.scale, [3]).start()
        plain = asynchronous is None
        workers = client if plain else pydfo.Workers(client, asynchronous=asynchronous)
        result = pydfo.minimize(
            make_logger(tmp_path),
            X0,
            workers=workers,
            maxfev=5000,
            callback=resize,
            checkpoint=path,
        )
    assert result.status == pydfo.Status.CALLBACK and result.deaths == 0
    assert np.isfinite(pydfo.load_history(path).fun).sum() == result.nfev


def test_an_adaptive_cluster_is_given_reason_to_grow(tmp_path):
    def stop_once_grown(x):
        if len(cluster.scheduler.workers) == 3:
            raise StopIteration

    with own_cluster(n_workers=0, processes=False) as (cluster, client):
        cluster.adapt(minimum=0, maximum=3, interval="50ms", target_duration="5ms", wait_count=50)
        workers = pydfo.Workers(client, asynchronous=True)
        result = pydfo.minimize(
            make_logger(tmp_path), X0, workers=workers, maxfev=2000, callback=stop_once_grown
        )
    assert result.status == pydfo.Status.CALLBACK


def test_a_point_that_kills_its_workers_has_failed_and_a_stuck_one_is_left(tmp_path):
    def fun(x):
        if x[0] < X0[0] and not (tmp_path / "spared").exists():
            os._exit(1)
        if x[1] < X0[1] and (tmp_path / "spared").exists() and not (tmp_path / "held").exists():
            (tmp_path / "held").write_text(str(os.getpid()))
            ctypes.PyDLL(None).sleep(100)
        return np.sum((x - 1) ** 2)

    with own_cluster({"allowed_failures": 0}, n_workers=2) as (_, client):
        result = pydfo.minimize(
            fun, X0, workers=pydfo.Workers(client), maxfev=6, history=True, rng=0
        )
        assert (
            result.deaths >= 2 and np.isnan(result.history.fun[result.history.x[:, 0] < 0.2]).all()
        )
        (tmp_path / "spared").touch()
        client.wait_for_workers(2)
        result = pydfo.minimize(
            fun, X0, workers=pydfo.Workers(client, timeout=0.3), maxfev=40, rng=0
        )
        os.kill(int((tmp_path / "held").read_text()), signal.SIGTERM)
        assert result.timeouts >= 1
        assert_allclose(result.x, 1, atol=1e-3)
