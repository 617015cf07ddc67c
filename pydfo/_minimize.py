"""Minimisation of a function that pydfo calls itself."""

import time
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from pydfo._constraints import as_constraints
from pydfo._files import PathLike
from pydfo._result import Result
from pydfo._run import run
from pydfo._settings import MethodSettings, as_method
from pydfo._setup import make_driver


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
    constraints: Any = (),
    integrality: ArrayLike | None = None,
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
    constraints : constraint or sequence of them
        For the method ``"auto"``. A `scipy.optimize.LinearConstraint` holds at every point that is
        evaluated. A `scipy.optimize.NonlinearConstraint`, or SciPy's dictionary, may be slow or
        noisy, and is called once after each call of `fun`; with ``keep_feasible=True`` it is called
        freely, and holds at every point. A `MeasuredConstraint` limits what `fun` itself returns.
    integrality : array_like of bool, optional
        Which variables must be whole numbers, for the method ``"auto"``.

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
    limits = as_constraints(constraints)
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
        constraints=limits,
        integrality=integrality,
    )
    if driver.fits():
        raise ValueError("method is least squares, which needs residuals: call pydfo.least_squares")
    return run(
        driver,
        fun,
        args,
        started=started,
        maxfev=maxfev,
        rng=rng,
        callback=callback,
        progress=progress,
        checkpoint=checkpoint,
        constraints=limits,
        workers=workers,
        vectorized=vectorized,
        seeded=seeded,
    )
