"""pydfo's methods as generators of the gest-api standard. Needs the `gest` extra.

libEnsemble, Xopt and Optimas drive optimisers through this standard.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import compress
from numbers import Real
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pydfo._constraints import MeasuredConstraint
from pydfo._endless import Endless
from pydfo._evaluation._outputs import Evaluation
from pydfo._optimizer import Optimizer
from pydfo._result import Result
from pydfo._settings import MethodSettings
from pydfo._validate import FloatArray, as_count, as_flag, as_floats, as_vector

try:
    import gest_api
    from gest_api import vocs as _vocs
except ImportError as error:
    raise ImportError(
        'pydfo.gest needs gest-api: run pip install ".[gest]" in the checkout, '
        "or pip install gest-api"
    ) from error

__all__ = ["Generator"]


class Generator(gest_api.Generator):  # type: ignore[misc]
    """A `pydfo.Optimizer` that suggests and ingests dictionaries.

    Parameters
    ----------
    vocs : gest_api.vocs.VOCS
        Scalar variables and one objective, to minimise or maximise. A variable is continuous, has
        an integer `dtype`, or is discrete with numbers for values. Those and any constraints need
        the method ``"auto"``. Constants are copied into every point, and observables are ignored.
    x0 : mapping of str to float, or array_like, optional
        The start, by name or in the order of the variables. A variable left out starts at its
        ``default_value``, or else in the middle of its domain.
    batch_size : int
        The most points that ``suggest()`` returns: how many you can evaluate at once.
    method, maxfev, tol, noise, scale, rng, history
        As in `pydfo.minimize`.
    endless : bool
        Whether ``suggest(k)`` always gives k points, as frameworks need. While the method waits
        they repeat the points that it waits for, and once the run is `done` they refine its answer.

    Examples
    --------
    >>> from gest_api.vocs import VOCS
    >>> vocs = VOCS(variables={"gain": [0, 4]}, objectives={"power": "MAXIMIZE"})
    >>> generator = Generator(vocs, maxfev=100, rng=0)
    >>> while points := generator.suggest():
    ...     generator.ingest([point | {"power": 9 - (point["gain"] - 3) ** 2} for point in points])
    >>> {name: round(value, 3) for name, value in generator.best.items()}
    {'gain': 3.0, 'power': 9.0}
    """

    # For pickles that have none of these.
    _limited: Sequence[str] = ()
    _whole: Sequence[bool] = ()
    _levels: Mapping[str, list[Any]] = MappingProxyType({})

    def __init__(
        self,
        vocs: _vocs.VOCS,
        x0: Mapping[str, float] | ArrayLike | None = None,
        method: str | MethodSettings = "auto",
        *,
        batch_size: int = 1,
        maxfev: float | None = None,
        tol: float | None = None,
        noise: float | None = None,
        scale: ArrayLike | None = None,
        rng: Any = None,
        history: bool = False,
        endless: bool = False,
    ) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        self.batch_size = as_count("batch_size", batch_size)
        self._names: list[str] = vocs.variable_names
        self._constants = {name: constant.value for name, constant in vocs.constants.items()}
        ((self._objective, goal),) = vocs.objectives.items()
        self._sign = -1.0 if isinstance(goal, _vocs.MaximizeObjective) else 1.0
        self._limited = vocs.constraint_names
        self._levels = {
            name: sorted(v.values) for name, v in vocs.variables.items() if _is_discrete(v)
        }
        self._whole = [_is_whole(variable) for variable in vocs.variables.values()]
        ends = [
            (0, len(self._levels[name]) - 1) if name in self._levels else v.domain
            for name, v in vocs.variables.items()
        ]
        limits = [_limits(constraint) for constraint in vocs.constraints.values()]
        kind = Endless if as_flag("endless", endless) else Optimizer
        self._optimizer = kind(
            self._start(x0, ends),
            method=method,
            bounds=ends,
            constraints=[MeasuredConstraint(*pair) for pair in limits],
            integrality=self._whole if any(self._whole) else None,
            maxfev=maxfev,
            tol=tol,
            noise=noise,
            scale=scale,
            rng=rng,
            history=history,
        )
        self._unsent: list[FloatArray] = []  # asked of the optimiser, and not yet suggested

    def _validate_vocs(self, vocs: _vocs.VOCS) -> None:
        if not isinstance(vocs, _vocs.VOCS):
            raise TypeError(f"vocs is a {type(vocs).__name__}: give a gest_api.vocs.VOCS")
        if not vocs.variables:
            raise ValueError("vocs has no variables: give at least one")
        for name, variable in vocs.variables.items():
            if not (_is_continuous_scalar(variable) or _is_whole(variable)):
                raise ValueError(
                    f"variable {name!r} is {variable!r}: pydfo takes only variables that are "
                    "single float64 numbers, integers, or one of some numbers"
                )
        goals = (_vocs.MinimizeObjective, _vocs.MaximizeObjective)
        if [isinstance(goal, goals) for goal in vocs.objectives.values()] != [True]:
            raise ValueError(
                f"vocs has objectives {dict(vocs.objectives)}: give exactly one, "
                "to MINIMIZE or MAXIMIZE"
            )

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly `num_points` points. Unless it is `endless`, ValueError if there are fewer.

        Without `num_points`, as many as the method has, up to `batch_size`: none while it waits for
        results, and none once it is `done` and not `endless`.
        """
        count = self.batch_size if num_points is None else as_count("num_points", num_points, 0)
        endless = self._optimizer if isinstance(self._optimizer, Endless) else None
        refusals = 0 if num_points is None else -1  # A method that learns gives in if asked twice.
        while len(self._unsent) < count and refusals < 1:
            fresh = self._optimizer.ask(count - len(self._unsent))
            self._unsent.extend(fresh)
            refusals += not len(fresh)
        if self.done and not endless:
            self._unsent.clear()
        if num_points is not None and len(self._unsent) < count:
            if not endless:
                remedy = "the run is done" if self.done else "call suggest() without a number"
                raise ValueError(
                    f"num_points is {count}, but the method has {len(self._unsent)} to offer: "
                    f"{remedy}. With endless=True, a generator always has as many as are asked for"
                )
            self._unsent.extend(endless.repeat(count - len(self._unsent)))
        points, self._unsent = self._unsent[:count], self._unsent[count:]
        return [self._as_point(x) for x in points]

    def ingest(self, results: Sequence[Mapping[str, Any]]) -> None:
        """Take evaluated points in any order. An objective or a constraint that is NaN, None or
        missing reports a failure.

        An error leaves the generator as it was.
        """
        if isinstance(results, Mapping):
            raise TypeError("results is one dictionary: give a list of them")
        if len(results):
            rows = np.array([self._as_row(i, result) for i, result in enumerate(results)])
            n = len(self._names)
            values, measured = self._sign * rows[:, n], rows[:, n + 1 :]
            self._optimizer.tell(
                rows[:, :n], Evaluation(values, constraints=measured) if self._limited else values
            )

    def generate(self, n_candidates: int) -> list[dict[str, Any]]:
        """`suggest`, by the name that Xopt's asynchronous runs use."""
        return self.suggest(n_candidates)

    def add_data(self, new_data: Any) -> None:
        """`ingest` for the rows of a pandas DataFrame, as ``Xopt(data=...)`` calls it."""
        if new_data is not None:
            self.ingest(new_data.to_dict(orient="records"))

    @property
    def done(self) -> bool:
        """Whether the run has ended. An `endless` generator goes on all the same."""
        return self._optimizer.done

    @property
    def best(self) -> dict[str, Any]:
        """The estimate of the best point so far, with its noise-free objective and constraints."""
        result = self.result()
        limited = dict(zip(self._limited, result.constraints.tolist(), strict=False))
        return self._as_point(result.x) | {self._objective: result.fun} | limited

    def result(self) -> Result:
        """The result so far. Its values have the objective's own sign, also when maximising, and a
        discrete variable is the place of its value in their order.
        """
        result = self._optimizer.result()
        result["fun"] *= self._sign
        if (history := result.get("history")) is not None:
            history.fun[:] *= self._sign
        return result

    def _as_point(self, x: FloatArray) -> dict[str, Any]:
        point: dict[str, Any] = dict(zip(self._names, x.tolist(), strict=True))
        for name in compress(self._names, self._whole):
            point[name] = (
                self._levels[name][int(point[name])] if name in self._levels else int(point[name])
            )
        return point | self._constants

    def _as_coordinate(self, name: str, value: float) -> float:
        if name not in self._levels:
            return value
        if value not in self._levels[name]:
            raise ValueError(f"{name!r} is {value}: give one of its values, {self._levels[name]}")
        return float(self._levels[name].index(value))

    def _start(self, x0: Mapping[str, float] | ArrayLike | None, ends: list[Any]) -> list[float]:
        if x0 is not None and not isinstance(x0, Mapping):
            point = as_vector("x0", x0)
            if len(point) != len(ends):
                raise ValueError(f"x0 has {len(point)} entries: the variables are {self._names}")
            x0 = dict(zip(self._names, point.tolist(), strict=True))
        given = dict(x0 or {})
        if unknown := given.keys() - self._names:
            raise ValueError(f"x0 names {sorted(unknown)}: the variables are {self._names}")
        start = []
        for name, (low, high), whole in zip(self._names, ends, self._whole, strict=True):
            value, middle = (
                given.get(name, self.vocs.variables[name].default_value),
                low / 2 + high / 2,
            )
            if value is None and not math.isfinite(middle):
                raise ValueError(f"variable {name!r} is unbounded: give its start in x0")
            usual = round(middle) if whole and value is None else middle
            start.append(usual if value is None else self._as_coordinate(name, value))
        return start

    def _as_row(self, index: int, result: Mapping[str, Any]) -> list[float]:
        """A result's variables, then its objective and its constraints."""
        row: list[float] = []
        for name in (*self._names, self._objective, *self._limited):
            where, may_fail = f"results[{index}][{name!r}]", len(row) >= len(self._names)
            if name not in result and not may_fail:
                raise ValueError(f"results[{index}] has no {name!r}: give every variable")
            entry = math.nan if may_fail and result.get(name) is None else result[name]
            number = as_floats(where, entry, finite=not may_fail)
            if number.size != 1:
                raise ValueError(f"{where} has shape {number.shape}: it must be a single number")
            row.append(self._as_coordinate(name, number.item()))
        return row


def _is_continuous_scalar(variable: _vocs.BaseVariable) -> bool:
    # A narrower dtype would round the points, and steps can be finer than its spacing.
    return (
        isinstance(variable, _vocs.ContinuousVariable)
        and not isinstance(variable, _vocs.ContextualVariable)
        and np.dtype(variable.dtype) == np.float64
    )


def _is_discrete(variable: _vocs.BaseVariable) -> bool:
    return isinstance(variable, _vocs.DiscreteVariable) and all(
        isinstance(value, Real) for value in variable.values
    )


def _is_whole(variable: _vocs.BaseVariable) -> bool:
    ranged = type(variable) is _vocs.ContinuousVariable and np.dtype(variable.dtype).kind in "iu"
    return ranged or _is_discrete(variable)


def _limits(constraint: _vocs.BaseConstraint) -> tuple[float, float]:
    if isinstance(constraint, _vocs.BoundsConstraint):
        return constraint.range[0], constraint.range[1]
    if isinstance(constraint, _vocs.LessThanConstraint):
        return -math.inf, constraint.value
    return constraint.value, math.inf
