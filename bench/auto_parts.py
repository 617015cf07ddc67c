"""Would the default method do better with CASG sample sets, and what do its restarts gain?

python -m bench.auto_parts
"""

import copy
import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

import pydfo
from bench import more_wild, rough
from bench.problem import Problem
from bench.protocol import Outcome, Suite, Task, pydfo_solver, run_one
from bench.timing import print_table

SMOOTH_SUITE = Suite("standard", lambda: more_wild.problems()[::3])
ROUGH_SUITE = Suite("rough", lambda: [p for p in rough.problems() if p.n <= 10], effort=200)


def true_hessian(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Central differences of the noise-free objective."""
    steps = np.diag(1e-4 * np.maximum(abs(x), 0.1))
    hessian = np.zeros((len(x), len(x)))
    for i, j in itertools.combinations_with_replacement(range(len(x)), 2):
        corners = itertools.product((1, -1), repeat=2)
        total = sum(a * b * problem.fun(x + a * steps[i] + b * steps[j]) for a, b in corners)
        hessian[i, j] = hessian[j, i] = total / (4 * steps[i, i] * steps[j, j])
    return np.nan_to_num(hessian, posinf=0, neginf=0)


def is_sample(optimizer: pydfo.Optimizer, x: np.ndarray) -> bool:
    """Whether x, just asked for, is after the scale search and no step. A step counts in `nit`."""
    trial = copy.copy(optimizer)
    trial.tell(x, np.nan)
    return 0 < optimizer.result().nit == trial.result().nit


def with_casg_samples(problem: Problem, noise: float, task: Task) -> np.ndarray:
    """The default method, but each sample is replaced by a point of a CASG set about its centre.

    Steps and repeats stay. To be fair to CASG, it gets the true Hessian and noise for nothing.
    """
    optimizer = pydfo.Optimizer(task.x0, maxfev=task.maxfev, tol=1e-9, rng=task.seed)

    def samples() -> Iterator[np.ndarray]:
        for side in itertools.cycle((1, -1)):
            sizes = np.maximum(abs(optimizer.x), 0.1)
            hessian = true_hessian(problem, optimizer.x) * np.outer(sizes, sizes)
            for column in pydfo.simplex.sample_set(hessian, noise, 0.5).T:
                yield optimizer.x + side * sizes * column

    replacements, seen = samples(), set()
    while not optimizer.done and task.nfev < task.maxfev:
        x = optimizer.ask()
        if x.tobytes() not in seen and is_sample(optimizer, x):
            x = next(replacements)
        seen.add(x.tobytes())
        optimizer.tell(x, task.fun(x))
    return optimizer.x


def one_descent(task: Task) -> object:
    options = {"bounds": task.bounds, "maxfev": task.maxfev, "rng": task.seed}
    return pydfo.minimize(task.fun, task.x0, tol=1e-9, **options)


def mean_digits(outcomes: list[Outcome]) -> str:
    return f"{np.mean([outcome.digits for outcome in outcomes]):.2f}"


def compare_samples() -> None:
    noises = {"additive": lambda p: 0.01, "swamped": lambda p: 0.001 * p.gap}
    own, casg = ["by the model's variance"], ["CASG sets"]
    for regime, noise in noises.items():
        problems = SMOOTH_SUITE.problems()
        own.append(mean_digits([run_one(one_descent, SMOOTH_SUITE, p, regime) for p in problems]))
        solvers = [partial(with_casg_samples, p, noise(p)) for p in problems]
        runs = zip(solvers, problems, strict=True)
        casg.append(mean_digits([run_one(s, SMOOTH_SUITE, p, regime) for s, p in runs]))
    print_table(["samples", *noises], [own, casg], "Every third Moré-Wild problem, mean digits")


def compare_restarts() -> None:
    solvers = {
        "none": one_descent,
        "population and local (the default)": pydfo_solver("auto"),
        "the barycenter search alone": pydfo_solver("barycenter"),
    }
    rows = [[name] for name in solvers]
    for row, solver in zip(rows, solvers.values(), strict=True):
        for regime in ("smooth", "swamped"):
            runs = itertools.product(ROUGH_SUITE.problems(), range(2))
            row.append(mean_digits([run_one(solver, ROUGH_SUITE, p, regime, k) for p, k in runs]))
    header = ["restarts", "no noise", "0.1% noise"]
    print_table(header, rows, "Rough problems up to n = 10, 200 (n + 1) evaluations, mean digits")


if __name__ == "__main__":
    compare_samples()
    compare_restarts()
