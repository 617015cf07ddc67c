"""From the arguments that describe a minimisation to the native driver."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pydfo import _core
from pydfo._constraints import Constraints
from pydfo._reporting import warn
from pydfo._settings import MethodSettings, as_native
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
    n = len(start)
    ends = None if bounds is None else as_bounds(method._bounds(bounds, n), n)
    options = (
        ends,
        None if maxfev is None or maxfev == np.inf else as_count("maxfev", maxfev),
        None if tol is None else as_number("tol", tol),
        None if noise is None else as_number("noise", noise),
        None if scale is None else as_scale(scale, n),
        as_seed(rng),
        bool(history),
        as_flag("seeded", seeded),
    )
    if ends and (outside := np.flatnonzero((start < ends[0]) | (start > ends[1]))).size:
        warn(f"x0[{outside[0]}] is outside the bounds: x0 has been moved inside them", stacklevel=3)
    settings = as_native(method, n)
    if not constraints.given and integrality is None:
        return _core.Driver(start, settings, *options, None)
    inside = np.clip(start, *ends) if ends else start
    driver = _core.Driver(start, settings, *options, constraints.native(inside, integrality))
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
