"""Inputs of the kinds that users meet. Every test runs for every method, over many seeds."""

import numpy as np
import pytest

import pydfo

SEEDS = range(20)


@pytest.fixture(params=["auto", "noncommutative", "lbfgs", "barycenter"])
def method(request):
    return request.param


@pytest.fixture
def runs(method):
    """The results of minimising `make(rng)`, one per seed."""

    def run(make, x0, seeds=SEEDS, **options):
        return [
            pydfo.minimize(make(np.random.default_rng(s)), x0, method=method, rng=s, **options)
            for s in seeds
        ]

    return run
