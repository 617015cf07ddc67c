"""What workers buy when run times vary: lognormal with sigma = 1, at n = 10.

python -m bench.workers real      processes and a Dask cluster, with an objective that sleeps
python -m bench.workers clocks    the time to an accuracy with 1 to 1,024 simulated workers
python -m bench.workers rolling   ask and tell by hand, one point at a time or in batches
python -m bench.workers trust     the untidy problems, on simulated workers
"""

import argparse
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

import pydfo
from bench import untidy, untidy_problems, untidy_protocol
from bench.runs import run_all
from bench.simulated_clock import run_time, simulated
from bench.timing import duration, print_table

DIMENSION = 10
VALLEY = "Rosenbrock, noise 0.001"


def _problems() -> dict:
    """Each name with its function, whose minimum is 0, its noise and the value to reach."""
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(DIMENSION, DIMENSION)))[0]
    weights = np.logspace(0, 2, DIMENSION)

    def ellipsoid(x: np.ndarray) -> float:
        return float(weights @ (rotation @ (x - 1)) ** 2)

    def log_cosh(x: np.ndarray) -> float:
        z = rotation @ (x - 1)
        return float(weights @ (np.logaddexp(z, -z) - np.log(2)))

    def valley(x: np.ndarray) -> float:
        return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))

    return {
        "Ellipsoid, noise 0.01": (ellipsoid, 0.01, 0.01),
        "Log-cosh, noise 0.01": (log_cosh, 0.01, 0.01),
        "Rosenbrock, noise 0.001": (valley, 0.001, 0.01),
        "Log-cosh, no noise": (log_cosh, 0, 1e-6),
    }


def _reach(name: str, objective: Callable, clock: Callable[[], float], **options) -> tuple:
    """When the true value at the estimate first reaches the goal, and after how many values."""
    fun, _, goal = _problems()[name]
    reached = [(np.inf, np.inf)]

    def stop_at_goal(intermediate_result: pydfo.Result) -> None:
        if fun(intermediate_result.x) <= goal:
            reached.append((clock(), intermediate_result.nfev))
            raise StopIteration

    pydfo.minimize(objective, np.zeros(DIMENSION), callback=stop_at_goal, **options)
    return reached[-1]


def _sleepy(fun: Callable, noise: float, seconds: float, x: np.ndarray) -> float:
    rng = np.random.default_rng()
    time.sleep(seconds * run_time(rng))
    return fun(x) + noise * rng.normal()


