"""Batches, warm starts and careless users, for the local model and for the hand-over."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import rosen

import pydfo

LARGE = 210  # Too many variables for the local model.


def bowl(x):
    return float(np.linspace(1, 5, len(x)) @ (x - 1) ** 2)


def rounds_to_reach(fun, x0, target, width):
    optimizer, rounds = pydfo.Optimizer(x0, rng=0), 0
    while fun(optimizer.x) > target:
        assert not optimizer.done
        points = optimizer.ask(width)
        optimizer.tell(points, [fun(x) for x in points])
        rounds += 1
    return rounds


@pytest.mark.parametrize("fun", [bowl, rosen])
def test_eight_workers_need_a_quarter_of_the_rounds(fun):
    alone, together = (rounds_to_reach(fun, np.zeros(10), 1e-6, width) for width in (1, 8))
    assert together <= alone / 4


def test_a_batch_is_full_and_has_no_needless_repeats():
    optimizer = pydfo.Optimizer(np.zeros(5), rng=0)
    for _ in range(8):
        points = optimizer.ask(6)
        optimizer.tell(points, [rosen(x) for x in points])
    assert len(np.unique(optimizer.ask(6), axis=0)) == 6


def test_enough_earlier_values_determine_a_quadratic():
    """40 values fix the 21 coefficients, so that a few more evaluations find the minimum."""
    earlier = np.random.default_rng(0).normal(1, 1, (40, 5))
    optimizer = pydfo.Optimizer(np.full(5, 9.0), rng=0)
    optimizer.tell(earlier, [bowl(x) for x in earlier])
    for _ in range(10):
        x = optimizer.ask()
        optimizer.tell(x, bowl(x))
    assert bowl(optimizer.x) < 1e-10


def test_a_flood_of_earlier_values_is_not_all_kept():
    earlier = np.random.default_rng(0).normal(1, 1, (8000, 2))
    optimizer = pydfo.Optimizer([9, 9], rng=0)
    optimizer.tell(earlier, [bowl(x) for x in earlier])
    assert len(pickle.dumps(optimizer)) < earlier.nbytes
    assert_array_equal(optimizer.x, min(earlier, key=bowl))


@pytest.mark.parametrize("n", [3, LARGE])
@pytest.mark.parametrize("habit", ["drops", "rounds", "lags"])
def test_careless_users_still_converge(n, habit):
    optimizer, rng, queue = pydfo.Optimizer(np.zeros(n), rng=0), np.random.default_rng(0), []
    for _ in range(100 * (n + 1)):
        if optimizer.done or (rng.random() < 0.05 and bowl(optimizer.x) < 1e-6):
            break
        x = optimizer.ask()
        queue.append(x.round(12) if habit == "rounds" else x)
        if habit == "lags" and len(queue) < 5:
            continue
        x = queue.pop(0)
        if habit != "drops" or rng.random() > 0.1:
            optimizer.tell(x, bowl(x))
    assert_allclose(optimizer.x, 1, atol=1e-3)


def test_many_variables_start_from_the_best_earlier_value():
    optimizer, best = pydfo.Optimizer(np.zeros(LARGE), rng=0), np.full(LARGE, 0.9)
    optimizer.tell([2 * best, best], [bowl(2 * best), bowl(best)])
    assert_array_equal(optimizer.ask(), best)


def rippled(x):
    return bowl(x) + np.sum(1 - np.cos(9 * (x - 1)))


@pytest.mark.parametrize(
    ("fun", "n", "sigma", "interval"),
    [
        (rippled, 2, 0, 7),
        (rippled, 2, 0.01, 7),
        (lambda x: bowl(x) if x.min() >= 1.5 else np.nan, 3, 0, 7),
        (lambda x: np.abs(np.cumsum(x - 1)).sum(), 3, 0, 7),
        (rippled, LARGE, 0, 97),
    ],
    ids=["restarts", "scouts", "corner", "kinks", "hand-over"],
)
def test_saving_changes_nothing(fun, n, sigma, interval):
    noise = sigma * np.random.default_rng(0).normal(size=1500)

    def run(between):
        optimizer = pydfo.Optimizer(np.full(n, 3.0), maxfev=1500, rng=0, history=True)
        for count in range(1500):
            if not optimizer.done:
                x = optimizer.ask()
                optimizer = between(optimizer) if count % interval == 0 else optimizer
                optimizer.tell(x, fun(x) + noise[count])
        return np.vstack([optimizer.result().history.x, optimizer.x])

    assert_array_equal(run(lambda o: pickle.loads(pickle.dumps(o))), run(lambda o: o))
