"""What the ways in cost: latency from C++, rounds with parallel workers, and checkpoints.

python -m bench.driver_speed
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np

import pydfo
from bench.timing import duration, print_table
from pydfo._checkpoint import Checkpoint

WORKERS, SLEEP, DIMENSION = 8, 0.03, 10


def latency() -> None:
    """Builds and runs latency.cpp, which prints its own table."""
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder) / "latency", Path(__file__).with_name("latency.cpp")
        paths = [f"-I{pydfo.get_include()}", f"-L{pydfo.get_library_dir()}"]
        compiler = os.environ.get("CXX", "c++")
        flags = ["-std=c++17", "-O2", "-pthread"]
        subprocess.run([compiler, *flags, source, *paths, "-lpydfo", "-o", program], check=True)
        subprocess.run([program], check=True)


def _problems() -> dict:
    """Each name with its function, whose minimum is 0, its noise and the value to reach."""
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(DIMENSION, DIMENSION)))[0]
    weights = np.logspace(0, 2, DIMENSION)

    def ellipsoid(x: np.ndarray) -> float:
        return float(weights @ (rotation @ (x - 1)) ** 2)

    def log_cosh(x: np.ndarray) -> float:
        return float(weights @ np.log(np.cosh(rotation @ (x - 1))))

    def valley(x: np.ndarray) -> float:
        return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))

    return {
        "Ellipsoid, noise 0.01": (ellipsoid, 0.01, 0.01),
        "Log-cosh, noise 0.01": (log_cosh, 0.01, 0.01),
        "Rosenbrock, noise 0.001": (valley, 0.001, 0.01),
        "Log-cosh, no noise": (log_cosh, 0, 1e-6),
    }


def _time_to_reach(fun, noise: float, goal: float, workers: int, seed: int) -> float:
    def sleepy(x: np.ndarray) -> float:
        time.sleep(SLEEP)
        return fun(x) + noise * rng.normal()

    def stop_at_goal(x: np.ndarray) -> None:
        if fun(x) <= goal:
            raise StopIteration

    rng = np.random.default_rng(seed)
    result = pydfo.minimize(
        sleepy, np.zeros(DIMENSION), maxfev=5000, rng=seed, workers=workers, callback=stop_at_goal
    )
    return result.time if fun(result.x) <= goal else np.inf


def parallel() -> None:
    rows = []
    for name, (fun, noise, goal) in _problems().items():
        one, many = (
            float(np.median([_time_to_reach(fun, noise, goal, count, seed) for seed in range(3)]))
            for count in (1, WORKERS)
        )
        rows.append([name, f"{goal:g}", duration(one), duration(many), one / many])
    print_table(
        ["Problem", "True value reached", "1 worker", f"{WORKERS} workers", "Times sooner"],
        rows,
        f"The default method at n = {DIMENSION}, with an objective that sleeps {duration(SLEEP)}:",
    )


def checkpoints() -> None:
    """Times the saves themselves: two whole runs differ by more than that through chance alone."""
    save, spent = Checkpoint.save, []

    def timed_save(*args: object, **keywords: object) -> None:
        start = time.perf_counter()
        save(*args, **keywords)
        spent.append(time.perf_counter() - start)

    rows, rng = [], np.random.default_rng(0)
    budgets = {"auto": 40_000, "noncommutative": 400_000, "lbfgs": 300_000, "barycenter": 300_000}
    with tempfile.TemporaryDirectory() as folder, patch.object(Checkpoint, "save", timed_save):
        for method, maxfev in budgets.items():
            spent.clear()
            result = pydfo.minimize(
                lambda x: x @ x + rng.normal(),
                np.ones(DIMENSION),
                method=method,
                maxfev=maxfev,
                rng=0,
                checkpoint=Path(folder) / method,
            )
            cost = f"{sum(spent) / (result.time - sum(spent)):.1%}"
            rows.append([method, duration(result.time), len(spent), duration(sum(spent)), cost])
    print_table(
        ["Method", "Whole run", "Saves", "Time saving", "Cost"],
        rows,
        f"Checkpoints with a fast Python objective at n = {DIMENSION}:",
    )


if __name__ == "__main__":
    latency()
    parallel()
    checkpoints()
