"""From the arguments that describe a minimisation to the native driver."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pydfo import _core
from pydfo._constraints import Constraints
from pydfo._reporting import warn
from pydfo._settings import MethodSettings
from pydfo._validate import as_bounds, as_count, as_flag, as_number, as_scale, as_seed, as_vector


def make_driver(
    x0: ArrayLike,
    method: MethodSettings,
    *,
    bounds: Any,
    maxfev: float | None,
    tol: float | None,
    noise: float | None,
    scale: ArrayLike | None,
    rng: Any,
    history: bool,
    seeded: bool,
    constraints: Constraints,
    integrality: ArrayLike | None,
) -> _core.Driver:
    """A run that has not yet asked for a point."""
    start = as_vector("x0", x0)
    lower, upper = as_bounds(method._bounds(bounds, start.size), start.size)
    options = _core.Options(
        lower,
        upper,
        None if maxfev is None or maxfev == np.inf else as_count("maxfev", maxfev),
        None if tol is None else as_number("tol", tol),
        None if noise is None else as_number("noise", noise),
        as_scale(scale, start.size),
        as_seed(rng),
        bool(history),
        as_flag("seeded", seeded),
    )
    if bounds is not None and (outside := np.flatnonzero((start < lower) | (start > upper))).size:
        warn(f"x0[{outside[0]}] is outside the bounds: x0 has been moved inside them", stacklevel=3)
    settings = method._native(start.size)
    if not constraints and integrality is None:
        return _core.Driver(start, settings, options)
    inside = np.clip(start, lower, upper)
    driver = _core.Driver(start, settings, options, constraints.native(inside, integrality))
    if not np.allclose(driver.start(), inside, rtol=1e-12, atol=0):
        warn(
            "x0 is not whole where integrality asks, or breaks a constraint that must always hold: "
            f"x0 has been moved to {driver.start()}",
            stacklevel=3,
        )
    return driver


def pass_on_warning(driver: _core.Driver, stacklevel: int) -> None:
    """Says, once, what the run has found wrong with the objective's seeds or stated errors."""
    if text := driver.take_warning():
        warn(text, stacklevel + 1)
