"""CMA-ES with a chosen step and population: the peer on untidy problems and simulations."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from bench.peers import HUGE

LEAST_STEP = 1e-12  # of the first; the updates lose their meaning in rounding below it


def usual_population(n: int) -> int:
    """The default of the package `cma`."""
    return 4 + int(3 * math.log(n))


class CMAES:
    """A search in x, or in log x for the variables that `logarithmic` marks.

    `steps` are the first standard deviations, in the variables that are searched.
    """

    def __init__(
        self,
        x0: np.ndarray,
        steps: np.ndarray,
        bounds: np.ndarray | None,
        *,
        population: int,
        seed: int,
        logarithmic: np.ndarray | bool = False,
    ):
        with warnings.catch_warnings(action="ignore"):  # it asks for Matplotlib
            import cma

        self.population = population
        self._steps, self._bounds = steps, bounds
        self._logarithmic = np.broadcast_to(logarithmic, x0.shape)
        self._origin = self._searched(x0)
        rng = np.random.default_rng(seed)
        options = {"popsize": population, "verbose": -9, "seed": math.nan}
        options["randn"] = lambda *shape: rng.standard_normal(shape)
        # The package needs two variables. One that has no effect makes up the number.
        spare = max(2 - len(x0), 0)
        if bounds is not None:
            options["bounds"] = [
                [*(self._searched(end) - self._origin) / steps, *[beyond] * spare]
                for end, beyond in zip(bounds.T, (-math.inf, math.inf), strict=True)
            ]
        with warnings.catch_warnings(action="ignore"):
            self._strategy = cma.CMAEvolutionStrategy(np.zeros(len(x0) + spare), 1.0, options)

    @property
    def mean(self) -> np.ndarray:
        """The centre of the distribution, which under noise is a better answer than any sample."""
        return self._point(self._strategy.result.xfavorite)

    def advance(self, fun: Callable[[np.ndarray], float]) -> None:
        """One generation. A failed evaluation ranks last."""
        with warnings.catch_warnings(action="ignore"):
            samples = self._strategy.ask()
            values = [fun(self._point(sample)) for sample in samples]
            self._strategy.tell(samples, [value if value < HUGE else HUGE for value in values])

    def run(self, fun: Callable[[np.ndarray], float], maxfev: int) -> np.ndarray:
        """Spend the budget, without the package's rules for stopping, which noise sets off."""
        for _ in range(maxfev // self.population):
            self.advance(fun)
            if self._strategy.stds.max() < LEAST_STEP:
                break
        return self.mean

    def _searched(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(x, out=x.astype(float), where=self._logarithmic)

    def _point(self, sample: np.ndarray) -> np.ndarray:
        x = self._origin + self._steps * sample[: len(self._steps)]
        np.exp(x, out=x, where=self._logarithmic)
        return x if self._bounds is None else x.clip(*self._bounds.T)
