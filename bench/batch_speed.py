"""The throughput of minimize_batch, beside loops over pydfo and NLopt.

Run as ``python -m bench.batch_speed``, or name some of: compiled, threads, scaling, fits.
"""

import os
import subprocess
import sys
import time
from functools import partial
from unittest.mock import patch

import nlopt
import numpy as np
import scipy.optimize

import pydfo
from bench import speed_loops
from bench.timing import duration, interleaved, print_table
from pydfo._core.batch import lane_kernels

PROBLEMS, VARIABLES, MAXFEV = 100_000, 4, 500
LOOPED = 5_000  # The slower contestants take this many of the problems.
FITS, FITS_CHECKED, NOISE = 10_000, 200, 0.05
TIMES = np.linspace(0, 4, 32)


def _batch(objective, starts, shifts, *, lanes="", workers=1) -> int:
    with patch.dict(os.environ, PYDFO_LANES=lanes):
        result = pydfo.minimize_batch(
            objective, starts, data=shifts, maxfev=MAXFEV, workers=workers
        )
    return int(result.nfev.sum())


def compiled() -> None:
    library = speed_loops.library()
    every = speed_loops.problems(PROBLEMS, VARIABLES)
    some = speed_loops.problems(LOOPED, VARIABLES)
    widest, *narrower, _ = lane_kernels()
    contestants = {
        f"Batch, block objective, {widest}": partial(_batch, library.block_objective, *every),
        **{
            f"Batch, block objective, {name}": partial(
                _batch, library.block_objective, *some, lanes=name
            )
            for name in narrower
        },
        f"Batch, point objective, {widest}": partial(_batch, library.point_objective, *some),
        "C++ loop over pydfo::minimize": partial(speed_loops.pydfo_loop, *some, MAXFEV),
        "C++ loop over NLopt Sbplx": partial(speed_loops.nlopt_loop, nlopt.LN_SBPLX, *some, MAXFEV),
    }
    least = interleaved(contestants, per_unit=True)
    best = next(iter(least.values()))
    rows = [[name, duration(each), each / best] for name, each in least.items()]
    title = f"{PROBLEMS:,} problems at n = {VARIABLES} on one core, objective included"
    print_table(["Way", "Per evaluation", "Times the first"], rows, title)


def threads() -> None:
    job = (speed_loops.library().block_objective, *speed_loops.problems(PROBLEMS, VARIABLES))
    contestants = {count: partial(_batch, *job, workers=count) for count in (1, 2)}
    least = interleaved(contestants, 7, clock=time.perf_counter)
    rows = [[count, duration(each), least[1] / each] for count, each in least.items()]
    print_table(["Threads", "Wall time", "Speed-up"], rows, "The same batch on threads")


def _measure(count: int) -> None:
    """Prints the seconds and the added peak memory of one batch, in a process of its own."""
    job = (speed_loops.library().block_objective, *speed_loops.problems(count, VARIABLES))
    before, start = _memory("VmRSS"), time.process_time()
    _batch(*job)
    print(time.process_time() - start, _memory("VmHWM") - before)


def _memory(field: str) -> int:
    with open("/proc/self/status") as status:
        return next(1024 * int(line.split()[1]) for line in status if line.startswith(field))


def scaling() -> None:
    rows = []
    for count in (100_000, 1_000_000):
        code = f"from bench.batch_speed import _measure; _measure({count})"
        seconds, size = map(float, subprocess.check_output([sys.executable, "-c", code]).split())
        rows.append(
            [f"{count:,}", duration(seconds), duration(seconds / count), size / 1e6, size / count]
        )
    header = ["Problems", "Time", "Per problem", "Added memory, MB", "Bytes per problem"]
    print_table(header, rows, "Growth with the number of problems")


def _decay(p):
    return p[..., 0, None] * np.exp(-p[..., 1, None] * TIMES) + p[..., 2, None]


def _peak(p):
    z = (TIMES - p[..., 1, None]) / p[..., 2, None]
    return p[..., 0, None] * np.exp(-0.5 * z * z) + p[..., 3, None]


# Each model with the range of its true parameters, and the start of every fit.
MODELS = {
    "Decay, n = 3": (_decay, ([1, 0.5, 0], [3, 2, 1]), [1, 1, 0.5]),
    "Peak, n = 4": (_peak, ([1, 1.5, 0.3, 0], [3, 2.5, 0.7, 1]), [1, 2, 0.5, 0.5]),
}


def _fit_rows(model, limits, start) -> list[list[object]]:
    rng = np.random.default_rng(0)
    truth = rng.uniform(*limits, (FITS, len(start)))
    measured = model(truth) + NOISE * rng.normal(size=(FITS, len(TIMES)))
    starts, fitted = np.tile(start, (FITS, 1)), {}

    def misfit(p, y):
        residuals = model(p) - y
        return np.einsum("...i,...i", residuals, residuals)

    ways = {
        "`data`": lambda: pydfo.minimize_batch(misfit, starts, data=measured).x,
        "`args`": lambda: pydfo.minimize_batch(misfit, starts, (measured,)).x,
    }

    def timed(name):
        fitted[name] = ways[name]()
        return len(fitted[name])

    least = interleaved({name: partial(timed, name) for name in ways}, 2, per_unit=True)
    y, truth = measured[:FITS_CHECKED], truth[:FITS_CHECKED]
    tight = {"method": "lm", "xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}
    exact = np.array(
        [
            scipy.optimize.least_squares(lambda p, row=row: model(p) - row, guess, **tight).x
            for row, guess in zip(y, truth, strict=True)
        ]
    )

    def distance(name, goal):
        return np.median(np.linalg.norm(fitted[name][:FITS_CHECKED] - goal, axis=1))

    return [
        [name, duration(each), f"{distance(name, truth):.5f}", distance(name, exact)]
        for name, each in least.items()
    ]


def fits() -> None:
    errors = ["Median error", "Median distance to least squares"]
    rows = [[name, *row] for name, model in MODELS.items() for row in _fit_rows(*model)]
    title = f"{FITS:,} fits to {len(TIMES)} noisy values each, with a NumPy objective"
    print_table(["Model", "Values passed as", "Per fit", *errors], rows, title)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (compiled, threads, scaling, fits)}
    for wanted in sys.argv[1:] or tables:
        tables[wanted]()
