"""What a run gains when each value comes with its standard error.

python -m bench.stated_errors

The problems are the standard suite's. The deviation of each value is drawn anew, log-uniformly over
a factor of `--spread`, about a geometric mean of `--noise` times the gap. The way "plain" returns
numbers, "stated" returns them with their true errors, and "understated" with a tenth of those. The
score is the digits of the gap closed, as in `bench.quality`.
"""

import argparse
import warnings
from collections.abc import Sequence

import numpy as np

import pydfo
from bench.problem import digits
from bench.protocol import METHODS, SUITES
from bench.runs import covers, percent, run_all
from bench.timing import print_table

WAYS = {"plain": None, "stated": 1.0, "understated": 0.1}


def run_one(
    way: str, method: str, place: int, noise: float, spread: float, effort: int, seed: int
) -> tuple[float, bool, bool, bool]:
    """The digits; and whether the run succeeded, its error bar held, and it warned."""
    problem, rng, factor = (
        SUITES["standard"].problems()[place],
        np.random.default_rng(seed),
        WAYS[way],
    )

    def fun(x: np.ndarray) -> float | pydfo.Evaluation:
        error = noise * problem.gap * spread ** rng.uniform(-0.5, 0.5)
        value = problem.fun(x) + error * rng.standard_normal()
        return value if factor is None else pydfo.Evaluation(value, error=factor * error)

    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        result = pydfo.minimize(
            fun, problem.x0, method=method, maxfev=effort * (problem.n + 1), rng=seed
        )
        covered = covers(result.fun, result.fun_error, problem.fun(result.x))
    return digits(problem, result.x), bool(result.success), covered, "too small" in result.message


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m bench.stated_errors",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--method", default="auto", choices=METHODS)
    add("--ways", nargs="+", default=list(WAYS), choices=WAYS)
    add("--noise", nargs="+", type=float, default=[1e-4, 1e-2, 1e-1], help="in gaps")
    add("--spread", nargs="+", type=float, default=[100, 1])
    add("--effort", type=int, default=100, help="the budget is this times n + 1")
    add("--seeds", type=int, default=3, help="how many runs of each problem")
    add("--every", type=int, default=1, help="run one problem in this many")
    add("--jobs", type=int, default=1, help="how many processes to use")
    options = parser.parse_args(argv)
    places = range(0, len(SUITES["standard"].problems()), options.every)
    rows = []
    for spread in options.spread:
        for noise in options.noise:
            for way in options.ways:
                cases = [
                    (way, options.method, k, noise, spread, options.effort, k + 100 * seed)
                    for k in places
                    for seed in range(options.seeds)
                ]
                scores, *shares = zip(*run_all(way, run_one, cases, options.jobs), strict=True)
                mean = f"{np.mean(scores):.2f}"
                rows.append([f"{spread:g}", f"{noise:g}", way, mean, *map(percent, shares)])
    columns = ["Spread", "noise", "way", "digits", "success", "fun", "warned"]
    print_table(columns, rows, f"{len(places)} problems:")


if __name__ == "__main__":
    main()
