"""The families of generating functions."""

import math
import reprlib
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pydfo._core import maps as _native
from pydfo._validate import FloatArray, as_count, as_floats, as_matrix, as_number

Function: TypeAlias = Callable[[float], Any]
_EVERYWHERE = (-math.inf, math.inf)


def _returning_float(name: str, function: Function | None) -> Callable[[float], float] | None:
    if function is None:
        return None
    if not callable(function):
        raise TypeError(f"{name} must be a function of one number, not {reprlib.repr(function)}")

    def call(z: float) -> float:
        value = function(z)
        if isinstance(value, float):
            return value
        number = as_floats(f"the value of {name}", value, finite=False)
        if number.size != 1:
            raise TypeError(f"{name} must return one number, not {reprlib.repr(value)}")
        return float(number.item())

    return call


def _as_domain(domain: object) -> tuple[float, float]:
    ends = as_floats("domain", domain, finite=False)
    if ends.shape != (2,):
        raise ValueError(f"domain is {domain}: give its two ends, such as (0, math.inf)")
    return float(ends[0]), float(ends[1])


class Generators:
    """A pair of generating functions, through which a map sees the objective's value z.

    The base of the families below. For functions of your own, use `Custom`.
    """

    _family: ClassVar[int]  # The position in the C++ enumeration.

    def __init__(self) -> None:
        raise TypeError(
            "Generators is only a base: use a family such as Sinusoidal(), or Custom(f)"
        )

    def __post_init__(self: Any) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type is float:
                object.__setattr__(self, field.name, as_number(field.name, value))
            elif field.name == "domain":
                object.__setattr__(self, field.name, _as_domain(value))
        self.target(1)  # Checks the parameters without calling any function.

    def _parameters(self) -> dict[str, Any]:
        return vars(self)

    def _native(self) -> _native.Generators:
        given = self._parameters().get
        f, g, r = (_returning_float(name, given(name)) for name in "fgr")
        a, b, c, phase = given("a", 1.0), given("b", 1.0), given("c", 0.0), given("phase", 0.0)
        origin, (low, high) = given("origin", 1.0), given("domain", _EVERYWHERE)
        return _native.Generators(self._family, a, b, c, phase, f, g, r, origin, low, high)

    def _evaluate(self, row: int, z: ArrayLike) -> Any:
        values = as_floats("z", z, finite=False)
        return self._native().evaluate(values.ravel())[row].reshape(values.shape)[()]

    def f(self, z: ArrayLike) -> Any:
        """Evaluate the first function, elementwise."""
        return self._evaluate(0, z)

    def g(self, z: ArrayLike) -> Any:
        """Evaluate the second function, elementwise."""
        return self._evaluate(1, z)

    def target(self, n: int, coupling: ArrayLike | None = None) -> FloatArray:
        """Build an area matrix with which the pair satisfies (14).

        Parameters
        ----------
        n : int
            The number of variables.
        coupling : array_like, shape (n, n), optional
            The matrix Q of the family's target, if it has one. It must be skew-symmetric and is
            zero by default, except for `Circular`.

        Returns
        -------
        ndarray, shape (2n, 2n)

        Examples
        --------
        >>> from pydfo import maps
        >>> maps.Sinusoidal().target(1)
        array([[ 0., -1.],
               [ 1.,  0.]])
        """
        matrix = np.empty((0, 0)) if coupling is None else as_matrix("coupling", coupling)
        return self._native().target(as_count("n", n), matrix)


@dataclass(frozen=True)
class Sinusoidal(Generators):
    """The family (31): f = sin(t) / sqrt(a) and g = cos(t) / sqrt(b), t = sqrt(ab) z + phase.

    Its target is [[aQ, -I], [I, bQ]]. The defaults give the sine, the cosine and the target (30).

    Examples
    --------
    >>> print(Sinusoidal(b=4).g(0))
    0.5
    """

    _family = 0
    a: float = 1.0
    b: float = 1.0
    phase: float = 0.0


@dataclass(frozen=True)
class Hyperbolic(Generators):
    """The family (32): f = cosh(t) / sqrt(a) and g = -sinh(t) / sqrt(b), t = sqrt(ab) z + phase.

    Its target is [[aQ, -I], [I, -bQ]].

    Examples
    --------
    >>> print(Hyperbolic(a=4).f(0))
    0.5
    """

    _family = 1
    a: float = 1.0
    b: float = 1.0
    phase: float = 0.0


@dataclass(frozen=True)
class ConstantLinear(Generators):
    """The family (33): f = sqrt(a) and g = -z / sqrt(a). Its target is [[Q, -I], [I, 0]].

    Examples
    --------
    >>> ConstantLinear(a=4).g([2, 6])
    array([-1., -3.])
    """

    _family = 2
    a: float = 1.0


@dataclass(frozen=True)
class LinearConstant(Generators):
    """The family (34): f = z / sqrt(a) and g = sqrt(a). Its target is [[0, -I], [I, Q]].

    Examples
    --------
    >>> LinearConstant(a=4).f([2, 6])
    array([1., 3.])
    """

    _family = 3
    a: float = 1.0


