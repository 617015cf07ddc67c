"""Constraints: digits on Hock and Schittkowski's problems, beside SciPy's solvers.

python -m bench.constraints
python -m bench.constraints --solvers pydfo --by-problem

A success is false if it has fewer than 1.5 digits under noise, or 3 without.
"""

import argparse
import time
import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

import pydfo
from bench import hock_schittkowski as hs
from bench.protocol import BudgetSpent
from bench.runs import percent, run_all
from bench.timing import duration, print_table


def _pydfo(task: hs.Task) -> pydfo.Result:
    def evaluate(x: np.ndarray) -> pydfo.Evaluation:
        y = task.fresh(x)
        return pydfo.Evaluation(y[0], constraints=y[1:])

    limits = pydfo.MeasuredConstraint(task.lower, 0)
    options = {"bounds": task.bounds, "maxfev": task.maxfev, "rng": task.seed}
    return pydfo.minimize(evaluate, task.x0, constraints=limits, **options)


def _scipy(method: str, **options: float):
    def solve(task: hs.Task) -> np.ndarray:
        latest = [task.x0]
        constraints = [
            NonlinearConstraint(lambda x, kind=kind: task.outputs(x)[1:][kind], task.lower[kind], 0)
            for kind in (task.lower < 0, task.lower == 0)
            if kind.any()
        ]
        budget = {"maxfev" if method == "COBYQA" else "maxiter": task.maxfev}
        with suppress(BudgetSpent), warnings.catch_warnings(action="ignore"):
            return minimize(
                lambda x: task.outputs(x)[0],
                task.x0,
                method=method,
                bounds=task.bounds,
                constraints=constraints,
                callback=lambda x: latest.append(x.copy()),
                options=options | budget,
            ).x
        return latest[-1]

    return solve


SOLVERS = {
    "pydfo": _pydfo,
    "COBYLA": _scipy("COBYLA", tol=1e-10),
    "COBYQA": _scipy("COBYQA", final_tr_radius=1e-10),
    "SLSQP": _scipy("SLSQP", ftol=1e-14),
}


class Run(NamedTuple):
    number: int
    regime: str
    digits: float
    nfev: int
    seconds: float  # the solver's own
    status: str | None = None
    covered: float | None = None  # the share of the constraints that their error bars hold

    @property
    def false_success(self) -> bool:
        enough = 3 if self.regime == "smooth" else 1.5
        return self.status in ("CONVERGED", "NOISE_LIMITED") and self.digits < enough


def run_one(solver: str, number: int, regime: str, seed: int) -> Run:
    task = hs.Task(number, regime, seed)
    start = time.thread_time()
    with np.errstate(all="ignore"):
        answer = SOLVERS[solver](task)
    seconds = time.thread_time() - start - task.seconds
    x = getattr(answer, "x", answer)
    run = Run(number, regime, hs.digits(number, x), task.nfev, seconds)
    if solver != "pydfo":
        return run
    held = abs(answer.constraints - task.problem.outputs(x)[1:]) <= 2 * answer.constraints_error
    return run._replace(
        status=answer.status.name, covered=held.mean() if regime == "all noisy" else None
    )


def summary(runs: list[Run]) -> dict[str, object]:
    digits = {
        r: float(np.mean([run.digits for run in runs if run.regime == r])) for r in hs.REGIMES
    }
    own = sum(run.seconds for run in runs) / sum(run.nfev for run in runs)
    judged = [run for run in runs if run.status]
    return digits | {
        "noisy mean": (digits["noisy objective"] + digits["all noisy"]) / 2,
        "own time": duration(own),
        "success": percent(run.status in ("CONVERGED", "NOISE_LIMITED") for run in judged),
        "false": percent(run.false_success for run in judged),
        "covered": percent(run.covered for run in runs),
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--solvers", nargs="+", default=list(SOLVERS), choices=SOLVERS)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--peer-seeds", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1, help="how many processes to use")
    parser.add_argument("--by-problem", action="store_true")
    options = parser.parse_args()
    rows = []
    for solver in options.solvers:
        seeds = range(options.seeds if solver == "pydfo" else options.peer_seeds)
        cases = [(solver, k, r, s) for k in hs.NUMBERS for r in hs.REGIMES for s in seeds]
        runs = run_all(solver, run_one, cases, options.jobs)
        rows.append({"Solver": solver} | summary(runs))
        if options.by_problem:
            cells = [
                f"{run.digits:.1f} {run.status or ''} {run.nfev}" for run in runs[:: len(seeds)]
            ]
            table = [[f"HS{k}", *cells[3 * i : 3 * i + 3]] for i, k in enumerate(hs.NUMBERS)]
            print_table([solver, *hs.REGIMES], table)
    print_table(list(rows[0]), [list(row.values()) for row in rows])


if __name__ == "__main__":
    main()
