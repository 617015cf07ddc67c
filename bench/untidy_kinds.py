"""The ways in which a problem is untidy: its noise, its failures, or its start and bounds.

Each kind turns a `Draw` into a `Recipe`, in units where the start lies about 1 above the minimum.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from bench.untidy_landscapes import Draw, Function, Landscape, normalised

# One evaluation, given the point, the true mean there and a source of randomness.
Noise = Callable[[np.ndarray, float, Generator], float]


@dataclass(frozen=True, eq=False)
class Recipe:
    """The true mean is `floor` + `landscape.fun`, and NaN where the objective always fails."""

    landscape: Landscape
    noise: Noise | None = None
    floor: float = 0.0
    bounds: np.ndarray | None = None
    drift: Callable[[int], float] | None = None  # what is added to the k-th call
    failure: float = math.nan  # what a failed call returns
    failure_rate: float = 0.0  # of calls that fail at random
    unique: bool = True  # false if other points are as good as `x_best`
    rescale: bool = True  # false if the values are counts


def _box(low: np.ndarray | float, high: np.ndarray | float) -> np.ndarray:
    return np.column_stack(np.broadcast_arrays(low, high)).astype(float)


def _gaussian(draw: Draw) -> Noise:
    """Tidy noise, for the kinds whose trouble lies elsewhere."""
    deviation = draw.between(0.003, 0.05)
    return lambda x, mean, rng: mean + deviation * rng.standard_normal()


def _gaussian_or_none(draw: Draw) -> Noise | None:
    return _gaussian(draw) if draw.variant % 2 else None


def _floor(draw: Draw) -> float:
    return draw.rng.uniform(-3, 3)


# Noise that is not a tidy Gaussian


def _costs(draw: Draw) -> Recipe:
    """Positive variables with a cost like x + 1 / x, open above, times a gamma variate."""
    x_best = draw.units()
    above = draw.rng.random(draw.n) < 0.8
    x0 = x_best * draw.rng.uniform(4, 15, draw.n) ** np.where(above, 1, -1)
    order = draw.between(1, 10)
    return Recipe(
        draw.positive(x0, x_best, lambda ratio: (ratio - 1) / np.sqrt(ratio)),
        lambda x, mean, rng: mean * rng.standard_gamma(order) / order,
        floor=draw.rng.uniform(0.1, 0.4),
        bounds=_box(x_best / draw.between(50, 1000), math.inf),
    )


def _lognormal(draw: Draw) -> Recipe:
    """A lognormal factor. In half of the problems the noise vanishes at the minimum."""
    sigma = draw.rng.uniform(0.6, 1.2)
    return Recipe(
        draw.landscape(),
        lambda x, mean, rng: mean * rng.lognormal(-(sigma**2) / 2, sigma),
        floor=draw.between(0.02, 0.2) * (draw.variant % 2),
    )


def _spikes(draw: Draw) -> Recipe:
    """Some calls come out up to 100 times too large, and the others tie."""
    chance, size = draw.rng.uniform(0.1, 0.5), draw.between(10, 100)

    def noise(x: np.ndarray, mean: float, rng: Generator) -> float:
        spike = size * rng.random() if rng.random() < chance else 0.0
        return mean * (1 + spike) / (1 + chance * size / 2)

    return Recipe(draw.landscape(), noise, floor=draw.between(0.01, 0.1) * (draw.variant % 2))


def _counts(draw: Draw) -> Recipe:
    """The share of one or a few trials that fail, or a Poisson count: repeats are often equal."""
    base = draw.landscape()
    reach = np.abs(base.x_best - base.x0) * draw.rng.uniform(1.2, 2.5, (2, draw.n))
    bounds = _box(base.x_best - reach[0], base.x_best + reach[1]) if draw.variant < 4 else None
    least = draw.between(0.02, 0.15) if draw.variant % 3 else 0.0
    rate, trials = draw.rng.uniform(0.7, 1.5), (1, 1, 5, None)[draw.variant % 4]

    def chance(x: np.ndarray) -> float:
        return -(1 - least) * math.expm1(-rate * base.fun(x))

    def intensity(x: np.ndarray) -> float:
        return min(2 * rate * base.fun(x), 1e15)  # NumPy refuses a much larger one

    def noise(x: np.ndarray, mean: float, rng: Generator) -> float:
        return rng.binomial(trials, min(mean, 1.0)) / trials if trials else float(rng.poisson(mean))

    landscape = replace(base, fun=chance if trials else intensity)
    return Recipe(landscape, noise, floor=least, bounds=bounds, rescale=False)


def _censored(draw: Draw) -> Recipe:
    """Sales limited by stock, from a start with none: no noise there, and ties later."""
    units = draw.units()
    landscape = draw.linear(np.zeros(draw.n), units * draw.rng.uniform(0.5, 1.5, draw.n), units)
    weights, price = draw.rng.uniform(0.7, 1.3) / (draw.n * landscape.x_best), draw.between(1, 3)

    def noise(x: np.ndarray, mean: float, rng: Generator) -> float:
        stock = float(weights.dot(x))  # E min(stock, demand) = 1 - exp(-stock)
        return mean - price * (min(stock, rng.standard_exponential()) + math.expm1(-stock))

    return Recipe(landscape, noise, floor=-1.0, bounds=_box(landscape.x0, math.inf))


def _drift(draw: Draw) -> Recipe:
    """The level falls or rises with every call: steadily, or ever more slowly."""
    rate = draw.between(2e-4, 3e-3) * (-1) ** draw.variant

    def drift(call: int) -> float:
        return rate * (call if draw.variant < 6 else 200 * math.log1p(call / 100))

    return Recipe(draw.landscape(), _gaussian(draw), floor=_floor(draw), drift=drift)


def _swamped(draw: Draw) -> Recipe:
    """A profit with noise larger than the whole gain. Far out, both are exactly 0."""
    base = draw.landscape()
    far = base.fun(base.x_best + 3 * (base.x0 - base.x_best))
    rim, deviation = min(draw.rng.uniform(2, 4), 0.95 * far), draw.rng.uniform(1, 1.5)
    return Recipe(
        replace(base, fun=lambda x: min(base.fun(x), rim)),
        lambda x, mean, rng: mean + deviation * math.sqrt(-mean / rim) * rng.standard_normal(),
        floor=-rim,
    )


def _rare_loss(draw: Draw) -> Recipe:
    """A rare loss that grows beyond the minimum. Discarding it as an outlier leads astray."""
    landscape, usual = draw.landscape(), _gaussian(draw)
    onward, chance = -landscape.z(landscape.x0), draw.rng.uniform(0.08, 0.2)

    def noise(x: np.ndarray, mean: float, rng: Generator) -> float:
        expected_loss = 0.8 * (1 + math.tanh(2 * (onward.dot(landscape.z(x)) - 0.4)))
        return usual(x, mean, rng) + expected_loss * ((rng.random() < chance) / chance - 1)

    return Recipe(landscape, noise, floor=_floor(draw))


# Failures


def _crashes(draw: Draw) -> Recipe:
    """Calls fail at random, and say so by NaN, infinity or one huge number."""
    failures = (math.nan, math.inf, 1e9, 1e12, 1e18, 1e25, 1e100, sys.float_info.max)
    return Recipe(
        draw.landscape(),
        _gaussian(draw) if draw.rng.random() < 0.75 else None,
        floor=_floor(draw),
        failure=failures[draw.variant % len(failures)],
        failure_rate=draw.rng.uniform(0.05, 0.25),
    )


def _penalty(draw: Draw) -> Recipe:
    """A constant penalty beyond a plane. The minimum lies on the plane, pressed against it."""
    base, slope = draw.landscape(), draw.rng.uniform(0.3, 1)
    inward = base.z(base.x0) + 0.8 * draw.rotation()[0]

    def fun(x: np.ndarray) -> float:
        depth = inward.dot(base.z(x))
        return base.fun(x) + slope * depth if depth >= 0 else math.nan

    return Recipe(
        replace(base, fun=normalised(fun, base.x0)),
        _gaussian(draw) if draw.rng.random() < 0.5 else None,
        floor=_floor(draw),
        failure=(1e5, 1e6, 1e8, 1e10, 1e12, 1e16, 1e30, math.inf)[draw.variant % 8],
    )


def _masked(draw: Draw) -> Recipe:
    """`numpy.ma.masked` unless x > 0, with no bounds to say so. Every true value is above 0."""
    x0 = draw.units()
    base = draw.positive(x0, x0 / draw.rng.uniform(3, 20, draw.n))
    return Recipe(
        replace(base, fun=lambda x: base.fun(x) if x.min() > 0 else math.nan),
        _gaussian_or_none(draw),
        floor=draw.rng.uniform(0.3, 3),
        failure=np.ma.masked,
    )


# Starts and bounds that mislead


def _some(draw: Draw) -> np.ndarray:
    """A mask of half of the variables, rounded up."""
    return draw.rng.permutation(draw.n) % 2 == 0


def _offset(draw: Draw) -> Recipe:
    """Some variables, like dates, are 1e4 to 1e9 times larger than the way they have to go."""
    units = draw.units()
    x0 = units * draw.signed(0.5, 2) * np.where(_some(draw), draw.between(1e4, 1e9), 1)
    landscape = draw.linear(x0, x0 + units * draw.signed(0.5, 1.5), units)
    return Recipe(landscape, _gaussian_or_none(draw), floor=_floor(draw))


def _tiny_start(draw: Draw) -> Recipe:
    """Some variables start at a rounding error or a token value, in place of 0."""
    units, tiny = draw.units(), _some(draw)
    x0 = units * draw.signed(0.5, 2) * np.where(tiny, draw.between(1e-18, 1e-6), 1)
    landscape = draw.linear(x0, x0 + units * draw.signed(0.5, 1.5), units)
    return Recipe(landscape, _gaussian(draw) if draw.variant % 4 else None, floor=_floor(draw))


def _wide_bounds(draw: Draw) -> Recipe:
    """Bounds 300 to a million times wider than needed, mostly about a start of 0."""
    units = draw.units()
    x0 = units * draw.signed(0.5, 2) * (draw.variant % 4 == 0)
    landscape = draw.linear(x0, x0 + units * draw.signed(0.5, 1.5), units)
    width = np.full(draw.n, units.max() * draw.between(300, 1e6))
    return Recipe(landscape, _gaussian(draw), floor=_floor(draw), bounds=_box(-width, width))


def _decades(draw: Draw) -> Recipe:
    """Positive variables that start 1 to 4 decades from the minimum, in bounds that span 7."""
    top = 10.0 ** draw.rng.integers(0, 4, draw.n)
    start, way = draw.rng.uniform(0.2, 1.2, draw.n), draw.rng.uniform(1, 4, draw.n)
    if draw.variant % 4 == 0:  # from below
        start, way = 7 - start, -way
    landscape = draw.positive(top / 10**start, top / 10 ** (start + way))
    noise = _gaussian(draw) if draw.variant % 3 else None
    return Recipe(landscape, noise, floor=_floor(draw), bounds=_box(top / 1e7, top))


def _saddle(draw: Draw) -> Recipe:
    """A start on a plane of symmetry, with no slope. The minimum has a mirror image."""
    units = draw.units()
    x0 = units * draw.signed(0.5, 2) * (draw.variant % 4 < 2)
    axes = draw.rotation() if draw.variant < 4 else np.eye(draw.n)
    matrix = axes / units

    def z(x: np.ndarray) -> np.ndarray:
        w = matrix.dot(x - x0)
        w[0] = w[0] ** 2 - 1
        return w

    fun = normalised(lambda x: draw.shape(z(x)), x0)
    landscape = Landscape(fun, z, x0, x0 + units * axes[0], units / math.sqrt(draw.n))
    return Recipe(landscape, _gaussian_or_none(draw), floor=_floor(draw), unique=False)


def _steps(draw: Draw) -> Recipe:
    """Wide flat steps and no noise, since the value or the variables are rounded."""
    base = draw.landscape(rotate=draw.variant % 2 == 0)
    levels, grid = draw.rng.integers(3, 12) + 0.5, base.distances * draw.rng.uniform(0.15, 0.5)

    def rounded_value(x: np.ndarray) -> float:
        return base.fun(x) * levels // 1

    def rounded_variables(x: np.ndarray) -> float:
        return base.fun(base.x_best + grid * np.rint((x - base.x_best) / grid))

    fun: Function = rounded_variables if draw.variant % 2 else rounded_value
    return Recipe(replace(base, fun=normalised(fun, base.x0)), floor=_floor(draw), unique=False)


def _crease(draw: Draw) -> Recipe:
    """The way to the minimum is a curved kink with steep sides, on which a descent jams."""
    base, steepness, bend = draw.landscape(), draw.between(8, 40), draw.rng.uniform(0.5, 1.2)
    along, across = base.z(base.x0), draw.rotation()[0]
    across -= across.dot(along) * along
    across /= np.linalg.norm(across)

    def fun(x: np.ndarray) -> float:
        z = base.z(x)
        return base.fun(x) + steepness * abs(across.dot(z) - bend * along.dot(z) ** 2)

    return Recipe(replace(base, fun=normalised(fun, base.x0)), floor=_floor(draw))


@dataclass(frozen=True)
class Kind:
    """A way to be untidy, and the range of n over which 150 (n + 1) calls can overcome it."""

    make: Callable[[Draw], Recipe]
    most: int = 15
    least: int = 1


KINDS = {
    kind.make.__name__[1:]: kind
    for kind in (
        Kind(_costs, most=12),
        Kind(_lognormal, most=10),
        Kind(_spikes, most=8),
        Kind(_counts, most=5),
        Kind(_censored, most=5),
        Kind(_drift),
        Kind(_swamped, most=3),
        Kind(_rare_loss, most=3),
        Kind(_crashes),
        Kind(_penalty, most=6),
        Kind(_masked, most=10),
        Kind(_offset),
        Kind(_tiny_start),
        Kind(_wide_bounds),
        Kind(_decades, most=8),
        Kind(_saddle, most=10),
        Kind(_steps, most=10),
        Kind(_crease, most=3, least=2),
    )
}
