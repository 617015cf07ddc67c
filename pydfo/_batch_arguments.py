"""The arguments that a batch takes once for all its problems, or once for each."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeWarning

from pydfo._core.batch import Arguments
from pydfo._validate import FloatArray, as_bounds, as_count, as_floats, as_scale

_NO_ROWS = np.empty((0, 0))


class Starts(NamedTuple):
    x0: FloatArray
    lower: FloatArray
    upper: FloatArray
    inside: FloatArray  # x0, moved inside the bounds.

    def warn_if_moved(self) -> None:
        if self.lower.size and (self.inside != self.x0).any():
            where = np.argwhere(self.inside != self.x0)[0].tolist()
            message = f"x0{where} is outside the bounds: x0 has been moved inside them"
            warnings.warn(message, OptimizeWarning, stacklevel=3)


def as_x0(x0: object) -> FloatArray:
    """A copy, since it is read until the end and `fun` might change the original."""
    starts = as_floats("x0", x0).copy()
    if starts.ndim != 2 or starts.shape[1] == 0:
        raise ValueError(f"x0 has shape {starts.shape}: it must be (B, n), one start per row")
    return starts


def as_starts(x0: FloatArray, bounds: Any) -> Starts:
    lower, upper = _as_bounds(bounds, x0.shape)
    return Starts(x0, lower, upper, np.clip(x0, lower, upper) if lower.size else x0)


def as_arguments(
    starts: Starts,
    scale: object,
    block_data: FloatArray,
    maxfev: object,
    tol: object,
    threads: int,
    noise: object = None,
    seed: int = 0,
) -> Arguments:
    count = len(starts.x0)
    return Arguments(
        starts.x0,
        starts.lower,
        starts.upper,
        _as_scale(scale, starts.x0.shape),
        block_data,
        _as_budgets(maxfev, count),
        _per_problem("tol", tol, count),
        _per_problem("noise", noise, count),
        seed,
        threads,
    )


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
