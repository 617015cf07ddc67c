"""Correct digits on rough and many-minima functions, with 1,000n evaluations.

``python -m bench.rough`` scores the barycenter search beside the peers' stored scores. Name other
methods or peers to run those instead; ``--store`` keeps what they score.
"""

import argparse
import math
import zlib
from collections.abc import Callable
from functools import cache

import numpy as np

from bench import store
from bench.peers import TINY, Peer
from bench.problem import Problem
from bench.protocol import METHODS, BudgetSpent, Outcome, Suite, Task, pydfo_solver, run_one
from bench.timing import print_table

DIMENSIONS = (2, 5, 10, 20)
EVALUATIONS_PER_VARIABLE = 1000
SEEDS = 3  # the stored peers ran seed 0 alone
# Every minimum has the value f(x0) - f_best, so "relative" noise is at least 1% of that gap.
REGIMES = {"smooth": "no noise", "swamped": "0.1% noise", "relative": "1% noise"}


def _rastrigin(z):
    return z.dot(z) + 10 * (len(z) - np.cos(2 * math.pi * z).sum())


def _ackley(z):
    radius, ripple = math.sqrt(z.dot(z) / len(z)), np.cos(2 * math.pi * z).sum() / len(z)
    return 20 - 20 * math.exp(-0.2 * radius) + math.e - math.exp(ripple)


def _griewank(z):
    return 1 + z.dot(z) / 4000 - np.cos(z / np.sqrt(np.arange(1, len(z) + 1))).prod()


def _absolute(z):
    return np.abs(z).sum()


def _staircase(z):
    return np.floor(np.abs(z) + 0.5).sum()


# Each shape is least at z = 0, where it is 0. The number is half the width of its usual box.
SHAPES = {
    "Rastrigin": (_rastrigin, 5.12),
    "Ackley": (_ackley, 32.768),
    "Griewank": (_griewank, 600.0),
    "absolute": (_absolute, 10.0),
    "staircase": (_staircase, 100.0),
}


def _make(family: str, n: int) -> Problem:
    """The shape, rotated and shifted, in its box, with a random start."""
    shape, half_width = SHAPES[family]
    name = f"{family}_{n}"
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    rotation = np.linalg.qr(rng.normal(size=(n, n)))[0]
    x_best = half_width * rng.uniform(-0.6, 0.6, n)
    x0 = half_width * rng.uniform(-0.9, 0.9, n)
    gap = float(shape(rotation.dot(x0 - x_best)))
    box = np.tile([-half_width, half_width], (n, 1))
    return Problem(name, lambda x: gap + float(shape(rotation.dot(x - x_best))), x0, gap, box)


@cache
def problems() -> tuple[Problem, ...]:
    return tuple(_make(family, n) for family in SHAPES for n in DIMENSIONS)


SUITE = Suite("rough", problems)


def _differential_evolution(fun: Callable, task: Task) -> np.ndarray:
    """SciPy's defaults, but with no early stop, and no gradient polish under noise."""
    from scipy.optimize import differential_evolution

    generations = task.maxfev // (15 * len(task.x0)) - 1
    if not task.noisy:
        generations = round(0.9 * generations)  # leaves the polish something to spend
    options = {"maxiter": generations, "tol": 0, "polish": not task.noisy}
    return differential_evolution(fun, task.bounds, x0=task.x0, seed=task.seed, **options).x


def _dual_annealing(fun: Callable, task: Task) -> np.ndarray:
    """SciPy's defaults, but with no gradient search under noise."""
    from scipy.optimize import dual_annealing

    options = {"maxiter": task.maxfev, "maxfun": task.maxfev, "no_local_search": task.noisy}
    return dual_annealing(fun, task.bounds, x0=task.x0, seed=task.seed, **options).x


def _cma_with_restarts(fun: Callable, task: Task) -> np.ndarray:
    """Auger and Hansen's IPOP-CMA-ES: each restart begins anywhere, with twice the population.

    Under noise the answer is the mean of the run whose last generation had the lowest median.
    """
    import cma

    np.random.seed(task.seed + 1)  # noqa: NPY002 (cma draws from the global generator)
    rng, (lower, upper) = np.random.default_rng(task.seed), task.bounds.T
    options = {"bounds": [lower.tolist(), upper.tolist()], "seed": math.nan, "verbose": -9}
    options |= {"tolfun": TINY * 1e3, "popsize": 4 + int(3 * math.log(len(lower)))}
    start, ends = task.x0, []
    try:
        while True:
            strategy = cma.CMAEvolutionStrategy(start, 0.25 * (upper - lower).max(), dict(options))
            ends.append((math.inf, start))
            while not strategy.stop():
                points = strategy.ask()
                values = [fun(x) for x in points]
                strategy.tell(points, values)
                ends[-1] = (np.median(values), strategy.to_phenotype(strategy.mean))
            start, options["popsize"] = rng.uniform(lower, upper), 2 * options["popsize"]
    except BudgetSpent:
        if not task.noisy:
            raise  # the peer then answers with its best sample
    return min(ends, key=lambda end: end[0])[1]


PEERS = {
    "de": Peer("differential_evolution", _differential_evolution),
    "annealing": Peer("dual_annealing", _dual_annealing),
    "ipop-cma": Peer("CMA-ES with restarts", _cma_with_restarts),
}


def score(name: str, seeds: int = SEEDS) -> list[Outcome]:
    """Run a peer, or a method of pydfo, on every problem in every regime."""
    solve = PEERS.get(name) or pydfo_solver(name)

    def within_budget(task: Task) -> object:
        task.maxfev = EVALUATIONS_PER_VARIABLE * len(task.x0)
        return solve(task)

    return [
        run_one(within_budget, SUITE, problem, regime, seed)
        for regime in REGIMES
        for problem in problems()
        for seed in range(seeds)
    ]


def _mean_digits(scores: store.Scores, solver: str, regime: str, names: list[str]) -> str:
    rows = [row for key, row in scores.items() if key[:2] == (solver, regime)]
    return f"{np.mean([row[name] for row in rows for name in names]):.2f}"


def report(scores: store.Scores) -> None:
    solvers = sorted({solver for solver, _, _ in scores}, key=lambda name: (name in PEERS, name))
    labels = [PEERS[name].label if name in PEERS else f"pydfo {name}" for name in solvers]
    groups = {family: [f"{family}_{n}" for n in DIMENSIONS] for family in SHAPES}
    groups |= {f"n = {n}": [f"{family}_{n}" for family in SHAPES] for n in DIMENSIONS}
    groups["**all**"] = [problem.name for problem in problems()]
    for regime, title in REGIMES.items():
        rows = [
            [group, *(_mean_digits(scores, solver, regime, names) for solver in solvers)]
            for group, names in groups.items()
        ]
        print_table([title, *labels], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", help=f"among {', '.join([*METHODS, *PEERS])}")
    parser.add_argument("--seeds", type=int, default=SEEDS)
    parser.add_argument("--store", action="store_true", help="keep the scores (peers take minutes)")
    arguments = parser.parse_args()
    scores = {key: row for key, row in store.load(SUITE).items() if key[0] in PEERS}
    for name in arguments.solvers or ["barycenter"]:
        outcomes = score(name, arguments.seeds)
        scores |= store.collect(name, outcomes)
        if arguments.store:
            store.save(SUITE, name, outcomes)
    report(scores)


if __name__ == "__main__":
    main()
