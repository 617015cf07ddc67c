"""One fit, of residuals that may be costly and noisy."""

import time
from collections.abc import Callable
from typing import Any, cast

from numpy.typing import ArrayLike

from pydfo._constraints import as_constraints
from pydfo._files import PathLike
from pydfo._least_squares._settings import LeastSquares
from pydfo._result import LeastSquaresResult
from pydfo._run import run
from pydfo._setup import make_driver


def least_squares(
    fun: Any,
    x0: ArrayLike,
    args: Any = (),
    *,
    bounds: Any = None,
    loss: str = "linear",
    f_scale: float = 1.0,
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
    m: int | None = None,
) -> LeastSquaresResult:
    """Minimise the sum of the squares of the mean residuals, which may be noisy.

    The keywords that are not described here are those of `minimize`.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns the residuals, with shape (m,), or an `Evaluation` of them. One
        that is NaN, infinite or masked reports a failed evaluation. A compiled `fun` has the
        signature ``void (int n, const double *x, int m, double *residuals, void *data)``, with or
        without ``data``. After ``x`` it may have ``int seed``.
    x0 : array_like
        The start, with shape (n,).
    bounds : (lower, upper), scipy.optimize.Bounds or sequence of (low, high), optional
        Where two variables make the first and the last form mean different things, give a `Bounds`.
    loss : str
        ``"linear"`` for the sum of squares; or ``"soft_l1"``, ``"huber"``, ``"cauchy"`` or
        ``"arctan"``, which give less and less weight to outliers in the data. They are those of
        `scipy.optimize.least_squares`.
    f_scale : float
        The size of a residual beyond which such a loss gives way.
    noise : float, optional
        The standard deviation of one residual between evaluations. `None` estimates it, and 0
        declares that there is none.
    vectorized : bool
        Whether `fun` takes S points as the columns of an (n, S) array and returns shape (m, S).
    m : int, optional
        The number of residuals of a compiled `fun`.

    Returns
    -------
    LeastSquaresResult
        An exception from `fun`, or Ctrl-C, comes out as itself, with the result so far as its
        ``partial_result``.

    Examples
    --------
    >>> import numpy as np, pydfo
    >>> times, noise = np.linspace(0, 4, 20), np.random.default_rng(0)
    >>> observed = 3 * np.exp(-0.5 * times)
    >>> def residuals(x):
    ...     return x[0] * np.exp(-x[1] * times) + 0.05 * noise.normal(size=20) - observed
    >>> pydfo.least_squares(residuals, [1, 1], maxfev=100, rng=0).x.round(1)
    array([3. , 0.5])
    """
    started = time.perf_counter()
    limits = as_constraints(constraints)
    driver = make_driver(
        x0,
        LeastSquares(loss, f_scale),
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
    result = run(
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
        fits=True,
        m=m,
    )
    return cast(LeastSquaresResult, result)
