"""What the ways in cost: latency from C++, and checkpoints.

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

DIMENSION = 10


def latency() -> None:
    """Builds and runs latency.cpp, which prints its own table."""
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder) / "latency", Path(__file__).with_name("latency.cpp")
        paths = [f"-I{pydfo.get_include()}", f"-L{pydfo.get_library_dir()}"]
        compiler = os.environ.get("CXX", "c++")
        flags = ["-std=c++17", "-O2", "-pthread"]
        subprocess.run([compiler, *flags, source, *paths, "-lpydfo", "-o", program], check=True)
        subprocess.run([program], check=True)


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
    checkpoints()
