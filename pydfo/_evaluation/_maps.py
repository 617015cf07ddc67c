"""Evaluation through a map-like callable."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from functools import partial
from threading import Thread
from typing import Any

from pydfo._evaluation._call import Call, Finished, Task
from pydfo._evaluation._executors import Executor, shown_width
from pydfo._evaluation._place import Place

Mapper = Callable[[Call, list[Task]], Iterable[object]]


def is_joblib(where: object) -> bool:
    return any(kind.__module__ == "joblib.parallel" for kind in type(where).__mro__)


def _through_joblib(parallel: Any, call: Call, tasks: list[Task]) -> Any:
    return parallel((call, (task,), {}) for task in tasks)


def _size(mapper: Any) -> int | None:
    if mapper is map:
        return 1
    if is_joblib(mapper):
        return int(mapper._effective_n_jobs())
    if isinstance(mapper, partial):
        return _size(mapper.func)
    return shown_width(getattr(mapper, "__self__", mapper))


def _numbered(mapper: Mapper, call: Call, tasks: dict[int, Task]) -> Iterator[Finished]:
    keys, count = list(tasks), 0
    for outcome in mapper(call, list(tasks.values())):
        if count == len(keys):
            raise ValueError("workers returned more values than it was given points")
        count += 1
        yield Finished(keys[count - 1], outcome)
    if count < len(keys):
        raise ValueError(f"workers returned {count} values for {len(keys)} points")


class Map(Place):
    """Gives each set to one call of the map, on this thread."""

    def __init__(self, mapper: Any, call: Call) -> None:
        if is_joblib(mapper) and "unordered" in getattr(mapper, "return_as", ""):
            raise ValueError("workers returns its values in any order: leave out return_as")
        self._size, self._call = _size(mapper), call
        self._mapper = partial(_through_joblib, mapper) if is_joblib(mapper) else mapper
        self._outcomes: Iterator[Finished] = iter(())
        self._waiting: dict[int, Task] = {}
        self._left = 0  # Of the call under way.

    def width(self) -> int | None:
        return self._size

    def start(self, tasks: dict[int, Task]) -> None:
        self._waiting |= tasks

    def finished(self, wait: float) -> Finished | None:
        if wait == 0:
            return None
        if self._left == 0:
            self.close()
            tasks, self._waiting = self._waiting, {}
            self._outcomes = _numbered(self._mapper, self._call, tasks)
            self._left = len(tasks)
        self._left -= 1
        return next(self._outcomes)

    def close(self) -> None:
        """A lazy map is run to its end, where it may have work to do, or a value too many."""
        if self._left == 0:
            next(self._outcomes, None)


class _Threads:
    """An executor with a thread for each task. Those do not hold up the end of the program."""

    def submit(self, work: Callable[..., object], *args: object) -> Future[object]:
        future: Future[object] = Future()

        def run() -> None:
            try:
                future.set_result(work(*args))
            except BaseException as error:
                future.set_exception(error)

        future.set_running_or_notify_cancel()
        Thread(target=run, daemon=True).start()
        return future


class RollingMap(Executor):
    """Gives each point to a call of its own, so that none waits for another."""

    def __init__(self, mapper: Any, call: Call) -> None:
        if is_joblib(mapper):
            raise ValueError(
                "asynchronous is true, but a joblib.Parallel takes one set at a time: give a count "
                "or an executor as where"
            )

        def evaluate(task: Task) -> object:
            (only,) = _numbered(mapper, call, {0: task})
            return only.outcome

        super().__init__(_Threads(), evaluate, call.timeout)
        self._size = _size(mapper)

    def width(self) -> int | None:
        return self._size
