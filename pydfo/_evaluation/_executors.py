"""Evaluation on an executor: anything with `submit`."""

import math
import queue
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from pydfo._evaluation._call import Died, Finished, Raised, Task, TimedOut, timed
from pydfo._evaluation._place import POLL_SECONDS, Place

# How Dask and submitit say that a worker was lost and that they themselves can go on.
_DEATHS = {"KilledWorker", "UncompletedJobError"}
# A worker gives up its own task in time, unless that holds the GIL. It is taken to be stuck after
# this many timeouts and this many seconds more, as it may have seemed to run while next in line.
_STUCK_TIMEOUTS, _STUCK_SECONDS = 2, 1.0
_FIRST_PAUSE = 0.01


def shown_width(pool: object) -> int | None:
    """The size of a pool from the standard library, or of one that is modelled on those."""
    size = getattr(pool, "_max_workers", None) or getattr(pool, "_processes", None)
    return size if isinstance(size, int) else None


class Executor(Place):
    """The executor is left open."""

    def __init__(
        self, executor: Any, call: Callable[[Task], object], timeout: float | None
    ) -> None:
        self._executor, self._call, self._timeout = executor, call, timeout
        self._waiting: deque[tuple[int, Task]] = deque()
        self._futures: dict[int, Any] = {}
        self._ended: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
        self._polled: dict[int, Any] = {}  # Futures that take no callback.
        self._seen_running: dict[int, float] = {}
        self._given_up: list[Any] = []
        self._next_look = 0.0

    def width(self) -> int | None:
        return shown_width(self._executor)

    def stuck(self) -> int:
        self._given_up = [future for future in self._given_up if not future.done()]
        return len(self._given_up)

    def start(self, tasks: dict[int, Task]) -> None:
        self._waiting.extend(tasks.items())
        self._hand_out()

    def finished(self, wait: float) -> Finished | None:
        if overdue := self._give_up():
            return overdue
        self._hand_out()
        self._poll(wait)
        try:
            key, future = self._ended.get(timeout=0 if self._polled else wait)
        except queue.Empty:
            return None
        if key not in self._futures or self._futures[key] is not future:
            return None
        del self._futures[key]
        self._seen_running.pop(key, None)
        try:
            return Finished(key, *future.result())
        except Exception as error:
            return Finished(key, Died(error) if type(error).__name__ in _DEATHS else Raised(error))

    def close(self) -> None:
        for future in (*self._futures.values(), *self._given_up):
            future.cancel()

    def _hand_out(self) -> None:
        """Where a task may get stuck, none is put in line behind it."""
        if not self._waiting:
            return
        room = ((self._timeout and self.demand()) or math.inf) - self.stuck()
        while self._waiting and len(self._futures) < room:
            key, task = self._waiting.popleft()
            future = self._futures[key] = self._submit(task)
            if hasattr(future, "add_done_callback"):
                future.add_done_callback(lambda done, key=key: self._ended.put((key, done)))
            else:
                self._polled[key] = future

    def _submit(self, task: Task) -> Any:
        return self._executor.submit(timed, self._call, task)

    def _running(self) -> list[int]:
        futures = self._futures.items()
        return [key for key, future in futures if hasattr(future, "running") and future.running()]

    def _poll(self, wait: float) -> None:
        end, pause = time.monotonic() + wait, _FIRST_PAUSE
        while self._polled and self._ended.empty():
            for key in [key for key, future in self._polled.items() if future.done()]:
                self._ended.put((key, self._polled.pop(key)))
            if not self._ended.empty() or time.monotonic() >= end:
                return
            time.sleep(pause)
            pause *= 2

    def _give_up(self) -> Finished | None:
        now = time.monotonic()
        if self._timeout is None or now < self._next_look:
            return None
        self._seen_running = {key: self._seen_running.get(key, now) for key in self._running()}
        for key, since in self._seen_running.items():
            if now - since > _STUCK_TIMEOUTS * self._timeout + _STUCK_SECONDS:
                self._given_up.append(self._futures.pop(key))
                return Finished(key, TimedOut())
        self._next_look = now + POLL_SECONDS
        return None
