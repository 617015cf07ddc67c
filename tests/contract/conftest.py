"""The contract suite: every test runs for every method. A new method joins by adding its name."""

import numpy as np
import pytest

METHODS = ["auto", "noncommutative", "lbfgs", "barycenter"]
LEARNING_METHODS = ["auto", "barycenter"]


@pytest.fixture(params=METHODS)
def method(request):
    return request.param


@pytest.fixture(params=LEARNING_METHODS)
def learning_method(request):
    return request.param


@pytest.fixture(params=[name for name in METHODS if name not in LEARNING_METHODS])
def strict_method(request):
    return request.param


@pytest.fixture
def q():
    """The quadratic whose minimum is 0, at all ones."""
    return lambda x: float(np.sum((x - 1) ** 2))


@pytest.fixture
def noisy(q):
    """Makes q with seeded additive noise."""

    def make(sigma, seed=0):
        rng = np.random.default_rng(seed)
        return lambda x: q(x) + sigma * rng.standard_normal()

    return make


@pytest.fixture
def rough(q):
    """q with noise that looks random but depends only on x, so that any process agrees on it."""
    return lambda x: q(x) + 1e-3 * np.sin(1e9 * np.sum(x * np.arange(1, x.size + 1)))