@contextmanager
def _cluster(count: int) -> Iterator[object]:
    """Its threads only sleep, so a process can hold many."""
    from distributed import Client, LocalCluster

    size = {"n_workers": 4, "threads_per_worker": count // 4}
    with (
        LocalCluster(**size, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        yield client


def _busy(where: object, count: int, asynchronous: bool, seconds: float) -> str:
    """The whole call counts, from starting the workers to the last value."""
    fun, noise, _ = _problems()[VALLEY]
    result = pydfo.minimize(
        partial(_sleepy, fun, noise, seconds),
        np.zeros(DIMENSION),
        maxfev=(150 if asynchronous else 30) * count,
        workers=pydfo.Workers(where, asynchronous=asynchronous),
    )
    return f"{result.busy:.1%}"


def real(seeds: int, seconds: float = 0.3, brief: float = 0.1) -> None:
    rows = []
    for count in (8, 32):
        rows.append(["Processes", count, *(_busy(count, count, a, seconds) for a in (False, True))])
        with _cluster(count) as client:
            rows.append(["Dask", count, *(_busy(client, count, a, seconds) for a in (False, True))])
    title = f"The share of time at work, on Rosenbrock, with a mean of {duration(seconds)}:"
    print_table(["Place", "Workers", "In sets", "Asynchronous"], rows, title)

    def seconds_to_goal(name: str, workers: object, seed: int) -> float:
        start = time.perf_counter()
        objective = partial(_sleepy, *_problems()[name][:2], brief)
        options = {"workers": workers, "maxfev": 5000, "rng": seed}
        return _reach(name, objective, time.perf_counter, **options)[0] - start

    rows = []
    for name in _problems():
        one, sets, rolling = (
            float(np.median([seconds_to_goal(name, workers, seed) for seed in range(seeds)]))
            for workers in (1, 8, pydfo.Workers(8, asynchronous=True))
        )
        rows.append([name, *map(duration, (one, sets, rolling)), one / rolling, sets / rolling])
    header = ["Problem", "1", "8 in sets", "8 asynchronous", "Sooner than 1", "Than in sets"]
    print_table(header, rows, f"Time to the goal on processes, with a mean of {duration(brief)}:")


def simulated_time(name: str, method: str, count: int, asynchronous: bool, seed: int) -> tuple:
    fun, noise, _ = _problems()[name]
    rng = np.random.default_rng(seed)
    workers = pydfo.Workers(count, asynchronous=asynchronous)
    options = {"method": method, "maxfev": max(10_000, 300 * count), "rng": seed}
    with simulated(count, seed) as clock:
        return _reach(
            name, lambda x: fun(x) + noise * rng.normal(), lambda: clock.now, workers=workers,
            **options,
        )  # fmt: skip


def clocks(seeds: int, jobs: int) -> None:
    def typical(method: str, count: int, asynchronous: bool) -> list[str]:
        cases = [(p, method, count, asynchronous, s) for p in _problems() for s in range(seeds)]
        found = np.reshape(run_all(method, simulated_time, cases, jobs), (-1, seeds, 2))
        return [f"{size:.3g}" if size < 100 else f"{size:.0f}" for size in _typical(found)]

    header = ["Method", "Workers", "In sets", "Evaluations", "Asynchronous", "Evaluations"]
    sizes = [("auto", 2**k) for k in range(11)]
    sizes += [(method, count) for method in ("barycenter", "lbfgs") for count in (1, 8, 32)]
    rows = [[*size, *typical(*size, False), *typical(*size, True)] for size in sizes]
    print_table(header, rows, "Time to the goal, in mean run times:")


def _typical(found: np.ndarray) -> np.ndarray:
    """The geometric mean over problems of the median over seeds."""
    return np.exp(np.log(np.median(found, axis=1)).mean(axis=0))


def evaluations_by_hand(problem: tuple, size: int, depth: int, seed: int) -> float:
    """Asks for `size` points at a time, keeps `depth` out, and tells the oldest first."""
    fun, noise, goal = problem
    rng, out = np.random.default_rng(seed), deque()
    optimizer = pydfo.Optimizer(np.zeros(DIMENSION), maxfev=5000, rng=seed)
    while not optimizer.done and fun(optimizer.x) > goal:
        while len(out) + size <= depth and len(points := optimizer.ask(size)):
            out.extend(points)
        for _ in range(1 if size == 1 else len(out)):
            x = out.popleft()
            optimizer.tell(x, fun(x) + noise * rng.normal())
    return optimizer.result().nfev if fun(optimizer.x) <= goal else np.inf


def rolling(seeds: int) -> None:
    ways = {"In turn": (1, 1), "ask(8)": (8, 8), "8 rolling": (1, 8), "ask(15)": (15, 15)}
    problems = _problems()
    problems["Rosenbrock, no noise"] = (problems[VALLEY][0], 0, 1e-8)
    rows = [
        [name]
        + [
            round(np.median([evaluations_by_hand(problem, *way, seed) for seed in range(seeds)]))
            for way in ways.values()
        ]
        for name, problem in problems.items()
    ]
    print_table(["Problem", *ways], rows, "Evaluations to the goal:")


def untidy_run(name: str, seed: int, count: int, asynchronous: bool) -> untidy_protocol.Outcome:
    def solver(fun: Callable, problem: untidy_problems.UntidyProblem, maxfev: int) -> object:
        workers = pydfo.Workers(count, asynchronous=asynchronous)
        with simulated(count, seed):
            return pydfo.minimize(
                fun, problem.x0, bounds=problem.bounds, maxfev=maxfev, rng=seed, workers=workers
            )

    problem = untidy_problems.problem(name, seed)
    return untidy_protocol.run_one(solver, problem, problem.budget)


def trust(seeds: int, jobs: int) -> None:
    ways = {"1": (1, False), "8 in sets": (8, False), "8": (8, True), "32": (32, True)}
    rows = {}
    for label, way in ways.items():
        cases = [(p.name, s, *way) for s in range(seeds) for p in untidy_problems.problems(s)]
        rows[label] = untidy.summary(run_all(label, untidy_run, cases, jobs))
    print_table(["Workers", *rows["1"]], [[label, *row.values()] for label, row in rows.items()])


if __name__ == "__main__":
    parts = {
        "real": (real, 5),
        "clocks": (clocks, 8),
        "rolling": (rolling, 16),
        "trust": (trust, 3),
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seeds", type=int, help="how many runs stand behind each figure")
    parser.add_argument("--jobs", type=int, default=1, help="processes for clocks and trust")
    arguments = parser.parse_args()
    part, usual_seeds = parts[arguments.part]
    jobs = (arguments.jobs,) if part in (clocks, trust) else ()
    part(arguments.seeds or usual_seeds, *jobs)
