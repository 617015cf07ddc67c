"""Turns the user's objective, in any of its forms, into what the native loops call."""

import reprlib
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from pydfo import _core
from pydfo._evaluation._compiled import find_compiled, point_function
from pydfo._evaluation._workers import Call, Deliver, open_workers
from pydfo._validate import FloatArray, as_args, as_floats


def as_outputs(returned: object, *, vector_valued: bool = False) -> FloatArray:
    """What the objective returned for one point, as a one-dimensional array."""
    wanted = "real numbers, in at most one dimension" if vector_valued else "one real number"
    try:
        outputs = as_floats("fun", returned, finite=False)
    except TypeError:
        raise TypeError(f"fun returned {reprlib.repr(returned)}: it must return {wanted}") from None
    if outputs.size != 1 and not (vector_valued and outputs.ndim == 1 and outputs.size):
        raise ValueError(f"fun returned {reprlib.repr(returned)}: it must return {wanted}")
    return outputs.reshape(-1)


def _evaluate_columns(
    fun: Callable[..., Any],
    args: tuple[Any, ...],
    vector_valued: bool,
    points: FloatArray,
    deliver: Deliver,
) -> None:
    count = len(points)
    values = as_floats("what fun returns", fun(points.T, *args), finite=False)
    rows = vector_valued and values.ndim == 2 and values.shape[1] == count and values.size
    if not (rows or values.size == count == max(values.shape, default=1)):
        shape = f"({count},) or (outputs, {count})" if vector_valued else f"({count},)"
        raise ValueError(
            f"fun returned shape {values.shape} for {count} points: with vectorized=True it gets "
            f"one point per column and must return shape {shape}"
        )
    deliver(0, values.reshape(-1, count).T)


@contextmanager
def open_objective(
    fun: Any,
    args: object = (),
    *,
    workers: Any = 1,
    vectorized: bool = False,
    vector_valued: bool = False,
    stacklevel: int = 4,
) -> Iterator[_core.Objective]:
    """The native objective. Any workers started for it last as long as the block."""
    extra = as_args(args)
    compiled = find_compiled(fun)
    if compiled is None and not callable(fun):
        raise TypeError(f"fun is {reprlib.repr(fun)}: it must be callable")
    if compiled and vectorized:
        raise ValueError("a compiled fun takes one point at a time: leave vectorized false")
    function = point_function(compiled, extra) if compiled else None
    convert = partial(as_outputs, vector_valued=vector_valued)

    if not (isinstance(workers, int | np.integer) and workers == 1):
        if vectorized:
            warnings.warn(
                "workers overrides vectorized: fun gets one point a call", stacklevel=stacklevel
            )
        call = Call(function, ()) if function else Call(fun, extra)
        with open_workers(workers, call, convert, threads=bool(function)) as pool:
            yield _core.Objective(pool.evaluate, pool.width)
    elif function:
        yield _core.Objective(function)
    elif vectorized:
        yield _core.Objective(partial(_evaluate_columns, fun, extra, vector_valued), 1)
    else:
        yield _core.Objective(fun, extra, convert)
