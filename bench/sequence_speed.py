"""Speed and memory of exploration sequences, and the cost of a step of the paper's iteration."""

import itertools
import math
import subprocess
import sys
from functools import partial

import numba
import numpy as np

import pydfo
from bench.timing import duration, interleaved, print_table
from pydfo import maps

TARGET = maps.Sinusoidal().target(2)

# Linux starts a child's peak at its parent's in getrusage, but not in /proc.
MEASURE_PEAK = """
import re, numpy as np, pydfo
from pydfo import maps
def peak():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
def run(sigma):
    method = pydfo.NonCommutative(0.05, sequence=maps.StreamedSequence(target, sigma))
    pydfo.minimize(lambda x: x @ x, [1, 2], method=method, maxfev=20_000)
target = maps.Sinusoidal().target(2)
maps.exploration_sequence(target)
run(1)
before = peak()
{statement}
print(peak() - before)
"""


def sigma_for(period: int) -> float:
    """The singular value that gives TARGET this period, by the closed form of its second mode."""
    return math.sqrt(2 * math.tan(2 * math.pi / (period - 0.5)))


def added_peak(statement: str) -> int:
    """Bytes by which the statement raises the peak resident memory of a fresh process."""
    script = MEASURE_PEAK.format(statement=statement)
    return int(subprocess.check_output([sys.executable, "-c", script]))


def dense_search(wanted: float) -> int:
    """The paper's search for the period of one plane: all eigenvalues, for each period in turn."""
    for m in itertools.count(3):
        centring = np.eye(m) - 1 / m
        kernel = centring @ (np.tri(m, k=-1) + np.eye(m) / 2) @ centring
        if np.linalg.eigvalsh(1j * kernel)[-1] >= wanted:
            return m


def repeated(function, times: int = 500) -> int:
    for _ in range(times):
        function()
    return times


def building() -> None:
    period = 10**6
    build = partial(maps.exploration_sequence, TARGET, sigma_for(period))
    size = build().nbytes
    assert size == 8 * 4 * period
    seconds = interleaved({"build": build, "fill": partial(np.full, (4, period), 1.0)}, repeats=30)
    peak = added_peak(f"W = maps.exploration_sequence(target, {sigma_for(period)})")
    rows = [
        ["time", *map(duration, seconds.values()), seconds["build"] / seconds["fill"]],
        ["peak memory", f"{peak / 1e6:.1f} MB", f"{size / 1e6:.1f} MB", peak / size],
    ]
    header = ["", "exploration_sequence", "numpy.full", "ratio"]
    print_table(header, rows, "A sequence of period 1,000,000 at n = 2")


def finding_the_period() -> None:
    calls = {10**k: partial(maps.shortest_period, TARGET, sigma_for(10**k)) for k in (3, 6, 9)}
    assert all(call() == period for period, call in calls.items())
    contestants = {m: partial(repeated, call) for m, call in calls.items()}
    seconds = interleaved(contestants, repeats=20, per_unit=True)
    rows = [[f"{m:,}", duration(time), time / seconds[1000]] for m, time in seconds.items()]
    print_table(["period", "shortest_period", "ratio to 1,000"], rows, "Finding the period")

    minimal = maps.Sinusoidal().target(2, maps.minimal_coupling(2))
    closed = partial(maps.shortest_period, minimal, 0.2)
    assert closed() == dense_search(2 / 0.2**2)
    contestants = {
        "shortest_period": partial(repeated, closed),
        "dense eigenvalue search": partial(repeated, partial(dense_search, 2 / 0.2**2), 1),
    }
    seconds = interleaved(contestants, repeats=2, per_unit=True)
    rows = [[name, duration(time)] for name, time in seconds.items()]
    print_table(["", "time"], rows, f"Simulation 2 of the paper, period {closed()}")


def stepping() -> None:
    @numba.cfunc("double(intc, CPointer(double))")
    def ends(n, x):  # Costs the same at any n.
        return (x[0] - 1) ** 2 + (x[n - 1] - 1) ** 2

    def run(n, sequence=None):
        method = pydfo.NonCommutative(0.01, sequence=sequence)
        return pydfo.minimize(ends, np.zeros(n), method=method, maxfev=2_000_000).nfev

    contestants = {f"coordinate, n = {n:,}": partial(run, n) for n in (2, 100, 10_000)}
    stored = maps.exploration_sequence(TARGET, sigma_for(1000))
    contestants["stored, n = 2, period 1,000"] = partial(run, 2, stored)
    stream = maps.StreamedSequence(TARGET, sigma_for(10**9))
    contestants["streamed, n = 2, period 10^9"] = partial(run, 2, stream)
    seconds = interleaved(contestants, per_unit=True)
    rows = [[name, duration(time)] for name, time in seconds.items()]
    print_table(["sequence", "per evaluation"], rows, "The iteration with h, compiled objective")

    peaks = {m: added_peak(f"run({sigma_for(m)})") for m in (10**3, 10**12)}
    rows = [[f"{m:,}", f"{peak / 1e6:.2f} MB"] for m, peak in peaks.items()]
    print_table(["period", "added peak memory"], rows, "A run from a stream")


if __name__ == "__main__":
    building()
    finding_the_period()
    stepping()
