"""Noise-free functions with one minimum, from which the untidy problems are made."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Function = Callable[[np.ndarray], float]
Warp = Callable[[np.ndarray], np.ndarray]

WORST_CONDITION = 10.0  # the tidy suites test ill-conditioning; here it would hide the kind


# A shape is 0 at z = 0, and rises along every ray from there. Starts lie at |z| = 1.


def _quadratic(z: np.ndarray) -> float:
    return z.dot(z)


def _well(z: np.ndarray) -> float:
    """Flattens out, at 1.4 times its value at the start."""
    return -math.expm1(-1.25 * z.dot(z))


def _skewed(z: np.ndarray) -> float:
    """exp(u) - u - 1 in each variable: steep on one side and straight on the other."""
    u = 1.5 * math.sqrt(len(z)) * z
    # The exponential stops before it overflows, and the rise goes on along a line.
    capped = np.minimum(u, 200.0)
    return (np.expm1(capped) * (1 + u - capped) - capped).sum()


def _kinked(z: np.ndarray) -> float:
    """A bowl whose gradient jumps at the minimum, along a third of its axes."""
    return z.dot(z) + sum(map(abs, z[::3].tolist()))


SHAPES: dict[str, Function] = {
    "quadratic": _quadratic,
    "well": _well,
    "skewed": _skewed,
    "kinked": _kinked,
}


@dataclass(frozen=True, eq=False)
class Landscape:
    """A function `fun` that is 1 at `x0` and least, 0, at `x_best`.

    `z` maps x to the variables of the shape. `distances` is the typical way from `x0` to `x_best`
    in each variable, or in its logarithm if `logarithmic`.
    """

    fun: Function
    z: Warp
    x0: np.ndarray
    x_best: np.ndarray
    distances: np.ndarray
    logarithmic: bool = False


def normalised(fun: Function, x0: np.ndarray) -> Function:
    """`fun` over its value at `x0`."""
    start = float(fun(x0))
    return lambda x: float(fun(x)) / start


@dataclass(frozen=True)
class Draw:
    """The random choices that make one problem.

    The problems of a kind have the `variant`s 0, 1, 2, ... in random order. A choice made by
    `variant` thus takes each of its alternatives equally often, whatever the seed.
    """

    rng: np.random.Generator
    shape: Function
    n: int
    variant: int

    def between(self, low: float, high: float) -> float:
        """A number whose logarithm is uniform."""
        return low * (high / low) ** self.rng.random()

    def signed(self, low: float, high: float) -> np.ndarray:
        """n numbers of either sign, with sizes from `low` to `high`."""
        return self.rng.choice([-1, 1], self.n) * self.rng.uniform(low, high, self.n)

    def units(self) -> np.ndarray:
        """The size of each variable: within a factor of 4 of each other, and of 10 from 1."""
        return self.between(0.2, 5) * 2 ** self.rng.uniform(-1, 1, self.n)

    def rotation(self) -> np.ndarray:
        return np.linalg.qr(self.rng.normal(size=(self.n, self.n)))[0]

    def landscape(self, *, rotate: bool = True) -> Landscape:
        """The shape with an ordinary start: about as large as the way to the minimum."""
        units = self.units()
        x0 = units * self.signed(0.5, 2)
        return self.linear(x0, x0 + units * self.signed(0.5, 1.5), units, rotate=rotate)

    def linear(
        self, x0: np.ndarray, x_best: np.ndarray, units: np.ndarray, *, rotate: bool = True
    ) -> Landscape:
        """The shape, stretched and rotated in x / `units`."""
        return self._warped(lambda x: x - x_best, x0, x_best, units, units, rotate=rotate)

    def positive(self, x0: np.ndarray, x_best: np.ndarray, warp: Warp = np.log) -> Landscape:
        """The shape in warp(x / `x_best`), where `warp` rises and is 0 at 1."""
        distances = np.full(self.n, np.abs(np.log(x0 / x_best)).mean())
        return self._warped(
            lambda x: warp(x / x_best), x0, x_best, np.ones(self.n), distances, logarithmic=True
        )

    def _warped(
        self,
        offset: Warp,
        x0: np.ndarray,
        x_best: np.ndarray,
        units: np.ndarray,
        distances: np.ndarray,
        *,
        rotate: bool = True,
        logarithmic: bool = False,
    ) -> Landscape:
        stretch = np.geomspace(1, math.sqrt(self.between(1, WORST_CONDITION)), self.n)
        matrix = stretch[:, None] * (self.rotation() if rotate else np.eye(self.n)) / units
        matrix /= np.linalg.norm(matrix @ offset(x0))
        shape = self.shape

        def z(x: np.ndarray) -> np.ndarray:
            return matrix.dot(offset(x))

        fun = normalised(lambda x: shape(z(x)), x0)
        return Landscape(fun, z, x0, x_best, distances, logarithmic)
