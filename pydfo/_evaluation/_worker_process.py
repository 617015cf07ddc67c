"""The life of one worker process: how it starts, serves, and ends with all that it has started."""

import ctypes
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NoReturn

from pydfo._evaluation._call import Call, Raised, Task, pickle_by_value, timed
from pydfo._evaluation._reseeding import find_generators, reseed

# A fork hands over locks, open files and compiled code, which no pickle can. Only Linux forks
# safely.
FORKS = sys.platform == "linux"
_WATCH_SECONDS = 0.2
_OMP_PAUSE_SOFT, _PR_SET_CHILD_SUBREAPER = 1, 36


class Launcher:
    """Starts processes that each send None, and then answer every task on their line."""

    def __init__(self, call: Call) -> None:
        import psutil  # noqa: F401  Once here, and not in every fork.

        self._call = call
        if FORKS:
            self._generators = find_generators()  # A search in each fork would copy the heap.
        else:
            self._pickled = pickle_by_value((call.fun, call.args))

    def start(self) -> tuple[Connection, Any]:
        if FORKS:
            context: Any = multiprocessing.get_context("fork")
            line, far_end = context.Pipe()
            target: Any = _run_forked
            args: tuple[Any, ...] = (self._call, self._generators, _pause_openmp(), line)
        else:
            from loky.backend.context import get_context  # It does not run the user's script again.

            context = get_context("loky")
            line, far_end = context.Pipe()
            target, args = _run_spawned, (self._pickled,)
        process = context.Process(target=target, args=(far_end, os.getpid(), *args))
        process.start()
        far_end.close()
        return line, process


def end_descendants(pid: int) -> None:
    """Kills until none is left, since one may start another meanwhile."""
    import psutil

    deadline = time.monotonic() + 5  # A process that waits for a disk cannot be hurried.
    while time.monotonic() < deadline:
        alive = False
        with suppress(psutil.Error):
            for child in psutil.Process(pid).children(recursive=True):
                with suppress(psutil.Error):
                    if child.status() != psutil.STATUS_ZOMBIE:
                        child.kill()
                        alive = True
        if not alive:
            return


def _pause_openmp() -> list[ctypes.CDLL]:
    """Ends GNU OpenMP's idle threads, for which a fork would wait for ever. They start again when
    they are needed. Returns the copies of the library that are too old to do that."""
    try:
        mapped = Path("/proc/self/maps").read_text(errors="surrogateescape").splitlines()
    except OSError:
        return []
    too_old = []
    for path in {line.split(maxsplit=5)[-1] for line in mapped if "/libgomp" in line}:
        with suppress(OSError):
            library = ctypes.CDLL(path, os.RTLD_NOLOAD)
            if hasattr(library, "omp_pause_resource_all"):
                library.omp_pause_resource_all(_OMP_PAUSE_SOFT)
            else:
                too_old.append(library)
    return too_old


def _serve(line: Connection, call: Callable[[Task], object]) -> None:
    with suppress(EOFError, ConnectionError):
        line.send(None)
        while (task := line.recv()) is not None:
            outcome, seconds = timed(call, task)
            try:
                line.send((outcome, seconds))
            except (pickle.PicklingError, AttributeError, TypeError) as error:
                wrong = TypeError(f"fun must return numbers, not a {type(outcome)}: {error}")
                line.send((Raised(wrong), seconds))


def _run_forked(
    line: Connection,
    parent: int,
    call: Call,
    generators: list[Any],
    old_openmp: list[ctypes.CDLL],
    parent_end: Connection,
) -> None:
    """Forks once more. This process stays behind as a keeper, which needs no GIL from the worker.

    Numba ends a direct child of a process that has used its OpenMP threads, even paused ones.
    """
    parent_end.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)  # Orphans stay in the family.
    handler = signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGCHLD])
    if worker := os.fork():
        line.close()
        _keep(worker, parent)
    signal.signal(signal.SIGCHLD, handler or signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    for library in old_openmp:
        library.omp_set_num_threads(1)
    reseed(generators)
    _serve(line, call)


def _keep(worker: int, parent: int) -> NoReturn:
    """Exits as the worker does. If that or the parent dies, nothing below is left running."""
    code = 1
    try:
        while os.getppid() == parent:
            pid, status = os.waitpid(-1, os.WNOHANG)
            if pid == worker:
                code = os.waitstatus_to_exitcode(status)
                break
            if pid == 0:
                signal.sigtimedwait([signal.SIGCHLD], _WATCH_SECONDS)
        if code != 0 or os.getppid() != parent:
            end_descendants(os.getpid())
    finally:
        os._exit(code if code >= 0 else 128 - code)


def _run_spawned(line: Connection, parent: int, pickled: bytes) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    try:
        call = Call(*pickle.loads(pickled))
    except Exception as error:
        failure = Raised(error)
        return _serve(line, lambda _: failure)
    reseed(find_generators())
    _serve(line, call)


def _end_with(parent: int) -> None:
    import psutil

    with suppress(psutil.Error):
        watched = psutil.Process(parent)
        while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    end_descendants(os.getpid())
    os._exit(1)
