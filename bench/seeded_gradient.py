"""Gradients of the simulations' means, with shared seeds and with fresh random numbers.

python -m bench.seeded_gradient

Each model is differentiated halfway between its start and its best known point. The truth is an
extrapolated central difference over the scoring replications. An error is the sum of squares over
the variables, each in units of its size. The table has the seeded one over the unseeded, for the
mean and the median run. "Share" tells whether seeds help: it is the deviation of a difference over
8% of that size on one seed, divided by that on two. Coverage is the share of the entries within two
errors of the truth.
"""

import argparse
from collections.abc import Sequence
from functools import cache

import numpy as np

import pydfo
from bench.runs import percent, run_all
from bench.seeded import with_seed
from bench.simulation_problems import SCORING_SEEDS, SIMULATIONS, replicate
from bench.timing import print_table

TRUTH_STEP = 0.04  # of a variable's size


def point_and_sizes(model: str) -> tuple[np.ndarray, np.ndarray]:
    simulation = SIMULATIONS[model]
    x = (simulation.x0 + simulation.x_best) / 2
    return x, np.abs(x) if simulation.bounds is not None else np.full(x.size, np.abs(x).max())


@cache
def truth(model: str, seeds: int) -> tuple[np.ndarray, np.ndarray, float]:
    """The mean's gradient, its standard error, and the share of the noise that seeds leave."""
    x, sizes = point_and_sizes(model)

    def costs(move: np.ndarray) -> np.ndarray:
        return replicate(SIMULATIONS[model].model, x + move, SCORING_SEEDS.start, seeds)

    slopes, shares = [], []
    for size, axis in zip(sizes, np.eye(x.size), strict=True):
        step = TRUTH_STEP * size
        far_down, down, up, far_up = (costs(k * step * axis) for k in (-2, -1, 1, 2))
        slopes.append((8 * (up - down) - (far_up - far_down)) / (12 * step))
        shares.append(np.var(up - down) / (np.var(up) + np.var(down)))
    errors = np.std(slopes, axis=1) / np.sqrt(seeds)
    return np.mean(slopes, axis=1), errors, float(np.sqrt(np.mean(shares)))


def run_one(
    model: str, seeded: bool, method: str, effort: int, seed: int, in_step: bool
) -> tuple[np.ndarray, np.ndarray]:
    simulation, x = SIMULATIONS[model], point_and_sizes(model)[0]
    result = pydfo.gradient(
        with_seed(simulation, in_step) if seeded else simulation.objective(seed),
        x,
        method=method,
        bounds=simulation.bounds,
        maxfev=effort * x.size or None,
        rng=seed,
        seeded=seeded,
    )
    return result.df, result.error


def score(model: str, runs: Sequence[tuple[np.ndarray, np.ndarray]], seeds: int) -> tuple:
    """Each run's squared error, and for each entry whether its error bar holds."""
    slopes, errors = map(np.array, zip(*runs, strict=True))
    true, doubt, _ = truth(model, seeds)
    squares = (((slopes - true) * point_and_sizes(model)[1]) ** 2).sum(axis=1)
    return squares, (np.abs(slopes - true) <= 2 * np.hypot(errors, doubt)).ravel().tolist()


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m bench.seeded_gradient",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--models", nargs="+", default=list(SIMULATIONS), choices=SIMULATIONS)
    add("--method", default="auto")
    add("--efforts", nargs="+", type=int, default=[30, 300], help="evaluations a variable, or 0")
    add("--out-of-step", action="store_true", help="make shared seeds useless")
    add("--seeds", type=int, default=40, help="how many runs of each model")
    add("--truth-seeds", type=int, default=len(SCORING_SEEDS))
    add("--jobs", type=int, default=1, help="how many processes to use")
    options = parser.parse_args(argv)
    for effort in options.efforts:
        rows, all_held = [], []
        for model in options.models:
            scores = []
            for seeded in (True, False):
                cases = [
                    (model, seeded, options.method, effort, seed, not options.out_of_step)
                    for seed in range(options.seeds)
                ]
                runs = run_all(model, run_one, cases, options.jobs)
                scores.append(score(model, runs, options.truth_seeds))
            (error, held), (fresh_error, fresh_held) = scores
            share = truth(model, options.truth_seeds)[2]
            ratios = [f"{of(error) / of(fresh_error):.2g}" for of in (np.mean, np.median)]
            rows.append([model, f"{share:.2f}", *ratios, percent(held), percent(fresh_held)])
            all_held += held
        print_table(
            ["Model", "share", "mean", "median", "coverage", "unseeded"],
            rows,
            f"{effort or 'The usual'} evaluations a variable; coverage {percent(all_held)}:",
        )


if __name__ == "__main__":
    main()
