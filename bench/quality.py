"""Correct digits for a fixed budget: run solvers and print them beside the stored scores.

python -m bench.quality auto lbfgs --suite standard synthetic --seeds 3
python -m bench.quality auto --regimes swamped --problems cube meyer --by-problem
python -m bench.quality auto --suite all --seeds 3 --store
python -m bench.quality fast-peers --store --resume
python -m bench.quality --suite all
python -m bench.quality --summary
"""

import argparse
import sys
from collections.abc import Sequence

from bench import report, store
from bench.peers import PEERS
from bench.problem import Problem
from bench.protocol import METHODS, NOISY, REGIMES, SUITES, Outcome, Suite, pydfo_solver, run_one

GROUPS = {
    "pydfo": METHODS,
    "fast-peers": [name for name, peer in PEERS.items() if not peer.slow],
    "slow-peers": [name for name, peer in PEERS.items() if peer.slow],
    "noisy": NOISY,
    "all": list(SUITES),
}


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m bench.quality",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    solvers = [*METHODS, *PEERS, "pydfo", "fast-peers", "slow-peers"]
    add("solvers", nargs="*", help=f"what to run now, if anything: {', '.join(solvers)}")
    add("--suite", nargs="+", default=["standard"], choices=[*SUITES, "all"])
    add("--regimes", nargs="+", default=REGIMES, choices=[*REGIMES, "noisy"])
    add("--seeds", type=int, default=1, help="how many seeds to run")
    add("--first-seed", type=int, default=0)
    add("--problems", nargs="+", default=[""], help="those whose names contain any of these")
    add("--every", type=int, default=1, metavar="K", help="only every K-th problem")
    add("--by-problem", action="store_true", help="show where each solver loses to the best peer")
    add("--store", action="store_true", help="write the scores to bench/scores as they come")
    add("--resume", action="store_true", help="skip the runs whose scores are stored")
    add("--summary", action="store_true", help="print one table of all the stored scores")
    options = parser.parse_args(argv)
    if options.summary and options != parser.parse_args(["--summary"]):
        parser.error("--summary covers all the stored scores, and takes no other argument")
    if unknown := set(options.solvers) - set(solvers):
        parser.error(f"no solver {unknown.pop()!r}: choose from {', '.join(solvers)}")
    for key in ("solvers", "suite", "regimes"):
        names = [name for given in getattr(options, key) for name in GROUPS.get(given, [given])]
        setattr(options, key, names)
    return options


def measure(
    name: str, suite: Suite, problems: Sequence[Problem], options: argparse.Namespace
) -> list[Outcome]:
    """Run one solver on its share of a suite."""
    regimes = options.regimes
    if name in PEERS and suite.fault:
        return []
    if name in PEERS and PEERS[name].slow and suite.slow_subset is not None:
        problems = [p for p in suite.problems()[suite.slow_subset] if p in problems]
        regimes = [regime for regime in regimes if regime in NOISY]
    solver = PEERS.get(name) or pydfo_solver(name)
    done = store.load(suite) if options.resume else {}
    outcomes = []
    for seed in range(options.first_seed, options.first_seed + options.seeds):
        for regime in regimes:
            for problem in problems:
                if problem.name not in done.get((name, regime, seed), {}):
                    outcomes.append(run_one(solver, suite, problem, regime, seed))
                    if options.store:
                        store.save(suite, name, outcomes[-1:])
    if outcomes:
        nfev, seconds = sum(o.nfev for o in outcomes), sum(o.seconds for o in outcomes)
        print(f"{name} on {suite.name}: {nfev:,} evaluations, {seconds:.1f} s", file=sys.stderr)
    return outcomes


def compare(suite: Suite, options: argparse.Namespace) -> None:
    """Run the chosen solvers on a suite and print its tables."""
    problems = [p for p in suite.problems() if any(part in p.name for part in options.problems)]
    problems = problems[:: options.every]
    if not problems:
        sys.exit(f"--problems matches none of: {', '.join(p.name for p in suite.problems())}")
    fresh = {name: measure(name, suite, problems, options) for name in options.solvers}

    def scores(field: str) -> store.Scores:
        stored = store.load(suite, field)
        merged = {key: row for key, row in stored.items() if options.resume or key[0] not in fresh}
        for name, outcomes in fresh.items():
            for key, row in store.collect(name, outcomes, field).items():
                merged.setdefault(key, {}).update(row)
        return merged

    digits = scores("digits")
    tables = [
        report.digits_tables(suite, digits, options.regimes, problems),
        report.coverage_table(scores("covered"), options.regimes, problems),
    ]
    if options.by_problem:
        scored = {solver for solver, _, _ in digits}
        tables += [
            report.problems_table(name, digits, options.regimes, problems)
            for name in options.solvers or METHODS
            if name in scored
        ]
    print(*filter(None, tables), sep="\n\n", end="\n\n", flush=True)


def main(argv: Sequence[str] | None = None) -> None:
    options = parse_arguments(argv)
    if options.summary:
        print(report.summary_table(SUITES.values()))
        return
    for name in options.suite:
        compare(SUITES[name], options)


if __name__ == "__main__":
    main()
