"""Minimisation of a function that pydfo calls itself."""

import inspect
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from pydfo import _core
from pydfo._checkpoint import Checkpoint
from pydfo._evaluation._objective import open_objective
from pydfo._files import PathLike
from pydfo._progress import ProgressBar
from pydfo._result import Result, Status, attach_partial_result, read_result
from pydfo._settings import MethodSettings, as_method
from pydfo._setup import make_driver, pass_on_warning


def minimize(
    fun: Any,
    x0: ArrayLike,
    args: Any = (),
    method: str | MethodSettings = "auto",
    *,
    bounds: Any = None,
    maxfev: float | None = None,
    tol: float | None = None,
    noise: float | None = None,
    scale: ArrayLike | None = None,
    rng: Any = None,
    callback: Callable[..., object] | None = None,
    workers: Any = 1,
    vectorized: bool = False,
    history: bool = False,
    progress: bool = False,
    checkpoint: PathLike | None = None,
    seeded: bool = False,
) -> Result:
    """Minimise a function that can only be sampled, perhaps with noise.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns one number, or an `Evaluation`; NaN or an infinity reports a
        failed evaluation. It may be compiled: a `scipy.LowLevelCallable`, a Numba ``cfunc`` or a
        ctypes pointer, with the signature ``double (int n, const double *x, void *data)``, with or
        without ``data``. It then runs without the GIL. After ``x`` it may have ``int seed``, and
        before ``data``, ``double *error``.
    x0 : array_like
        The start, with shape (n,).
    args : tuple
        Further arguments for `fun`. A compiled `fun` may have one array, as ``data``.
    method : str or settings object
        ``"auto"``, ``"noncommutative"``, ``"lbfgs"`` or ``"barycenter"``; or an `Auto`,
        `NonCommutative`, `LBFGS` or `BarycenterSearch`.
    bounds : scipy.optimize.Bounds or sequence of (low, high), optional
        `None` leaves an end open. `fun` is never evaluated outside them.
    maxfev : int, optional
        The most evaluations to spend. Without it the method stops by its own rule.
    tol : float, optional
        The run has converged when moves fall below this share of each variable's size.
    noise : float, optional
        The standard deviation of the noise. `None` estimates it, and 0 declares that there is none.
    scale : float or array_like, optional
        The size of a typical move in each variable. `None` guesses it from `x0` and `bounds`, and
        tests the guess.
    rng : optional
        Whatever `numpy.random.default_rng` takes. The same `rng` gives the same run.
    callback : callable, optional
        Called after each iteration, as ``callback(intermediate_result)`` if its one parameter has
        that name and as ``callback(x)`` otherwise. It may raise `StopIteration` to end the run.
    workers : int, map-like callable, executor, Dask Client or Workers
        Where to evaluate points in parallel. A count starts that many processes (threads, for a
        compiled `fun`), and -1 one per core. `Workers` adds a timeout and asynchronous runs.
    vectorized : bool
        Whether `fun` takes S points as the columns of an (n, S) array and returns S values.
    history : bool
        Whether to keep every evaluation, as ``result.history``.
    progress : bool
        Whether to show a progress bar with the current estimate.
    checkpoint : path, optional
        Where to save the state as the run goes. The same call resumes from it, and may raise
        `maxfev`. `load_history` reads the evaluations in it.
    seeded : bool
        Whether to call ``fun(x, *args, seed=k)``, with k an `int` in [0, 2**31). The same x and
        seed must give the same value. The goal is the mean over seeds, and points are compared on
        shared seeds where that helps.

    Returns
    -------
    Result
        An exception from `fun`, or Ctrl-C, comes out as itself, with the result so far as its
        ``partial_result``.

    Examples
    --------
    >>> import numpy as np, pydfo
    >>> noise = np.random.default_rng(0)
    >>> def measure(x):
    ...     return np.sum((x - [1, 2]) ** 2) + 0.01 * noise.normal()
    >>> result = pydfo.minimize(measure, [0.5, 0.5], maxfev=500, rng=0)
    >>> result.x.round(1)
    array([1., 2.])
    """
    started = time.perf_counter()
    driver = make_driver(
        x0,
        as_method(method),
        bounds=bounds,
        maxfev=maxfev,
        tol=tol,
        noise=noise,
        scale=scale,
        rng=rng,
        history=history,
        seeded=seeded,
    )
    with ExitStack() as stack:
        file = None if checkpoint is None else stack.enter_context(Checkpoint(checkpoint))
        if file:
            driver = file.resume(driver, any_seed=rng is None)
        on_iteration = None if callback is None else _adapt_callback(callback, driver)
        bar = ProgressBar(maxfev) if progress else None
        show = (lambda: bar.show(read_result(driver, history=False))) if bar else None
        objective = stack.enter_context(
            open_objective(
                fun,
                args,
                workers=workers,
                vectorized=vectorized,
                seeded=seeded,
                plans=True,
                stacklevel=5,
            )
        )
        save = None
        if file and not (file.exists and driver.done()):
            save = partial(file.save, _core.Journal(driver))
        loop = _core.Loop(
            driver, objective, on_iteration, show, save, partial(pass_on_warning, driver, 2)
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
