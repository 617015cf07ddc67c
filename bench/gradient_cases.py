"""Functions with known gradients, for the benchmarks of derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from bench import more_wild


@dataclass(frozen=True, eq=False)
class Case:
    """A noise-free function, a point, the gradient there, and a typical move in each variable."""

    name: str
    fun: Callable[[np.ndarray], float]
    x: np.ndarray
    gradient: np.ndarray
    scale: np.ndarray

    @property
    def size(self) -> float:
        return abs(self.fun(self.x))

    def noisy(self, noise: float, rng: np.random.Generator) -> Callable[[np.ndarray], float]:
        return lambda x: self.fun(x) + noise * rng.standard_normal()

    def digits(self, estimate: np.ndarray) -> float:
        """Correct digits in the norm that weighs each variable by its scale, from 0 to 16."""
        error = np.linalg.norm((estimate - self.gradient) * self.scale)
        relative = error / np.linalg.norm(self.gradient * self.scale)
        return float(-np.log10(max(relative, 1e-16))) if relative < 1 else 0.0


def _eighth_order(fun, x, steps):
    weights = {1: 4 / 5, 2: -1 / 5, 3: 4 / 105, 4: -1 / 280}
    return np.array([
        sum(w * (fun(x + k * move) - fun(x - k * move)) for k, w in weights.items()) / step
        for move, step in zip(np.diag(steps), steps, strict=True)
    ])  # fmt: skip


@cache
def more_wild_cases() -> tuple[Case, ...]:
    """The 53 functions at their starts, with gradients good to about 11 digits."""
    cases = []
    for problem in more_wild.problems():
        scale = np.where(problem.x0 == 0, 1, abs(problem.x0))
        gradient = _eighth_order(problem.fun, problem.x0, 1e-3 * scale)
        cases.append(Case(problem.name, problem.fun, problem.x0, gradient, scale))
    return tuple(cases)


# Functions of order 1 on variables of order 1. They take complex arguments.
_SHAPES = {
    "waves": lambda u, a: 2 + np.sin(3 * a @ u).sum(),
    "exponentials": lambda u, a: np.exp(2 * a @ u).sum(),
    "bumps": lambda u, a: (1 / (1 + 9 * (a @ u) ** 2)).sum(),
    "sigmoids": lambda u, a: 3 + np.tanh(4 * a @ u).sum(),
    "soft maximum": lambda u, a: np.log(np.exp(4 * a @ u).sum() + 1),
    "cone": lambda u, a: np.sqrt(0.01 + (a @ u) @ (a @ u)),
    "quartic": lambda u, a: 1 + ((a @ u) ** 4 + u**2).sum(),
    "Rastrigin": lambda u, a: (u**2 + 1 - np.cos(2 * np.pi * u)).sum(),
    "Gaussian": lambda u, a: np.exp(-2 * (a @ u) @ (a @ u)),
    "power law": lambda u, a: np.prod((u * u) ** (a[0] / 2)),
}


def _coordinates(kind: str, u: np.ndarray, rng: np.random.Generator):
    """The point x at which the shape's variables are `u`, and the scales: dx = scale du."""
    n = u.size
    if kind == "unit":
        return u, np.ones(n)
    if kind == "rescaled":  # x is as large as its scale, anywhere from 1e-9 to 1e9
        scale = 10 ** rng.uniform(-9, 9, n)
        return u * scale, scale
    if kind == "offset":  # x is up to a million scales from 0
        return 10 ** rng.uniform(0, 6, n), np.ones(n)
    if kind == "near zero":  # x is small by chance
        return u * 10 ** rng.uniform(-12, 0, n), np.ones(n)
    return np.zeros(n), 10 ** rng.uniform(-4, 1, n)  # x says nothing of the scale


SCALINGS = ("unit", "rescaled", "offset", "near zero", "at zero")


def scaled_cases(kind: str, seed: int = 0, sizes: tuple[int, ...] = (1, 3, 6)) -> list[Case]:
    """Ten shapes at each size, in one of the `SCALINGS`, with exact gradients."""
    rng = np.random.default_rng([seed, SCALINGS.index(kind)])
    cases = []
    for name, shape in _SHAPES.items():
        for n in sizes:
            a = rng.uniform(0.5, 1.5, (n, n)) * rng.choice([-1, 1], (n, n)) / np.sqrt(n)
            u = rng.uniform(0.1, 0.8, n) * rng.choice([-1, 1], n)
            x, scale = _coordinates(kind, u, rng)

            def fun(y, shape=shape, a=a, u=u, x=x, scale=scale):
                return shape(u + (y - x) / scale, a)

            slopes = np.array([shape(u + 1e-30j * axis, a).imag for axis in np.eye(n)]) / 1e-30
            cases.append(Case(f"{name} {n}", fun, x, slopes / scale, scale))
    return cases
