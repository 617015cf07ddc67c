"""The untidy suite: every kind of trouble crossed with every shape, at a small and a larger n.

A seed draws the whole suite, so that a method can be tuned on one seed and checked on another.

>>> import pydfo
>>> p = problem(problems(seed=0)[0].name, seed=0)
>>> result = pydfo.minimize(p.objective(), p.x0, bounds=p.bounds, maxfev=p.budget, rng=0)
>>> p.left(p.x0), p.left(p.x_best)
(1.0, 0.0)
"""

import itertools
import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from bench.problem import Problem
from bench.untidy_kinds import KINDS, Recipe
from bench.untidy_landscapes import SHAPES, Draw, Function

EFFORT = 150  # the budget is EFFORT (n + 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class UntidyProblem(Problem):
    """`fun` is the true mean, apart from drift and failed calls. A solver sees `objective()`."""

    kind: str
    seed: int
    recipe: Recipe
    height: float  # the unit of the values

    @property
    def x_best(self) -> np.ndarray:
        return self.recipe.landscape.x_best

    @property
    def noisy(self) -> bool:
        return self.recipe.noise is not None

    @property
    def budget(self) -> int:
        return EFFORT * (self.n + 1)

    def drift(self, call: int) -> float:
        """What is added to the value of a call. The first is call 1."""
        return self.height * self.recipe.drift(call) if self.recipe.drift else 0.0

    def left(self, x: np.ndarray) -> float:
        """The share of the gap that remains at `x`; infinite where `x` has no value."""
        with np.errstate(all="ignore"):
            left = (self.fun(x) - self.f_best) / self.gap if self.contains(x) else math.nan
        return math.inf if math.isnan(left) else left

    def objective(self) -> Function:
        """The objective as a solver sees it, with its noise and its count of calls reset."""
        rng = np.random.default_rng([self.seed, zlib.crc32(self.name.encode())])
        recipe, height, calls = self.recipe, self.height, itertools.count(1)

        def evaluate(x: np.ndarray) -> float:
            call = next(calls)
            value = recipe.floor + recipe.landscape.fun(x)
            if math.isnan(value) or (recipe.failure_rate and rng.random() < recipe.failure_rate):
                return recipe.failure
            if recipe.noise:
                value = recipe.noise(x, value, rng)
            return height * value + self.drift(call)

        return evaluate


def _build(kind: str, shape: str, seed: int, draw: Draw) -> UntidyProblem:
    recipe = KINDS[kind].make(draw)
    height = draw.between(0.01, 100) if recipe.rescale else 1.0
    return UntidyProblem(
        f"{kind}-{shape}-{draw.n}",
        lambda x: height * (recipe.floor + recipe.landscape.fun(x)),
        recipe.landscape.x0,
        height * recipe.floor,
        recipe.bounds,
        kind=kind,
        seed=seed,
        recipe=recipe,
        height=height,
    )


def _of_kind(kind: str, seed: int) -> Iterator[UntidyProblem]:
    rng = np.random.default_rng([seed, zlib.crc32(kind.encode())])
    least, most = KINDS[kind].least, KINDS[kind].most
    middle = round(math.sqrt(least * most))
    cells = list(itertools.product(SHAPES, [(least, middle), (middle + 1, most)]))
    variants = rng.permutation(len(cells)).tolist()
    for (shape, sizes), variant, own in zip(cells, variants, rng.spawn(len(cells)), strict=True):
        n = int(own.integers(*sizes, endpoint=True))
        yield _build(kind, shape, seed, Draw(own, SHAPES[shape], n, variant))


@cache
def problems(seed: int = 0) -> tuple[UntidyProblem, ...]:
    """Eight problems of each kind, named kind-shape-n."""
    return tuple(found for kind in KINDS for found in _of_kind(kind, seed))


def problem(name: str, seed: int = 0) -> UntidyProblem:
    """One of `problems(seed)`, by name."""
    for found in problems(seed):
        if found.name == name:
            return found
    alike = [p.name for p in problems(seed) if name.startswith(p.kind)] or list(KINDS)
    raise KeyError(f"seed {seed} has no problem {name!r}: it has {', '.join(alike)}")
