"""What an objective may hold, and may have used, when it goes to other processes."""

import os
import random
import sys
import threading
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pydfo
from pydfo._evaluation._outputs import as_outputs
from pydfo._evaluation._workers import open_workers

X0 = [0.2, -0.5]
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks")


@pytest.fixture(params=["forked", "spawned"])
def start_method(request, monkeypatch):
    monkeypatch.setattr("pydfo._evaluation._worker_process.FORKS", request.param == "forked")


def test_an_objective_may_hold_a_lock_and_an_open_file(tmp_path):
    lock = threading.Lock()
    with (tmp_path / "log").open("a") as log:

        def fun(x):
            with lock:
                print(os.getpid(), file=log, flush=True)
            return np.sum((x - 1) ** 2)

        result = pydfo.minimize(fun, X0, workers=2, maxfev=40)
    assert len((tmp_path / "log").read_text().split()) == result.nfev


def test_every_kind_of_generator_draws_other_numbers_in_each_worker(start_method):
    plain, rng, sequence = random.Random(0), np.random.default_rng(0), np.random.SeedSequence(0)

    def fun(x):
        children = rng.spawn(1)[0], np.random.default_rng(sequence.spawn(1)[0])
        return [plain.random(), rng.random(), *(child.random() for child in children)]

    draws, read = [], partial(as_outputs, vector_valued=True)
    with open_workers(2, fun, (), read, vector_valued=True, may_roll=False) as pool:
        pool.evaluate(np.zeros((6, 1)), [], lambda row, values, errors: draws.extend(values[0]))
    assert len(set(draws)) == 24


def test_a_normal_that_a_legacy_generator_keeps_in_reserve_is_not_shared(start_method):
    legacy = np.random.RandomState(0)
    legacy.normal()
    result = pydfo.minimize(lambda x: legacy.normal(), X0, workers=2, maxfev=8, history=True)
    assert len(set(result.history.fun)) == 8


def test_a_seed_sequence_stays_the_seed_that_it_was():
    sequence = np.random.SeedSequence(0)
    result = pydfo.minimize(
        lambda x: np.random.default_rng(sequence).random(),
        X0,
        workers=2,
        maxfev=8,
        history=True,
        rng=0,
    )
    assert_allclose(result.history.fun, np.random.default_rng(0).random(), rtol=0)


def test_an_objective_on_numbas_threads_runs_after_it_has_been_tried(script):
    printed = script("""
        import os
        os.environ.update(NUMBA_NUM_THREADS="2", OMP_NUM_THREADS="2")
        import numba, numpy as np, pydfo

        @numba.njit(parallel=True)
        def fun(x):
            total = 0.0
            for i in numba.prange(1000):
                total += (x[i % 2] - 1) ** 2
            return total

        fun(np.zeros(2))
        print(*pydfo.minimize(fun, [0.2, -0.5], workers=2, maxfev=40).x, fun(np.zeros(2)))
    """)
    assert_allclose(np.array(printed.split(), float), [1, 1, 1000], rtol=1e-5)


def test_an_objective_on_pytorch_runs_after_it_has_been_tried(script):
    pytest.importorskip("torch", reason="needs the packages in .ci/frameworks.txt")
    printed = script("""
        import numpy as np, pydfo, torch
        torch.set_num_threads(2)
        ones = torch.ones(500_000, 2, dtype=torch.float64)

        def fun(x):
            return ((torch.from_numpy(x) - ones) ** 2).mean().item()

        fun(np.zeros(2))
        print(*pydfo.minimize(fun, [0.2, -0.5], workers=2, maxfev=40).x)
        own = torch.Generator()
        for draw in (lambda x: torch.rand(1).item(), lambda x: torch.rand(1, generator=own).item()):
            result = pydfo.minimize(draw, [1], workers=4, maxfev=8, history=True)
            print(len(set(result.history.fun)))
    """)
    assert_allclose(np.array(printed.split(), float), [1, 1, 8, 8], rtol=1e-5)


def test_a_notebooks_function_and_class_run_where_processes_are_spawned(script):
    printed = script("""
        import multiprocessing, numpy as np, pydfo._evaluation._worker_process
        from concurrent.futures import ProcessPoolExecutor
        pydfo._evaluation._worker_process.FORKS = False

        class Target:
            place = 1.0

        def fun(x, target):
            return np.sum((x - target.place) ** 2)

        spawn = multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(2, spawn) as executor, spawn.Pool(2) as pool:
            for workers in (2, executor, pool.map):
                print(*pydfo.minimize(fun, [0.2, -0.5], Target(), workers=workers, maxfev=40).x)
    """)
    assert_allclose(np.array(printed.split(), float), np.ones(6), rtol=1e-5)


def test_a_forked_executor_keeps_what_its_initialiser_has_set(script):
    printed = script("""
        import multiprocessing, numpy as np, pydfo
        from concurrent.futures import ProcessPoolExecutor
        place = 0

        def prepare():
            global place
            place = 1

        def fun(x):
            return np.sum((x - place) ** 2)

        with ProcessPoolExecutor(2, multiprocessing.get_context("fork"), prepare) as executor:
            print(*pydfo.minimize(fun, [0.2, -0.5], workers=executor, maxfev=40).x)
    """)
    assert_allclose(np.array(printed.split(), float), [1, 1], rtol=1e-5)


def test_the_time_to_start_a_process_is_no_timeout(start_method):
    workers = pydfo.Workers(2, timeout=0.2)
    assert pydfo.minimize(np.sum, X0, workers=workers, maxfev=6).timeouts == 0
