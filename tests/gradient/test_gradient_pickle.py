"""Copies and pickles of the estimator that keeps its history."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pydfo
from pydfo.simplex import GlobalModel

PATH = np.random.default_rng(0).uniform(0.5, 1.5, (24, 3))


def rippled(x):
    return np.exp(x).sum() + x[0] * x[1] + 1e-6 * np.sin(1e12 * x.sum())


def slopes(x):
    return np.exp(x) + np.array([x[1], x[0], 0])


def newest(points, values, x):
    return slice(-40, None)


def through_pickle(estimator):
    return pickle.loads(pickle.dumps(estimator))


@pytest.mark.parametrize("duplicate", [through_pickle, copy.copy, copy.deepcopy])
@pytest.mark.parametrize("calls", [0, 1, 7, 16])
@pytest.mark.parametrize(
    "options",
    [
        *({"method": name} for name in ("auto", "forward", "central", "adaptive", "model")),
        {"step": 0.01, "noise": 1e-6, "hessian": np.eye(3)},
        {"bounds": [(0.5, 1.5)] * 3, "scale": 0.5, "maxfev": 40, "memory": 30},
        {"model": GlobalModel, "filter": newest, "points": PATH, "values": [*map(rippled, PATH)]},
    ],
)
def test_a_copy_goes_on_exactly_as_the_original(duplicate, calls, options):
    original = pydfo.GradientEstimator(rippled, rng=0, **options)
    for x in PATH[:calls]:
        original(x)
    twin = duplicate(original)
    for x in PATH[calls:]:
        assert_array_equal(twin(x), original(x))
        assert_array_equal(twin.result.error, original.result.error)
    assert twin.nfev == original.nfev
    assert_array_equal(twin.points, original.points)


@pytest.mark.parametrize("other_thread", [False, True])
def test_a_copy_made_during_a_call_works_and_keeps_the_rounds_told(other_thread):
    copies, recording = [], True

    def fun(x):
        if recording:
            copies.append(
                pool.submit(copy.copy, original).result(10) if other_thread else copy.copy(original)
            )
        return rippled(x)

    original = pydfo.GradientEstimator(fun, rng=0)
    with ThreadPoolExecutor(1) as pool:
        for x in PATH[:3]:
            original(x)
    recording = False
    assert copies[-1].nfev >= original.nfev - 4
    for twin in copies:
        assert_array_equal(twin.values, original.values[: twin.nfev])
        assert_allclose(twin(PATH[3]), slopes(PATH[3]), atol=0.03)


def test_damaged_state_is_refused():
    estimator = pydfo.GradientEstimator(rippled, rng=0)
    estimator(PATH[0])
    stored = bytearray(pickle.dumps(estimator))
    stored[stored.index(b"\x89pydfo") + 200] ^= 1
    with pytest.raises(ValueError, match="damaged"):
        pickle.loads(stored)
