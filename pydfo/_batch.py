"""Many minimisations at once."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import OptimizeResult, OptimizeWarning

from pydfo._core import batch as _native
from pydfo._evaluation._batch_objective import adapt_objective
from pydfo._reporting import attach_partial_result
from pydfo._result import Status
from pydfo._settings import MethodSettings, as_method
from pydfo._validate import FloatArray, as_args, as_bounds, as_count, as_floats, as_scale, as_seed

_NO_ROWS = np.empty((0, 0))


class BatchResult(OptimizeResult):
    """The outcomes of a batch: the fields of `Result`, with a leading axis of length B.

    Attributes
    ----------
    x, x_error : ndarray of shape (B, n)
    fun, fun_error, noise, drift, nfev, nit, success : ndarray of shape (B,)
    status : ndarray of shape (B,)
        The values of `Status`, as integers: ``result.status == pydfo.Status.MAXFEV`` is a mask.
    message : str
        How many problems ended in each way, and what to do about it.
    """

    def __repr__(self) -> str:
        rows = {"status": self["message"].replace("\n", "\n" + " " * 10)}
        for name in ("x", "fun", "nfev"):
            rows[name] = np.array2string(self[name], precision=6, threshold=20, prefix=" " * 10)
        return "\n".join(f"{name:>8}: {text}" for name, text in rows.items())


def minimize_batch(
    fun: Any,
    x0: ArrayLike,
    args: Any = (),
    method: str | MethodSettings = "noncommutative",
    *,
    data: ArrayLike | None = None,
    bounds: Any = None,
    maxfev: ArrayLike | None = None,
    tol: ArrayLike | None = None,
    noise: ArrayLike | None = None,
    scale: ArrayLike | None = None,
    rng: Any = None,
    workers: int = 1,
) -> BatchResult:
    """Minimise B independent problems, each as `minimize` would alone.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` gets one point of every problem, with shape (B, n), and returns B values.
        The values of problems that have ended are ignored. A compiled `fun` takes one point, as in
        `minimize`, or a block of points in columns: ``void (int n, int count, const double *x,
        const double *data, double *values, void *user_data)``.
    x0 : array_like
        The starts, with shape (B, n).
    args : tuple
        Further arguments for `fun`, passed whole. A compiled `fun` may have one array, whose
        address arrives as its last argument.
    method : str or settings object
        As in `minimize`. The default runs in vector lanes, and is by far the cheapest per step.
    data : array_like, optional
        One row per problem. A Python `fun` is then called as ``fun(x, data, *args)`` with the rows
        of running problems only, in pieces that fit the cache.
        A compiled one gets its problem's row, or the block's rows as
        columns.
    bounds : optional
        As in `minimize`; or per problem, as `scipy.optimize.Bounds` with ends of shape (B, n) or as
        an array of (low, high) pairs with shape (B, n, 2).
    maxfev, tol, noise : float or array_like of shape (B,), optional
        As in `minimize`, for each problem.
    scale : float or array_like of shape (n,) or (B, n), optional
        As in `minimize`.
    rng : optional
        As in `minimize`. Every problem gets the same seed.
    workers : int
        The number of threads for a compiled `fun`; -1 is one per core.

    Returns
    -------
    BatchResult
        An exception from `fun`, or Ctrl-C, comes out as itself, with the results so far as its
        ``partial_result``.

    Examples
    --------
    >>> import numpy as np, pydfo
    >>> targets = np.array([[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]])
    >>> def distance(x, target):
    ...     return np.sum((x - target) ** 2, axis=1)
    >>> pydfo.minimize_batch(distance, np.ones((3, 2)), data=targets).x.round(6)
    array([[1., 2.],
           [3., 4.],
           [5., 6.]])
    """
    starts = as_floats(
        "x0", x0
    ).copy()  # It is read until the end, and `fun` might change the original.
    if starts.ndim != 2 or starts.shape[1] == 0:
        raise ValueError(f"x0 has shape {starts.shape}: it must be (B, n), one start per row")
    count, n = starts.shape
    lower, upper = _as_bounds(bounds, starts.shape)
    inside = np.clip(starts, lower, upper) if lower.size else starts
    objective = adapt_objective(fun, as_args(args), data, workers, inside)
    batch = _native.Batch(
        starts,
        as_method(method)._native(n),
        lower,
        upper,
        _as_scale(scale, starts.shape),
        objective.block_data,
        _as_budgets(maxfev, count),
        _per_problem("tol", tol, count),
        _per_problem("noise", noise, count),
        as_seed(rng),
        objective.threads,
    )
    if lower.size and (inside != starts).any():
        where = np.argwhere(inside != starts)[0].tolist()
        message = f"x0{where} is outside the bounds: x0 has been moved inside them"
        warnings.warn(message, OptimizeWarning, stacklevel=2)
    try:
        objective.run(batch)
    except BaseException as error:
        attach_partial_result(error, _take_result(batch))
        raise
    return _take_result(batch)


def _take_result(batch: _native.Batch) -> BatchResult:
    fields = batch.take_result()
    status = fields["status"]
    counts = np.bincount(status)
    lines = [
        f"{counts[code]} {Status(code).name}. {_native.message(code)}"
        for code in np.flatnonzero(counts).tolist()
    ]
    success = (status == Status.CONVERGED) | (status == Status.NOISE_LIMITED)
    fields.update(success=success, message="\n".join(lines))
    return BatchResult(**fields)


def _rows(name: str, value: object, shape: tuple[int, ...]) -> FloatArray:
    """One row for all problems, or one for each."""
    array = np.atleast_2d(as_floats(name, value, finite=False))
    if array.ndim > 2 or len(array) not in (1, shape[0]) or array.shape[1] not in (1, shape[1]):
        raise ValueError(f"{name} has shape {np.shape(array)}, which does not fit x0's {shape}")
    return np.broadcast_to(array, (len(array), shape[1])).copy()


def _as_bounds(bounds: Any, shape: tuple[int, ...]) -> tuple[FloatArray, FloatArray]:
    if bounds is None:
        return _NO_ROWS, _NO_ROWS
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        return _rows("bounds.lb", bounds.lb, shape), _rows("bounds.ub", bounds.ub, shape)
    pairs = bounds if isinstance(bounds, np.ndarray) else np.array(bounds, dtype=object)
    if pairs.ndim != 3:
        lower, upper = as_bounds(bounds, shape[1])
        return lower[None], upper[None]
    if pairs.shape != (*shape, 2):
        raise ValueError(f"bounds has shape {pairs.shape}: per problem it must be {(*shape, 2)}")
    if pairs.dtype == object:
        pairs = np.where(pairs == np.array(None), [-np.inf, np.inf], pairs)
    return _rows("bounds", pairs[..., 0], shape), _rows("bounds", pairs[..., 1], shape)


def _as_scale(scale: Any, shape: tuple[int, ...]) -> FloatArray:
    if scale is None:
        return _NO_ROWS
    return _rows("scale", scale, shape) if np.ndim(scale) > 1 else as_scale(scale, shape[1])[None]


def _per_problem(name: str, value: object, count: int, *, finite: bool = True) -> FloatArray:
    if value is None:
        return np.empty(0)
    entries = as_floats(name, value, finite=finite)
    if entries.shape not in ((), (1,), (count,)):
        raise ValueError(f"{name} has shape {entries.shape}: give one number, or {count}")
    return entries.reshape(-1)


def _as_budgets(maxfev: object, count: int) -> NDArray[np.int64]:
    budgets = _per_problem("maxfev", maxfev, count, finite=False)
    if (budgets == np.inf).all():
        return np.empty(0, np.int64)
    for wrong in budgets[~np.isfinite(budgets) | (budgets != np.floor(budgets)) | (budgets < 1)]:
        as_count("maxfev", wrong)  # Raises.
    return np.minimum(budgets, 2.0**61).astype(np.int64)
