"""Seeded runs on tidy problems, where the noise is quiet and the function is hard.

python -m bench.seeded_smooth
python -m bench.seeded_smooth --suite large --method lbfgs

Each seed adds a function of its own to the problem, with mean 0 and a deviation of a thousandth of
the gap. It is a constant ("offset"), a sum of one long wave in each variable ("waves"), or drawn
anew at each point ("unshared"). The score is the digits of the gap closed, as in `bench.quality`.
"""

import argparse
import zlib
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

import pydfo
from bench.problem import Problem, digits
from bench.protocol import METHODS, SUITES
from bench.runs import covers, percent, run_all
from bench.timing import print_table

KINDS = ("offset", "waves", "unshared")
WAYS = ("seeded", "fresh", "1", "10")
DEVIATION = 1e-3  # of the gap


def with_seed(problem: Problem, kind: str) -> Callable[[np.ndarray, int], float]:
    n, lengths = problem.n, np.maximum(np.abs(problem.x0), 1)

    @lru_cache(maxsize=128)
    def draw(seed: int) -> tuple[np.ndarray, np.ndarray]:
        rng = np.random.default_rng(seed)
        return rng.standard_normal(n) * np.sqrt(2 / n), rng.uniform(0, 2 * np.pi, n)

    def fun(x: np.ndarray, seed: int) -> float:
        heights, phases = draw(zlib.crc32(x.tobytes(), seed) if kind == "unshared" else seed)
        field = heights @ np.sin(phases + (x / lengths if kind == "waves" else 0))
        return problem.fun(x) + DEVIATION * problem.gap * field

    return fun


def run_one(
    way: str, method: str, suite: str, place: int, kind: str, effort: int, seed: int
) -> tuple[float, bool, bool]:
    """The digits, whether the run succeeded, and whether its error bar holds the mean at x."""
    problem = SUITES[suite].problems()[place]
    model, rng = with_seed(problem, kind), np.random.default_rng(seed)
    fixed = rng.integers(2**31, size=int(way) if way.isdigit() else 1).tolist()

    def unseeded(x: np.ndarray) -> float:
        seeds = [int(rng.integers(2**31))] if way == "fresh" else fixed
        return sum(model(x, k) for k in seeds) / len(seeds)

    with np.errstate(all="ignore"):
        result = pydfo.minimize(
            model if way == "seeded" else unseeded,
            problem.x0,
            method=method,
            bounds=problem.bounds,
            maxfev=effort * (problem.n + 1) // len(fixed),
            rng=seed,
            seeded=way == "seeded",
        )
        covered = covers(result.fun, result.fun_error, problem.fun(result.x))
    return digits(problem, result.x), bool(result.success), covered


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m bench.seeded_smooth",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--suite", default="standard", choices=SUITES)
    add("--method", default="auto", choices=METHODS)
    add("--kinds", nargs="+", default=KINDS, choices=KINDS)
    add("--ways", nargs="+", default=WAYS, help='"seeded", "fresh", or a number of fixed seeds')
    add("--effort", type=int, default=100, help="the budget is this times n + 1")
    add("--every", type=int, default=1, help="run one problem in this many")
    add("--jobs", type=int, default=1, help="how many processes to use")
    options = parser.parse_args(argv)
    places = range(0, len(SUITES[options.suite].problems()), options.every)
    rows = []
    for kind in options.kinds:
        for way in options.ways:
            cases = [
                (way, options.method, options.suite, k, kind, options.effort, k) for k in places
            ]
            scores, success, covered = zip(*run_all(way, run_one, cases, options.jobs), strict=True)
            rows.append([kind, way, f"{np.mean(scores):.2f}", percent(success), percent(covered)])
    print_table(["Noise", "way", "digits", "success", "fun"], rows, f"{len(places)} problems:")


if __name__ == "__main__":
    main()