@dataclass(frozen=True)
class Exponential(Generators):
    """The family (35): f = exp(-az / 2) / sqrt(a) and g = -exp(az / 2) / sqrt(a).

    Its target is [[0, -I - Q], [I - Q, 0]].

    Examples
    --------
    >>> print(Exponential(a=4).g(0))
    -0.5
    """

    _family = 4
    a: float = 1.0


@dataclass(frozen=True)
class Elliptic(Generators):
    """The family (36): f = sqrt(b) sin(t) / w and g = (cos(t) + c sin(t) / w) / sqrt(b).

    Here w = sqrt(ab - c**2), which must be positive, and t = wz + phase. Its target is
    [[aQ, -I - cQ], [I - cQ, bQ]]. The paper prints g without its second term.

    Examples
    --------
    >>> print(Elliptic(a=1, b=4, c=1).g(0))
    0.5
    """

    _family = 5
    a: float = 1.0
    b: float = 1.0
    c: float = 0.0
    phase: float = 0.0


@dataclass(frozen=True)
class Spiral(Generators):
    """The family (37): f = sqrt(r) sin(t) and g = sqrt(r) cos(t), for a positive function r(z).

    Here t = a log(r) / 2 + integral(1 / r) + phase. Its target is [[aI, -I], [I, aI]], so `a` must
    have the sign of ``2 * alpha[1] - sum(alpha)**2``; the default suits ``alpha=(1, 0)``. `origin`
    and `domain` are as for `Custom`.

    Examples
    --------
    >>> pair = Spiral(lambda z: 1 + z * z)
    >>> print(round(pair.f(2) ** 2 + pair.g(2) ** 2, 12))
    5.0
    """

    _family = 6
    r: Function
    a: float = -1.0
    phase: float = 0.0
    _: KW_ONLY
    origin: float = 1.0
    domain: tuple[float, float] = _EVERYWHERE


@dataclass(frozen=True)
class Circular(Generators):
    """The family (38): f = sin(bz + phase) / sqrt(b) and g = cos(bz + phase) / sqrt(b).

    Its target is [[Q, -I], [I, Q]] for any Q, and (39) if Q is diagonal. The default, Q = -I, suits
    ``alpha=(1, 0)``.

    Examples
    --------
    >>> Circular().target(1, coupling=[[-0.5]])
    array([[-0.5, -1. ],
           [ 1. , -0.5]])
    """

    _family = 7
    b: float = 1.0
    phase: float = 0.0


@dataclass(frozen=True)
class Logarithmic(Generators):
    """The family (45): f = sqrt(z) sin(gain log z) and g = sqrt(z) cos(gain log z), for z >= 0.

    The dither dies away with the objective, so a minimum of value 0 is reached exactly. With the
    coordinate sequence a period steps by h times `gain` times the gradient; with ``alpha=(1, 0)``
    the factor is gain + 1/2. Its target is (30) divided by the gain, which cancels the factor.

    Examples
    --------
    >>> print(Logarithmic(gain=3).g(1))
    1.0
    """

    _family = 8
    gain: float = 1.0

    def _parameters(self) -> dict[str, Any]:
        return {"b": self.gain}


@dataclass(frozen=True, init=False, repr=False)
class Custom(Generators):
    """Your own pair, or your own f with g = -f integral(1 / f**2) as in (30).

    Its target is [[0, -I], [I, 0]]. The functions take and return one number.

    Parameters
    ----------
    f : callable
    g : callable, optional
        Without it the integral is computed, through any simple zeros of f.
    origin : float
        Where the integral starts, and near which (14) is checked. To derive g, f must not vanish
        there, and the objective's values must be within some thousands of oscillations of f.
    domain : (float, float)
        The functions are called in this interval only. The pair is NaN outside it.

    Examples
    --------
    >>> import math
    >>> pair = Custom(math.sin, origin=math.pi / 2)
    >>> math.isclose(pair.g(10), math.cos(10))
    True
    """

    _family = 9
    functions: tuple[Function, Function | None]
    origin: float
    domain: tuple[float, float]

    def __init__(
        self,
        f: Function,
        g: Function | None = None,
        *,
        origin: float = 1.0,
        domain: tuple[float, float] = _EVERYWHERE,
    ) -> None:
        vars(self).update(functions=(f, g), origin=origin, domain=domain)
        self.__post_init__()

    def _parameters(self) -> dict[str, Any]:
        return vars(self) | dict(zip("fg", self.functions, strict=True))

    def __repr__(self) -> str:
        f, g = self.functions
        return f"Custom({f!r}, {g!r}, origin={self.origin}, domain={self.domain})"


def minimal_coupling(n: int) -> FloatArray:
    """Build the matrix Q of Remark 8, which gives `Sinusoidal` the shortest period of all.

    Parameters
    ----------
    n : int
        The number of variables. The period is n + 1 if it is even, and n + 2 if it is odd.

    Returns
    -------
    ndarray, shape (n, n)

    Examples
    --------
    >>> from pydfo import maps
    >>> maps.shortest_period(maps.Sinusoidal().target(10, maps.minimal_coupling(10)))
    11
    """
    return _native.minimal_coupling(as_count("n", n))
