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
NO_DATA = np.empty((0, 0))

Rows = NDArray[np.intp]
# Checks what `fun` returned for so many points.
Convert = Callable[[object, int], FloatArray]


class BatchObjective(NamedTuple):
    run: Callable[[Batch], None]
    threads: int = 1
    block_data: FloatArray = NO_DATA


def adapt_objective(
    fun: Any, args: tuple[Any, ...], data: Any, workers: Any, starts: FloatArray
) -> BatchObjective:
    """`starts` are inside the bounds. The caller keeps `fun` and `args` alive."""
    if np.ma.is_masked(data):
        raise ValueError(
            "data has masked entries, which fun would not see as such: pass data.filled(nan), and "
            "let fun skip NaN"
        )
    rows = as_rows(data, len(starts))
    compiled = find_compiled(fun)
    threads = as_threads(workers, fun, compiled)
    if compiled is not None:
        adapt = _adapt_block if compiled.signature.startswith("void") else _adapt_point
        return adapt(compiled, args, rows, threads)
    evaluate = (
        AllRows(fun, args, starts, _as_values)
        if rows is None
        else RunningRows(fun, args, rows, _as_values, _piece(rows))
    )
    return BatchObjective(lambda batch: batch.run_python(evaluate))


def as_rows(data: Any, count: int) -> NDArray[Any] | None:
    rows = None if data is None else np.asarray(data)
    if rows is not None and rows.shape[:1] != (count,):
        raise ValueError(f"data has shape {rows.shape}: it needs {count} rows, as x0 has")
    return rows


def as_threads(workers: Any, fun: Any, compiled: Compiled | None) -> int:
    """Also checks that a `fun` that is not compiled can be called."""
    if not isinstance(workers, int | np.integer):
        raise TypeError(f"workers is {workers!r}: give a number of threads, or -1 for one per core")
    threads = count_cores() if workers == -1 else as_count("workers", workers)
    if compiled is None and not callable(fun):
        raise TypeError(f"fun is {reprlib.repr(fun)}: it must be callable")
    if compiled is None and workers != 1:
        raise ValueError(
            f"workers is {workers}, but only a compiled fun runs on threads: a Python fun gets all "
            "the points in one call, so leave workers out"
        )
    return threads


def _piece(rows: NDArray[Any]) -> int:
    return max(_FEWEST_ROWS, _PIECE_BYTES // max(rows[:1].nbytes, 1))


def _as_values(returned: object, count: int) -> FloatArray:
    values = as_floats("what fun returns", returned, finite=False)
    if values.shape not in ((count,), (count, 1)):
        raise ValueError(
            f"fun returned shape {values.shape} for {count} points: it gets one point per row and "
            f"must return shape ({count},)"
        )
    return values.reshape(-1)


class AllRows:
    """Calls `fun` with a point for every problem. One that has ended keeps its last point."""

    def __init__(
        self, fun: Callable[..., Any], args: tuple[Any, ...], starts: FloatArray, convert: Convert
    ) -> None:
        self.fun, self.args, self.convert = fun, args, convert
        self.x = starts.copy()
        self.row = np.dtype((np.void, starts.shape[1] * 8))  # Whole rows scatter much faster.

    def __call__(self, running: Rows, points: FloatArray) -> FloatArray:
        self.x.view(self.row).put(running, points.view(self.row))
        return self.convert(self.fun(self.x.copy(), *self.args), len(self.x)).take(running, 0)


class RunningRows:
    """Calls `fun` with the points and the data of running problems, `piece` rows at a time.

    Only one value per point can be put together from several pieces.
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        args: tuple[Any, ...],
        data: NDArray[Any],
        convert: Convert,
        piece: int,
    ) -> None:
        self.fun, self.args, self.convert, self.piece = fun, args, convert, piece
        self.data = self.selected = data
        self.running: Rows | None = None

    def __call__(self, running: Rows, points: FloatArray) -> FloatArray:
        if running is not self.running:
            self.running = running
            # `take` is faster, but would first copy all of an array that is not contiguous.
            contiguous = self.data.flags.c_contiguous and self.data.flags.aligned
            self.selected = self.data.take(running, 0) if contiguous else self.data[running]
            self.selected.flags.writeable = False  # The next call gets the same array.
        if len(points) <= self.piece:
            return self.convert(self.fun(points, self.selected, *self.args), len(points))
        values = np.empty(len(points))
        for first in range(0, len(points), self.piece):
            rows = slice(first, first + self.piece)
            returned = self.fun(points[rows], self.selected[rows], *self.args)
            values[rows] = self.convert(returned, len(points[rows]))
        return values


def _adapt_point(
    compiled: Compiled, args: tuple[Any, ...], rows: NDArray[Any] | None, threads: int
) -> BatchObjective:
    function = point_function(compiled, args)
    if rows is None:
        return BatchObjective(lambda batch: batch.run_points(function, 0, 0), threads)
    table = point_table(compiled, args, rows)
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
    shared, wide = shared_address(compiled, args), match[1] == "64"
    return BatchObjective(
        lambda batch: batch.run_blocks(compiled.address, shared, wide), threads, block_table(rows)
    )


def point_table(compiled: Compiled, args: tuple[Any, ...], rows: NDArray[Any]) -> NDArray[Any]:
    """The rows whose addresses a compiled objective of one point gets."""
    place, commas = ("fifth", 4) if compiled.signature.startswith("void") else ("third", 2)
    if args or compiled.data or compiled.signature.count(",") < commas:
        raise TypeError(
            f"a compiled fun of one point gets its row of data as its {place} argument, so it must "
            "have one, and no args or user_data besides: put what is shared into the rows"
        )
    # Records go as they are, so that a row can be a C struct.
    return np.ascontiguousarray(rows) if rows.dtype.names else as_floats("data", rows, finite=False)


def block_table(rows: NDArray[Any] | None) -> FloatArray:
    """The rows that a block objective gets as columns."""
    if rows is None or not rows.size:
        return NO_DATA
    return as_floats("data", rows, finite=False).reshape(len(rows), -1)


def shared_address(compiled: Compiled, args: tuple[Any, ...]) -> int:
    """What a compiled objective gets as its last argument, for every problem."""
    if not args:
        return compiled.data
    one_array = len(args) == 1 and isinstance(args[0], np.ndarray) and args[0].flags.c_contiguous
    if compiled.data or not one_array:
        raise TypeError(
            "args of a compiled objective must be one contiguous array, whose address arrives as "
            "its last argument; fun must have no user_data of its own"
        )
    return int(args[0].ctypes.data)
