"""Where and how to evaluate in parallel."""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from pydfo import _core
from pydfo._evaluation._call import Call
from pydfo._evaluation._executors import Executor
from pydfo._evaluation._maps import Map, RollingMap
from pydfo._evaluation._outputs import Outputs
from pydfo._evaluation._place import Place
from pydfo._evaluation._pool import Pool
from pydfo._evaluation._processes import Processes
from pydfo._evaluation._worker_process import FORKS
from pydfo._validate import as_count, as_flag, as_number


@dataclass(frozen=True)
class Workers:
    """Workers with more to say than where they are. Pass it as `workers`.

    A worker that dies is replaced, and its point tried once more before it counts as failed.

    Parameters
    ----------
    where : int, map-like callable, executor or Dask Client
        Anything that `workers` takes. A count of 1 starts a process too.
    width : int, optional
        How many evaluations run at a time. `None` reads it from `where`.
    asynchronous : bool
        Whether a worker gets a new point as soon as it is free. The run then depends on the order
        in which evaluations finish, and cannot be repeated exactly.
    timeout : float, optional
        The seconds after which one evaluation counts as failed. A process started by a count is
        then ended, with all that it has started. On other workers the evaluation is left running.

    Examples
    --------
    >>> import pydfo
    >>> workers = pydfo.Workers(2, asynchronous=True, timeout=60)
    >>> pydfo.minimize(lambda x: (x[0] - 1) ** 2, [0.0], maxfev=60, workers=workers).x.round(3)
    array([1.])
    """

    where: Any
    _: KW_ONLY
    width: int | None = None
    asynchronous: bool = False
    timeout: float | None = None

    def __post_init__(self) -> None:
        _check_where("where", self.where)
        object.__setattr__(self, "asynchronous", as_flag("asynchronous", self.asynchronous))
        if self.width is not None:
            object.__setattr__(self, "width", as_count("width", self.width))
        if self.timeout is not None:
            seconds = None if self.timeout == math.inf else as_number("timeout", self.timeout)
            if seconds is not None and not seconds > 0:
                raise ValueError(f"timeout is {seconds}: give positive seconds, or None")
            object.__setattr__(self, "timeout", seconds)


def is_count(where: object) -> bool:
    return isinstance(where, (int, np.integer))


def _check_where(name: str, where: Any) -> None:
    if is_count(where):
        if where < 1 and where != -1:
            raise ValueError(f"{name} is {where}: give a positive count, or -1 for every core")
    elif not (callable(where) or hasattr(where, "submit") or hasattr(where, "map")):
        raise TypeError(
            f"{name} is {where!r}: give a count, a map-like callable, an executor or a Dask Client"
        )


def count_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _open_place(where: Any, call: Call, rolling: bool, started: ExitStack) -> Place:
    if is_count(where):
        count = count_cores() if where == -1 else int(where)
        # Threads are quicker, but cannot be ended.
        if isinstance(call.fun, _core.CompiledFunction) and not (call.timeout and FORKS):
            return Executor(started.enter_context(ThreadPoolExecutor(count)), call, call.timeout)
        return Processes(Call(call.fun, call.args), count, call.timeout)
    if hasattr(where, "get_executor") and hasattr(where, "nthreads"):
        from pydfo._evaluation._dask import Cluster

        return Cluster(where, call)
    if hasattr(where, "submit"):
        return Executor(where, call, call.timeout)
    mapper = where if callable(where) else where.map
    return RollingMap(mapper, call) if rolling else Map(mapper, call)


@contextmanager
def open_workers(
    given: Any,
    fun: Any,
    args: tuple[Any, ...],
    read: Callable[[object], Outputs],
    *,
    vector_valued: bool,
    may_roll: bool,
) -> Iterator[Pool]:
    """The pool that the argument `workers` describes."""
    survives = isinstance(given, Workers)
    if not survives:
        _check_where("workers", given)
    workers = given if survives else Workers(given)
    call, rolling = Call(fun, args, workers.timeout), workers.asynchronous and may_roll
    with ExitStack() as started:
        place = _open_place(workers.where, call, rolling, started)
        started.callback(place.close)
        yield Pool(
            place,
            call,
            width=workers.width,
            rolling=rolling,
            survives=survives,
            vector_valued=vector_valued,
            read=read,
        )
