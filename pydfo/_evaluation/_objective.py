"""Turns the user's objective, in any of its forms, into what the native loops call."""

import inspect
import reprlib
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import groupby
from typing import Any

from pydfo import _core
from pydfo._evaluation._compiled import find_compiled, point_function, residual_function
from pydfo._evaluation._measured import Reader, WithConstraints
from pydfo._evaluation._outputs import Outputs, as_outputs, as_values
from pydfo._evaluation._pool import Deliver
from pydfo._evaluation._workers import is_count, open_workers
from pydfo._reporting import warn
from pydfo._validate import FloatArray, as_args


def _read_columns(
    vector_valued: bool, returned: object, points: FloatArray, _: list[int]
) -> Outputs:
    """With one row of values per point."""
    count = len(points)
    values, errors = as_values("what fun returns", returned)
    rows = vector_valued and values.ndim == 2 and values.shape[1] == count and values.size
    if not (rows or values.size == count == max(values.shape, default=1)):
        shape = f"({count},) or (outputs, {count})" if vector_valued else f"({count},)"
        raise ValueError(
            f"fun returned shape {values.shape} for {count} points: with vectorized=True it gets "
            f"one point per column and must return shape {shape}"
        )
    return Outputs(values.reshape(-1, count).T, errors.reshape(-1, count).T)


def _evaluate_vectorized(
    fun: Callable[..., Any],
    args: tuple[Any, ...],
    read: Callable[[object, FloatArray, list[int]], Outputs],
    points: FloatArray,
    seeds: list[int],
    deliver: Deliver,
) -> None:
    """One call for all the points, or one for each run of them that shares a seed."""
    if not seeds:
        return deliver(0, *read(fun(points.T.copy(order="K"), *args), points, seeds))
    first = 0
    for seed, run in groupby(seeds):
        same = list(run)
        shared = points[first : first + len(same)]
        deliver(first, *read(fun(shared.T.copy(order="K"), *args, seed=seed), shared, same))
        first += len(shared)


def _require_seed_parameter(fun: Callable[..., Any], args: tuple[Any, ...]) -> None:
    try:
        signature = inspect.signature(fun, follow_wrapped=not inspect.isfunction(fun))
    except (TypeError, ValueError):  # Some built-in functions have no signature.
        return
    try:
        signature.bind_partial(None, *args, seed=0)
    except TypeError as error:
        raise TypeError(
            f"seeded is true, so fun is called as fun(x, *args, seed=k), but it takes {signature} "
            f"and {error}: give it a parameter `seed`, and draw all its random numbers from that"
        ) from None


@contextmanager
def open_objective(
    fun: Any,
    args: object = (),
    *,
    workers: Any = 1,
    vectorized: bool = False,
    vector_valued: bool = False,
    m: int | None = None,
    reader: Reader | None = None,
    seeded: bool = False,
    plans: bool = False,
    stacklevel: int = 4,
) -> Iterator[_core.Objective]:
    """The native objective. Any workers started for it last as long as the block.

    A caller that `plans` fits its points to the workers, and may send them one at a time. If that
    is `vector_valued`, a compiled `fun` writes `m` residuals.
    """
    extra = as_args(args)
    compiled = find_compiled(fun)
    if compiled is None and not callable(fun):
        raise TypeError(f"fun is {reprlib.repr(fun)}: it must be callable")
    if compiled and vectorized:
        raise ValueError("a compiled fun takes one point at a time: leave vectorized false")
    function = None
    if compiled and vector_valued and plans:
        function = residual_function(compiled, extra, m, seeded=seeded)
    elif compiled:
        function = point_function(compiled, extra, seeded=seeded, may_state_error=True)
    elif m is not None:
        raise ValueError("m is for a compiled fun, which cannot tell its length: leave it out")
    if seeded and not compiled:
        _require_seed_parameter(fun, extra)
    here = is_count(workers) and workers == 1
    read: Callable[[object], Outputs] = reader or partial(as_outputs, vector_valued=vector_valued)
    if reader and not (vectorized and here):
        fun, extra = WithConstraints(function or fun, reader.constraints), () if function else extra
        function = None

    if not here:
        if vectorized:
            warnings.warn(
                "workers overrides vectorized: fun gets one point a call", stacklevel=stacklevel
            )
        work, given = (function, ()) if function else (fun, extra)
        with open_workers(
            workers, work, given, read, vector_valued=vector_valued, may_roll=plans
        ) as pool:
            if plans and not pool.shows_width():
                warn(
                    "workers does not show how many evaluations it runs at a time, so the run is "
                    "planned for one: give it as pydfo.Workers(workers, width=...)",
                    stacklevel=stacklevel,
                )
            yield _core.Objective(pool.evaluate, pool)
    elif function:
        yield _core.Objective(function)
    elif vectorized:
        columns = (
            partial(reader.several, axis=-1) if reader else partial(_read_columns, vector_valued)
        )
        yield _core.Objective(partial(_evaluate_vectorized, fun, extra, columns), None)
    else:
        yield _core.Objective(fun, extra, read)
