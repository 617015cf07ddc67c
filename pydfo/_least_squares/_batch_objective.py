"""Turns the residuals of a batch of fits, in any of their forms, into a way to run it."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from pydfo._core.batch import Fits
from pydfo._evaluation._batch_objective import (
    NO_DATA,
    AllRows,
    Rows,
    RunningRows,
    as_rows,
    as_threads,
    block_table,
    point_table,
    shared_address,
)
from pydfo._evaluation._compiled import Compiled, find_compiled, residual_function
from pydfo._validate import FloatArray, as_count, as_floats

_BLOCK_SIGNATURE = re.compile(r"void\(int(32|64),int\1,double\*,double\*,int\1,double\*,\w+\*\)")
# One call returns about this many residuals. Fewer keeps NumPy's temporaries and the Jacobians in
# the cache; more spreads the cost of a call over more fits.
_CALL_SIZE = 16_000
_FEWEST_ROWS = 16  # The vector lanes do the work of so many fits in any case.
_FLOAT = np.dtype(float)


class Residuals(NamedTuple):
    find_m: Callable[[], int]  # It may call `fun`, and comes before `run`.
    run: Callable[[Fits], None]
    threads: int = 1
    block_data: FloatArray = NO_DATA


def adapt_residuals(
    fun: Any, args: tuple[Any, ...], data: Any, m: object, workers: Any, starts: FloatArray
) -> Residuals:
    """`starts` are inside the bounds. The caller keeps `fun` and `args` alive."""
    rows = as_rows(_unmask(data), len(starts))
    count = None if m is None else as_count("m", m)
    compiled = find_compiled(fun)
    threads = as_threads(workers, fun, compiled)
    if compiled is not None:
        return _adapt_compiled(compiled, args, rows, count, threads)
    python = _Python(fun, args, rows, count, starts)
    return Residuals(python.find_m, python.run)


def _unmask(data: Any) -> Any:
    """A masked reading becomes NaN."""
    if isinstance(data, list | tuple) and any(np.ma.isMaskedArray(row) for row in data):
        data = np.ma.stack(data)
    if not np.ma.isMaskedArray(data):
        return data
    if data.dtype.kind in "biuf":
        return as_floats("data", data, finite=False) if np.ma.is_masked(data) else data.data
    if np.frombuffer(np.ma.getmaskarray(data).tobytes(), bool).any():
        raise TypeError(
            f"data has masked entries of the type {data.dtype}: pass an array in which the missing "
            "readings are NaN"
        )
    return data.data


class _Python:
    """Calls a Python `fun`, whose first answer says how many residuals there are."""

    def __init__(
        self,
        fun: Callable[..., Any],
        args: tuple[Any, ...],
        rows: NDArray[Any] | None,
        m: int | None,
        starts: FloatArray,
    ) -> None:
        self.m, self.given, self.takes_all = m, m is not None, rows is None
        self.call = (
            AllRows(fun, args, starts, self.convert)
            if rows is None
            else RunningRows(fun, args, rows, self.convert, len(starts))
        )
        self.first = starts if rows is None else starts[:1]
        self.known: FloatArray | None = None  # The residuals at `first`, until they are asked for.

    def find_m(self) -> int:
        if self.m is None and len(self.first):
            self.known = self.call(np.arange(len(self.first)), self.first.copy()).copy()
        return self.m or 0

    def run(self, fits: Fits) -> None:
        size = len(self.first) if self.takes_all else max(_CALL_SIZE // (self.m or 1), _FEWEST_ROWS)
        fits.run_python(self.evaluate, max(size, 1))

    def evaluate(self, running: Rows, points: FloatArray) -> FloatArray:
        if self.known is None:
            return self.call(running, points)
        known, self.known = self.known, None
        if len(known) == len(points):
            return known
        return np.concatenate([known, self.call(running[len(known) :], points[len(known) :])])

    def convert(self, returned: Any, count: int) -> FloatArray:
        plain = type(returned) is np.ndarray and returned.dtype == _FLOAT
        if plain and returned.shape == (count, self.m):
            return cast(FloatArray, returned)
        if getattr(getattr(returned, "dtype", None), "kind", "") == "c":
            raise TypeError(
                "fun returned complex residuals: return np.hstack([r.real, r.imag]) instead"
            )
        residuals = as_floats("what fun returns", returned, finite=False)
        if residuals.ndim != 2 or len(residuals) != count:
            raise ValueError(
                f"fun returned shape {residuals.shape} for {count} points: it gets one point per "
                f"row and must return a row of residuals for each, shape ({count}, m)"
            )
        m = residuals.shape[1]
        if m == 0:
            raise ValueError("fun returned empty rows of residuals: each fit needs at least one")
        if self.m not in (None, m):
            raise ValueError(
                f"m is {self.m}, but fun returned {m} residuals per fit: leave m out, and keep "
                "their number the same"
                if self.given
                else f"fun changed the length of its residuals from {self.m} to {m}: keep it the "
                "same, and return NaN for a reading that is missing"
            )
        self.m = m
        return residuals


def _adapt_compiled(
    compiled: Compiled,
    args: tuple[Any, ...],
    rows: NDArray[Any] | None,
    m: int | None,
    threads: int,
) -> Residuals:
    if m is None:
        raise TypeError("m is missing: give the number of residuals that the compiled fun writes")
    if block := _BLOCK_SIGNATURE.fullmatch(compiled.signature):
        call = compiled.address, shared_address(compiled, args), block[1] == "64"
        return Residuals(lambda: m, lambda fits: fits.run_blocks(*call), threads, block_table(rows))
    if compiled.signature.count(",") > 4:
        raise TypeError(
            f"fun has the signature {compiled.signature}: residuals of a block must be void (int "
            "n, int count, const double *x, const double *data, int m, double *residuals, void "
            "*user_data)"
        )
    function = residual_function(compiled, args, m)
    if rows is None:
        return Residuals(lambda: m, lambda fits: fits.run_points(function, 0, 0), threads)
    table = point_table(compiled, args, rows)
    stride = table[:1].nbytes
    return Residuals(
        lambda: m, lambda fits: fits.run_points(function, table.ctypes.data, stride), threads
    )
