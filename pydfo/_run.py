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
from pydfo._evaluation._objective import open_objective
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
    **calling: Any,
) -> Result:
    """The keywords are those of `minimize`, and the rest go to `open_objective`."""
    with ExitStack() as stack:
        file = None if checkpoint is None else stack.enter_context(Checkpoint(checkpoint))
        if file:
            driver = file.resume(driver, any_seed=rng is None)
        on_iteration = None if callback is None else _adapt_callback(callback, driver)
        bar = ProgressBar(maxfev, "cost" if driver.fits() else "fun") if progress else None
        show = (lambda: bar.show(driver.glance())) if bar else None
        reader = Reader(driver, constraints.sampled) if constraints.sampled else None
        objective = stack.enter_context(
            open_objective(fun, args, reader=reader, plans=True, stacklevel=6, **calling)
        )
        save = None
        if file and not (file.exists and driver.done()):
            save = partial(file.save, _core.Journal(driver))
        loop = _core.Loop(
            driver, objective, on_iteration, show, save, partial(pass_on_warning, driver, 3)
        )

        def conclude(unless_done: Status) -> Result:
            driver.stop(unless_done)
            seconds = time.perf_counter() - started
            result = read_result(driver, time=seconds, objective_time=loop.objective_seconds())
            result.update(objective.pool.summary() if objective.pool else {})
            if bar:
                bar.show(result, end="\n")
            return result

        try:
            loop.run()
            if save:
                save(True, last=True)
        except BaseException as error:
            if save:
                with suppress(OSError, RuntimeError):  # The first error is the one to report.
                    save(True, last=True)
            attach_partial_result(error, conclude(Status.INTERRUPTED))
            raise
    return conclude(Status.CALLBACK)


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
