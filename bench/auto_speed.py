"""The default method's time per evaluation, its memory, and its gain from parallel workers.

python -m bench.auto_speed
"""

import contextlib
import pickle
import statistics
import warnings
from collections.abc import Callable
from functools import partial

import cma
import nlopt
import numpy as np

import pydfo
from bench.timing import duration, interleaved, print_table

Objective = Callable[[np.ndarray], float]

# Each size gets enough evaluations to fill the model, and few enough to be quick.
SIZES = {2: 300, 5: 600, 10: 1100, 20: 1500, 50: 1500, 100: 1500, 200: 4000, 1000: 10_000}
WORKERS = 8
SEEDS = range(5)


def valley(x: np.ndarray) -> float:
    """Rosenbrock's chain."""
    head = x[:-1]
    across, along = x[1:] - head * head, 1 - head
    return 100 * across.dot(across) + along.dot(along)


def bowl(x: np.ndarray) -> float:
    """A quadratic whose variables are coupled."""
    sums = np.cumsum(x - 1)
    return sums.dot(sums)


def with_noise(fun: Objective, sigma: float, seed: int = 0) -> Objective:
    if not sigma:
        return fun
    normal = np.random.default_rng(seed).standard_normal
    return lambda x: fun(x) + sigma * normal()


def start(n: int) -> np.ndarray:
    return np.resize([-1.2, 1.0], n)


def run_auto(n: int, sigma: float, maxfev: int) -> int:
    return pydfo.minimize(with_noise(valley, sigma), start(n), maxfev=maxfev, rng=0).nfev


def run_newuoa(n: int, sigma: float, maxfev: int) -> int:
    fun, solver = with_noise(valley, sigma), nlopt.opt(nlopt.LN_NEWUOA, n)
    solver.set_min_objective(lambda x, _: fun(x))
    solver.set_maxeval(maxfev)
    with contextlib.suppress(nlopt.RoundoffLimited):
        solver.optimize(start(n))
    return solver.get_numevals()


def run_lq_cma(n: int, sigma: float, maxfev: int) -> int:
    options = {"maxfevals": maxfev, "seed": 1, "verbose": -9}
    with warnings.catch_warnings(action="ignore"):
        _, search = cma.fmin_lq_surr2(with_noise(valley, sigma), start(n), 0.2, options)
    return search.countevals


def beside_peers() -> None:
    rows = []
    for sigma in (0, 0.01):
        runs = {"auto": run_auto, "NEWUOA": run_newuoa}
        times = interleaved(
            {name: partial(run, 10, sigma, 1100) for name, run in runs.items()}, 9, per_unit=True
        )
        times |= interleaved({"lq": partial(run_lq_cma, 10, sigma, 500)}, 1, per_unit=True)
        ratio = times["auto"] / times["NEWUOA"]
        rows.append([sigma, *map(duration, times.values()), ratio])
    header = ["noise", "auto", "NLopt NEWUOA", "lq-CMA-ES", "auto / NEWUOA"]
    print_table(header, rows, "Time per evaluation at n = 10, Python objective included")


def by_size() -> None:
    rows = []
    for n, maxfev in SIZES.items():
        runs = {str(sigma): partial(run_auto, n, sigma, maxfev) for sigma in (0, 0.01)}
        times = interleaved(runs, 3 if n <= 20 else 1, per_unit=True)
        rows.append([n, *map(duration, times.values())])
    print_table(["n", "no noise", "noise 0.01"], rows, "Time per evaluation by size")


def by_budget() -> None:
    rows = []
    for maxfev in (2000, 20_000, 200_000):
        run = partial(run_auto, 10, 0.01, maxfev)
        seconds = interleaved({"auto": run}, 2, per_unit=True)["auto"]
        optimizer, fun = pydfo.Optimizer(start(10), maxfev=maxfev, rng=0), with_noise(valley, 0.01)
        largest = 0
        for count in range(maxfev):
            x = optimizer.ask()
            optimizer.tell(x, fun(x))
            if count % 100 == 0:
                largest = max(largest, len(pickle.dumps(optimizer)))
        rows.append([maxfev, duration(seconds), f"{largest / 1000:.0f} kB"])
    header = ["maxfev", "time per evaluation", "largest saved state"]
    print_table(header, rows, "A growing budget at n = 10, noise 0.01")


def rounds_to_reach(fun: Objective, sigma: float, target: float, width: int, seed: int) -> float:
    optimizer = pydfo.Optimizer(np.zeros(10), maxfev=20_000, rng=seed)
    seen, rounds = with_noise(fun, sigma, seed), 0
    while fun(optimizer.x) > target:
        if optimizer.done:
            return np.inf
        points = optimizer.ask(width)
        optimizer.tell(points, [seen(x) for x in points])
        rounds += 1
    return rounds


def by_workers() -> None:
    rows = []
    for fun in (bowl, valley):
        for sigma, target in ((0, 1e-6), (0.01, 0.01)):
            alone, together = (
                statistics.median(rounds_to_reach(fun, sigma, target, width, k) for k in SEEDS)
                for width in (1, WORKERS)
            )
            rows.append([fun.__name__, str(sigma), str(target), alone, together, alone / together])
    header = ["function", "noise", "target", "1 worker", f"{WORKERS} workers", "ratio"]
    print_table(header, rows, "Rounds of evaluations to reach a target at n = 10, median of 5")


if __name__ == "__main__":
    beside_peers()
    by_size()
    by_budget()
    by_workers()
