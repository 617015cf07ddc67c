"""The speed and the failures of least_squares_batch, beside MINPACK, Ceres, SciPy and NumPy.

Run as ``python -m bench.fit_batch_speed``, or name some of: speed, hard, threads, scaling. It needs
glibc, and the headers of CMinpack, Ceres and Eigen (Debian's libcminpack-dev and libceres-dev).
"""

import ctypes
import os
import shlex
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import scipy.optimize

import pydfo
from bench.batch_speed import MODELS, NOISE, TIMES, _memory
from bench.timing import duration, interleaved, print_table
from pydfo._core.batch import lane_kernels

FITS, LOOPED = 20_000, 1_000  # The Python loop takes only the first of the fits.
FAILED = 1e-4  # A fit has failed if its cost is above the least by this share.
_DOUBLES = ctypes.POINTER(ctypes.c_double)


class Case(NamedTuple):
    name: str  # Of the compiled model.
    model: Callable
    starts: np.ndarray
    readings: np.ndarray
    truth: np.ndarray


class Outcome(NamedTuple):
    x: np.ndarray
    nfev: np.ndarray
    success: np.ndarray


@cache
def library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, "fit_batch_speed.so")
        flags = "-std=c++17 -O3 -march=native -mprefer-vector-width=512 -fopenmp-simd"
        flags += " -fno-math-errno -DNDEBUG -shared -fPIC"
        flags += " -I/usr/include/cminpack-1 -I/usr/include/eigen3"
        source = Path(__file__).with_suffix(".cpp")
        compiler = shlex.split(os.environ.get("CXX", "c++"))
        command = [*compiler, *flags.split(), source, "-lcminpack", "-lmvec", "-o", target]
        subprocess.run(command, check=True)
        return ctypes.CDLL(str(target))


def make_case(title: str, count: int, spread: float = 1) -> Case:
    """With a `spread`, each start is the true value times up to that factor, or over it."""
    model, limits, start = MODELS[title]
    rng = np.random.default_rng(0)
    truth = rng.uniform(*limits, (count, len(start)))
    readings = model(truth) + NOISE * rng.normal(size=(count, len(TIMES)))
    starts = np.tile(np.array(start, float), (count, 1))
    if spread > 1:
        starts = truth * spread ** rng.uniform(-1, 1, truth.shape)
    return Case(title.partition(",")[0].lower(), model, starts, readings, truth)


def compiled(form: str, case: Case, *, lanes: str = "", **options) -> Outcome:
    function = getattr(library(), f"{case.name}_{form}")
    sizes = [ctypes.c_int] * (2 if form == "block" else 1)
    function.argtypes = [*sizes, *[_DOUBLES] * len(sizes), ctypes.c_int, _DOUBLES, ctypes.c_void_p]
    function.restype = None
    with patch.dict(os.environ, PYDFO_LANES=lanes):
        result = pydfo.least_squares_batch(
            function, case.starts, data=case.readings, m=len(TIMES), **options
        )
    return Outcome(result.x, result.nfev, result.success)


def c_loop(solver: str, case: Case) -> Outcome:
    count = len(case.starts)
    outcome = Outcome(case.starts.copy(), np.zeros(count, np.int64), np.zeros(count, bool))
    arrays = (outcome.x, case.readings, outcome.nfev, outcome.success)
    getattr(library(), f"{case.name}_{solver}")(count, *(array.ctypes for array in arrays))
    return outcome


def with_numpy(case: Case, *, as_data: bool = True) -> Outcome:
    passed = {"data": case.readings} if as_data else {"args": (case.readings,)}
    result = pydfo.least_squares_batch(lambda p, y: case.model(p) - y, case.starts, **passed)
    return Outcome(result.x, result.nfev, result.success)


def leastsq_loop(case: Case) -> Outcome:
    rows = []
    for start, y in zip(case.starts[:LOOPED], case.readings, strict=False):
        x, _, info, _, status = scipy.optimize.leastsq(
            lambda p, y: case.model(p) - y, start, (y,), full_output=True
        )
        rows.append((x, info["nfev"], 1 <= status <= 4))
    return Outcome(*map(np.array, zip(*rows, strict=True)))


def _by_hand(model, starts, readings) -> Outcome:
    """Levenberg-Marquardt over arrays, which drops the fits that have ended."""
    count, n = starts.shape
    outcome = Outcome(starts.copy(), np.ones(count, np.int64), np.zeros(count, bool))
    running, x, y, damping = np.arange(count), starts, readings, np.full(count, 1e-3)
    r = model(x) - y
    cost = np.einsum("km,km->k", r, r)
    for _ in range(200):
        h = 1.49e-8 * np.maximum(abs(x), 1e-3)
        jac = np.empty((len(x), n, r.shape[1]))
        for i in range(n):
            shifted = x.copy()
            shifted[:, i] += h[:, i]
            jac[:, i] = (model(shifted) - y - r) / h[:, i, None]
        normal, diagonal = jac @ jac.transpose(0, 2, 1), (slice(None), range(n), range(n))
        normal[diagonal] = normal[diagonal] * (1 + damping[:, None]) + 1e-30
        trial = x - np.linalg.solve(normal, jac @ r[..., None])[..., 0]
        trial_r = model(trial) - y
        trial_cost = np.einsum("km,km->k", trial_r, trial_r)
        better, done = trial_cost < cost, abs(cost - trial_cost) <= 1.49e-8 * cost
        x, r = np.where(better[:, None], trial, x), np.where(better[:, None], trial_r, r)
        cost = np.where(better, trial_cost, cost)
        damping = np.where(better, np.maximum(damping / 10, 1e-12), damping * 10)
        outcome.x[running], outcome.success[running] = x, done
        outcome.nfev[running] += n + 1
        if done.any():
            running, x, y, r, cost, damping = (a[~done] for a in (running, x, y, r, cost, damping))
        if not len(running):
            break
    return outcome


