"""One evaluation as a worker runs it, and what can come of that."""

import math
import pickle
import queue
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pydfo import _core
from pydfo._evaluation._outputs import Evaluation
from pydfo._validate import FloatArray

# A point, with its seed if it has one.
Task: TypeAlias = FloatArray | tuple[FloatArray, int]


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
        return type(self), (error,)


class Died(Raised):
    """The worker ended before it answered."""


class NotFound(Raised):
    """The worker does not know a name that the objective was sent by."""


class TimedOut:
    """The evaluation was given up."""


class Finished(NamedTuple):
    """What the objective returned, or one of the outcomes above, and how long that took."""

    key: int
    outcome: object
    seconds: float = math.nan


def timed(work: Callable[..., object], *args: object) -> tuple[object, float]:
    started = time.perf_counter()
    return work(*args), time.perf_counter() - started


@dataclass(eq=False)
class Call:
    """The objective with its arguments. After `timeout` it is left running on its own thread."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    timeout: float | None = None
    by_value: bool = False  # Whether workers need the code of what `__main__` defines.

    def __call__(self, task: Task) -> object:
        if self.timeout is None:
            return self._evaluate(task)
        answers: queue.SimpleQueue[object] = queue.SimpleQueue()

        def answer() -> None:
            try:
                answers.put(self._evaluate(task))
            except BaseException as error:  # SystemExit would end this thread without a word.
                answers.put(Raised(error))

        threading.Thread(target=answer, daemon=True).start()
        try:
            return answers.get(timeout=min(self.timeout, threading.TIMEOUT_MAX))
        except queue.Empty:
            return TimedOut()

    def _evaluate(self, task: Task) -> object:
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

    def require_portable(self) -> None:
        if isinstance(self.fun, _core.CompiledFunction):
            raise TypeError("a compiled fun cannot go to another process: give workers as a count")

    # Names go first where they can: a forked worker has its own globals, and the copy is small.
    def __reduce__(self) -> tuple[Any, ...]:
        self.require_portable()
        if self.by_value:
            return _load, (pickle_by_value((self.fun, self.args)), self.timeout)
        if self._names_main:
            return _load, (pickle.dumps((self.fun, self.args)), self.timeout)
        if _pickle_by_name(self.fun):
            return Call, (self.fun, self.args, self.timeout)
        return _load_function, (pickle_by_value(self.fun), self.args, self.timeout)

    @cached_property
    def _names_main(self) -> bool:
        return b"__main__" in _pickle_by_name((self.fun, self.args))


def _pickle_by_name(thing: object) -> bytes:
    """Empty if that cannot be done."""
    try:
        return pickle.dumps(thing)
    except (pickle.PicklingError, AttributeError, TypeError, RuntimeError):
        return b""


def pickle_by_value(thing: object) -> bytes:
    import cloudpickle

    return bytes(cloudpickle.dumps(thing))


def _load_function(fun: bytes, args: tuple[Any, ...], timeout: float | None) -> Call:
    return Call(pickle.loads(fun), args, timeout)


def _load(both: bytes, timeout: float | None) -> Callable[[Task], object]:
    """An error here would break the executor, so it becomes the call's outcome."""
    try:
        fun, args = pickle.loads(both)
    except (AttributeError, ImportError) as error:
        missing = NotFound(error)
        return lambda _: missing
    return Call(fun, args, timeout)
