"""Turns a batch's objective, in any of its forms, into a way to run the native batch."""

import re
import reprlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pydfo._core.batch import Batch
from pydfo._evaluation._compiled import Compiled, find_compiled, point_function
from pydfo._evaluation._workers import count_cores
from pydfo._validate import FloatArray, as_count, as_floats

_BLOCK_SIGNATURE = re.compile(r"void\(int(32|64),int\1,double\*,double\*,double\*,\w+\*\)")
# One call gets about this much data. Less keeps NumPy's temporaries in the cache; more spreads the
# cost of a call over more problems.
_PIECE_BYTES, _FEWEST_ROWS = 2**17, 256
_NO_DATA = np.empty((0, 0))

Rows = NDArray[np.intp]


class BatchObjective(NamedTuple):
    run: Callable[[Batch], None]
    threads: int = 1
    block_data: FloatArray = _NO_DATA


def adapt_objective(
    fun: Any, args: tuple[Any, ...], data: Any, workers: Any, starts: FloatArray
) -> BatchObjective:
    """`starts` are inside the bounds. The caller keeps `fun` and `args` alive."""
    if np.ma.is_masked(data):
        raise ValueError(
            "data has masked entries, which fun would not see as such: pass data.filled(nan), and "
            "let fun skip NaN"
        )
    rows = None if data is None else np.asarray(data)
    if rows is not None and rows.shape[:1] != starts.shape[:1]:
        raise ValueError(f"data has shape {rows.shape}: it needs {len(starts)} rows, as x0 has")
    threads = _as_threads(workers)
    compiled = find_compiled(fun)
    if compiled is not None:
        adapt = _adapt_block if compiled.signature.startswith("void") else _adapt_point
        return adapt(compiled, args, rows, threads)
    if not callable(fun):
        raise TypeError(f"fun is {reprlib.repr(fun)}: it must be callable")
    if workers != 1:
        raise ValueError(
            f"workers is {workers}, but only a compiled fun runs on threads: a Python fun gets all "
            "the points in one call, so leave workers out"
        )
    evaluate = _AllRows(fun, args, starts) if rows is None else _RunningRows(fun, args, rows)
    return BatchObjective(lambda batch: batch.run_python(evaluate))


def _as_threads(workers: Any) -> int:
    if not isinstance(workers, int | np.integer):
        raise TypeError(f"workers is {workers!r}: give a number of threads, or -1 for one per core")
    if workers != -1:
        return as_count("workers", workers)
    return count_cores()


def _as_values(returned: object, count: int) -> FloatArray:
    values = as_floats("what fun returns", returned, finite=False)
    if values.shape not in ((count,), (count, 1)):
        raise ValueError(
            f"fun returned shape {values.shape} for {count} points: it gets one point per row and "
            f"must return shape ({count},)"
        )
    return values


class _AllRows:
    """Calls `fun` with a point for every problem. One that has ended keeps its last point."""

    def __init__(self, fun: Callable[..., Any], args: tuple[Any, ...], starts: FloatArray) -> None:
        self.fun, self.args = fun, args
        self.x = starts.copy()
        self.row = np.dtype((np.void, starts.shape[1] * 8))  # Whole rows scatter much faster.

    def __call__(self, running: Rows, points: FloatArray) -> FloatArray:
        self.x.view(self.row).put(running, points.view(self.row))
        return _as_values(self.fun(self.x.copy(), *self.args), len(self.x)).take(running)


class _RunningRows:
    """Calls `fun` with the points and the data of the problems that have not ended."""

    def __init__(self, fun: Callable[..., Any], args: tuple[Any, ...], data: NDArray[Any]) -> None:
        self.fun, self.args = fun, args
        self.data = self.selected = data
        self.running: Rows | None = None
        self.piece = max(_FEWEST_ROWS, _PIECE_BYTES // max(data[:1].nbytes, 1))

    def __call__(self, running: Rows, points: FloatArray) -> FloatArray:
        if running is not self.running:
            self.running, self.selected = running, self.data[running]
            self.selected.flags.writeable = False  # The next call gets the same array.
        values = np.empty(len(points))
        for first in range(0, len(points), self.piece):
            rows = slice(first, first + self.piece)
            returned = self.fun(points[rows], self.selected[rows], *self.args)
            values[rows] = _as_values(returned, len(points[rows])).reshape(-1)
        return values


def _adapt_point(
    compiled: Compiled, args: tuple[Any, ...], rows: NDArray[Any] | None, threads: int
) -> BatchObjective:
    function = point_function(compiled, args)
    if rows is None:
        return BatchObjective(lambda batch: batch.run_points(function, 0, 0), threads)
    if args or compiled.data or compiled.signature.count(",") < 2:
        raise TypeError(
            "a compiled fun of one point gets its row of data as its third argument, so it must "
            "have one, and no args or user_data besides: put what is shared into the rows"
        )
    # Records go as they are, so that a row can be a C struct.
    table = (
        np.ascontiguousarray(rows) if rows.dtype.names else as_floats("data", rows, finite=False)
    )
    stride = table[:1].nbytes
    return BatchObjective(
        lambda batch: batch.run_points(function, table.ctypes.data, stride), threads
    )


def _adapt_block(
    compiled: Compiled, args: tuple[Any, ...], rows: NDArray[Any] | None, threads: int
) -> BatchObjective:
    match = _BLOCK_SIGNATURE.fullmatch(compiled.signature)
    if not match:
        raise TypeError(
            f"fun has the signature {compiled.signature}: a block objective must be void (int n, "
            "int count, const double *x, const double *data, double *values, void *user_data)"
        )
    shared = compiled.data
    if args:
        if (
            shared
            or len(args) > 1
            or not (isinstance(args[0], np.ndarray) and args[0].flags.c_contiguous)
        ):
            raise TypeError(
                "args of a block objective must be one contiguous array, whose address arrives as "
                "`user_data`; fun must have no user_data of its own"
            )
        shared = args[0].ctypes.data
    table = _NO_DATA
    if rows is not None and rows.size:
        table = as_floats("data", rows, finite=False).reshape(len(rows), -1)
    wide = match[1] == "64"
    return BatchObjective(
        lambda batch: batch.run_blocks(compiled.address, shared, wide), threads, table
    )
