"""The generator inside real libEnsemble and Xopt, on local workers."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from gest_api.vocs import VOCS

from pydfo.gest import Generator

METHODS = ["auto", "lbfgs", "barycenter", "noncommutative"]
FIELDS = {"variables": {"a": [-4, 4], "b": [0, 6]}, "objectives": {"f": "MINIMIZE"}}
BEST = {"a": 1, "b": 2, "f": 5}

# libEnsemble takes over the signals, the logging and the working folder of its process.
ENSEMBLE = f"""
import json, multiprocessing, sys
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
from pydfo.gest import Generator

multiprocessing.set_start_method("fork", force=True)  # Not the default from Python 3.14 on.

def simulate(point, **_):
    return {{"f": (point["a"] - 1) ** 2 + 3 * (point["b"] - 2) ** 2 + 5}}

vocs = VOCS(**{FIELDS})
generator = Generator(vocs, method=sys.argv[1], rng=0, endless=True)
rolls = sys.argv[2] == "True"
batches = {{"initial_batch_size" if rolls else "batch_size": 4}}
ensemble = Ensemble(
    libE_specs=LibeSpecs(nworkers=4, comms="local", gen_on_manager=True, final_gen_send=True),
    sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
    gen_specs=GenSpecs(generator=generator, vocs=vocs, **batches),
    alloc_specs=AllocSpecs(alloc_f=only_persistent_gens, user={{"async_return": rolls}}),
    exit_criteria=ExitCriteria(sim_max=600),
)
history, _, flag = ensemble.run()
print(json.dumps([flag, int(history["sim_ended"].sum()), generator.result().nfev, generator.best]))
"""


@pytest.mark.parametrize(
    ("method", "asynchronous"), [*((method, False) for method in METHODS), ("auto", True)]
)
def test_libensemble_runs_past_convergence(method, asynchronous, tmp_path):
    command = [sys.executable, "-c", ENSEMBLE, method, str(asynchronous)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=110)
    assert done.returncode == 0, done.stderr
    flag, simulated, nfev, best = json.loads(done.stdout.splitlines()[-1])
    assert flag == 0 and simulated == nfev >= 600
    assert best == pytest.approx(BEST, abs=1e-2)


@pytest.fixture
def xopt():
    return pytest.importorskip("xopt", reason="needs the packages in .ci/frameworks.txt")


def simulate(point):
    return {"f": (point["a"] - 1) ** 2 + 3 * (point["b"] - 2) ** 2 + 5}


def fragile(point):
    if point["a"] < 0:
        raise RuntimeError("no convergence")
    return simulate(point)


others_warnings = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


@others_warnings
@pytest.mark.parametrize("kind", ["Xopt", "AsynchronousXopt"])
@pytest.mark.parametrize("method", METHODS)
def test_xopt_runs_past_convergence(method, kind, xopt):
    with ThreadPoolExecutor(4) as threads:
        run = getattr(xopt, kind)(
            generator=Generator(VOCS(**FIELDS), method=method, rng=0, endless=True),
            evaluator=xopt.Evaluator(function=simulate, executor=threads, max_workers=4),
        )
        while run.n_data < 600:
            run.step()
    assert run.generator.result().nfev == run.n_data
    assert run.generator.best == pytest.approx(BEST, abs=1e-2)


@others_warnings
def test_xopt_may_fail_and_may_start_from_data(xopt):
    earlier = [{"a": a, "b": b} for a in (0.2, 1.1, 3) for b in (0.5, 2.1, 4)]
    run = xopt.Xopt(
        generator=Generator(VOCS(**FIELDS), rng=0, history=True, endless=True),
        evaluator=xopt.Evaluator(function=fragile),
        data=pd.DataFrame([point | simulate(point) for point in earlier]),
        strict=False,
    )
    assert run.generator.best["a"] == 1.1
    run.evaluate_data({"a": -1.0, "b": 1.0})
    for _ in range(40):
        run.step()
    assert (
        np.isnan(run.generator.result().history.fun).sum()
        == run.data["xopt_error"].eq(True).sum()
        > 0
    )
    assert run.generator.best == pytest.approx(BEST, abs=1e-5)
    assert "Data size: 50" in repr(run)
