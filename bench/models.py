"""The two sensitivity problems of Lengyel, Parpas, Kantas and Jennings, with exact derivatives.

Both come from section 6.2 of "Curvature Aligned Simplex Gradient".
"""

from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np


@dataclass(frozen=True, eq=False)
class Model:
    """A noise-free function, its derivatives, and the noise and the box of the experiment."""

    name: str
    fun: Callable[[np.ndarray], float]
    gradient: Callable[[np.ndarray], np.ndarray]
    hessian: Callable[[np.ndarray], np.ndarray]
    noise: float
    lower: np.ndarray
    upper: np.ndarray
    steps: tuple[float, ...]  # The values of h among which the paper chooses.

    @property
    def n(self) -> int:
        return len(self.lower)

    def points(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Points drawn uniformly from the box, shape (count, n)."""
        return rng.uniform(self.lower, self.upper, (count, self.n))

    def noisy(self, rng: np.random.Generator) -> Callable[[np.ndarray], float]:
        return lambda x: self.fun(x) + self.noise * rng.standard_normal()


def ackley(x):
    radius = np.sqrt(x @ x / x.size)
    return 20 + np.e - 20 * np.exp(-0.2 * radius) - np.exp(np.cos(2 * np.pi * x).sum() / x.size)


def _ackley_parts(x):
    """The radius, both exponentials, and the gradients of the radius and of the mean cosine."""
    radius = np.sqrt(x @ x / x.size)
    bowl, waves = 4 * np.exp(-0.2 * radius), np.exp(np.cos(2 * np.pi * x).mean())
    return radius, bowl, waves, x / (x.size * radius), -2 * np.pi * np.sin(2 * np.pi * x) / x.size


def ackley_gradient(x):
    _, bowl, waves, outward, ripple = _ackley_parts(x)
    return bowl * outward - waves * ripple


def ackley_hessian(x):
    radius, bowl, waves, outward, ripple = _ackley_parts(x)
    radial = np.eye(x.size) / (x.size * radius) - (0.2 + 1 / radius) * np.outer(outward, outward)
    bend = np.diag(4 * np.pi**2 * np.cos(2 * np.pi * x) / x.size) - np.outer(ripple, ripple)
    return bowl * radial + waves * bend


COLON_PARAMETERS = {
    "alpha1": 0.1,
    "alpha2": 0.3,
    "alpha3": 0.69,
    "beta1": 0.1,
    "beta2": 0.3,
    "beta3": 0.397,
    "gamma": 0.139,
    "k0": 0.1,
    "c1": 0.0003,
    "m0": 0.1,
    "m1": 0.0004,
}
_EULER_STEP, _EULER_STEPS = 0.01, 10_000

# The stem cells' equation involves neither of the other two populations, and the parameters only
# through (alpha3 - alpha1 - alpha2, k0, m0) = _REDUCE @ x.
_REDUCE = np.zeros((3, 11))
_REDUCE[0, :3] = -1, -1, 1
_REDUCE[1, 7] = _REDUCE[2, 9] = 1


@numba.njit(error_model="numpy")
def _stem_cells(growth, k0, m0):
    cells = 1.0
    for _ in range(_EULER_STEPS):
        cells += _EULER_STEP * cells * (growth - k0 * cells / (1 + m0 * cells))
    return cells


@numba.njit(error_model="numpy")
def _stem_cell_gradient(growth, k0, m0):
    """The Euler scheme differentiated step by step. It takes complex arguments."""
    by_growth = by_k0 = by_m0 = 0 * growth
    cells = 1 + by_growth
    for _ in range(_EULER_STEPS):
        share = cells / (1 + m0 * cells)
        carry = 1 + _EULER_STEP * (growth - k0 * share * (2 - m0 * share))
        by_growth = carry * by_growth + _EULER_STEP * cells
        by_k0 = carry * by_k0 - _EULER_STEP * cells * share
        by_m0 = carry * by_m0 + _EULER_STEP * k0 * cells * share * share
        cells += _EULER_STEP * cells * (growth - k0 * share)
    return by_growth, by_k0, by_m0


def colon(x):
    """Stem cells in a colon crypt at day 100, by Euler's method with the paper's step."""
    return _stem_cells(x[2] - x[0] - x[1], x[7], x[9])


def colon_gradient(x):
    return np.real(_stem_cell_gradient(*(_REDUCE @ x + 0j))) @ _REDUCE


def colon_hessian(x):
    """Complex-step derivatives of the gradient, which are exact to rounding."""
    tiny = 1e-30
    rows = [np.imag(_stem_cell_gradient(*(_REDUCE @ x + 1j * tiny * axis))) for axis in np.eye(3)]
    hessian = _REDUCE.T @ np.array(rows) @ _REDUCE / tiny
    return (hessian + hessian.T) / 2


_NOMINAL = np.array(list(COLON_PARAMETERS.values()))

ACKLEY = Model(
    "Ackley",
    ackley,
    ackley_gradient,
    ackley_hessian,
    noise=1e-5,
    lower=np.full(8, -0.5),
    upper=np.full(8, 0.5),
    steps=(0.1, 0.05, 0.01),
)
COLON = Model(
    "colon",
    colon,
    colon_gradient,
    colon_hessian,
    noise=1e-3,
    lower=0.9 * _NOMINAL,
    upper=1.1 * _NOMINAL,
    steps=(3.16e-4, 1e-3, 3.16e-3, 1e-2, 3.16e-2, 1e-1),
)
