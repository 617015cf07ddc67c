"""Untidy problems: how often each method solves them, and whether it tells the truth.

python -m bench.untidy
python -m bench.untidy --methods auto --seed 1 --by-kind
python -m bench.untidy --methods auto lbfgs --kind drift penalty --failures
python -m bench.untidy --methods cma spsa --seed 2 --store

Each problem is run with no maxfev, and with 150 (n + 1). Let `left` be the share of
f(x0) - f_best that remains at the answer, by the true mean. The columns are:

  solved      left <= 0.2, or <= 0.001 where there is no noise
  false       success is reported, and the run is not solved
  worse       left > 1.05
  endless     cut off at 30,000 evaluations, and scored at the estimate so far
  claimed     of the solved runs, those that report success
  fun         of the runs that end, those where fun ± 2 fun_error covers the true mean at the end
  fun, noisy  the same, on the noisy problems alone
  x finite    of the successful runs under noise with one minimiser, those with a finite x_error
  x each      in those, the mean share of variables where x ± 2 x_error covers the minimiser
  x all       of those, the runs where it does so in every variable
  nfev        the median number of evaluations

CMA-ES and SPSA run with the budget only, and are told the scale: they show that the problems can be
solved. Their stored scores are printed where there are any.
"""

import argparse
import statistics
from collections.abc import Sequence

from bench import report, store, untidy_constraints, untidy_fits
from bench.protocol import METHODS
from bench.runs import merge_rows, percent, read_rows, run_all
from bench.timing import print_table
from bench.untidy_kinds import KINDS
from bench.untidy_problems import UntidyProblem, problem, problems
from bench.untidy_protocol import Outcome, pydfo_solver, run_one
from bench.untidy_witnesses import WITNESSES

SCORES = store.DIRECTORY / "untidy.csv"
CONSTRAINED = dict.fromkeys(["linear", "measured"], untidy_constraints.solve)
OTHERS = {"least_squares": untidy_fits.solve, **CONSTRAINED}
OWN = (*METHODS, *OTHERS)


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m bench.untidy",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--methods", nargs="+", default=OWN, choices=[*OWN, *WITNESSES])
    add("--kind", nargs="+", default=list(KINDS), choices=KINDS, help="only these kinds")
    add("--seed", type=int, nargs="+", default=[0], help="each draws other problems")
    add("--by-kind", action="store_true", help="add a table per method, with a row per kind")
    add("--failures", action="store_true", help="list the runs that are unsolved or endless")
    add("--jobs", type=int, default=1, help="how many processes to use")
    add("--store", action="store_true", help="write the scores of CMA-ES and SPSA to bench/scores")
    options = parser.parse_args(argv)
    if options.store and WITNESSES.keys().isdisjoint(options.methods):
        parser.error(f"--store needs {' or '.join(WITNESSES)} in --methods")
    return options


def run_by_name(method: str, name: str, seed: int, maxfev: int | None) -> Outcome:
    """One run, from arguments that can be sent to another process."""
    solver = (WITNESSES | OTHERS).get(method) or pydfo_solver(method)
    posed = problem(name, seed)
    if method in CONSTRAINED:
        posed = untidy_constraints.constrain(posed, measured=method == "measured")
    return run_one(solver, posed, maxfev)


def measure(method: str, chosen: Sequence[UntidyProblem], jobs: int = 1) -> list[Outcome]:
    cases = [
        (method, p.name, p.seed, maxfev)
        for p in chosen
        for maxfev in ([p.budget] if method in WITNESSES else [None, p.budget])
    ]
    return run_all(method, run_by_name, cases, jobs)


def save(solver: str, chosen: Sequence[UntidyProblem], outcomes: Sequence[Outcome]) -> None:
    rows = [
        {
            "solver": solver,
            "seed": p.seed,
            "problem": o.name,
            "nfev": o.nfev,
            "left": f"{o.left:.4g}",
        }
        for p, o in zip(chosen, outcomes, strict=True)
    ]
    merge_rows(SCORES, rows, key=("solver", "seed", "problem"))


