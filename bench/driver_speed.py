"""What the ways in cost: starting Python, latency from C++, and checkpoints.

python -m bench.driver_speed
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

import pydfo
from bench.timing import duration, interleaved, print_table
from pydfo._checkpoint import Checkpoint

DIMENSION = 10
STEP = """import pydfo
pydfo.maps.exploration_sequence(pydfo.maps.Sinusoidal().target(2), 1)
optimizer = pydfo.Optimizer([0.0, 0.0])
optimizer.tell(optimizer.ask(), 1.0)
"""
PROCESSES = {
    "import numpy": "import numpy",
    "import pydfo, build a sequence, step an Optimizer": STEP,
    "The same, and take its result": STEP + "optimizer.result()",
    "import scipy.optimize": "import scipy.optimize",
}


def starting() -> None:
    """Whole processes. The first round fills a cache of bytecode, as an installation does."""
    with tempfile.TemporaryDirectory() as cache:
        settings = {"PYTHONDONTWRITEBYTECODE": "", "OPENBLAS_NUM_THREADS": "1"}
        start = partial(subprocess.check_call, env=os.environ | settings)
        python = [sys.executable, "-X", f"pycache_prefix={cache}", "-c"]
        seconds = interleaved(
            {name: partial(start, [*python, code]) for name, code in PROCESSES.items()},
            repeats=25,
            clock=lambda: sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]),
        )
    rows = [[name, duration(s), s / seconds["import numpy"]] for name, s in seconds.items()]
    print_table(["Process", "CPU time", "Ratio"], rows, "From the start of Python to its end:")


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
    starting()
    latency()
    checkpoints()
