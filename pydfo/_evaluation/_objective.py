"""Turns the user's objective, in any of its forms, into what the native loops call."""

import inspect
import reprlib
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import groupby
from types import MethodType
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


def _prepare(
    fun: Any, args: object, vectorized: bool, fits: bool, m: int | None, seeded: bool
) -> tuple[Any, tuple[Any, ...]]:
    """The function, in its native form if it is compiled, and the arguments that it still needs."""
    extra = as_args(args)
    compiled = find_compiled(fun)
    if compiled is None:
        if not callable(fun):
            raise TypeError(f"fun is {reprlib.repr(fun)}: it must be callable")
        if m is not None:
            raise ValueError("m is for a compiled fun, which cannot tell its length: leave it out")
        if seeded:
            _require_seed_parameter(fun, extra)
        return fun, extra
    if vectorized:
        raise ValueError("a compiled fun takes one point at a time: leave vectorized false")
    if fits:
        return residual_function(compiled, extra, m, seeded=seeded), ()
    return point_function(compiled, extra, seeded=seeded, may_state_error=True), ()


def _read_vector(returned: object) -> Outputs:
    return as_outputs(returned, vector_valued=True)


def _unwrapped(fun: Any) -> Any:
    """An object's own `__call__` is quicker to call than the object, which must look it up."""
    method = fun.__call__
    own = type(method) is MethodType and method.__func__ is type(fun).__call__
    return method if own else fun


def is_here(workers: object) -> bool:
    """Whether the calling thread is to evaluate."""
    return is_count(workers) and workers == 1


def local_objective(
    fun: Any,
    args: object,
    vectorized: bool,
    vector_valued: bool,
    m: int | None,
    reader: Reader | None,
    seeded: bool,
    plans: bool,
) -> _core.Objective:
    """What `open_objective` gives where there are no workers, and so nothing to close."""
    fun, extra = _prepare(fun, args, vectorized, vector_valued and plans, m, seeded)
    if vectorized:
        columns = (
            partial(reader.several, axis=-1) if reader else partial(_read_columns, vector_valued)
        )
        return _core.Objective(partial(_evaluate_vectorized, fun, extra, columns), None)
    if reader:
        return _core.Objective(WithConstraints(fun, reader.constraints), extra, reader)
    if type(fun) is _core.CompiledFunction:
        return _core.Objective(fun)
    return _core.Objective(_unwrapped(fun), extra, _read_vector if vector_valued else as_outputs)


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
    if is_here(workers):
        yield local_objective(fun, args, vectorized, vector_valued, m, reader, seeded, plans)
        return
    work, extra = _prepare(fun, args, vectorized, vector_valued and plans, m, seeded)
    if vectorized:
        warnings.warn(
            "workers overrides vectorized: fun gets one point a call", stacklevel=stacklevel
        )
    read: Callable[[object], Outputs] = reader or (_read_vector if vector_valued else as_outputs)
    if reader:
        work = WithConstraints(work, reader.constraints)
    with open_workers(
        workers, work, extra, read, vector_valued=vector_valued, may_roll=plans
    ) as pool:
        if plans and not pool.shows_width():
            warn(
                "workers does not show how many evaluations it runs at a time, so the run is "
                "planned for one: give it as pydfo.Workers(workers, width=...)",
                stacklevel=stacklevel,
            )
        yield _core.Objective(pool.evaluate, pool)
