"""Evaluations that hang, and workers that die."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

import pydfo

X0 = [0.2, -0.5]
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="starts and ends Linux programs")
both_ways = pytest.mark.parametrize("asynchronous", [False, True])


def faulty(folder, fault, times=1):
    """A bowl that meets the fault at the first points right of the start, `times` in all."""

    def fun(x):
        for attempt in range(times if x[0] > X0[0] else 0):
            try:
                os.mkdir(folder / f"fault {attempt}")
            except FileExistsError:
                continue
            fault()
            break
        return float(np.sum((x - 1) ** 2))

    return fun


def start_programs(folder):
    """One child, and one grandchild that is orphaned in a session of its own."""
    (folder / str(subprocess.Popen(["sleep", "100"]).pid)).touch()
    orphan = "setsid sleep 100 >/dev/null & echo $!"
    (folder / subprocess.check_output(orphan, shell=True, text=True).strip()).touch()


def hold_the_gil(seconds):
    ctypes.PyDLL(None).sleep(seconds)


@both_ways
@pytest.mark.parametrize("count", [1, 3])
def test_a_timeout_ends_the_process_with_its_programs(asynchronous, count, tmp_path, have_ended):
    (pids := tmp_path / "pids").mkdir()

    def hang():
        (pids / str(os.getpid())).touch()
        start_programs(pids)
        hold_the_gil(100)

    workers = pydfo.Workers(count, asynchronous=asynchronous, timeout=1)
    result = pydfo.minimize(
        faulty(tmp_path, hang), X0, workers=workers, maxfev=80, history=True, rng=0
    )
    assert result.timeouts == np.isnan(result.history.fun).sum() == 1
    assert "1 timed out" in repr(result)
    assert_allclose(result.x, 1, atol=1e-4)
    assert have_ended(pids)


def test_a_timeout_comes_on_time_while_other_workers_keep_answering(tmp_path):
    def fun(x, bowl=faulty(tmp_path, partial(time.sleep, 100))):  # noqa: B008
        return bowl(x) + np.random.default_rng().normal()

    def stop_once_failed(x):
        if np.isnan(pydfo.load_history(tmp_path / "run").fun).any():
            raise StopIteration

    workers = pydfo.Workers(3, asynchronous=True, timeout=0.5)
    options = {"callback": stop_once_failed, "checkpoint": tmp_path / "run", "history": True}
    result = pydfo.minimize(fun, X0, workers=workers, maxfev=10**8, **options)
    assert result.status == pydfo.Status.CALLBACK and result.timeouts == 1


def test_a_compiled_objective_that_never_returns_is_ended():
    sleep = ctypes.CFUNCTYPE(ctypes.c_uint, ctypes.c_uint)(("sleep", ctypes.CDLL(None)))

    @numba.cfunc("float64(int32, CPointer(float64))")
    def fun(n, x):
        sleep(100 if x[0] < 0.2 else 0)
        return (x[0] - 1) ** 2

    result = pydfo.minimize(fun, [0.2], workers=pydfo.Workers(2, timeout=0.3), maxfev=20, rng=0)
    assert result.timeouts > 0
    assert_allclose(result.x, 1, atol=1e-4)


@both_ways
@pytest.mark.parametrize("kind", ["threads", "map", "pool", "dask"])
def test_an_executor_goes_on_without_the_task(asynchronous, kind, client, tmp_path):
    fun = faulty(tmp_path, partial(time.sleep, 1000))
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(2) as pool:
        where = {"threads": threads, "map": threads.map, "pool": pool, "dask": client}[kind]
        workers = pydfo.Workers(where, asynchronous=asynchronous, timeout=0.5)
        result = pydfo.minimize(fun, X0, workers=workers, maxfev=60, rng=0)
    assert result.timeouts == 1
    assert_allclose(result.x, 1, atol=1e-4)


# Python 3.11 trips over the cancelled futures when the test ends its stuck worker.
@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize("count", [1, 2])
def test_a_task_that_holds_an_executors_gil_costs_one_worker(count, tmp_path):
    def hang():
        (tmp_path / "pid").write_text(str(os.getpid()))
        hold_the_gil(100)

    with ProcessPoolExecutor(count) as pool:
        workers = pydfo.Workers(pool, timeout=0.3)
        run = partial(pydfo.minimize, faulty(tmp_path, hang), X0, workers=workers, maxfev=60)
        try:
            if count == 1:
                with pytest.raises(TimeoutError, match=r"every worker is held.*count"):
                    run()
            else:
                assert_allclose(run().x, 1, atol=1e-4)
        finally:
            os.kill(int((tmp_path / "pid").read_text()), signal.SIGKILL)


def test_time_spent_waiting_for_a_worker_is_no_timeout():
    with ThreadPoolExecutor(1) as threads:
        threads.submit(time.sleep, 1)
        workers = pydfo.Workers(threads, timeout=0.3)
        assert pydfo.minimize(np.sum, X0, workers=workers, maxfev=10).timeouts == 0


def test_derivatives_take_a_timeout_for_a_failure(tmp_path):
    bowl, workers = faulty(tmp_path, partial(time.sleep, 100)), pydfo.Workers(2, timeout=0.5)
    found = pydfo.jacobian(lambda x: [bowl(x), x[1]], X0, workers=workers, rng=0)
    assert (tmp_path / "fault 0").exists()
    assert_allclose(found.df, [[-1.6, -3], [0, 1]], atol=1e-5)
    with pytest.raises(ValueError, match="raise the timeout"):
        pydfo.jacobian(lambda x: time.sleep(100), X0, workers=pydfo.Workers(8, timeout=0.05))


@both_ways
def test_a_dead_worker_is_replaced_and_its_point_tried_again(asynchronous, tmp_path, have_ended):
    (pids := tmp_path / "pids").mkdir()

    def die():
        start_programs(pids)
        os.kill(os.getpid(), signal.SIGKILL)

    workers = pydfo.Workers(2, asynchronous=asynchronous)
    result = pydfo.minimize(faulty(tmp_path, die), X0, workers=workers, maxfev=60, history=True)
    assert result.deaths == 1 and np.isfinite(result.history.fun).all()
    assert have_ended(pids)


@both_ways
def test_a_point_that_kills_twice_has_failed(asynchronous):
    def fun(x):
        return os._exit(1) if x[1] < X0[1] else np.sum((x - 1) ** 2)

    workers = pydfo.Workers(2, asynchronous=asynchronous)
    result = pydfo.minimize(fun, X0, workers=workers, maxfev=80, history=True, rng=0)
    deadly = result.history.x[:, 1] < X0[1]
    assert result.deaths == 2 * deadly.sum() > 0
    assert (np.isnan(result.history.fun) == deadly).all()
    assert_allclose(result.x, 1, atol=1e-4)


@pytest.mark.parametrize(
    ("fun", "timeout", "remedy"),
    [
        (lambda x: time.sleep(100), 0.02, "passed the timeout: raise it"),
        (lambda x: os._exit(1), None, "try fun without workers"),
    ],
)
def test_a_run_in_which_every_evaluation_is_lost_names_that_cause(fun, timeout, remedy):
    result = pydfo.minimize(fun, X0, workers=pydfo.Workers(4, timeout=timeout), maxfev=4)
    assert result.status == pydfo.Status.NO_FINITE_VALUE and remedy in repr(result)


def test_a_value_that_cannot_be_sent_back_is_an_error_and_no_death():
    with pytest.raises(TypeError, match="fun must return numbers"):
        pydfo.minimize(lambda x: threading.Lock(), X0, workers=pydfo.Workers(2))


@both_ways
def test_ctrl_c_ends_the_programs(asynchronous, tmp_path, press_ctrl_c, have_ended):
    (pids := tmp_path / "pids").mkdir()
    parent = os.getpid()

    def fun(x):
        start_programs(pids)
        with suppress(FileExistsError):  # Only the first worker to get this far.
            (tmp_path / "pressed").touch(exist_ok=False)
            os.kill(parent, signal.SIGINT)
        time.sleep(100)

    press_ctrl_c(60)
    with pytest.raises(KeyboardInterrupt):
        pydfo.minimize(fun, X0, workers=pydfo.Workers(2, asynchronous=True) if asynchronous else 2)
    assert have_ended(pids)


@pytest.mark.parametrize("forks", [True, False])
def test_the_programs_end_when_the_run_is_killed(forks, tmp_path, have_ended):
    code = f"""if True:
        import os, pathlib, subprocess, sys, pydfo._evaluation._worker_process
        pydfo._evaluation._worker_process.FORKS = {forks}
        def fun(x):
            program = subprocess.Popen(["sleep", "100"])
            for pid in (os.getpid(), program.pid):
                pathlib.Path(str(pid)).touch()
            print(flush=True)
            program.wait()
        pydfo.minimize(fun, [1.0], workers=2)
    """
    command = [sys.executable, "-c", code]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as run:
        run.stdout.read(2)
        run.kill()
    assert have_ended(tmp_path)


KILLED = """
    import os, signal, sys, time
    import numpy as np
    from pydfo import Workers, minimize  # Here, so that no life is spent on importing them.

    def slow(x):
        rng = np.random.default_rng()
        time.sleep(0.03 * rng.lognormal(-0.5, 1))
        value = np.sum((x - 1) ** 2) + 0.01 * rng.normal()
        with open("paid", "a") as log:
            print(os.environ["LIFE"], os.getpid(), repr(float(value)), file=log)
        return value

    def run(life):
        os.environ["LIFE"] = str(life)
        workers = Workers(4, asynchronous=True)
        return minimize(slow, [0.2, -0.5], (), sys.argv[1], maxfev=300, workers=workers,
                        checkpoint="state")

    for life, seconds in enumerate(np.random.default_rng(0).uniform(0.1, 0.5, 6)):
        if not (child := os.fork()):
            run(life)
            os._exit(0)
        time.sleep(seconds)
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    result = run(life + 1)
    print(result.nfev, result.warm_start)
