"""Derive the best known point of each simulation, and write it to bench/simulation_best.json.

python -m bench.simulation_best
python -m bench.simulation_best queue stock

CMA-ES runs from the user's start for 80 generations of 16 points, in log x where a variable has a
positive lower bound. The points of a generation share their seeds, whose number grows from 20 to
2,000: about 570,000 replications in all. The answer is the mean of the last ten centres. None of
the seeds is used for scoring, so a run may close a little more than the whole gap.
"""

import argparse
import json
from collections.abc import Sequence

import numpy as np

from bench.cma_peer import CMAES
from bench.simulation_problems import (
    BEST_KNOWN,
    REFERENCE_SEEDS,
    SCORING_SEEDS,
    SIMULATIONS,
    Simulation,
    replicate,
)
from bench.timing import print_table


def search(simulation: Simulation) -> np.ndarray:
    x0, bounds, model = simulation.x0, simulation.bounds, simulation.model
    low, high = (-np.inf, np.inf) if bounds is None else bounds.T
    steps = np.where(low > 0, 1.0, 0.3 * np.minimum(np.maximum(np.abs(x0), 1), high - low))
    strategy = CMAES(x0, steps, bounds, population=16, seed=0, logarithmic=low > 0)
    first, centres = REFERENCE_SEEDS.start, []
    for count in np.geomspace(20, 2000, 80).astype(int).tolist():
        strategy.advance(lambda x, seeds=(first, count): replicate(model, x, *seeds).mean())
        first += count
        centres.append(strategy.mean)
    return np.mean(centres[-10:], axis=0)


def describe(simulation: Simulation) -> list[object]:
    """The means at the start and at the best point, and the noise there in units of the gap."""
    (start, start_error), (best, best_error) = map(
        simulation.mean, (simulation.x0, simulation.x_best)
    )
    per_gap = len(SCORING_SEEDS) ** 0.5 / simulation.gap
    sizes = [simulation.n, simulation.maxfev]
    return [simulation.name, *sizes, start, best, start_error * per_gap, best_error * per_gap]


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m bench.simulation_best",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("models", nargs="*", help=f"any of {', '.join(SIMULATIONS)} (default: all)")
    names = parser.parse_args(argv).models or list(SIMULATIONS)
    if unknown := set(names) - set(SIMULATIONS):
        parser.error(f"no model {unknown.pop()!r}: choose from {', '.join(SIMULATIONS)}")
    points = json.loads(BEST_KNOWN.read_text()) if BEST_KNOWN.exists() else {}
    for name in names:
        points[name] = [float(f"{value:.4g}") for value in search(SIMULATIONS[name])]
    lines = ",\n".join(f'  "{name}": {point}' for name, point in points.items())
    BEST_KNOWN.write_text(f"{{\n{lines}\n}}\n")
    header = ["Model", "n", "maxfev", "start", "best", "noise/gap, start", "noise/gap, best"]
    print_table(header, [describe(SIMULATIONS[name]) for name in names])


if __name__ == "__main__":
    main()
