"""Writes early, middle, late and finished runs, in every size range that has a state of its own.

Run it once per format version; never overwrite old samples. Beside the states it stores what the
code that wrote them said about each, and the points that it went on to ask for.
"""

import io
import json
import struct
import sys
import tarfile
import tempfile
import zlib
from pathlib import Path

import numpy as np

import pydfo

SINUSOIDAL = pydfo.maps.Sinusoidal()
STREAM = pydfo.maps.StreamedSequence(SINUSOIDAL.target(3), singular_values=0.2)
FOLLOWED = 12  # How many evaluations after each state are stored with it.

# Name: settings, number of variables, budget.
CASES = {
    "auto": (pydfo.Auto(), 4, 300),
    "auto_beyond_its_model": (pydfo.Auto(), 66, 900),
    "tuned_map": (pydfo.NonCommutative(), 4, 400),
    "tuned_map_tracking": (pydfo.NonCommutative(tracking=True), 4, 400),
    "tuned_map_large": (pydfo.NonCommutative(), 41, 2000),
    "paper_map": (pydfo.NonCommutative(h=0.01), 4, 2000),
    "paper_map_dense": (
        pydfo.NonCommutative(
            h=0.01, sequence=pydfo.maps.exploration_sequence(SINUSOIDAL.target(3)), decay=0.1
        ),
        3,
        2000,
    ),
    "paper_map_streamed": (
        pydfo.NonCommutative(h=0.01, sequence=STREAM),
        3,
        2000,
    ),
    "lbfgs": (pydfo.LBFGS(), 4, 300),
    "lbfgs_with_memory": (pydfo.LBFGS(memory=3), 7, 400),
    "lbfgs_large": (pydfo.LBFGS(), 252, 1700),
    "lbfgs_forward": (pydfo.LBFGS("forward"), 4, 300),
    "lbfgs_adaptive": (pydfo.LBFGS("adaptive"), 4, 300),
    "lbfgs_model": (pydfo.LBFGS("model", model_size=30), 4, 200),
    "lbfgs_paper": (pydfo.LBFGS(step=0.1, hessian="model", model_size=30, warmup=10), 4, 200),
    "barycenter": (pydfo.BarycenterSearch(), 4, 900),
    "barycenter_diagonal": (pydfo.BarycenterSearch(), 130, 12000),
    "paper_barycenter": (pydfo.BarycenterSearch(nu=50, curiosity=0.2, momentum=0.1), 4, 1000),
}


def objective(x):
    """Least at 1, with noise of about 1e-3 that is a function of the point."""
    return float(np.sum((x - 1) ** 2) + 3e-3 * (zlib.crc32(x.tobytes()) / 2**32 - 0.5))


def digest(x):
    """One number that depends on every entry."""
    return float(x @ np.linspace(1, 2, x.size))


def start(name):
    """With four variables or more, the second is fixed."""
    settings, n, maxfev = CASES[name]
    x0, bounds = np.linspace(0.4, 1.5, n), [(-3, 3)] * n
    if n > 3:
        x0[1], bounds[1] = 1, (1, 1)
    return pydfo.Optimizer(
        x0, settings, bounds=bounds, maxfev=maxfev, rng=0, history=name == "auto"
    )


def advance(optimizer, steps):
    """Evaluates up to `steps` points; returns each one's digest and value."""
    trace = []
    while not optimizer.done and len(trace) < steps:
        x = optimizer.ask()
        trace.append((digest(x), objective(x)))
        optimizer.tell(x, trace[-1][1])
    return trace


def saved(optimizer):
    with tempfile.TemporaryDirectory() as folder:
        optimizer.save(Path(folder) / "run")
        return (Path(folder) / "run").read_bytes()


def stages(name):
    """Yields a stage's name, its state, and what is known of it."""
    total = len(advance(start(name), np.inf))
    for stage, steps in {
        "early": 3,
        "middle": total // 2,
        "late": total - 1,
        "done": total,
    }.items():
        optimizer = start(name)
        advance(optimizer, steps)
        if not optimizer.done:
            optimizer.ask()
        state, result = saved(optimizer), optimizer.result()
        facts = {
            key: np.asarray(result[key]).tolist() for key in ("x", "fun", "fun_error", "noise")
        }
        facts.update(nfev=result.nfev, nit=result.nit, status=int(result.status))
        facts["pending"] = [digest(x) for x in optimizer.pending]
        if not optimizer.done:
            x = optimizer.pending[0]
            optimizer.tell(x, objective(x))
            facts["pending_value"] = objective(x)
        facts["next"] = advance(optimizer, FOLLOWED)
        yield f"{name}-{stage}", state, facts


if __name__ == "__main__":
    files, known = {}, {}
    for case in sys.argv[1:] or CASES:
        for sample, state, facts in stages(case):
            files[sample], known[sample] = state, facts
    (version,) = struct.unpack_from("<q", files["auto-early"], 16)
    files["facts.json"] = json.dumps(known).encode()
    with tarfile.open(Path(__file__).parent / f"format{version}/ranges.tar.xz", "x:xz") as bundle:
        for file_name, content in files.items():
            entry = tarfile.TarInfo(file_name)
            entry.size = len(content)
            bundle.addfile(entry, io.BytesIO(content))
