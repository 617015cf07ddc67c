"""Evaluation on a Dask cluster, which gets the objective once and may change its size."""

import asyncio
import io
import math
import pickle
import threading
import time
import uuid
from contextlib import suppress
from typing import Any

import cloudpickle
import distributed
from distributed.scheduler import heartbeat_interval

from pydfo._evaluation._call import Call, Raised, Task, TimedOut, timed
from pydfo._evaluation._executors import Executor
from pydfo._evaluation._reseeding import generator_types, reseed

_COUNT_SECONDS = 0.5  # Between questions to the scheduler.
_CLOSING_SECONDS = 2.0
_TURNAROUND_SECONDS = 0.06  # Each message by way of the scheduler waits for a batch of others.
# An adaptive cluster grows only while tasks queue. It is offered this many per thread, up to its
# limit or else to this many in all.
_BACKLOG, _MOST_UNASKED = 2, 64


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes the random generators that it meets."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.generators: list[Any] = []
        self._kinds = generator_types()

    def reducer_override(self, thing: object) -> Any:
        if isinstance(thing, self._kinds):
            self.generators.append(thing)
        return super().reducer_override(thing)


class _Objective(distributed.WorkerPlugin):
    """The scheduler gives it to every worker, also to those that join later.

    Each thread has its own copy of the objective, which may keep scratch space.
    """

    def __init__(self, call: Call) -> None:
        file = io.BytesIO()
        pickler = _Pickler(file)
        pickler.dump((call.fun, call.args, call.timeout))
        pickler.dump(list(pickler.generators))
        self._pickled = file.getvalue()
        self._copies: dict[int, Call] = {}

    def evaluate(self, task: Task, resolved: dict[int, object]) -> object:
        thread = threading.get_ident()
        if thread not in self._copies:
            unpickler = pickle.Unpickler(io.BytesIO(self._pickled))
            try:
                self._copies[thread] = Call(*unpickler.load())
            except Exception as error:
                return Raised(error)
            reseed(unpickler.load())
        call = self._copies[thread]
        args = tuple(resolved.get(place, arg) for place, arg in enumerate(call.args))
        outcome = Call(call.fun, args, call.timeout)(task)
        if isinstance(outcome, TimedOut):
            del self._copies[thread]  # It is still in use.
        return outcome


def _evaluate(name: str, task: Task, resolved: dict[int, object]) -> tuple[object, float]:
    objective: Any = distributed.get_worker().plugins[name]
    return timed(objective.evaluate, task, resolved)


async def _fetch(remote: Any) -> Any:
    """On the client's own loop, so that no value waits for another's."""
    return await remote


def _find_silent(dask_scheduler: Any) -> dict[str, list[str]]:
    """Workers whose heartbeat has stopped, as it does if a task holds the GIL, with their tasks."""
    workers = dask_scheduler.workers.values()
    due = time.time() - 2 * heartbeat_interval(len(workers))
    return {
        w.address: [task.key for task in (*w.processing, *w.has_what)]
        for w in workers
        if w.last_seen < due
    }


def _holds_future(thing: object) -> bool:
    if isinstance(thing, dict | list | tuple | set):
        return any(map(_holds_future, thing.values() if isinstance(thing, dict) else thing))
    return isinstance(thing, distributed.Future)


class Cluster(Executor):
    def __init__(self, client: Any, call: Call) -> None:
        call.require_portable()
        super().__init__(client, call, call.timeout)
        if call.timeout is None:  # Otherwise no task may wait on a worker, as that may get stuck.
            self.turnaround = _TURNAROUND_SECONDS
        self._client, self._name = client, f"pydfo-{uuid.uuid4().hex}"
        self._scattered = {k: arg for k, arg in enumerate(call.args) if _holds_future(arg)}
        rest = tuple(None if k in self._scattered else arg for k, arg in enumerate(call.args))
        client.register_plugin(_Objective(Call(call.fun, rest, call.timeout)), name=self._name)
        self._threads: dict[str, int] = {}
        self._silent: dict[str, list[str]] = {}
        self._counted = -math.inf

    def width(self) -> int:
        if time.monotonic() - self._counted > _COUNT_SECONDS:
            self._threads, self._counted = self._client.nthreads(), time.monotonic()
        return max(sum(self._threads.values()), 1)

    def demand(self) -> int:
        width = self.width()
        adaptive = getattr(self._client.cluster, "_adaptive", None)
        if adaptive is None or not adaptive.periodic_callback:
            return width
        most = adaptive.maximum * max(self._threads.values(), default=1)
        return int(max(width, min(_BACKLOG * width, most if most < math.inf else _MOST_UNASKED)))

    def stuck(self) -> int:
        return sum(self._threads.get(address, 0) for address in self._stuck_workers())

    def close(self) -> None:
        """A worker that is stuck would never confirm, so this does not wait long."""
        cleaning = threading.Thread(target=self._clean_up, daemon=True)
        cleaning.start()
        cleaning.join(_CLOSING_SECONDS)

    def _clean_up(self) -> None:
        with suppress(Exception):  # The error that ended the run may have been the cluster's end.
            super().close()
            self._client.unregister_worker_plugin(self._name)

    def _submit(self, task: Task) -> Any:
        stuck = self._stuck_workers()
        usable = [address for address in self._threads if address not in stuck] if stuck else None
        # Dask would otherwise take repeats at one point for one task.
        options = {"pure": False, "workers": usable or None}
        remote = self._client.submit(_evaluate, self._name, task, self._scattered, **options)
        future: Any = asyncio.run_coroutine_threadsafe(
            _fetch(remote), self._client.loop.asyncio_loop
        )
        future.key = remote.key
        return future

    def _stuck_workers(self) -> list[str]:
        given_up = {future.key for future in self._given_up}
        return [address for address, keys in self._silent.items() if given_up.intersection(keys)]

    def _running(self) -> list[int]:
        self._silent = self._client.run_on_scheduler(_find_silent)
        held = {key for keys in self._silent.values() for key in keys}
        return [key for key, future in self._futures.items() if future.key in held]
