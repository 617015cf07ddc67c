"""Stochastic simulations: the share of the gap that each method closes, beside CMA-ES.

python -m bench.simulations
python -m bench.simulations --methods auto --models queue trading --seeds 10 --by-run
python -m bench.simulations --methods cma --seeds 10 --store

An evaluation is one replication with a fresh seed. An answer is scored by its mean over 20,000
replications that no run sees, between that of the start and that of the best known point, which
`bench.simulation_best` derives. The columns are:

  closed   the mean share of the gap closed, with each run held to between -100% and 100%
  worse    runs that end worse than the start, by more than 5% of the gap
  false    runs that report success with under half of the gap closed
  success  runs that report success
  fun      runs where fun ± 2 fun_error covers the mean, allowing for that mean's standard error
"""

import argparse
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

import pydfo
from bench import report, store
from bench.cma_peer import CMAES, usual_population
from bench.protocol import METHODS
from bench.runs import WORSE, covers, merge_rows, percent, read_rows, run_all
from bench.simulation_problems import SIMULATIONS, Simulation
from bench.timing import print_table

PEER = "cma"
SCORES = store.DIRECTORY / "simulations.csv"
ENOUGH = 0.5  # of the gap; success with less closed is false

# Steps of 0.3 to 0.6 with 4 to 8 times the usual population do equally well on these models. The
# usual population does much worse.
CMA_STEP = 0.6  # of each variable's size
CMA_CROWD = 8  # times the usual population, to average the noise

# Takes the objective, its simulation and a seed. Returns a result that has at least `x`.
Solver = Callable[[Callable[[np.ndarray], float], Simulation, int], Any]


@dataclass(frozen=True)
class Outcome:
    """One run. A field is None where the solver makes no such claim."""

    model: str
    seed: int
    nfev: int
    closed: float
    status: str | None = None
    success: bool | None = None
    covered: bool | None = None

    @property
    def worse(self) -> bool:
        return 1 - self.closed > WORSE

    @property
    def false_success(self) -> bool:
        return bool(self.success) and self.closed < ENOUGH


def pydfo_solver(method: object) -> Solver:
    """A method of pydfo, by name or as a settings object."""
    return lambda fun, posed, seed: pydfo.minimize(
        fun, posed.x0, method=method, bounds=posed.bounds, maxfev=posed.maxfev, rng=seed
    )


def cma_es(fun: Callable[[np.ndarray], float], posed: Simulation, seed: int) -> OptimizeResult:
    """CMA-ES, told what pydfo is told. It spends the budget and answers with its mean."""
    widths = math.inf if posed.bounds is None else np.ptp(posed.bounds, axis=1)
    steps = CMA_STEP * np.minimum(np.maximum(np.abs(posed.x0), 1), widths)
    population = CMA_CROWD * usual_population(posed.n)
    search = CMAES(posed.x0, steps, posed.bounds, population=population, seed=seed)
    return OptimizeResult(x=search.run(fun, posed.maxfev))


def run_one(solver: Solver, simulation: Simulation, seed: int) -> Outcome:
    objective, nfev = simulation.objective(seed), 0

    def counted(x: np.ndarray) -> float:
        nonlocal nfev
        nfev += 1
        if nfev > simulation.maxfev:
            raise RuntimeError(f"evaluation {nfev} of {simulation.name} exceeds the budget")
        return objective(x)

    with np.errstate(all="ignore"):
        result = solver(counted, simulation, seed)
    return judge(simulation, seed, nfev, result)


def judge(simulation: Simulation, seed: int, nfev: int, result: Any) -> Outcome:
    with np.errstate(all="ignore"):
        mean, error = simulation.mean(result.x)
    claims = ()
    if hasattr(result, "success"):
        covered = covers(result.fun, math.hypot(result.fun_error, error), mean)
        claims = (result.status.name, bool(result.success), covered)
    return Outcome(simulation.name, seed, nfev, simulation.closed(mean), *claims)


def run_by_name(method: str, model: str, seed: int) -> Outcome:
    """One run, from arguments that can be sent to another process."""
    return run_one(cma_es if method == PEER else pydfo_solver(method), SIMULATIONS[model], seed)


def save_peer(outcomes: Sequence[Outcome]) -> None:
    rows = [
        {"model": o.model, "seed": o.seed, "nfev": o.nfev, "closed": f"{o.closed:.4f}"}
        for o in outcomes
    ]
    merge_rows(SCORES, rows, key=("model", "seed"))


def load_peer(cases: Sequence[tuple[str, int]]) -> list[Outcome]:
    """The stored runs of CMA-ES; none unless it has run every one of these models and seeds."""
    stored = {(row["model"], int(row["seed"])): row for row in read_rows(SCORES)}
    if not all(case in stored for case in cases):
        return []
    return [Outcome(*c, int(stored[c]["nfev"]), float(stored[c]["closed"])) for c in cases]


def summary(outcomes: Sequence[Outcome]) -> dict[str, object]:
    """The columns that the head of this file describes."""
    judged = outcomes[0].success is not None
    return {
        "runs": len(outcomes),
        "closed": percent(min(max(o.closed, -1), 1) for o in outcomes),
        "worse": sum(o.worse for o in outcomes),
        "false": sum(o.false_success for o in outcomes) if judged else None,
        "success": sum(o.success for o in outcomes) if judged else None,
        "fun": percent(o.covered for o in outcomes),
    }


def print_tables(runs: dict[str, list[Outcome]], models: Sequence[str]) -> None:
    by_model = [
        {"Model": model, "solver": name, **summary([o for o in outcomes if o.model == model])}
        for model in models
        for name, outcomes in runs.items()
    ]
    overall = [{"Solver": report.label(name), **summary(runs[name])} for name in runs]
    for title, rows in (("By model:", by_model), (f"{len(models)} simulations:", overall)):
        print_table(list(rows[0]), [list(row.values()) for row in rows], title)


def print_runs(runs: dict[str, list[Outcome]]) -> None:
    rows = [
        [o.model, name, o.seed, o.status, o.nfev, f"{100 * o.closed:.4g}%", o.covered]
        for name, outcomes in runs.items()
        for o in outcomes
    ]
    print_table(["Model", "solver", "seed", "status", "nfev", "closed", "fun"], rows, "Every run:")


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m bench.simulations",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--methods", nargs="+", default=METHODS, choices=[*METHODS, PEER])
    add("--models", nargs="+", default=list(SIMULATIONS), choices=SIMULATIONS)
    add("--seeds", type=int, default=5, help="how many runs of each model")
    add("--first-seed", type=int, default=0)
    add("--by-run", action="store_true", help="add a line for each run")
    add("--jobs", type=int, default=1, help="how many processes to use")
    add("--store", action="store_true", help="write the scores of CMA-ES to bench/scores")
    options = parser.parse_args(argv)
    if options.store and PEER not in options.methods:
        parser.error(f"--store needs {PEER} in --methods")
    return options


def main(argv: Sequence[str] | None = None) -> None:
    options = parse_arguments(argv)
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    cases = [(model, seed) for model in options.models for seed in seeds]
    runs = {
        method: run_all(method, run_by_name, [(method, *case) for case in cases], options.jobs)
        for method in options.methods
    }
    if options.store:
        save_peer(runs[PEER])
    if options.by_run:
        print_runs(runs)
    if PEER not in runs and (stored := load_peer(cases)):
        runs[PEER] = stored
    print_tables(runs, options.models)


if __name__ == "__main__":
    main()
