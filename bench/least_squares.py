"""Least squares: digits of the true sum of squares, beside DFO-LS and SciPy.

python -m bench.least_squares                         pydfo afresh, and the stored scores of peers
python -m bench.least_squares --suite fit --by-problem
python -m bench.least_squares --solvers dfols scipy --seeds 1 --store
python -m bench.least_squares --time                  own time per evaluation, beside DFO-LS's
"""

import argparse
import itertools
import warnings
from contextlib import suppress

import numpy as np
import scipy.optimize

import pydfo
from bench import fits, store
from bench.protocol import NOISY, REGIMES, BudgetSpent, Outcome
from bench.runs import percent, run_all
from bench.timing import duration, print_table

HUGE = 1e100  # what peers get in place of a residual that is not finite


def _box(task: fits.Task) -> scipy.optimize.Bounds | None:
    return None if task.bounds is None else scipy.optimize.Bounds(*task.bounds.T)


def _pydfo(task: fits.Task) -> object:
    options = {"bounds": _box(task), "maxfev": task.maxfev, "rng": task.seed}
    return pydfo.least_squares(task.fun, task.x0, **options)


def _on_the_sum(task: fits.Task) -> np.ndarray:
    options = {"bounds": _box(task), "maxfev": task.maxfev, "rng": task.seed}
    return pydfo.minimize(lambda x: np.sum(task.fun(x) ** 2), task.x0, **options).x


def _tame(task: fits.Task, x: np.ndarray) -> np.ndarray:
    return np.clip(np.nan_to_num(task.fun(x), nan=HUGE), -HUGE, HUGE)


def _dfols(task: fits.Task) -> np.ndarray:
    """It works in units of the start where that spans decades, as its manual advises."""
    import dfols

    sizes = np.abs(task.x0)
    units = sizes if sizes.min() > 0 and sizes.max() > 1e3 * sizes.min() else np.ones(sizes.size)
    options = {"maxfun": task.maxfev, "objfun_has_noise": task.noisy, "do_logging": False}
    if task.bounds is not None:
        options |= {"bounds": tuple(task.bounds.T / units), "scaling_within_bounds": True}
    np.random.seed(task.seed)  # noqa: NPY002  It draws from the global generator.
    with warnings.catch_warnings(action="ignore"):
        found = dfols.solve(
            lambda u: _tame(task, u * units), task.x0 / units, rhoend=1e-12, **options
        )
    x = task.x0 if found.x is None else found.x * units
    return x if task.bounds is None else np.clip(x, *task.bounds.T)


def _scipy(task: fits.Task) -> np.ndarray:
    """Its budget leaves out the differences, so it is cut off at its best point."""
    best = [np.inf, task.x0]

    def residuals(x: np.ndarray) -> np.ndarray:
        values = _tame(task, x)
        if values @ values < best[0]:
            best[:] = values @ values, x.copy()
        return values

    options = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "x_scale": "jac"}
    options |= {"diff_step": 0.05 if task.noisy else None, "max_nfev": task.maxfev}
    with suppress(BudgetSpent), warnings.catch_warnings(action="ignore"):
        box = _box(task) or (-np.inf, np.inf)
        return scipy.optimize.least_squares(residuals, task.x0, bounds=box, **options).x
    return best[1]


SOLVERS = {"pydfo": _pydfo, "sum": _on_the_sum, "dfols": _dfols, "scipy": _scipy}
LABELS = {
    "pydfo": "pydfo `least_squares`",
    "sum": "pydfo `minimize`, on the sum",
    "dfols": "DFO-LS",
    "scipy": "SciPy `least_squares`",
}


def run_by_name(solver: str, suite: str, index: int, regime: str, seed: int) -> Outcome:
    chosen = fits.SUITES[suite]
    return fits.run_one(SOLVERS[solver], chosen, chosen.problems()[index], regime, seed)


def measure(solver: str, suite: str, seeds: int, jobs: int = 1, stride: int = 1) -> list[Outcome]:
    indices = range(0, len(fits.SUITES[suite].problems()), stride)
    cases = [(solver, suite, i, r, s) for r in REGIMES for s in range(seeds) for i in indices]
    return run_all(f"{solver} on {suite}", run_by_name, cases, jobs)


def _mean(scores: store.Scores, solver: str, regimes: tuple, problem: str = "") -> float | None:
    rows = [row for (who, regime, _), row in scores.items() if who == solver and regime in regimes]
    found = [value for row in rows for name, value in row.items() if problem in ("", name)]
    return float(np.mean(found)) if found else None


def print_scores(suite: str, scores: store.Scores, by_problem: bool) -> None:
    columns = [*((regime,) for regime in REGIMES), NOISY]
    header = [*REGIMES, "noisy mean"]
    if by_problem:
        rows = [
            [p.name]
            + [
                " / ".join(f"{_mean(scores, s, c, p.name) or 0:.1f}" for s in ("pydfo", "dfols"))
                for c in columns
            ]
            for p in fits.SUITES[suite].problems()
        ]
        print_table(["pydfo / DFO-LS", *header], rows)
    rows = [
        [LABELS[solver], *(_mean(scores, solver, column) for column in columns)]
        for solver in SOLVERS
        if _mean(scores, solver, REGIMES) is not None
    ]
    print_table(["Solver", *header], rows, f"{suite}, {fits.SUITES[suite].effort}(n + 1):")


def print_times() -> None:
    """On every third problem. The solvers take turns."""
    solvers, totals = ("pydfo", "dfols"), {}
    for index in range(0, len(fits.standard()), 3):
        for regime, solver in itertools.product(REGIMES, solvers):
            run = run_by_name(solver, "fit", index, regime, 0)
            for key in ((solver, regime), (solver, "all")):
                totals[key] = np.add(totals.get(key, 0), [run.seconds, run.nfev])
    rows = []
    for regime in (*REGIMES, "all"):
        own, peer = (np.divide(*totals[solver, regime]) for solver in solvers)
        rows.append([regime, duration(own), duration(peer), peer / own])
    print_table(["Regime", "pydfo", "DFO-LS", "Ratio"], rows, "Own time per evaluation:")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--solvers", nargs="+", default=["pydfo"], choices=SOLVERS)
    add("--suite", nargs="+", default=list(fits.SUITES), choices=fits.SUITES)
    add("--seeds", type=int, default=3)
    add("--jobs", type=int, default=1, help="how many processes to use")
    add("--by-problem", action="store_true")
    add("--store", action="store_true", help="write the scores to bench/scores")
    add("--time", action="store_true")
    options = parser.parse_args()
    if options.time:
        return print_times()
    for suite in options.suite:
        scores, covered = store.load(fits.SUITES[suite]), None
        for solver in options.solvers:
            outcomes = measure(solver, suite, options.seeds, options.jobs)
            scores = {key: row for key, row in scores.items() if key[0] != solver}
            scores |= store.collect(solver, outcomes)
            covered = covered or percent(o.covered for o in outcomes if o.regime in NOISY[:3])
            if options.store:
                store.save(fits.SUITES[suite], solver, outcomes)
        print_scores(suite, scores, options.by_problem)
        if covered:
            print(f"Under random noise, cost ± 2 cost_error holds the truth in {covered}.\n")


if __name__ == "__main__":
    main()
