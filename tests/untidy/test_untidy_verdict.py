"""A status is earned by fresh evaluations, also where the settings fix the iteration."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pydfo
from pydfo import Status


@pytest.mark.parametrize("fixed", [pydfo.NonCommutative(h=0.01), pydfo.LBFGS(step=1e-3)], ids=repr)
def test_fixed_settings_that_stop_on_a_saddle_are_no_success(fixed):
    def saddle(x):
        return x[0] ** 2 + (x[1] ** 2 - 1) ** 2

    result = pydfo.minimize(saddle, [0.5, 0], method=fixed, rng=0)
    assert saddle(result.x) <= saddle([0.5, 0])
    assert result.success == (saddle(result.x) < 0.05)  # From 1.25, to within the dither.


def test_an_uncertain_answer_says_so_and_has_an_error():
    rng = np.random.default_rng(0)
    result = pydfo.minimize(lambda x: rng.normal(), [1.0, 2.0], rng=0)
    assert result.status == Status.UNCERTAIN and not result.success
    assert "evidence" in result.message and 0 < result.fun_error < 0.5


def test_a_batch_gives_each_problem_its_verdict():
    rng, calls = np.random.default_rng(0), np.zeros(3)

    def fun(x, data):
        rows = data[:, 0].astype(int)
        calls[rows] += 1
        bowl = data[:, 1] * np.sum((x - 1) ** 2, axis=1)
        return bowl + 0.01 * rng.normal(size=len(x)) + data[:, 2] * calls[rows]

    data = np.array([[0, 1, 0], [1, 0, 0], [2, 1, -0.002]])  # Tidy; only noise; drifting.
    result = pydfo.minimize_batch(fun, np.zeros((3, 2)), data=data)
    assert_array_equal(
        result.status, [Status.NOISE_LIMITED, Status.UNCERTAIN, Status.NOISE_LIMITED]
    )
    assert result.drift == pytest.approx([0, 0, -0.002], rel=0.3)
    assert abs(result.x[[0, 2]] - 1).max() < 0.05


def test_a_run_can_be_saved_at_any_stage_of_its_verdict(method):
    """The objective leads through the opening, reviews, and the searches for loud noise."""

    def run(saving):
        rng, calls = np.random.default_rng(3), itertools.count()
        optimizer = pydfo.Optimizer([-1.0, 1.0], method, maxfev=900, rng=0)
        while not optimizer.done:
            x = optimizer.ask()
            spike = (rng.random() < 0.4) * 30 * rng.random()
            optimizer.tell(x, (1 + np.sum((x - 2) ** 2)) * (1 + spike))
            if saving and next(calls) % 7 == 0:
                optimizer = pickle.loads(pickle.dumps(optimizer))
        return optimizer.result()

    plain, saved = run(False), run(True)
    assert_array_equal(saved.x, plain.x)
    assert (saved.fun, saved.status, saved.nfev) == (plain.fun, plain.status, plain.nfev)
