"""The arguments that the differentiating functions share, in native form."""

from typing import Any

import numpy as np

from pydfo._core import gradient as _native
from pydfo._validate import (
    FloatArray,
    as_bounds,
    as_count,
    as_flag,
    as_floats,
    as_matrix,
    as_scale,
    as_seed,
    as_vector,
)

# In the order of the C++ GradientMethod.
METHODS = ("auto", "casg", "forward", "central", "adaptive", "model")


def as_method(method: object) -> str:
    if not (isinstance(method, str) and method.lower() in METHODS):
        raise ValueError(f"method is {method!r}: choose from {', '.join(map(repr, METHODS))}")
    return method.lower()


def _optional_vector(name: str, value: object) -> FloatArray:
    return np.empty(0) if value is None else as_vector(name, value)


def as_hessian(name: str, hessian: object, n: int) -> FloatArray:
    """An n-by-n matrix, which for one variable may be a number."""
    entries = as_floats(name, hessian, finite=False)
    if entries.shape != (n, n) and not entries.size == n == 1:
        raise ValueError(f"{name} has shape {entries.shape} for {n} variables: give ({n}, {n})")
    return entries.reshape(n, n)


def native_options(
    n: int,
    method: object = "auto",
    *,
    noise: object = None,
    hessian: object = None,
    step: object = None,
    scale: object = None,
    bounds: Any = None,
    maxfev: object = None,
    rng: Any = None,
    seeded: bool = False,
) -> _native.Options:
    """Options for a function of `n` variables. The core checks their values."""
    matrix = np.empty((0, 0)) if hessian is None else as_hessian("hessian", hessian, n)
    return _native.Options(
        METHODS.index(as_method(method)),
        _optional_vector("noise", noise),
        as_matrix("hessian", matrix),
        _optional_vector("step", step),
        as_scale(scale, n),
        *as_bounds(bounds, n),
        None if maxfev is None else as_count("maxfev", maxfev),
        as_seed(rng),
        as_flag("seeded", seeded),
    )
