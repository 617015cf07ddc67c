"""What an objective returns."""

import math
import reprlib
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pydfo._validate import FloatArray, as_floats

_NO_ERRORS = np.empty(0)


@dataclass(frozen=True)
class Evaluation:
    """A value with what else its run has measured. An objective may return it in place of a number.

    Parameters
    ----------
    value : float
        NaN or an infinity reports a failed evaluation. For several points at once, as with
        ``vectorized=True``, it is an array.
    error : float, optional
        The standard error of `value`, as a Monte Carlo code or an instrument gives it. For several
        values it may be an array too.
    constraints : array_like, optional
        Quantities that the same run has measured, which a `MeasuredConstraint` limits.

    Examples
    --------
    >>> import numpy as np, pydfo
    >>> noise = np.random.default_rng(0)
    >>> def measure(x):
    ...     readings = (x[0] - 2) ** 2 + noise.normal(0, 0.1, size=noise.integers(10, 1000))
    ...     return pydfo.Evaluation(readings.mean(), readings.std(ddof=1) / readings.size**0.5)
    >>> pydfo.minimize(measure, [0.5], maxfev=200, rng=0).x.round(1)
    array([2.])
    """

    value: ArrayLike
    error: ArrayLike | None = None
    constraints: ArrayLike | None = None

    def __post_init__(self) -> None:
        if not (
            self.error is None or (isinstance(self.error, float) and 0 <= self.error < math.inf)
        ):
            _as_errors(self.error, as_floats("value", self.value, finite=False))


def _as_errors(error: object, values: FloatArray) -> FloatArray:
    """One for each value, and NaN beside a value that reports a failure."""
    errors = as_floats("error", error, finite=False).reshape(-1)
    if errors.size not in (1, values.size):
        raise ValueError(f"error has {errors.size} entries for {values.size} values: give one each")
    failed = ~np.isfinite(values.reshape(-1))
    errors = np.where(failed, math.nan, errors)
    for wrong in errors[~(failed | ((errors >= 0) & (errors < math.inf)))]:
        raise ValueError(
            f"error is {wrong}: it is the standard error of the value, and must be finite and not "
            "negative. Leave it out where it is not known"
        )
    return errors


class Outputs(NamedTuple):
    """Values, and the error of each in a flat array, which is empty if none was stated."""

    values: FloatArray
    errors: FloatArray = _NO_ERRORS


def as_values(name: str, returned: object) -> Outputs:
    """From numbers, an `Evaluation`, or a list that holds some."""
    if isinstance(returned, Evaluation):
        if returned.constraints is not None:
            raise ValueError(
                "the evaluation has constraints, but nothing limits them: give constraints a "
                "pydfo.MeasuredConstraint, or leave them out"
            )
        values, error = as_floats(name, returned.value, finite=False), returned.error
        if isinstance(error, float) and values.size == 1:
            return Outputs(values, np.array([error if math.isfinite(values.item()) else math.nan]))
        return Outputs(values, _NO_ERRORS if error is None else _as_errors(error, values))
    if isinstance(returned, list | tuple) and any(isinstance(r, Evaluation) for r in returned):
        each = [as_values(name, entry) for entry in returned]
        errors = [e if e.size else np.full(v.size, math.nan) for v, e in each]
        values = np.concatenate([v.reshape(-1) for v, _ in each])
        rows = len({v.shape for v, _ in each}) == 1 and each[0].values.ndim == 1
        return Outputs(values.reshape(len(each), -1) if rows else values, np.concatenate(errors))
    return Outputs(as_floats(name, returned, finite=False))


def _complaint(returned: object, wanted: str) -> str:
    fault = ""
    with suppress(TypeError, ValueError):
        array = np.asarray(returned.value if isinstance(returned, Evaluation) else returned)
        fault = ", which is complex" if array.dtype.kind == "c" else ""
        fault = ", which is empty" if array.size == 0 else fault
    return f"fun returned {reprlib.repr(returned)}{fault}: it must return {wanted}"


def as_outputs(returned: object, *, vector_valued: bool = False) -> Outputs:
    """What the objective returned for one point, in one dimension."""
    wanted = "real numbers, in at most one dimension" if vector_valued else "one real number"
    try:
        values, errors = as_values("fun", returned)
    except TypeError:
        raise TypeError(_complaint(returned, wanted)) from None
    if values.size != 1 and not (vector_valued and values.ndim == 1 and values.size):
        raise ValueError(_complaint(returned, wanted))
    return Outputs(values.reshape(-1), errors)
