"""The arguments that follow SciPy's `least_squares`."""

import reprlib
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import numpy as np

from pydfo._core import residuals as _native
from pydfo._validate import FloatArray, as_bounds, as_number

LOSSES = ("linear", "soft_l1", "huber", "cauchy", "arctan")  # In the order of the core's.


def as_loss(loss: object, f_scale: object) -> _native.Settings:
    """The core's settings of a fit."""
    if not isinstance(loss, str) or loss not in LOSSES:
        raise (ValueError if isinstance(loss, str) else TypeError)(
            f"loss is {reprlib.repr(loss)}: give one of {', '.join(map(repr, LOSSES))}"
        )
    return _native.Settings(LOSSES.index(loss), as_number("f_scale", f_scale))


def _leaves_freedom(ends: tuple[FloatArray, FloatArray]) -> bool:
    return bool((ends[0] < ends[1]).any())


def as_fit_bounds(bounds: Any, n: int) -> Any:
    """What `as_bounds` takes, from that or from SciPy's ``(lower, upper)``."""
    listed = isinstance(bounds, tuple | list) or getattr(bounds, "ndim", 0) in (1, 2)
    if not listed or len(bounds) != 2:
        return bounds
    ends = SimpleNamespace(lb=bounds[0], ub=bounds[1])
    if n != 2 or not all(np.shape(end) == (2,) for end in bounds):
        return ends
    readings = {}
    for form, reading in (("ends", ends), ("pairs", bounds)):
        with suppress(TypeError, ValueError):
            if _leaves_freedom(limits := as_bounds(reading, n)):
                readings[form] = limits
    if len(readings) == 2 and not np.array_equal(readings["ends"], readings["pairs"]):
        raise ValueError(
            f"bounds is {reprlib.repr(bounds)}, which for two variables may be (lower, upper) or a "
            "pair for each: give scipy.optimize.Bounds(lower, upper)"
        )
    return ends if "ends" in readings else bounds