def by_hand(case: Case, piece: int = FITS) -> Outcome:
    parts = [
        _by_hand(case.model, case.starts[k : k + piece], case.readings[k : k + piece])
        for k in range(0, len(case.starts), piece)
    ]
    return Outcome(*map(np.concatenate, zip(*parts, strict=True)))


def _cost(case: Case, x: np.ndarray) -> np.ndarray:
    return np.sum((case.model(x) - case.readings[: len(x)]) ** 2, axis=1) / 2


def _least_cost(case: Case) -> np.ndarray:
    """By MINPACK from the true values, and twice more from its answer."""
    x = case.truth
    for _ in range(3):
        x = c_loop("minpack", case._replace(starts=x)).x
    return _cost(case, x)


def _race(case: Case, ways: dict[str, Callable[[Case], Outcome]], title: str) -> None:
    outcomes, least_cost = {}, _least_cost(case)

    def timed(name):
        outcomes[name] = ways[name](case)
        return len(outcomes[name].x)

    least = interleaved({name: partial(timed, name) for name in ways}, 15, per_unit=True)
    first, rows = next(iter(least.values())), []
    for name, (x, nfev, _) in outcomes.items():
        excess = _cost(case, x) / least_cost[: len(x)] - 1
        accuracy = [f"{np.quantile(excess, share):.0e}" for share in (0.5, 0.99)]
        failed = np.sum(~(excess <= FAILED))
        rows.append(
            [name, duration(least[name]), least[name] / first, nfev.mean(), *accuracy, failed]
        )
    header = ["Way", "Per fit", "Times the first", "Evaluations", "Median excess", "99%", "Failed"]
    print_table(header, rows, title)


def speed() -> None:
    widest, *narrower, _ = lane_kernels()
    in_c = {
        f"Batch, block objective, {widest}": partial(compiled, "block"),
        "The same without `fun` and `jac`": partial(compiled, "block", full_output=False),
        **{f"Batch, block objective, {k}": partial(compiled, "block", lanes=k) for k in narrower},
        "Batch, point objective": partial(compiled, "point"),
        "C loop over `lmdif1`": partial(c_loop, "minpack"),
        "The same with the vector `exp`": partial(c_loop, "minpack_vector"),
        "C++ loop over `TinySolver`, vector `exp`": partial(c_loop, "tiny_solver"),
    }
    in_python = {
        "Batch, readings as `data`": with_numpy,
        "Batch, readings in `args`": partial(with_numpy, as_data=False),
        "Vectorised by hand": by_hand,
        "The same in pieces of 2,000": partial(by_hand, piece=2000),
        "Python loop over `leastsq`": leastsq_loop,
    }
    for title in reversed(MODELS):
        case = make_case(title, FITS)
        _race(case, in_c, f"{title}, compiled")
        _race(case, in_python, f"{title}, NumPy")


def hard() -> None:
    ways = {
        "Batch": partial(compiled, "block"),
        "`lmdif1`": partial(c_loop, "minpack"),
        "`TinySolver`": partial(c_loop, "tiny_solver"),
        "By hand": by_hand,
    }
    rows = []
    for title in reversed(MODELS):
        for spread in (2, 4, 10, 100):
            case = make_case(title, 5_000, spread)
            least_cost = _least_cost(case)
            rows.append([title, spread])
            for way in ways.values():
                outcome = way(case)
                failed = ~(_cost(case, outcome.x) <= least_cost * (1 + FAILED))
                rows[-1].append(f"{failed.sum()} ({np.sum(failed & outcome.success)})")
    title = "Failed fits of 5,000, and in brackets those of them that were reported as a success"
    print_table(["Model", "Start off by up to", *ways], rows, title)


def threads() -> None:
    case = make_case("Peak, n = 4", 500_000)
    contestants = {count: partial(compiled, "block", case, workers=count) for count in (1, 2)}
    least = interleaved(contestants, 9, clock=time.perf_counter)
    rows = [[count, duration(each), least[1] / each] for count, each in least.items()]
    print_table(["Threads", "Wall time", "Speed-up"], rows, "500,000 peaks on threads")


def _measure(count: int, way: str) -> None:
    """Prints the seconds and the added peak memory of a batch, in a process of its own."""
    case, _ = make_case("Peak, n = 4", count), library()
    Path("/proc/self/clear_refs").write_text("5")  # Forgets the peak so far.
    before = _memory("VmRSS")
    seconds = interleaved({way: partial(_SCALED[way], case)}, 3)[way]
    print(seconds, _memory("VmHWM") - before)


_SCALED = {
    "Block": partial(compiled, "block"),
    "Block, without `fun` and `jac`": partial(compiled, "block", full_output=False),
    "NumPy": with_numpy,
}


def scaling() -> None:
    rows = []
    for way in _SCALED:
        for count in (10_000, 100_000, 1_000_000):
            code = f"from bench.fit_batch_speed import _measure; _measure({count}, {way!r})"
            printed = subprocess.check_output([sys.executable, "-c", code])
            seconds, size = map(float, printed.split())
            rows.append([way, f"{count:,}", duration(seconds / count), size / 1e6, size / count])
    header = ["Objective", "Fits", "Per fit", "Added memory, MB", "Bytes per fit"]
    print_table(header, rows, "Growth with the number of peaks")


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)  # The peers' wild steps overflow.
    tables = {table.__name__: table for table in (speed, hard, threads, scaling)}
    for wanted in sys.argv[1:] or tables:
        tables[wanted]()