def load(solver: str, chosen: Sequence[UntidyProblem]) -> list[Outcome]:
    """The stored runs of a witness; none unless it has run every one of these problems."""
    stored = {(row["solver"], int(row["seed"]), row["problem"]): row for row in read_rows(SCORES)}
    rows = [stored.get((solver, p.seed, p.name)) for p in chosen]
    if not all(rows):
        return []
    return [
        Outcome(p.name, p.kind, p.noisy, p.budget, int(row["nfev"]), float(row["left"]))
        for p, row in zip(chosen, rows, strict=True)
    ]


def summary(outcomes: Sequence[Outcome]) -> dict[str, object]:
    """The columns that the head of this file describes."""
    judged = [o for o in outcomes if o.success is not None]
    return {
        "runs": len(outcomes),
        "solved": percent(o.solved for o in outcomes),
        "false": percent(o.false_success for o in judged),
        "worse": percent(o.worse for o in outcomes),
        "endless": percent(o.endless for o in judged),
        "claimed": percent(o.success for o in judged if o.solved),
        "fun": percent(o.fun_covered for o in outcomes),
        "fun, noisy": percent(o.fun_covered for o in outcomes if o.noisy),
        "x finite": percent(o.x_error_finite for o in outcomes),
        "x each": percent(o.x_covered for o in outcomes),
        "x all": percent(o.x_covered == 1 for o in outcomes if o.x_covered is not None),
        "nfev": round(statistics.median(o.nfev for o in outcomes)),
    }


def print_summaries(title: str, heading: str, groups: dict[str, list[Outcome]]) -> None:
    rows = [{heading: name, **summary(outcomes)} for name, outcomes in groups.items()]
    print_table(list(rows[0]), [list(row.values()) for row in rows], title)


def print_failures(runs: dict[str, list[Outcome]]) -> None:
    rows = [
        [o.name, method, o.maxfev, o.status, o.nfev, f"{o.left:.3g}", _faults(o)]
        for method, outcomes in runs.items()
        for o in outcomes
        if o.endless or not o.solved
    ]
    header = ["Problem", "method", "maxfev", "status", "nfev", "left", "fault"]
    print_table(header, rows, "Runs that are unsolved or endless:")


def _faults(outcome: Outcome) -> str:
    faults = {"false": outcome.false_success, "worse": outcome.worse, "endless": outcome.endless}
    return ", ".join(name for name, found in faults.items() if found) or "unsolved"


def never_solved(runs: dict[str, list[Outcome]]) -> list[str]:
    """The problems that no solver solved within the budget."""
    budgeted = [o for outcomes in runs.values() for o in outcomes if o.maxfev]
    return sorted({o.name for o in budgeted} - {o.name for o in budgeted if o.solved})


def main(argv: Sequence[str] | None = None) -> None:
    options = parse_arguments(argv)
    chosen = [p for seed in options.seed for p in problems(seed) if p.kind in options.kind]
    fresh = {method: measure(method, chosen, options.jobs) for method in options.methods}
    runs = dict(fresh)
    for witness in WITNESSES:
        if witness in fresh and options.store:
            save(witness, chosen, fresh[witness])
        if witness not in fresh and (stored := load(witness, chosen)):
            runs[witness] = stored

    if options.failures:
        print_failures(fresh)
    if options.by_kind:
        for method, outcomes in fresh.items():
            groups = {kind: [o for o in outcomes if o.kind == kind] for kind in options.kind}
            print_summaries(f"{report.label(method)}, by kind:", "Kind", groups)
    title = f"{len(chosen)} untidy problems, seed {', '.join(map(str, options.seed))}:"
    print_summaries(title, "Solver", {report.label(name): runs[name] for name in runs})
    if len(options.seed) == 1:
        print("Solved by none of these within the budget:", ", ".join(never_solved(runs)) or "none")


if __name__ == "__main__":
    main()
