"""A run in which pydfo calls the objective itself."""

import inspect
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from pydfo import _core
from pydfo._checkpoint import Checkpoint
from pydfo._constraints import Constraints
from pydfo._evaluation._measured import Reader
from pydfo._evaluation._objective import is_here, local_objective, open_objective
from pydfo._files import PathLike
from pydfo._progress import ProgressBar
from pydfo._reporting import attach_partial_result
from pydfo._result import Result, Status, read_result
from pydfo._setup import pass_on_warning


def run(
    driver: _core.Driver,
    fun: Any,
    args: Any,
    *,
    started: float,
    maxfev: float | None,
    rng: Any,
    callback: Callable[..., object] | None,
    progress: bool,
    checkpoint: PathLike | None,
    constraints: Constraints,
    workers: Any,
    vectorized: bool,
    seeded: bool,
    fits: bool = False,
    m: int | None = None,
) -> Result:
    """The keywords are those of `minimize` and `least_squares`."""
    if (
        checkpoint is None
        and callback is None
        and not (progress or constraints.sampled)
        and is_here(workers)
    ):
        objective = local_objective(fun, args, vectorized, fits, m, None, seeded, True)
        return _complete(driver, objective, started)
    with ExitStack() as stack:
        file = None if checkpoint is None else stack.enter_context(Checkpoint(checkpoint))
        if file:
            driver = file.resume(driver, any_seed=rng is None)
        on_iteration = None if callback is None else _adapt_callback(callback, driver)
        bar = ProgressBar(maxfev, "cost" if fits else "fun") if progress else None
        reader = Reader(driver, constraints.sampled) if constraints.sampled else None
        objective = stack.enter_context(
            open_objective(
                fun,
                args,
                workers=workers,
                vectorized=vectorized,
                vector_valued=fits,
                m=m,
                reader=reader,
                seeded=seeded,
                plans=True,
                stacklevel=6,
            )
        )
        save = None
        if file and not (file.exists and driver.done()):
            save = partial(file.save, _core.Journal(driver))
        return _complete(driver, objective, started, on_iteration, bar, save)


def _complete(
    driver: _core.Driver,
    objective: _core.Objective,
    started: float,
    on_iteration: Callable[[], bool] | None = None,
    bar: ProgressBar | None = None,
    save: Callable[..., None] | None = None,
) -> Result:
    show = (lambda: bar.show(driver.glance())) if bar else None
    try:
        _core.run(driver, objective, on_iteration, show, save, _warn)
        if save:
            save(True, last=True)
    except BaseException as error:
        if save:
            with suppress(OSError, RuntimeError):  # The first error is the one to report.
                save(True, last=True)
        driver.stop(Status.INTERRUPTED)
        attach_partial_result(error, _conclude(driver, objective, started, bar))
        raise
    if on_iteration:
        driver.stop(Status.CALLBACK)
    return _conclude(driver, objective, started, bar)


def _conclude(
    driver: _core.Driver, objective: _core.Objective, started: float, bar: ProgressBar | None
) -> Result:
    result = read_result(driver)
    seconds, pool = objective.spent()
    result["time"], result["objective_time"] = time.perf_counter() - started, seconds
    if pool:
        result.update(pool.summary())
    if bar:
        bar.show(result, end="\n")
    return result


def _warn(driver: _core.Driver) -> None:
    pass_on_warning(driver, 5)


def as_result_callback(callback: Callable[..., object]) -> Callable[[Result], object]:
    """From either of SciPy's signatures."""
    if not callable(callback):
        raise TypeError(f"callback is {callback!r}: it must be callable")
    with suppress(ValueError):  # Some built-in functions have no signature.
        if set(inspect.signature(callback).parameters) == {"intermediate_result"}:
            return lambda result: callback(intermediate_result=result)
    return lambda result: callback(result["x"])


def _adapt_callback(callback: Callable[..., object], driver: _core.Driver) -> Callable[[], bool]:
    """The adapter returns whether to stop."""
    take = as_result_callback(callback)

    def on_iteration() -> bool:
        try:
            take(read_result(driver, history=False))
        except StopIteration:
            return True
        return False

    return on_iteration
