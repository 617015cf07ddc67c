"""Derivatives and noise at one point."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from pydfo._core import gradient as _native
from pydfo._evaluation._objective import open_objective
from pydfo._gradient._options import native_options
from pydfo._gradient._results import (
    GradientResult,
    JacobianResult,
    NoiseResult,
    attaching,
    first_output,
    read_jacobian,
)
from pydfo._validate import as_vector

_Result = TypeVar("_Result")


def differentiate(
    present: Callable[[JacobianResult], _Result],
    fun: Any,
    x: ArrayLike,
    args: object,
    method: str,
    *,
    workers: Any = 1,
    vectorized: bool = False,
    vector_valued: bool = False,
    seeded: bool = False,
    **options: Any,
) -> _Result:
    """Run one differentiation, and `present` its result, whole or partial."""
    point = as_vector("x", x)
    work = _native.Differentiator(
        point, native_options(point.size, method, seeded=seeded, **options)
    )
    with (
        open_objective(
            fun,
            args,
            workers=workers,
            vectorized=vectorized,
            vector_valued=vector_valued,
            seeded=seeded,
        ) as objective,
        attaching(lambda: present(read_jacobian(work, point.size)[0])),
    ):
        work.run(objective)
        result, failure = read_jacobian(work, point.size)
        if failure:
            raise ValueError(failure)
    return present(result)


def gradient(
    fun: Any,
    x: ArrayLike,
    args: object = (),
    method: str = "auto",
    *,
    noise: float | None = None,
    hessian: ArrayLike | None = None,
    step: ArrayLike | None = None,
    scale: ArrayLike | None = None,
    bounds: Any = None,
    maxfev: float | None = None,
    rng: Any = None,
    workers: Any = 1,
    vectorized: bool = False,
    seeded: bool = False,
) -> GradientResult:
    """The gradient of a function that may be noisy, with error bars.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns one number. It may be compiled, as for `minimize`. A failure
        (NaN, an infinity, a masked value or a penalty) makes the steps turn round or shorten.
    x : array_like, shape (n,)
        Where to differentiate. A scalar counts as one variable.
    args : tuple
        Further arguments of `fun`.
    method : {"auto", "casg", "forward", "central", "adaptive", "model"}
        "auto" chooses the steps and the order of the formula from the values it sees, and is the
        most accurate. The others are fixed formulas. "casg", the curvature-aligned simplex
        gradient, takes exactly n + 1 evaluations if `hessian` and `noise` are given; without a
        Hessian it first has to measure one.
    noise : float, optional
        The standard deviation of one value. None estimates it; 0 declares that there is none.
    hessian : array_like, shape (n, n), optional
        The second derivatives, roughly. "auto" reads them only if `maxfev` is under 2n + 1.
    step : float or array_like, optional
        The step of "central", and of "forward" without a Hessian. Otherwise the longest step.
    scale : float or array_like, optional
        A typical move in each variable. None starts from ``abs(x)`` and corrects that as it goes.
    bounds : scipy.optimize.Bounds or sequence of (low, high), optional
        `fun` is never evaluated outside them. Give them if it raises outside its domain.
    maxfev : int, optional
        Never exceeded. "auto" spends it on a smaller error; without it, "auto" takes about 10n.
    rng : int or numpy.random.Generator, optional
        Makes the points repeatable.
    workers : int, map-like callable or executor
        Evaluates each round of points in parallel.
    vectorized : bool
        Whether `fun` takes points in columns, shape (n, S), and returns S values.
    seeded : bool
        Whether `fun` is called as ``fun(x, *args, seed=k)``, as for `minimize`. The gradient and
        its errors are then those of the mean over seeds. "auto", "central" and "forward" take each
        difference on one seed, and average over as many seeds as `maxfev` allows, or a dozen.

    Returns
    -------
    GradientResult
        With ``df``, ``error``, ``noise`` and ``nfev``.

    Raises
    ------
    ValueError
        If `fun` has no finite value at x, or none on either side of it. This, like any exception
        from `fun`, carries the result so far as ``partial_result``.

    Examples
    --------
    >>> import numpy as np, pydfo
    >>> noise = np.random.default_rng(0)
    >>> def fun(x):
    ...     return np.exp(x[0]) * x[1] + 1e-5 * noise.standard_normal()
    >>> result = pydfo.gradient(fun, [0.0, 3.0], rng=0)
    >>> result.df.round(2)
    array([3., 1.])
    >>> bool((result.error < 1e-3).all())
    True
    """
    return differentiate(
        first_output, fun, x, args, method, noise=noise, hessian=hessian, step=step, scale=scale,
        bounds=bounds, maxfev=maxfev, rng=rng, workers=workers, vectorized=vectorized,
        seeded=seeded,
    )  # fmt: skip


def jacobian(
    fun: Any,
    x: ArrayLike,
    args: object = (),
    method: str = "auto",
    *,
    noise: ArrayLike | None = None,
    hessian: ArrayLike | None = None,
    step: ArrayLike | None = None,
    scale: ArrayLike | None = None,
    bounds: Any = None,
    maxfev: float | None = None,
    rng: Any = None,
    workers: Any = 1,
    vectorized: bool = False,
    seeded: bool = False,
) -> JacobianResult:
    """The derivatives of a function with several outputs, from evaluations that they all share.

    The arguments are those of `gradient`, except that `fun` returns a one-dimensional array (or,
    if `vectorized`, shape (outputs, S)), `noise` may hold one entry per output, `hessian` stands
    for every output, and there is no method "model".

    Returns
    -------
    JacobianResult
        With ``df`` and ``error`` of shape (outputs, n), ``noise`` by output, and ``nfev``.

    Examples
    --------
    >>> import pydfo
    >>> pydfo.jacobian(lambda x: [x[0] * x[1], x[0] ** 2 + x[1]], [2, 5]).df.round(8)
    array([[5., 2.],
           [4., 1.]])
    """
    return differentiate(
        lambda result: result, fun, x, args, method, noise=noise, hessian=hessian, step=step,
        scale=scale, bounds=bounds, maxfev=maxfev, rng=rng, workers=workers, vectorized=vectorized,
        seeded=seeded, vector_valued=True,
    )  # fmt: skip


def estimate_noise(
    fun: Any,
    x: ArrayLike,
    args: object = (),
    *,
    scale: ArrayLike | None = None,
    bounds: Any = None,
    maxfev: float | None = None,
    rng: Any = None,
    workers: Any = 1,
    vectorized: bool = False,
) -> NoiseResult:
    """The standard deviation of a function's noise near x, whatever its source.

    Random noise is measured by repeating x. If repeats agree, the noise of rounding or of a
    solver's tolerance is read from the high differences of the values along a line. Either takes
    about 17 evaluations, for any number of variables; a larger `maxfev` buys a sharper estimate.
    The arguments are those of `gradient`.

    Returns
    -------
    NoiseResult
        With ``noise`` and ``nfev``.

    Examples
    --------
    Rounding to four decimals is noise of standard deviation 1e-4 / sqrt(12) = 2.9e-5.

    >>> import numpy as np, pydfo
    >>> result = pydfo.estimate_noise(lambda x: round(np.exp(x[0]), 4), [1.0], rng=0)
    >>> 1.5e-5 < result.noise < 6e-5, result.random
    (True, False)
    """
    point = as_vector("x", x)
    options = native_options(point.size, scale=scale, bounds=bounds, maxfev=maxfev, rng=rng)
    work = _native.NoiseEstimator(point, options)
    with (
        open_objective(fun, args, workers=workers, vectorized=vectorized) as objective,
        attaching(lambda: NoiseResult(*work.result())),
    ):
        work.run(objective)
        result = NoiseResult(*work.result())
        if math.isnan(result.fun):
            raise ValueError("fun has no finite value at x: choose a point where it has one")
        if math.isnan(result.noise):
            raise ValueError(
                f"maxfev is {maxfev}, but repeats of x agree, and the noise of such a function "
                "takes at least 7 evaluations to see: raise maxfev"
            )
    return result
