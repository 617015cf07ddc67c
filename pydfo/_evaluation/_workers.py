"""Evaluates sets of points on processes, threads, an executor, a Dask cluster or a map."""

import math
import os
import pickle
import queue
import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pydfo import _core
from pydfo._evaluation._outputs import Evaluation, Outputs
from pydfo._evaluation._processes import Processes
from pydfo._validate import FloatArray

Deliver: TypeAlias = Callable[[int, FloatArray, FloatArray], None]
# A point, with its seed if it has one.
Task: TypeAlias = FloatArray | tuple[FloatArray, int]
# Each point's row, with what the objective returned or with a Raised.
Outcomes: TypeAlias = Iterable[tuple[int, object]]


@dataclass
class Raised:
    """An exception carried as a value, so that it cannot take other points' values with it."""

    error: BaseException

    def __reduce__(self) -> tuple[Any, ...]:
        trace = "".join(traceback.format_exception(self.error))
        try:
            error = pickle.loads(pickle.dumps(self.error))
        except Exception:
            error = RuntimeError(f"fun raised {self.error!r}, which cannot be pickled")
        error.add_note(f"Raised in a worker:\n{trace}")
        return Raised, (error,)


@dataclass(eq=False)
class Call:
    """The objective with its arguments, as a worker runs it."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]

    def __call__(self, task: Task) -> object:
        x, seed = task if isinstance(task, tuple) else (task, None)
        try:
            if isinstance(self.fun, _core.CompiledFunction):
                value, error = self.fun(x, seed or 0)
                return value if math.isnan(error) else Evaluation(value, error)
            if seed is None:
                return self.fun(np.array(x), *self.args)
            return self.fun(np.array(x), *self.args, seed=seed)
        except Exception as error:
            return Raised(error)

    def __reduce__(self) -> tuple[Any, ...]:
        if isinstance(self.fun, _core.CompiledFunction):
            raise TypeError("a compiled fun cannot go to another process: give workers as a count")
        try:
            pickle.dumps(self.fun)
        except (pickle.PicklingError, AttributeError, TypeError):
            return _unpickle_call, (_pickle_by_value(self.fun), self.args)
        return Call, (self.fun, self.args)


def _pickle_by_value(fun: object) -> bytes:
    try:
        import cloudpickle  # type: ignore[import-untyped,import-not-found,unused-ignore]
    except ImportError:
        raise TypeError(
            "fun cannot be pickled for these workers: define it at the top level of a module, or "
            "install cloudpickle"
        ) from None
    return bytes(cloudpickle.dumps(fun))


def _unpickle_call(fun: bytes, args: tuple[Any, ...]) -> Call:
    return Call(pickle.loads(fun), args)


def _on_executor(executor: Any, call: Call, tasks: list[Task]) -> Outcomes:
    finished: queue.SimpleQueue[int] = queue.SimpleQueue()
    futures = []
    try:
        for row, task in enumerate(tasks):
            futures.append(executor.submit(call, task))
            futures[row].add_done_callback(lambda _, row=row: finished.put(row))
        for _ in tasks:
            row = finished.get()
            try:
                outcome = futures[row].result()
            except Exception as error:
                outcome = Raised(error)
            yield row, outcome
    finally:
        for future in futures:
            future.cancel()


def _on_processes(processes: Processes, tasks: list[Task]) -> Outcomes:
    return processes.run(tasks, on_death=Raised)


def _on_map(mapper: Callable[..., Any], call: Call, tasks: list[Task]) -> Outcomes:
    return enumerate(mapper(call, tasks))


class Pool(NamedTuple):
    """Somewhere to evaluate `width` points at the same time."""

    outcomes: Callable[[list[Task]], Outcomes]
    convert: Callable[[object], Outputs]
    width: int

    def evaluate(self, points: FloatArray, seeds: list[int], deliver: Deliver) -> None:
        """Delivers every value that can be had, and only then raises the first error."""
        errors, count = [], 0
        tasks: list[Task] = [*zip(points, seeds, strict=True)] if seeds else [*points]
        for row, outcome in self.outcomes(tasks):
            count += 1
            if isinstance(outcome, Raised):
                errors.append(outcome.error)
                continue
            try:
                outputs = self.convert(outcome)
            except (TypeError, ValueError) as error:
                errors.append(error)
            else:
                deliver(row, outputs.values[np.newaxis], outputs.errors)
        if errors:
            raise errors[0]
        if count != len(points):
            raise ValueError(f"workers returned {count} values for {len(points)} points")


def _width(workers: Any) -> int:
    """How many tasks an executor, a pool or a cluster runs at once; 1 if it does not show that."""
    if hasattr(workers, "nthreads"):
        return max(1, int(sum(workers.nthreads().values())))
    return int(getattr(workers, "_max_workers", None) or getattr(workers, "_processes", None) or 1)


def _count(workers: int) -> int:
    if workers == -1:
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if workers < 1:
        raise ValueError(f"workers is {workers}: give a positive count, or -1 for every core")
    return workers


@contextmanager
def open_workers(
    workers: Any, call: Call, convert: Callable[[object], Outputs], *, threads: bool
) -> Iterator[Pool]:
    """The pool that `workers` describes. A count starts processes, or with `threads`, threads."""
    with ExitStack() as started:
        if isinstance(workers, int | np.integer):
            count = _count(int(workers))
            if threads:
                executor = started.enter_context(ThreadPoolExecutor(count))
                yield Pool(partial(_on_executor, executor, call), convert, count)
            else:
                processes = started.enter_context(Processes(call, count))
                yield Pool(partial(_on_processes, processes), convert, count)
        elif hasattr(workers, "submit"):
            # Dask would otherwise take repeats at one point for one task.
            dask = hasattr(workers, "get_executor")
            executor = workers.get_executor(pure=False) if dask else workers
            yield Pool(partial(_on_executor, executor, call), convert, _width(workers))
        elif callable(workers) or hasattr(workers, "map"):
            mapper = workers if callable(workers) else workers.map
            width = _width(getattr(mapper, "__self__", None))
            yield Pool(partial(_on_map, mapper, call), convert, width)
        else:
            raise TypeError(
                f"workers is {workers!r}: give a count, a map-like callable, an executor or a "
                "Dask Client"
            )