"""


@pytest.mark.parametrize("method", ["auto", "barycenter", "lbfgs"])
def test_a_kill_with_evaluations_in_flight_loses_no_finished_one(method, script, tmp_path):
    nfev, warm_start = script(KILLED, method).split()
    saved = set(pydfo.load_history(tmp_path / "state").fun)
    assert warm_start == "False" and len(saved) > 0.95 * int(nfev)
    by_worker = {}
    for life, pid, value in map(str.split, (tmp_path / "paid").read_text().splitlines()):
        by_worker.setdefault((life, pid), []).append(float(value))
    assert len({life for life, _ in by_worker}) >= 4
    # A worker gets its next point only once its last value is saved.
    for values in by_worker.values():
        assert saved.issuperset(values[:-1])


STALLED = """
    import itertools, os, signal, sys, time
    from concurrent.futures import ThreadPoolExecutor
    import numpy as np, pydfo

    def take_number():
        for number in itertools.count():
            try:
                os.mkdir(f"call {number}")
                return number
            except FileExistsError:
                continue

    def stalling(x):
        number, value = take_number(), float(np.sum((x - 1) ** 2))
        time.sleep(100 if number == 3 or number > 6 else 0.002)
        with open("paid", "a") as log:
            print(repr(value), file=log)
        return value

    def run(fun):
        where = ThreadPoolExecutor(4) if sys.argv[1] == "threads" else 4
        workers = pydfo.Workers(where, asynchronous=sys.argv[2] == "True")
        options = {"workers": workers, "maxfev": 40, "checkpoint": "state", "history": True}
        return pydfo.minimize(fun, np.linspace(2, 3, 10), method="lbfgs", **options)

    if not (child := os.fork()):
        run(stalling)
    end = time.monotonic() + 20
    while time.monotonic() < end:
        if os.path.exists("call 9") and len(pydfo.load_history("state").fun) == 6:
            break
        time.sleep(0.01)
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
    print(*run(lambda x: 1000 + np.sum(x**2)).history.fun)
"""


@both_ways
@pytest.mark.parametrize("kind", ["processes", "threads"])
def test_a_kill_loses_no_value_that_overtook_a_slow_one(asynchronous, kind, script, tmp_path):
    resumed = np.array(script(STALLED, kind, asynchronous).split(), float)
    paid = np.loadtxt(tmp_path / "paid")
    assert len(paid) == 6 and sorted(resumed[resumed < 1000]) == sorted(paid)
