"""Made-up problems that no smooth local model fits: the `kinked`, `edges` and `minima` suites.

Each is a shape, least at z = 0 where it is 0, seen through a change of variables.
"""

import math
import zlib
from functools import cache

import numpy as np

from bench.problem import Problem
from bench.synthetic import disguise


def _pieces(z):
    """The greatest of n + 1 planes and a bowl, as in a minimax design."""
    return max(z.max(), -z.sum()) + 0.1 * z.dot(z)


def _deviations(z):
    """A fit by least absolute deviations."""
    return np.abs(z).sum() + 0.5 * np.abs(z[1:] + z[:-1]).sum()


def _lasso(z):
    """Half of the variables end on a kink."""
    return z.dot(z) + 0.5 * z.sum() ** 2 + 2 * np.abs(z[::2]).sum()


def _hinges(z):
    """An exact penalty for constraints on a third of the variables."""
    held = z[::3]
    return 0.5 * z.dot(z) - held.sum() + 5 * np.maximum(held, 0).sum()


def _crease(z):
    """A curved crease."""
    return 4 * abs(z[0] - 0.5 * z[1] ** 2) + z[1:].dot(z[1:])


def _worst_square(z):
    return (z * z).max()


@cache
def kinked() -> tuple[Problem, ...]:
    """Convex or nearly so, with a gradient that jumps at the minimum."""
    shapes = (_pieces, _deviations, _lasso, _hinges, _crease, _worst_square)
    return tuple(disguise(shape, n, condition=10) for n in (3, 6, 10) for shape in shapes)


# Each of these falls as z[0] grows, and has no value beyond an edge through z = 0.


def _slope(z):
    return z.dot(z) - 2 * z[0]


def _plane(z):
    return _slope(z) if z[0] <= 0 else math.nan


def _ball(z):
    """Defined within a ball."""
    return _slope(z) if z.dot(z) + 12 * z[0] <= 0 else math.nan


def _hole(z):
    """Defined outside a ball."""
    return _slope(z) if z.dot(z) - 4 * z[0] >= 0 else math.nan


def _corner(z):
    return _slope(z) - z[1] if max(z[0], z[1]) <= 0 else math.nan


def _slab(z):
    """A failing layer lies across the way to a minimum that is nowhere near an edge."""
    return math.nan if -0.6 < z[0] < -0.4 else z.dot(z)


def _start_inside(shape, n: int) -> Problem:
    """The shape, stretched and rotated, with a start on the near side of the edge."""
    rng = np.random.default_rng(zlib.crc32(f"{shape.__name__}{n}".encode()))
    axes = np.geomspace(1, 3, n)[:, None] * np.linalg.qr(rng.normal(size=(n, n)))[0]
    x0 = rng.choice([-1, 1], n) * rng.uniform(0.5, 2, n)
    z0 = np.concatenate(([-2, -1], rng.uniform(-1, 1, n - 2)))
    return Problem(f"{shape.__name__[1:]}_{n}", lambda x: float(shape(axes @ (x - x0) + z0)), x0, 0)


@cache
def edges() -> tuple[Problem, ...]:
    """Objectives that fail in a region which the solver is not told about."""
    shapes = (_plane, _ball, _hole, _corner, _slab)
    return tuple(_start_inside(shape, n) for n in (2, 5, 10) for shape in shapes)


def _washboard(z):
    """Shallow ripples on a bowl."""
    return z.dot(z) + 0.3 * (1 - np.cos(8 * z)).sum()


def _egg_box(z):
    """Rastrigin's function, at a third of its usual size."""
    return 9 * z.dot(z) + 10 * (1 - np.cos(6 * math.pi * z)).sum()


def _dimpled_funnel(z):
    """Ackley's function, at a tenth of its usual size."""
    radius, ripple = 10 * math.sqrt(z.dot(z) / len(z)), np.cos(20 * math.pi * z).mean()
    return 20 - 20 * math.exp(-0.2 * radius) + math.e - math.exp(ripple)


def _double_wells(z):
    """Each variable has a second, higher well near z = 1.4."""
    return (z * z * ((z - 1.5) ** 2 + 0.1)).sum()


def _terraces(z):
    return np.floor(8 * np.abs(z)).sum() + 0.01 * z.dot(z)


def _tones(z):
    """A fit of frequencies to a signal."""
    return (1 - np.sinc(2 * z)).sum() + 0.02 * z.dot(z)


@cache
def minima() -> tuple[Problem, ...]:
    """Many local minima, and no bounds to say where the lowest lies."""
    shapes = (_washboard, _egg_box, _dimpled_funnel, _double_wells, _terraces, _tones)
    return tuple(disguise(shape, n, condition=2) for n in (2, 4, 8) for shape in shapes)
