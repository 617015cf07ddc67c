"""What the differentiating functions return."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from pydfo._core import gradient as _native
from pydfo._reporting import attach_partial_result
from pydfo._validate import FloatArray


@dataclass(frozen=True, eq=False)
class GradientResult:
    """The gradient of a function at one point.

    Attributes
    ----------
    df : ndarray, shape (n,)
        The derivatives. That of a variable with equal bounds is 0.
    error : ndarray, shape (n,)
        One standard error per derivative, bias included: ``df ± 2 * error`` holds the truth about
        19 times in 20. Infinite if `maxfev` left nothing to measure the noise with.
    noise : float
        The standard deviation of one value near x, as given or as estimated.
    nfev : int
        The number of evaluations.
    fun, fun_error : float
        The value at x, and its standard error.
    """

    df: FloatArray
    error: FloatArray
    noise: float
    nfev: int
    fun: float
    fun_error: float


@dataclass(frozen=True, eq=False)
class JacobianResult:
    """The derivatives of a function with several outputs: a `GradientResult` for each.

    Attributes
    ----------
    df, error : ndarray, shape (outputs, n)
    noise, fun, fun_error : ndarray, shape (outputs,)
    nfev : int
    """

    df: FloatArray
    error: FloatArray
    noise: FloatArray
    nfev: int
    fun: FloatArray
    fun_error: FloatArray


@dataclass(frozen=True)
class NoiseResult:
    """The noise of a function near one point.

    Attributes
    ----------
    noise : float
        The standard deviation of one value. For a function without noise it is the rounding error.
    nfev : int
        The number of evaluations.
    freedom : float
        The degrees of freedom behind `noise`, whose relative error is about
        ``1 / sqrt(2 * freedom)``. If 0, `noise` is only a bound.
    random : bool
        Whether repeats of x differ. If not, the noise is that of rounding or of a solver.
    fun : float
        The value at x: the mean of the repeats.
    """

    noise: float
    nfev: int
    freedom: float
    random: bool
    fun: float


def read_jacobian(
    work: _native.Differentiator | _native.GradientEstimator, n: int
) -> tuple[JacobianResult, str]:
    """The native result so far, and why some of it is NaN, if it is."""
    df, error, fun, fun_error, noise, nfev, failure = work.result()
    if not fun.size:
        df, error = np.full((1, n), math.nan), np.full((1, n), math.inf)
        fun, fun_error, noise = np.full((3, 1), math.nan)
    return JacobianResult(df, error, noise, nfev, fun, fun_error), failure


def first_output(result: JacobianResult) -> GradientResult:
    return GradientResult(
        result.df[0],
        result.error[0],
        float(result.noise[0]),
        result.nfev,
        float(result.fun[0]),
        float(result.fun_error[0]),
    )


@contextmanager
def attaching(partial_result: Callable[[], object]) -> Iterator[None]:
    """Lets any exception through, carrying the result so far."""
    try:
        yield
    except BaseException as error:
        attach_partial_result(error, partial_result())
        raise
