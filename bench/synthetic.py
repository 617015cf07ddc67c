"""Made-up problems with a known minimum: the `large` and `synthetic` suites.

Each is a shape, least at z = 0 where it is 0, seen through a change of variables
z = A (x - x_best) / units. A may rotate and stretch; `units` scales variables badly.
"""

import zlib
from functools import cache

import numpy as np

from bench.problem import Problem


def _bowl(z):
    return z.dot(z)


def _quartic(z):
    squares = z * z
    return squares.dot(squares) + 0.01 * squares.sum()


def _valley(z):
    """Rosenbrock's chain, with the minimum moved to the origin."""
    head = z[:-1]
    across = z[1:] - head * (head + 2)
    return 100 * across.dot(across) + head.dot(head)


def _springs(z):
    """A chain of stiffening springs, tied to the ground at one end."""
    strain = z[1:] - z[:-1]
    return (np.cosh(strain) - 1).sum() + z[0] ** 2


def _soft_maximum(z):
    return np.logaddexp.reduce(np.concatenate((z, -z))) - np.log(2 * len(z))


def _huber(z):
    return (np.sqrt(1 + z * z) - 1).sum()


def _lopsided(z):
    """Exponential on one side and linear on the other, as a Poisson likelihood is."""
    return (np.expm1(z) - z).sum()


def _funnel(z):
    return np.log1p(z.dot(z))


def _well(z):
    """Flat far from the minimum."""
    return -10 * np.expm1(-z.dot(z) / (2 * len(z)))


def _powers(z):
    return (np.abs(z) ** np.linspace(2, 6, len(z))).sum()


def _ripples(z):
    """A bowl whose curvature changes sign, with one minimum."""
    return z.dot(z) + 0.25 * (1 - np.cos(5 * z)).sum()


def _spiral(z):
    """A valley that winds round the minimum, in the first two variables."""
    angle = np.sqrt(z.dot(z))
    across = z[0] * np.cos(angle) + z[1] * np.sin(angle)
    return 30 * across**2 + angle**2


def _absolute(z):
    return np.abs(z).sum()


def _largest(z):
    return np.abs(z).max()


def _cone(z):
    return np.sqrt(z.dot(z))


def _ridge(z):
    """Smooth but for one crease through the minimum."""
    return z.dot(z) + 3 * abs(z[0])


def _two_sided(z):
    """Curvature that jumps a hundredfold at the minimum."""
    return _bowl(np.where(z > 0, 10 * z, z))


def disguise(
    shape, n, *, rotate=True, condition=1.0, spread=1.0, height=1.0, f_best=0.0
) -> Problem:
    """`condition` is that of A'A; `spread` is the ratio of the largest unit to the smallest."""
    name = f"{shape.__name__[1:]}_{n}"
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    axes = np.linalg.qr(rng.normal(size=(n, n)))[0] if rotate else np.eye(n)
    units = rng.permutation(np.geomspace(spread**-0.5, spread**0.5, n))
    matrix = np.geomspace(1, condition**0.5, n)[:, None] * axes / units
    x0 = units * rng.choice([-1, 1], n) * rng.uniform(0.5, 2, n)
    x_best = x0 + units * rng.uniform(-1.5, 1.5, n)
    return Problem(
        name, lambda x: height * float(shape(matrix.dot(x - x_best))) + f_best, x0, f_best
    )


@cache
def large() -> tuple[Problem, ...]:
    """Five scalable problems at n = 50 and at n = 200."""
    return tuple(
        problem
        for n in (50, 200)
        for problem in (
            disguise(_bowl, n, condition=1e3),
            disguise(_quartic, n, condition=10),
            disguise(_valley, n, rotate=False),
            disguise(_springs, n, rotate=False),
            disguise(_huber, n, condition=100, f_best=1.0),
        )
    )


@cache
def problems() -> tuple[Problem, ...]:
    """Problems unlike Moré and Wild's, by increasing n."""
    return (
        disguise(_spiral, 2, condition=4),
        disguise(_largest, 2, condition=10, height=20),
        disguise(_lopsided, 2, condition=10, spread=1e6, f_best=-3.0),
        disguise(_well, 3, condition=10, f_best=-10.0),
        disguise(_ridge, 3, condition=100),
        disguise(_bowl, 4, condition=1e8, height=1e-3),
        disguise(_absolute, 4, condition=10, f_best=1.0),
        disguise(_funnel, 5, condition=1e3, height=5),
        disguise(_valley, 5, spread=1e4),
        disguise(_soft_maximum, 6, condition=100, height=10, f_best=2.0),
        disguise(_two_sided, 6),
        disguise(_cone, 7, condition=100, height=3),
        disguise(_ripples, 8, condition=10),
        disguise(_huber, 8, condition=1e4, spread=1e3),
        disguise(_powers, 9, height=100),
        disguise(_bowl, 10, condition=1e5, f_best=50.0),
        disguise(_springs, 10, rotate=False, spread=1e5, height=10),
        disguise(_absolute, 12, rotate=False, condition=100),
        disguise(_lopsided, 12, condition=10, height=0.1),
        disguise(_quartic, 15, condition=100, spread=100),
        disguise(_valley, 16),
        disguise(_ridge, 20, condition=10, f_best=-5.0),
        disguise(_soft_maximum, 20, condition=30, height=100),
        disguise(_huber, 25, condition=100),
        disguise(_bowl, 30, condition=1e4, height=0.01),
    )
