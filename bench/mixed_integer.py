"""Whole numbers: made-up problems at 100(n + 1) evaluations, beside CMA-ES and SciPy.

python -m bench.mixed_integer
python -m bench.mixed_integer --solvers pydfo --by-problem

Every minimum is 0. Noise is Gaussian, a thousandth of the value at the start. A success is false
if a neighbour in one whole variable is lower by a hundredth of that value.
"""

import argparse
import warnings
import zlib
from contextlib import suppress
from functools import cache

import numpy as np
from scipy.optimize import differential_evolution

import pydfo
from bench.problem import Problem, digits
from bench.protocol import BudgetSpent, Suite, Task
from bench.runs import percent, run_all
from bench.timing import print_table

SHAPES = {
    "bowl": lambda z: z @ z,
    "log-cosh": lambda z: np.sum(np.logaddexp(z, -z) - np.log(2)),
    "skewed": lambda z: np.sum(np.expm1(np.minimum(z / 2, 200)) - z / 2),
    "kinked": lambda z: z @ z / 10 + np.abs(z[::2]).sum(),
    "valley": lambda z: np.sum(5 * (z[1:] - z[:-1] ** 2 / 4) ** 2) + z @ z,
}
# Variables, how many of them are whole, and how many values those have.
SIZES = ((2, 1, 21), (4, 2, 21), (4, 4, 21), (6, 3, 2), (8, 4, 201), (10, 5, 11), (10, 10, 11))
REGIMES = {"exact": "smooth", "noisy": "swamped"}
SUITE = Suite("mixed", tuple, effort=100)


@cache
def problems(seed: int) -> tuple[tuple[Problem, np.ndarray], ...]:
    """Each with its integrality. The variables are rotated together, with a condition of 30."""
    made = []
    for shape, (n, count, values) in ((name, size) for name in SHAPES for size in SIZES):
        name = f"{shape}-{n}-{count}-{values}"
        rng, whole = np.random.default_rng([seed, zlib.crc32(name.encode())]), np.arange(n) < count
        bounds = np.where(whole[:, None], [0, values - 1], [0, 10.0])
        best, x0 = rng.uniform(*bounds.T, size=(2, n))
        best[whole], x0[whole] = best[whole].round(), x0[whole].round()
        turn = np.geomspace(1, 30**0.5, n)[:, None] * np.linalg.qr(rng.normal(size=(n, n)))[0]
        turn *= 3 / bounds[:, 1]

        def fun(x: np.ndarray, shape=SHAPES[shape], turn=turn, best=best) -> float:
            return float(shape(turn @ (x - best)))

        made.append((Problem(name, fun, x0, 0.0, bounds), whole))
    return tuple(made)


def _pydfo(task: Task, whole: np.ndarray) -> pydfo.Result:
    options = {"bounds": task.bounds, "maxfev": task.maxfev, "rng": task.seed}
    return pydfo.minimize(task.fun, task.x0, integrality=whole, **options)


def _cma(task: Task, whole: np.ndarray) -> np.ndarray:
    """With its own handling of integers. Under noise the answer is the distribution's mean."""
    with warnings.catch_warnings(action="ignore"):
        import cma

        def rounded(x: np.ndarray) -> np.ndarray:
            return np.clip(np.where(whole, np.round(x), x), *task.bounds.T)

        box = task.bounds + np.where(whole[:, None], [-0.499, 0.499], 0)
        options = {"bounds": box.T.tolist(), "CMA_stds": 0.25 * np.ptp(box, axis=1), "verbose": -9}
        options |= {"integer_variables": np.flatnonzero(whole).tolist(), "seed": task.seed + 1}
        search = cma.CMAEvolutionStrategy(task.x0, 1.0, options)
        with suppress(BudgetSpent):
            while True:
                points = search.ask()
                search.tell(points, [task.fun(rounded(x)) for x in points])
        return rounded(search.result.xfavorite if task.noisy else search.result.xbest)


def _evolution(task: Task, whole: np.ndarray) -> np.ndarray:
    """A population of 5 n suits this budget better than SciPy's 15 n."""
    generations = task.maxfev // (5 * whole.size) - 1
    options = {"popsize": 5, "maxiter": generations, "tol": 0, "polish": False, "rng": task.seed}
    return differential_evolution(task.fun, task.bounds, x0=task.x0, integrality=whole, **options).x


SOLVERS = {"pydfo": _pydfo, "CMA-ES": _cma, "differential_evolution": _evolution}


def run_one(
    solver: str, index: int, regime: str, seed: int
) -> tuple[float, bool | None, bool | None]:
    """The digits, and whether there is a success and a false one."""
    problem, whole = problems(seed)[index]
    with np.errstate(all="ignore"):
        answer = SOLVERS[solver](Task(SUITE, problem, REGIMES[regime], seed), whole)
    x = getattr(answer, "x", answer)
    if solver != "pydfo":
        return digits(problem, x), None, None
    moves = np.vstack([np.eye(x.size)[whole], -np.eye(x.size)[whole]])
    lowest = min(problem.fun(x + move) for move in moves if problem.contains(x + move))
    wrong = lowest < problem.fun(x) - 0.01 * problem.gap
    return digits(problem, x), answer.success, answer.success and wrong


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--solvers", nargs="+", default=list(SOLVERS), choices=SOLVERS)
    parser.add_argument(
        "--seeds", type=int, nargs="+", default=[0, 1, 2], help="each draws other problems"
    )
    parser.add_argument("--by-problem", action="store_true")
    options = parser.parse_args()
    names, rows = [p.name for p, _ in problems(0)], []
    for solver in options.solvers:
        cases = [
            (solver, i, r, s) for i in range(len(names)) for r in REGIMES for s in options.seeds
        ]
        found, successes, wrongs = zip(*run_all(solver, run_one, cases, 1), strict=True)
        scores = np.reshape(found, (len(names), len(REGIMES), -1)).mean(axis=2)
        if options.by_problem:
            print_table(
                [solver, *REGIMES],
                [[name, *row] for name, row in zip(names, scores.tolist(), strict=True)],
            )
        rows.append([solver, *scores.mean(axis=0).tolist(), percent(successes), percent(wrongs)])
    print_table(["Solver", *REGIMES, "success", "false"], rows)


if __name__ == "__main__":
    main()
