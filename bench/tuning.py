"""What does each constant and each step of the methods do for the scores?

python -m bench.tuning --list 'driver/verdict/*'
python -m bench.tuning 'driver/verdict/*:k*'
python -m bench.tuning --method lbfgs 'methods/lbfgs/line_search:refine'
python -m bench.tuning --seeds 4 schedule:kLookRatio=2

A pattern halves and doubles the constants that it matches, and switches off the functions. One
with "=" is run as it stands. Each row gives the changes from the usual build:

  changed   the share of all runs whose score differs at all
  solved    runs of the untidy suite, and so false (successes), worse and claimed
  left      the mean of log10(left) there, so that lower is better
  closed    the mean share of the gap closed on the simulations, with five times the seeds
  the rest  the mean digits on a tidy suite, over all regimes

Any change at all sends a run along another path. So a row moves by chance about as far as one that
changes a constant by a thousandth.
"""

import argparse
import fnmatch
import json
import math
import os
import subprocess
import sys

import numpy as np

from bench import tuning_build
from bench.runs import run_all

TIDY = ("standard", "short", "bounded", "kinked", "edges", "minima", "failing", "outliers")
SUITES = ("untidy", "simulations", *TIDY)
COUNTS = ("solved", "false", "worse", "claimed")
PATIENCE = 900  # seconds; a step that is switched off may have been what ends a loop


def tidy_digits(method: str, suite: str, regime: str, seed: int) -> list[float]:
    from bench import protocol

    outcomes = protocol.run(protocol.pydfo_solver(method), suite, [regime], [seed])
    return [outcome.digits for outcome in outcomes]


def scores(method: str, suites: list[str], seeds: int, jobs: int) -> dict[str, list[float]]:
    """Each run's scores, with whichever pydfo this process imports."""
    from bench import protocol, simulations, untidy, untidy_problems

    columns = {}
    if "untidy" in suites:
        problems = [p for seed in range(seeds) for p in untidy_problems.problems(seed)]
        runs = untidy.measure(method, problems, jobs)
        columns = {
            "solved": [int(o.solved) for o in runs],
            "false": [int(o.false_success) for o in runs],
            "worse": [int(o.worse) for o in runs],
            "claimed": [int(o.solved and o.success) for o in runs],
            "left": [math.log10(min(max(o.left, 1e-4), 2)) for o in runs],
        }
    if "simulations" in suites:
        cases = [(method, m, seed) for m in simulations.SIMULATIONS for seed in range(5 * seeds)]
        runs = run_all("simulations", simulations.run_by_name, cases, jobs)
        columns["closed"] = [min(max(o.closed, -1), 1) for o in runs]
    for suite in filter(TIDY.__contains__, suites):
        cases = [(method, suite, r, seed) for r in protocol.REGIMES for seed in range(seeds)]
        columns[suite] = np.concatenate(run_all(suite, tidy_digits, cases, jobs)).tolist()
    return columns


def measure(setting: str, options: argparse.Namespace) -> dict[str, np.ndarray] | None:
    """The scores under a setting, from a process of their own. None if that fails."""
    arguments = (options.method, options.suites, options.seeds, options.jobs)
    code = f"import json, bench.tuning as t; print(json.dumps(t.scores(*{arguments!r})))"
    path = os.pathsep.join(map(str, (tuning_build.PACKAGES, tuning_build.ROOT)))
    environment = os.environ | {"PYDFO_TUNING": setting, "PYTHONPATH": path}
    command = [sys.executable, "-P", "-c", code]
    try:
        done = subprocess.run(
            command, env=environment, capture_output=True, check=True, timeout=PATIENCE
        )
    except subprocess.SubprocessError:
        if not setting:
            raise
        return None
    return {column: np.array(values) for column, values in json.loads(done.stdout).items()}


def expand(pattern: str, names: dict[str, float]) -> list[str]:
    if "=" in pattern:
        for name in (setting.split("=")[0] for setting in pattern.split(",")):
            if not any(f"/{known}".endswith(f"/{name}") for known in names):
                sys.exit(f"nothing is called {name}: see --list")
        return [pattern]
    settings = [
        f"{name}={factor * names[name]:g}"
        for name in fnmatch.filter(names, pattern)
        for factor in ((0.5, 2) if name.split(":")[1][1].isupper() else (0,))
    ]
    return settings or sys.exit(f"nothing matches {pattern}: see --list")


def changes(scores: dict[str, np.ndarray], usual: dict[str, np.ndarray]) -> list[str]:
    differences = {column: scores[column] - usual[column] for column in usual}
    of_runs = np.concatenate([d for column, d in differences.items() if column not in COUNTS])
    cells = [f"{d.sum():+d}" if c in COUNTS else f"{d.mean():+.3f}" for c, d in differences.items()]
    return [f"{np.mean(of_runs != 0):.1%}", *cells]


def print_row(name: str, cells: list[str]) -> None:
    print(f"{name:<56}", *(f"{cell:>8}" for cell in cells), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m bench.tuning",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("patterns", nargs="+", help="names with wildcards, or settings")
    add("--list", action="store_true", help="only print what would be run")
    add("--method", default="auto")
    add("--suites", nargs="+", default=SUITES, choices=SUITES)
    add("--seeds", type=int, default=1, help="how many")
    add("--jobs", type=int, default=1, help="how many processes to use")
    options = parser.parse_args()
    names = tuning_build.names()
    settings = [setting for pattern in options.patterns for setting in expand(pattern, names)]
    if options.list:
        return print(*settings, sep="\n")
    tuning_build.build()
    usual = measure("", options)
    print_row("setting", ["changed", *usual])
    totals = [f"{v.sum()}" if c in COUNTS else f"{v.mean():.3f}" for c, v in usual.items()]
    print_row("usual", ["", *totals])
    for setting in settings:
        found = measure(setting, options)
        print_row(setting, changes(found, usual) if found else ["fails"])


if __name__ == "__main__":
    main()
