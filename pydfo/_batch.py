"""Many minimisations at once."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import OptimizeResult

from pydfo._batch_arguments import as_arguments, as_starts, as_x0
from pydfo._core import batch as _native
from pydfo._evaluation._batch_objective import adapt_objective
from pydfo._reporting import attach_partial_result
from pydfo._result import Status
from pydfo._settings import MethodSettings, as_method
from pydfo._validate import as_args, as_seed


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
        return describe(self, ("x", "fun", "nfev"))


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
    starts = as_starts(as_x0(x0), bounds)
    objective = adapt_objective(fun, as_args(args), data, workers, starts.inside)
    settings = as_method(method)._native(starts.x0.shape[1])
    arguments = as_arguments(
        starts, scale, objective.block_data, maxfev, tol, objective.threads, noise, as_seed(rng)
    )
    batch = _native.Batch(arguments, settings)
    starts.warn_if_moved()
    try:
        objective.run(batch)
    except BaseException as error:
        attach_partial_result(error, _take_result(batch))
        raise
    return _take_result(batch)


def _take_result(batch: _native.Batch) -> BatchResult:
    fields = batch.take_result()
    fields.update(summarise(fields["status"], _native.message))
    return BatchResult(**fields)


def summarise(status: NDArray[np.intc], explain: Callable[[int], str]) -> dict[str, Any]:
    """The `success` and `message` of a batch."""
    counts = np.bincount(status)
    lines = [
        f"{counts[code]} {Status(code).name}. {explain(code)}"
        for code in np.flatnonzero(counts).tolist()
    ]
    success = (status == Status.CONVERGED.value) | (status == Status.NOISE_LIMITED.value)
    return {"success": success, "message": "\n".join(lines)}


def describe(result: OptimizeResult, names: tuple[str, ...]) -> str:
    """The message of a batch's result, and the ends of some of its arrays."""
    rows = {"status": result["message"].replace("\n", "\n" + " " * 10)}
    for name in names:
        rows[name] = np.array2string(result[name], precision=6, threshold=20, prefix=" " * 10)
    return "\n".join(f"{name:>8}: {text}" for name, text in rows.items())
