"""State saved by every released format opens whole, and goes on to the minimum."""

import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pydfo

HERE = Path(__file__).parent
MADE = runpy.run_path(str(HERE / "make.py"))
SAMPLES = sorted(HERE.glob("format*/*.pydfo"))


@pytest.mark.parametrize("source", ["file", "pickle"])
@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_saved_run_opens_and_finishes(sample, source):
    if source == "file":
        optimizer = pydfo.Optimizer.load(sample)
    else:
        optimizer = pickle.loads(sample.with_name("optimizers.pickle").read_bytes())[sample.stem]
    history, objective = optimizer.result().history, MADE["objective"]
    assert history.x.shape == (MADE["STEPS"], 2)
    assert_allclose(history.fun, [objective(x) for x in history.x], atol=1e-9)
    assert_array_equal(optimizer.pending, [optimizer.ask()])
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, objective(x))
    assert_allclose(optimizer.x, 1, atol=0.1)


@pytest.mark.parametrize(
    "sample", sorted(HERE.glob("format*/stages.pickle")), ids=lambda path: path.parent.name
)
def test_runs_saved_during_restarts_open_and_finish(sample):
    for optimizer in pickle.loads(sample.read_bytes()):
        assert len(optimizer.pending) == 1
        while not optimizer.done:
            x = optimizer.ask()
            optimizer.tell(x, MADE["awkward"](x))
        assert_allclose(optimizer.x, [1, 0.95], atol=0.01)


def test_the_current_format_has_samples(tmp_path):
    pydfo.Optimizer([1.0]).save(tmp_path / "now")
    header = (tmp_path / "now").read_bytes()[:24]
    assert {path.stem for path in SAMPLES if path.read_bytes()[:24] == header} == set(
        MADE["SETTINGS"]
    )


@pytest.mark.parametrize(
    "sample", sorted(HERE.glob("format*/stages.pickle")), ids=lambda path: path.parent.name
)
def test_the_default_method_hands_on_its_observations(sample, tmp_path):
    for optimizer in pickle.loads(sample.read_bytes()):
        optimizer.save(tmp_path / "run")
        history = pydfo.load_history(tmp_path / "run")
        assert len(history.fun) >= 5
        wanted = [MADE["awkward"](x) for x in history.x]
        assert_allclose(np.nan_to_num(wanted, nan=np.inf), history.fun, atol=1e-9)


@pytest.mark.parametrize(
    "sample", sorted(HERE.glob("format*/simulations.pickle")), ids=lambda path: path.parent.name
)
def test_runs_with_seeds_or_errors_open_with_them_and_finish(sample):
    for seeded, optimizer in pickle.loads(sample.read_bytes()):
        history = optimizer.result().history
        if seeded:
            wanted = list(map(MADE["simulation"], history.x, history.seed))
            assert_allclose(history.fun, wanted, rtol=1e-12)
        else:
            assert_allclose(history.error, [MADE["measurement"](x).error for x in history.x])
        assert_allclose(MADE["advance"](optimizer, seeded, MADE["MAXFEV"]).x, 1, atol=0.15)


@pytest.mark.parametrize(
    "sample", sorted(HERE.glob("format*/fits.pickle")), ids=lambda path: path.parent.name
)
def test_fits_open_with_their_residuals_and_finish(sample):
    for optimizer in pickle.loads(sample.read_bytes()):
        history = optimizer.result().history
        assert_allclose(history.residuals, [MADE["residuals"](x) for x in history.x], atol=1e-12)
        fit = MADE["fit_on"](optimizer, MADE["MAXFEV"]).result()
        assert fit.success and fit.cost == pytest.approx(0.125)
        assert_allclose(fit.jac, [[1, 0], [0, 1], [1, 1], [0, 0]], atol=1e-4)


@pytest.mark.parametrize(
    "sample", sorted(HERE.glob("format*/limited.pickle")), ids=lambda path: path.parent.name
)
def test_runs_open_with_their_constraints_and_finish(sample):
    for optimizer in pickle.loads(sample.read_bytes()):
        history = optimizer.result().history
        assert_allclose(history.constraints[:, 0], history.x.prod(axis=1))
        result = MADE["limited_on"](optimizer, MADE["MAXFEV"]).result()
        assert result.success
        assert_allclose([*result.x, *result.constraints], [2, 2.5, 4.5, 5], atol=1e-5)
