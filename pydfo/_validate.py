"""Conversions of users' arguments, with errors that name the argument."""

import math
import os
import reprlib
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pydfo import _core

FloatArray: TypeAlias = NDArray[np.float64]

_LARGEST_COUNT = 2**62


def as_floats(name: str, value: object, *, finite: bool = True) -> FloatArray:
    """A contiguous float64 array of any shape. It may be the caller's own: do not write to it.

    A masked entry is NaN.
    """
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO" or (array.dtype.kind == "O" and None in array):
            raise TypeError
        floats = np.asarray(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise TypeError(f"{name} must hold real numbers, not {reprlib.repr(value)}") from None
    mask = getattr(value, "_mask", None) if isinstance(value, np.ndarray) else None
    if mask is not None and mask.any():
        if finite:
            raise ValueError(f"{name} has masked entries: fill them in, or leave them out")
        floats = np.where(mask, math.nan, floats)
    if finite and not np.isfinite(floats).all():
        where = np.argwhere(~np.isfinite(floats))[0]
        entry = f"{name}{where.tolist()}" if where.size else name
        raise ValueError(f"{entry} is {floats[tuple(where)]}: every entry must be finite")
    return floats


def as_vector(name: str, value: object, *, finite: bool = True) -> FloatArray:
    """A non-empty one-dimensional array; a scalar counts as one entry."""
    if _core.is_finite_vector(value):
        return value  # type: ignore[return-value]
    vector = np.atleast_1d(as_floats(name, value, finite=finite))
    if vector.ndim != 1 or vector.size == 0:
        raise ValueError(
            f"{name} has shape {vector.shape}: it must be one-dimensional and not empty"
        )
    return vector


def as_matrix(name: str, value: object, *, finite: bool = True) -> FloatArray:
    """A two-dimensional array."""
    matrix = as_floats(name, value, finite=finite)
    if matrix.ndim != 2:
        raise ValueError(f"{name} has shape {matrix.shape}: it must be two-dimensional")
    return matrix


def as_number(name: str, value: object) -> float:
    """One finite real number."""
    if type(value) is float and math.isfinite(value):
        return value
    array = as_floats(name, value)
    if array.size != 1:
        raise ValueError(f"{name} has shape {array.shape}: it must be a single number")
    return float(array.item())


def as_count(name: str, value: Any, minimum: int = 1) -> int:
    """A whole number, which may be written as a float such as 1e4."""
    if type(value) is int and minimum <= value < _LARGEST_COUNT:
        return value
    number = value if isinstance(value, int | np.integer) else as_number(name, value)
    if number != math.floor(number) or number < minimum:
        raise ValueError(f"{name} is {value}: it must be a whole number, at least {minimum}")
    return min(int(number), _LARGEST_COUNT)


def as_flag(name: str, value: object) -> bool:
    """True or False, and not a number that was meant for another argument."""
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} is {reprlib.repr(value)}: give True or False")
    return bool(value)


def as_scale(scale: object, n: int) -> FloatArray:
    """One positive number per variable, from one or n; empty for None."""
    if scale is None:
        return np.empty(0)
    sizes = as_vector("scale", scale)
    if sizes.size not in (1, n):
        raise ValueError(f"scale has {sizes.size} entries for {n} variables: give 1 or {n}")
    if not (sizes > 0).all():
        raise ValueError(f"scale is {scale}: every entry must be positive")
    return np.broadcast_to(sizes, n).copy()


def as_bounds(bounds: Any, n: int) -> tuple[FloatArray, FloatArray]:
    """Lower and upper bounds of length n, infinite where open, from SciPy's two forms."""
    if bounds is None:
        return np.full(n, -np.inf), np.full(n, np.inf)
    if hasattr(bounds, "_mask") and bounds._mask.any():
        raise ValueError("bounds has masked entries: give None or inf for an open end")
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        ends = [as_vector("bounds", end, finite=False) for end in (bounds.lb, bounds.ub)]
        ends = [np.full(n, end[0]) if end.size == 1 else end for end in ends]
    else:
        try:
            pairs = [
                (-np.inf if low is None else low, np.inf if high is None else high)
                for low, high in bounds
            ]
        except (TypeError, ValueError):
            raise TypeError(
                "bounds must be a scipy.optimize.Bounds or one (low, high) pair per variable, "
                f"not {reprlib.repr(bounds)}"
            ) from None
        ends = [as_floats("bounds", [pair[k] for pair in pairs], finite=False) for k in (0, 1)]
    lower, upper = (end.flatten() for end in ends)
    if lower.size != n or upper.size != n:
        raise ValueError(f"bounds has length {lower.size} for {n} variables: give a pair for each")
    for i in np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)):
        raise ValueError(
            f"bounds[{i}] is ({lower[i]}, {upper[i]}): the lower bound must not exceed the upper, "
            "and a finite number must lie between them"
        )
    return lower, upper


def as_seed(rng: Any) -> int:
    """The seed of the native generator. An integer is its own seed, as it is in C++."""
    if rng is None:  # Without numpy.random, which is slow to import and to seed.
        return int.from_bytes(os.urandom(8))
    if isinstance(rng, (int, np.integer)) and 0 <= rng < 2**64:
        return int(rng)
    try:
        return int(np.random.default_rng(rng).integers(2**64, dtype=np.uint64))
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng is {rng!r}: give None, a non-negative integer or a numpy.random.Generator"
        ) from None


def as_args(args: object) -> tuple[Any, ...]:
    """The objective's extra arguments. As in SciPy, anything but a tuple is one argument."""
    return args if isinstance(args, tuple) else (args,)
