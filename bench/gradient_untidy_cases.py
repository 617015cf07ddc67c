"""Objectives whose noise is not a tidy Gaussian, each with the exact gradient of its mean.

Every kind is a function of a generator, which draws one problem of that kind and then its noise.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np


@dataclass(frozen=True, eq=False)
class Problem:
    fun: Callable[[np.ndarray], float]
    x: np.ndarray
    gradient: np.ndarray


def _pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def _slopes(mean, x):
    return np.array([mean(x + 1e-30j * axis).imag for axis in np.eye(x.size)]) / 1e-30


def _smooth(rng):
    """A function between 0 and 1 that takes complex arguments, and a point on its flank."""
    n = rng.integers(1, 4)
    a = rng.uniform(0.5, 1.5, n) * rng.choice([-1, 1], n)
    x = rng.uniform(0.2, 1.5, n) * rng.choice([-1, 1], n)
    shape = _pick(
        rng,
        lambda t: (1 + np.tanh(t / 2)) / 2,
        lambda t: np.exp(-t * t / 2),
        lambda t: 0.5 + 0.4 * np.sin(t),
        lambda t: 1 / (1 + t * t),
    )
    shift = _pick(rng, -1, 1) * rng.uniform(0.4, 1.2) - a @ x
    return lambda y: shape(a @ y + shift), x


def gaussian(rng):
    mean, x = _smooth(rng)
    noise = 10 ** rng.uniform(-3, 0)
    return Problem(lambda y: mean(y) + noise * rng.normal(), x, _slopes(mean, x))


def bernoulli(rng):
    mean, x = _smooth(rng)
    top, unit = _pick(rng, 1, 1, 0.2), _pick(rng, 1, 1, 0.01, 100)
    return Problem(
        lambda y: float(rng.random() < top * mean(y / unit)),
        x * unit,
        top * _slopes(mean, x) / unit,
    )


def counts(rng):
    mean, x = _smooth(rng)
    rate = 10 ** rng.uniform(-0.3, 2)
    return Problem(lambda y: float(rng.poisson(rate * mean(y))), x, rate * _slopes(mean, x))


def varying(rng):
    """The noise depends on x, and may vanish there."""
    mean, x = _smooth(rng)
    noise = 10 ** rng.uniform(-3, -1)
    law = _pick(
        rng,
        lambda t: np.exp(np.clip(3 * t.sum(), -20, 20)),
        lambda t: 1 + 30 * t @ t,
        lambda t: 10 * np.abs(t).sum(),
        lambda t: 1 + 10 * (t[0] > 0.05),
    )
    return Problem(lambda y: mean(y) + noise * law(y - x) * rng.normal(), x, _slopes(mean, x))


def skewed(rng):
    mean, x = _smooth(rng)
    share = _pick(rng, 1, 0.1, 0.01)
    draw = _pick(rng, rng.exponential, lambda: rng.lognormal(-0.5), lambda: rng.chisquare(1))
    return Problem(lambda y: mean(y) * (1 + share * (draw() - 1)), x, _slopes(mean, x))


def heavy_tailed(rng):
    """Student's t, Pareto's, or rare large values that carry half of the mean."""
    mean, x = _smooth(rng)
    noise = 10 ** rng.uniform(-3, -1)
    fun = _pick(
        rng,
        lambda y: mean(y) + noise * rng.standard_t(2.5),
        lambda y: mean(y) * (1 + noise * (1.5 * rng.pareto(2.5) - 1)),
        lambda y: mean(y) * (0.5 + 5 * (rng.random() < 0.1)) + noise * rng.normal(),
    )
    return Problem(fun, x, _slopes(mean, x))


def drifting(rng):
    mean, x = _smooth(rng)
    noise, calls, walk = 10 ** rng.uniform(-4, -2), count(), [0.0]
    rate = _pick(rng, -1, 1) * noise * 10 ** rng.uniform(-2, 1)

    def wander(_):
        walk[0] += rate * rng.normal()
        return walk[0]

    level = _pick(
        rng,
        lambda t: rate * t,
        lambda t: rate * t,
        lambda t: 100 * rate * np.exp(-t / 100),
        lambda t: 50 * rate * np.sin(t / 50),
        wander,
    )
    return Problem(
        lambda y: mean(y) + noise * rng.normal() + level(next(calls)), x, _slopes(mean, x)
    )


def cancelling(rng):
    """A quotient whose numerator has lost 7 to 14 of its digits. The slope is from its series."""
    quotient, slope, order = _pick(
        rng,
        (lambda t: (1 - np.cos(t)) / t**2, lambda t: -t / 12, 2),
        (lambda t: (np.exp(t) - 1) / t, lambda t: 1 / 2 + t / 3, 1),
        (lambda t: np.log(1 + t) / t, lambda t: -1 / 2 + 2 * t / 3, 1),
        (lambda t: (np.sqrt(1 + t) - 1) / t, lambda t: -1 / 8 + t / 8, 1),
        (lambda t: (t - np.sin(t)) / t**3, lambda t: -t / 60, 2),
        (lambda t: (np.exp(t) - 1 - t) / t**2, lambda t: 1 / 6 + t / 12, 2),
    )
    t, tilt = 10 ** (rng.uniform(-14, -7) / order), _pick(rng, 0, 1, -3)
    if rng.random() < 0.5:
        return Problem(
            lambda y: quotient(y[0]) + tilt * y[0], np.array([t]), np.array([slope(t) + tilt])
        )
    return Problem(
        lambda y: quotient(y[0]) + tilt * y[0] + np.sin(y[1]),
        np.array([t, 0.7]),
        np.array([slope(t) + tilt, np.cos(0.7)]),
    )


def tiny(rng):
    """x is as good as 0, and its scale is 1."""
    mean, at = _smooth(rng)
    x = rng.choice([-1, 1], at.size) * 10 ** rng.uniform(-30, -6, at.size)
    noise = 10 ** rng.uniform(-6, -2)
    return Problem(lambda y: mean(at + y) + noise * rng.normal(), x, _slopes(mean, at + x))


def offset(rng):
    """x is 1e4 to 1e9 times the width of what happens there."""
    mean, at = _smooth(rng)
    width = 10 ** rng.uniform(-1, 2)
    x, noise = width * 10 ** rng.uniform(4, 9, at.size), _pick(rng, 0, 1e-6, 1e-3, 1e-2)
    return Problem(
        lambda y: mean(at + (y - x) / width) + noise * rng.normal(), x, _slopes(mean, at) / width
    )


def staircase(rng):
    """A mean over fixed draws. The gradient is that of the expectation."""
    u, v = rng.normal(size=(2, int(10 ** rng.uniform(2.3, 4.3))))
    x = np.array([rng.uniform(0.2, 1), rng.uniform(0.7, 1.5)])
    z = x[0] / x[1]
    slopes = np.exp(-z * z / 2) / np.sqrt(2 * np.pi) / x[1] * np.array([1, -z])
    return _pick(
        rng,
        Problem(lambda y: np.mean(y[0] + y[1] * u > 0), x, slopes),
        Problem(lambda y: np.mean((1 + v) * (y[0] + y[1] * u > 0)), x, slopes),
        Problem(lambda y: np.mean(np.abs(y[1] * u) < y[0]), x, 2 * slopes),
    )


def failing(rng):
    """A penalty on a tenth of the calls, or beyond a boundary near x."""
    mean, x = _smooth(rng)
    penalty = _pick(rng, np.nan, 99999.0, 1e6, 1e10, 1e25, -1e10, 1e300)
    noise, edge = _pick(rng, 0, 1e-6, 1e-3), x[0] + 10 ** rng.uniform(-4, -1)
    fails = _pick(rng, lambda y: rng.random() < 0.1, lambda y: y[0] > edge)
    return Problem(
        lambda y: penalty if fails(y) else mean(y) + noise * rng.normal(), x, _slopes(mean, x)
    )


def relative(rng):
    """The noise is a share of f, which grows by orders of magnitude within a step of 1."""
    mean, x = _smooth(rng)
    share, steepness = 10 ** rng.uniform(-4, -1), rng.uniform(2, 8)

    def steep(y):
        return np.exp(steepness * mean(y)) * (1 + (y - x) @ (y - x)) ** 3

    return Problem(lambda y: steep(y) * (1 + share * rng.normal()), x, _slopes(steep, x))


def rounded(rng):
    """Noise that repeats: rounding, single precision, or a ripple too fine to resolve."""
    mean, x = _smooth(rng)
    spacing = 10 ** rng.uniform(-9, -2)
    fun = _pick(
        rng,
        lambda y: spacing * np.round(mean(y) / spacing),
        lambda y: float(np.float32(mean(y))),
        lambda y: mean(y) + spacing * np.sin(1e13 * np.sum(y)),
    )
    return Problem(fun, x, _slopes(mean, x))


def wide(rng):
    """x is near 1, and its scale is up to a million."""
    mean, at = _smooth(rng)
    width, noise = 10 ** rng.uniform(1, 6), 10 ** rng.uniform(-5, -2)
    return Problem(
        lambda y: mean(at + (y - at) / width) + noise * rng.normal(), at, _slopes(mean, at) / width
    )


KINDS = {
    kind.__name__: kind
    for kind in (
        gaussian, bernoulli, counts, varying, skewed, heavy_tailed, drifting, cancelling, tiny,
        offset, staircase, failing, relative, rounded, wide,
    )
}  # fmt: skip
