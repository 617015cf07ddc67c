"""The simulations as a user would pose them, and the score of an answer."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numba
import numpy as np

from bench import simulation_models as models

BEST_KNOWN = Path(__file__).parent / "simulation_best.json"

# Three ranges of seeds, so that no point is scored on the replications that chose it.
SCORING_SEEDS = range(20_000)
REFERENCE_SEEDS = range(100_000, 1_000_000)  # for the search for the best known points
RUN_SEEDS = range(1_000_000, 2**32)

Model = Callable[[np.ndarray, int], float]


@numba.njit
def replicate(model: Model, x: np.ndarray, first: int, count: int) -> np.ndarray:
    """The costs at `x` for `count` seeds from `first` on."""
    costs = np.empty(count)
    for k in range(count):
        costs[k] = model(x, first + k)
    return costs


@dataclass(frozen=True, eq=False)
class Simulation:
    """A model with its start, its bounds (of shape (n, 2), if any) and its budget."""

    model: Model
    x0: np.ndarray
    bounds: np.ndarray | None
    maxfev: int

    @property
    def name(self) -> str:
        return self.model.__name__

    @property
    def n(self) -> int:
        return len(self.x0)

    @cached_property
    def x_best(self) -> np.ndarray:
        """The best known point, from `bench.simulation_best`."""
        return np.array(json.loads(BEST_KNOWN.read_text())[self.name])

    @cached_property
    def f_start(self) -> float:
        return self.mean(self.x0)[0]

    @cached_property
    def gap(self) -> float:
        return self.f_start - self.mean(self.x_best)[0]

    def mean(self, x: np.ndarray) -> tuple[float, float]:
        """The mean over the scoring replications and its standard error; NaN if `x` is illegal."""
        x = np.array(x, dtype=float)
        inside = self.bounds is None or (x == x.clip(*self.bounds.T)).all()
        if not (inside and np.isfinite(x).all()):
            return math.nan, math.nan
        costs = replicate(self.model, x, SCORING_SEEDS.start, len(SCORING_SEEDS))
        return float(costs.mean()), float(costs.std() / math.sqrt(len(costs)))

    def closed(self, mean: float) -> float:
        """The share of the gap closed by a point with this mean."""
        return -math.inf if math.isnan(mean) else (self.f_start - mean) / self.gap

    def objective(self, seed: int) -> Callable[[np.ndarray], float]:
        """The objective of one run: a replication with a fresh seed at each call."""
        rng = np.random.default_rng([seed, *self.name.encode()])
        low, high = RUN_SEEDS.start, RUN_SEEDS.stop
        # The copy gives Numba the one type of array that it has compiled the model for.
        return lambda x: self.model(np.array(x, dtype=float), int(rng.integers(low, high)))


def _pose(model: Model, x0: list[float], bounds: object, maxfev: int) -> Simulation:
    box = None if bounds is None else np.broadcast_to(bounds, (len(x0), 2)).astype(float)
    return Simulation(model, np.array(x0, dtype=float), box, maxfev)


SIMULATIONS = {
    simulation.name: simulation
    for simulation in (
        _pose(models.queue, [2.0] * 5, (0.1, math.inf), 2000),
        _pose(models.stock, [200, 200], (0, math.inf), 1000),
        _pose(models.project, [5.0] * 11, (0.01, math.inf), 10_000),
        _pose(models.trading, [-0.2, 0.2], None, 2000),
        _pose(models.epidemic, [0.2] * 4, (0, 1), 2000),
        _pose(models.circuit, [0.1] * 8, None, 5000),
        _pose(models.maintenance, [1000] * 4, (1, 1e6), 3000),
        _pose(models.training, [1e-3, 1e-3, 0.5], [(1e-6, 1), (1e-6, 10), (0, 0.99)], 1500),
        _pose(models.controller, [1, 0.1, 0], (0, 1000), 1000),
        _pose(models.depots, [14, 14, 16, 14, 15, 16], (0, 30), 4000),
    )
}
