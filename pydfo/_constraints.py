"""Constraints as users give them, sorted into the kinds that the core knows."""

import inspect
import math
import reprlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pydfo import _core
from pydfo._validate import FloatArray, as_args, as_floats, as_vector


@dataclass(frozen=True, eq=False)
class MeasuredConstraint:
    """Limits on the means of quantities that the objective returns in `Evaluation.constraints`.

    Parameters
    ----------
    lb, ub : float or array_like
        The limits of each quantity: infinite where open, and equal for an equality. Several
        constraints take the quantities in turn. If there is one, two numbers limit them all.

    Examples
    --------
    >>> import numpy as np, pydfo
    >>> def plant(x):
    ...     return pydfo.Evaluation(x[0] + x[1], constraints=x[0] * x[1])
    >>> output = pydfo.MeasuredConstraint(4, np.inf)
    >>> pydfo.minimize(plant, [1, 3], constraints=output, rng=0).x.round(4)
    array([2., 2.])
    """

    lb: ArrayLike
    ub: ArrayLike


class Sampled(NamedTuple):
    """A constraint whose values come with each evaluation; from the objective, if `fun` is None."""

    owner: int
    fun: Callable[..., Any] | None
    args: tuple[Any, ...]
    takes_seed: bool
    lb: FloatArray
    ub: FloatArray

    def limits(self, count: int) -> tuple[FloatArray, FloatArray]:
        if self.lb.size not in (1, count):
            raise ValueError(
                f"constraints[{self.owner}] has {count} values for {self.lb.size} pairs of limits: "
                "give one for each"
            )
        return np.broadcast_to(self.lb, count), np.broadcast_to(self.ub, count)

    def read(self, returned: object) -> FloatArray:
        return as_vector(f"what constraints[{self.owner}] returns", returned, finite=False)


def _limits(owner: int, constraint: Any) -> tuple[FloatArray, FloatArray]:
    name = f"constraints[{owner}]"
    ends = [
        as_floats(f"{name}.{end}", getattr(constraint, end), finite=False) for end in ("lb", "ub")
    ]
    if max(end.ndim for end in ends) > 1 or len({end.size for end in ends} - {1}) > 1:
        shapes = " and ".join(str(end.shape) for end in ends)
        raise ValueError(f"{name} has limits of the shapes {shapes}: give a pair for each value")
    lower, upper = np.broadcast_arrays(*ends)
    if not (lower.size and ((lower <= upper) & (lower < math.inf) & (upper > -math.inf)).all()):
        raise ValueError(
            f"{name} has the limits {lower} and {upper}: the lower must not exceed the upper, and "
            "a finite number must lie between them"
        )
    return lower, upper


def _takes_seed(fun: Callable[..., Any]) -> bool:
    try:
        return "seed" in inspect.signature(fun).parameters
    except (TypeError, ValueError):  # Some built-in functions have no signature.
        return False


def _as_sampled(owner: int, constraint: Any) -> Sampled:
    if isinstance(constraint, MeasuredConstraint):
        return Sampled(owner, None, (), False, *_limits(owner, constraint))
    if isinstance(constraint, Mapping):
        kind = str(constraint.get("type")).lower()
        if kind not in ("eq", "ineq"):
            raise ValueError(f"constraints[{owner}]['type'] is {kind!r}: give 'eq' or 'ineq'")
        fun, args = constraint.get("fun"), constraint.get("args", ())
        args = as_args(tuple(args) if isinstance(args, list) else args)
        limits = np.array(0.0), np.array(0.0 if kind == "eq" else math.inf)
    elif all(hasattr(constraint, name) for name in ("fun", "lb", "ub")):
        fun, args, limits = constraint.fun, (), _limits(owner, constraint)
    else:
        raise TypeError(
            f"constraints[{owner}] is {reprlib.repr(constraint)}: give a LinearConstraint or a "
            "NonlinearConstraint of SciPy, its dictionary, or a pydfo.MeasuredConstraint"
        )
    if not callable(fun):
        raise TypeError(f"constraints[{owner}] has the function {fun!r}: it must be callable")
    return Sampled(owner, fun, args, _takes_seed(fun), *limits)


class Constraints:
    """The argument `constraints`."""

    def __init__(self, given: Any) -> None:
        listed = isinstance(given, Iterable) and not isinstance(given, Mapping | str)
        self._linear: list[tuple[FloatArray, Sampled]] = []
        self._exact: list[Sampled] = []
        self.sampled: list[Sampled] = []
        self.given = list(given) if listed else [] if given is None else [given]
        for owner, constraint in enumerate(self.given):
            if hasattr(constraint, "A"):
                dense = constraint.A.toarray() if hasattr(constraint.A, "toarray") else constraint.A
                matrix = np.atleast_2d(as_floats(f"constraints[{owner}].A", dense))
                self._linear.append(
                    (matrix, Sampled(owner, None, (), False, *_limits(owner, constraint)))
                )
            else:
                always = np.any(getattr(constraint, "keep_feasible", False))
                (self._exact if always else self.sampled).append(_as_sampled(owner, constraint))

    def __bool__(self) -> bool:
        return bool(self.given)

    def exact(self) -> Callable[[FloatArray], FloatArray] | None:
        """The values of those that must always hold, but for the linear ones."""
        return (lambda x: np.concatenate(self._exact_values(x))) if self._exact else None

    def native(self, x0: FloatArray, integrality: ArrayLike | None) -> _core.Constraints:
        """`x0` is within the bounds."""
        n = x0.size
        for matrix, own in self._linear:
            if matrix.ndim != 2 or matrix.shape[1] != n:
                raise ValueError(
                    f"constraints[{own.owner}].A has shape {matrix.shape} for {n} variables: give "
                    "it a column for each"
                )
        counts = [(own, len(matrix)) for matrix, own in self._linear]
        counts += zip(self._exact, map(len, self._exact_values(x0)), strict=True)
        limits = np.hstack([np.empty((2, 0)), *(own.limits(count) for own, count in counts)])
        return _core.Constraints(
            np.vstack([np.empty((0, n)), *(matrix for matrix, _ in self._linear)]),
            limits[0],
            limits[1],
            self.exact(),
            _as_integrality(integrality, n),
            [own.owner for own, count in counts for _ in range(count)],
            bool(self.sampled),
        )

    def _exact_values(self, x: FloatArray) -> list[FloatArray]:
        return [own.read(own.fun(x.copy())) for own in self._exact if own.fun]


_NONE = Constraints(None)


def as_constraints(given: Any) -> Constraints:
    """As the class, but quicker for the default."""
    return _NONE if type(given) is tuple and not given else Constraints(given)


def _as_integrality(integrality: ArrayLike | None, n: int) -> list[bool]:
    if integrality is None:
        return []
    flags = as_vector("integrality", integrality)
    if flags.size not in (1, n):
        raise ValueError(f"integrality has {flags.size} entries for {n} variables: give 1 or {n}")
    if not np.isin(flags, (0, 1)).all():
        raise ValueError(f"integrality is {integrality}: give True or False for each variable")
    return [bool(flag) for flag in np.broadcast_to(flags, n)]
