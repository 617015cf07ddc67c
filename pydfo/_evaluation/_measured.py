"""Evaluations that bring the values of constraints with them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pydfo import _core
from pydfo._constraints import Sampled
from pydfo._evaluation._outputs import Evaluation, Outputs, as_outputs, as_values
from pydfo._validate import FloatArray, as_floats, as_vector


class Reading(NamedTuple):
    """What the objective returned at a point, and then each constraint that has a function."""

    objective: object
    constraints: list[object]


def sample(constraints: Sequence[Sampled], x: FloatArray, seed: int | None) -> list[object]:
    return [
        own.fun(
            x.copy(), *own.args, **({"seed": seed} if own.takes_seed and seed is not None else {})
        )
        for own in constraints
        if own.fun
    ]


@dataclass(frozen=True, eq=False)
class WithConstraints:
    """An objective that calls the constraints after itself, wherever it runs."""

    fun: Any
    constraints: Sequence[Sampled]

    def __call__(self, x: FloatArray, *args: Any, **seed: int) -> Reading:
        if isinstance(self.fun, _core.CompiledFunction):
            value, error = self.fun(x, seed.get("seed", 0))
            returned = value if math.isnan(error) else Evaluation(value, error)
        else:
            returned = self.fun(x.copy(), *args, **seed)
        return Reading(returned, sample(self.constraints, x, seed.get("seed")))


class Reader:
    """Makes readings into a run's outputs. The first that succeeds shows how many there are.

    Without `constraints`, those that the run already has all come from the objective.
    """

    def __init__(self, driver: _core.Driver, constraints: Sequence[Sampled]) -> None:
        self._driver, self.constraints = driver, constraints
        self._measured = [own for own in constraints if own.fun is None]
        self._counts: list[int] = []

    def __call__(self, reading: Any) -> Outputs:
        if self._counts and (row := self._read_plain(reading)):
            return Outputs(np.array(row))
        returned, measured = reading.objective, None
        if isinstance(returned, Evaluation):
            returned, measured = replace(returned, constraints=None), returned.constraints
        values, errors = as_outputs(returned, vector_valued=self._driver.fits())
        if not np.isfinite(values).all():
            return Outputs(np.array([values[0] if values.size == 1 else math.nan]))
        parts = self._split(measured)
        called = iter(reading.constraints)
        parts = [
            own.read(next(called)) if own.fun else parts.pop(0) for own in self.constraints
        ] or parts
        if self.constraints and self._counts != (counts := [part.size for part in parts]):
            if not all(np.isfinite(part).any() for part in parts):
                return Outputs(np.array([math.nan]))
            self._declare(counts)
        return Outputs(np.concatenate([values, *parts]), errors)

    def several(
        self, returned: Any, points: FloatArray, seeds: Sequence[int], axis: int
    ) -> Outputs:
        """A row for each point, from a list of results or from arrays with the points on `axis`."""
        count = len(points)
        rows = [
            self(Reading(one, sample(self.constraints, x, seeds[k] if seeds else None)))
            for k, (one, x) in enumerate(zip(_by_point(returned, count, axis), points, strict=True))
        ]
        width = max((row.values.size for row in rows), default=1)
        values, errors = np.full((count, width), math.nan), np.full(count, math.nan)
        for k, row in enumerate(rows):
            if row.values.size not in (1, width):
                raise ValueError("the residuals differ in number: every point must have as many")
            values[k] = row.values
            errors[k] = math.sqrt(np.mean(row.errors**2)) if row.errors.size else math.nan
        return Outputs(values, errors)

    def _read_plain(self, reading: Reading) -> list[float] | None:
        """The common case of a float and constraints as before, which needs no conversion."""
        value, measured = reading.objective, None
        if type(given := reading.objective) is Evaluation and given.error is None:
            value, measured = given.value, given.constraints
        expected = 0 if measured is None else 1
        if (
            not (isinstance(value, float) and math.isfinite(value))
            or len(self._measured) != expected
        ):
            return None
        row, called = [value], iter(reading.constraints)
        for own, count in zip(self.constraints, self._counts, strict=True):
            part: Any = next(called) if own.fun else measured
            if isinstance(part, float) and count == 1:
                row.append(part)
            elif _core.is_finite_vector(part) and len(part) == count:
                row += part.tolist()
            else:
                return None
        return row

    def _split(self, measured: object) -> list[FloatArray]:
        """Among the measured constraints."""
        values = (
            np.empty(0)
            if measured is None
            else as_vector("Evaluation.constraints", measured, finite=False)
        )
        sizes = (
            [own.lb.size for own in self._measured]
            if self.constraints
            else [self._driver.measured()]
        )
        if len(self._measured) == 1 and self._measured[0].lb.ndim == 0 and values.size:
            return [values]
        if values.size != sum(sizes):
            raise ValueError(
                f"the evaluation has {values.size} measured constraints for {sum(sizes)} pairs of "
                "limits: return pydfo.Evaluation(value, constraints=...) with one for each limit "
                "of a pydfo.MeasuredConstraint"
            )
        return np.split(values, np.cumsum(sizes)[:-1])

    def _declare(self, counts: list[int]) -> None:
        for own, before, now in zip(self.constraints, self._counts, counts, strict=False):
            if now != before:
                raise ValueError(
                    f"constraints[{own.owner}] has {now} values, after {before}: every evaluation "
                    "must give as many"
                )
        pairs = list(zip(self.constraints, counts, strict=True))
        lower, upper = np.hstack([own.limits(count) for own, count in pairs])
        self._driver.declare_measured(
            lower, upper, [own.owner for own, count in pairs for _ in range(count)]
        )
        self._counts = counts


def _by_point(returned: Any, count: int, axis: int) -> list[object]:
    if isinstance(returned, list | tuple) and any(isinstance(r, Evaluation) for r in returned):
        if len(returned) != count:
            raise ValueError(f"there are {count} points and {len(returned)} values: give one each")
        return list(returned)

    def parts(name: str, array: Any) -> Any:
        array = as_floats(name, array, finite=False)
        if array.ndim == 0 or count == 1:
            return [array.reshape(-1)] * count
        if array.ndim > 2 or array.shape[axis] != count:
            raise ValueError(f"{name} has shape {array.shape} for {count} points: give one each")
        return np.moveaxis(array, axis, 0)

    whole = returned if isinstance(returned, Evaluation) else Evaluation(returned)
    values = parts("value", as_values("value", whole.value).values)
    if count > 1 and np.ndim(whole.value) == 0:
        raise ValueError(f"there are {count} points and 1 value: give one for each")
    errors = [None] * count if whole.error is None else parts("error", whole.error)
    measured = (
        [None] * count if whole.constraints is None else parts("constraints", whole.constraints)
    )
    return [Evaluation(*one) for one in zip(values, errors, measured, strict=True)]
