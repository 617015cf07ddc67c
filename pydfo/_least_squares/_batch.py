"""Many least-squares fits at once."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from pydfo._batch import describe, summarise
from pydfo._batch_arguments import as_arguments, as_starts, as_x0
from pydfo._core import batch as _native
from pydfo._least_squares._arguments import as_fit_bounds, as_loss
from pydfo._least_squares._batch_objective import adapt_residuals
from pydfo._reporting import attach_partial_result
from pydfo._result import Status
from pydfo._validate import as_args, as_flag

# Where a status has another cause or remedy than in a minimisation.
_MESSAGES: dict[int, str] = {
    Status.FLAT: "No variable had an effect on the residuals. Check that fun depends on x, or "
    "start nearer the answer.",
    Status.NO_FINITE_VALUE: "At the start every residual was NaN, or their squares overflowed or "
    "underflowed. Check the readings, and start where the model works.",
    Status.STALLED: "No step lowered the cost, though x is no minimum. The residuals must be "
    "smooth and exact: give bounds where fun fails, or use least_squares if it is noisy.",
    Status.UNCERTAIN: "The fit ended where some variables have lost their effect or merged, so a "
    "better one may exist: see undetermined. Start nearer the answer, or simplify the model.",
}


class LeastSquaresBatchResult(OptimizeResult):
    """The outcomes of B fits of n variables to m residuals.

    What a fit did not get as far as is NaN.

    Attributes
    ----------
    x : ndarray of shape (B, n)
        The best point of each fit.
    cost : ndarray of shape (B,)
        Half the sum of squares at `x`, or what the loss makes of it.
    fun : ndarray of shape (B, m), or None
        The residuals at `x`. One that was left out is NaN.
    jac : ndarray of shape (B, m, n), or None
        Their derivatives, whatever the loss. Those of a residual that was left out are 0.
    covariance : ndarray of shape (B, n, n)
        From the scatter of the residuals, as `scipy.optimize.curve_fit` gives it. It is infinite
        for an undetermined variable, or if no residual is to spare, and 0 for a fixed variable.
    undetermined : ndarray of bool, shape (B, n)
        The variables that the residuals do not determine at `x`: all, if `jac` is unknown.
    nfev, nit, success : ndarray of shape (B,)
        `nfev` includes the evaluations for differences.
    status : ndarray of shape (B,)
        The values of `Status`, as integers: ``result.status == pydfo.Status.MAXFEV`` is a mask.
    message : str
        How many fits ended in each way, and what to do about it.
    """

    def __repr__(self) -> str:
        return describe(self, ("x", "cost", "nfev"))


def least_squares_batch(
    fun: Any,
    x0: ArrayLike,
    args: Any = (),
    *,
    data: ArrayLike | None = None,
    bounds: Any = None,
    loss: str = "linear",
    f_scale: float = 1.0,
    maxfev: ArrayLike | None = None,
    tol: ArrayLike | None = None,
    scale: ArrayLike | None = None,
    workers: int = 1,
    m: int | None = None,
    full_output: bool = True,
) -> LeastSquaresBatchResult:
    """Solve B independent least-squares fits by Levenberg-Marquardt.

    The readings may be noisy, but `fun` must give the same residuals at the same point.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` gets one point of every fit, with shape (B, n), and returns their
        residuals, with shape (B, m). A residual that is NaN or masked at the start is left out of
        its fit. A compiled `fun` takes one point, ``void (int n, const double *x, int m, double
        *residuals, void *data)``, or a block of points in columns: ``void (int n, int count, const
        double *x, const double *data, int m, double *residuals, void *user_data)``.
    x0 : array_like
        The starts, with shape (B, n).
    args : tuple
        Further arguments for `fun`, passed whole. A compiled `fun` may have one array, whose
        address arrives as its last argument.
    data : array_like, optional
        One row per fit, in which masked entries become NaN. A Python `fun` is then called as
        ``fun(x, data, *args)`` with the rows of some running fits, which is faster. A compiled one
        gets its fit's row, or the block's rows as columns.
    bounds : optional
        As in `minimize_batch`, or ``(lower, upper)`` with ends of shape (n,) or (B, n).
    loss : {"linear", "soft_l1", "huber", "cauchy", "arctan"}
        As in `scipy.optimize.least_squares`.
    f_scale : float
        The size of a residual beyond which a robust loss gives way.
    maxfev : int or array_like of shape (B,), optional
        The most evaluations for each fit. The default is 200 (n + 1).
    tol : float or array_like of shape (B,), optional
        A fit has converged when an undamped step would change its cost, or every variable, by
        less than this share. The default is 1e-8.
    scale : float or array_like of shape (n,) or (B, n), optional
        The size of a typical move in each variable. It is found without this, at the price of a
        few evaluations.
    workers : int
        The number of threads for a compiled `fun`; -1 is one per core.
    m : int, optional
        The number of residuals, which a compiled `fun` needs.
    full_output : bool
        Whether the result keeps `fun` and `jac`, which take 8 m (n + 1) bytes per fit.

    Returns
    -------
    LeastSquaresBatchResult
        An exception from `fun`, or Ctrl-C, comes out as itself, with the results so far as its
        ``partial_result``.

    Examples
    --------
    >>> import numpy as np, pydfo
    >>> t = np.arange(5.0)
    >>> readings = np.array([2 * np.exp(-0.5 * t), 3 * np.exp(-0.25 * t)])
    >>> readings[0, 2] = np.nan
    >>> def residuals(x, y):
    ...     return x[:, :1] * np.exp(-x[:, 1:] * t) - y
    >>> pydfo.least_squares_batch(residuals, np.ones((2, 2)), data=readings).x.round(6)
    array([[2.  , 0.5 ],
           [3.  , 0.25]])
    """
    given = as_x0(x0)
    starts = as_starts(given, _as_batch_bounds(bounds, given.shape))
    residuals = adapt_residuals(fun, as_args(args), data, m, workers, starts.inside)
    arguments = as_arguments(starts, scale, residuals.block_data, maxfev, tol, residuals.threads)
    fits = _native.Fits(arguments, as_loss(loss, f_scale))
    full_output = as_flag("full_output", full_output)
    starts.warn_if_moved()
    # A step too far is an ordinary event, which NumPy need not warn of.
    quiet: Any = {kind: "ignore" for kind, action in np.geterr().items() if action == "warn"}
    try:
        with np.errstate(**quiet):
            fits.allocate(residuals.find_m(), full_output)
            residuals.run(fits)
    except BaseException as error:
        if isinstance(error, MemoryError) and full_output:
            error.add_note("Pass full_output=False to leave out fun and jac.")
        attach_partial_result(error, _take_result(fits))
        raise
    return _take_result(fits)


def _take_result(fits: _native.Fits) -> LeastSquaresBatchResult:
    fields = fits.take_result()
    summary = summarise(fields["status"], lambda code: _MESSAGES.get(code) or _native.message(code))
    if fields["undetermined"].any():
        count = (fields["undetermined"].any(axis=1) & summary["success"]).sum()
        if count:
            summary["message"] += f"\nIn {count} converged fits some variables are undetermined."
    return LeastSquaresBatchResult(**fields, **summary)


def _as_batch_bounds(bounds: Any, shape: tuple[int, ...]) -> Any:
    """Lists of pairs for two fits look like ``(lower, upper)``."""
    count, n = shape
    two_lists = isinstance(bounds, tuple | list) and len(bounds) == count == 2
    if not (two_lists and all(np.array(end, dtype=object).shape == (n, 2) for end in bounds)):
        return as_fit_bounds(bounds, n)
    ends = np.array(bounds, dtype=float)
    if n != 2 or not (ends[0] <= ends[1]).all():
        return bounds
    if (ends[..., 0] <= ends[..., 1]).all():
        raise ValueError(
            "bounds for two fits of two variables may be (lower, upper) or pairs: give "
            "scipy.optimize.Bounds(lower, upper)"
        )
    return as_fit_bounds(bounds, n)
