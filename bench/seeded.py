"""Seeded runs on the simulations, beside fresh random numbers and fixed sets of seeds.

python -m bench.seeded
python -m bench.seeded --budgets 200 1000 3000 10000 --ways seeded 1 10 30 100
python -m bench.seeded --out-of-step --ways seeded fresh

The way "seeded" is `seeded=True`. With "fresh" every call has new random numbers. With a number,
the objective is the mean over that many fixed seeds, and a call of it costs that many evaluations.
`--out-of-step` mixes x into the seed, so that sharing one gains nothing. Runs are scored as in
`bench.simulations`. The column "x" is the share of variables for which x ± 2 x_error holds the
best known point, in runs that succeed on models that have one minimiser.
"""

import argparse
import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

import pydfo
from bench.protocol import METHODS
from bench.runs import percent, run_all
from bench.simulation_problems import RUN_SEEDS, SIMULATIONS, Simulation
from bench.simulations import Outcome, judge, summary
from bench.timing import print_table

Seeded = Callable[..., float]
SEVERAL_MINIMISERS = ("circuit", "depots")


def with_seed(simulation: Simulation, in_step: bool = True) -> Seeded:
    """The model as fun(x, seed), on replications that scoring does not use."""

    def fun(x: np.ndarray, seed: int) -> float:
        x = np.array(x, dtype=float)
        mixed = seed if in_step else zlib.crc32(x.tobytes(), seed) % 2**31
        return simulation.model(x, RUN_SEEDS.start + mixed)

    return fun


def solve(way: str, method: str, simulation: Simulation, seed: int, in_step: bool) -> pydfo.Result:
    fun, count = with_seed(simulation, in_step), int(way) if way.isdigit() else 1
    if way == "fresh":
        fun = simulation.objective(seed)
    elif way != "seeded":
        model, fixed = fun, np.random.default_rng(seed).integers(2**31, size=count).tolist()
        fun = lambda x: math.fsum(model(x, k) for k in fixed) / count  # noqa: E731
    return pydfo.minimize(
        fun,
        simulation.x0,
        method=method,
        bounds=simulation.bounds,
        maxfev=simulation.maxfev // count,
        rng=seed,
        seeded=way == "seeded",
    )


def run_by_name(
    way: str, method: str, model: str, budget: int, seed: int, in_step: bool
) -> tuple[Outcome, list[bool]]:
    """One run, and for each variable whether its error bar holds. A budget of 0 is the model's."""
    simulation = SIMULATIONS[model]
    result = solve(
        way, method, replace(simulation, maxfev=budget or simulation.maxfev), seed, in_step
    )
    known = result.success and np.isfinite(result.x_error).all() and model not in SEVERAL_MINIMISERS
    held = np.abs(result.x - simulation.x_best) <= 2 * result.x_error
    return judge(simulation, seed, result.nfev, result), held.tolist() if known else []


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m bench.seeded",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--ways", nargs="+", default=["seeded", "fresh", "10"])
    add("--method", default="auto", choices=METHODS)
    add("--models", nargs="+", default=list(SIMULATIONS), choices=SIMULATIONS)
    add("--budgets", nargs="+", type=int, default=[0], help="in place of each model's own")
    add("--out-of-step", action="store_true", help="make shared seeds useless")
    add("--seeds", type=int, default=5, help="how many runs of each model")
    add("--first-seed", type=int, default=0)
    add("--jobs", type=int, default=1, help="how many processes to use")
    return parser.parse_args(argv)


def main(argv: Sequence[str] | None = None) -> None:
    options = parse_arguments(argv)
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    rows = []
    for budget in options.budgets:
        for way in options.ways:
            cases = [
                (way, options.method, model, budget, seed, not options.out_of_step)
                for model in options.models
                for seed in seeds
            ]
            outcomes, held = zip(*run_all(way, run_by_name, cases, options.jobs), strict=True)
            row = {"Budget": budget or "own", "way": way, **summary(outcomes)}
            row["x"] = percent(inside for variables in held for inside in variables)
            for model in options.models:
                row[model[:7]] = summary([o for o in outcomes if o.model == model])["closed"]
            rows.append(row)
    print_table(list(rows[0]), [list(row.values()) for row in rows], "The share of the gap closed:")


if __name__ == "__main__":
    main()
