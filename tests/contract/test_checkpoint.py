"""A run that is broken off and resumed."""

import itertools
import pickle
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pydfo

X0 = [0.2, -0.5, 0.6]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.pydfo"


@pytest.fixture
def run(method, rough, path):
    def call(fun=rough, x0=X0, **changes):
        options = {"method": method, "maxfev": 150, "rng": 0, "history": True, "checkpoint": path}
        return pydfo.minimize(fun, x0, **options | changes)

    return call


def test_a_resumed_run_equals_the_unbroken_one_and_repeats_nothing(run, rough, path):
    calls, paid = itertools.count(1), []

    def fragile(x):
        if next(calls) % 23 == 0:
            raise ConnectionError
        paid.append(x)
        return rough(x)

    for _ in range(20):
        try:
            result = run(fragile)
        except ConnectionError:
            continue
    unbroken = run(checkpoint=None)
    assert_array_equal(result.history.x, unbroken.history.x)
    assert_array_equal(paid, unbroken.history.x)
    assert_array_equal(pydfo.Optimizer.load(path).x, unbroken.x)
    assert list(path.parent.iterdir()) == [path]


def test_a_larger_budget_carries_on(run, q):
    short = run(q, maxfev=30)
    longer = run(q, maxfev=900)
    assert_array_equal(longer.history.x[:30], short.history.x)
    assert_allclose(longer.x, 1, atol=1e-4)
    with pytest.raises(ValueError, match="already spent"):
        run(q, maxfev=20)


def test_a_run_without_a_seed_resumes(run):
    first = run(rng=None)
    assert_array_equal(run(lambda x: pytest.fail("evaluated"), rng=None).x, first.x)


@pytest.mark.parametrize(
    "change",
    [{"x0": [0, 0]}, {"bounds": [(-1, 1)] * 3}, {"rng": 1}, {"noise": 1}, {"history": False}],
    ids=str,
)
def test_a_checkpoint_of_another_problem_is_refused_and_left_alone(run, path, change):
    run()
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"another problem: its {next(iter(change))}"):
        run(**change)
    assert path.read_bytes() == before


def test_a_checkpoint_of_another_method_is_refused(run):
    run()
    with pytest.raises(ValueError, match="its method"):
        run(method=pydfo.NonCommutative(h=0.01))


def test_a_file_that_cannot_be_read_says_why_and_is_left_alone(run, path):
    run()
    pydfo.Optimizer.load(path).save(path)
    intact = path.read_bytes()
    for contents, complaint in [
        (b"", "cut short"),
        (intact[:-1], "cut short"),
        (intact[:16] + struct.pack("<q", 999) + intact[24:], "newer version"),
        (intact + bytes(8), "damaged"),
        (pickle.dumps([1.0] * 9), "not state saved by pydfo"),
    ]:
        path.write_bytes(contents)
        with pytest.raises(ValueError, match=f"{path.name}.*{complaint}"):
            run()
        assert path.read_bytes() == contents


def test_every_cut_or_altered_save_is_refused(run, path):
    run(maxfev=40)
    pydfo.Optimizer.load(path).save(path)
    intact, rng = path.read_bytes(), np.random.default_rng(0)
    for _ in range(150):
        altered = bytearray(intact)
        altered[rng.integers(len(intact))] ^= int(rng.integers(1, 256))
        for contents in (altered, intact[: rng.integers(len(intact))]):
            path.write_bytes(contents)
            with pytest.raises(ValueError, match="saved"):
                pydfo.Optimizer.load(path)


def test_a_path_that_cannot_be_written_fails_before_any_evaluation(run, path):
    with pytest.raises(FileNotFoundError, match="checkpoint"):
        run(lambda x: pytest.fail("evaluated"), checkpoint=path / "deeper")
