"""Small simulations whose means are known."""

import zlib

import numpy as np
import pytest


def scattered_bowl(x, seed):
    """Each seed has its minimum elsewhere. The mean is |x - 1|^2 + n / 4."""
    shift = 0.5 * np.random.default_rng(seed).standard_normal(len(x))
    return float(np.sum((x - 1 - shift) ** 2))


def out_of_step_bowl(x, seed):
    """The same mean, but no two points share their random numbers."""
    return scattered_bowl(x, zlib.crc32(np.asarray(x).tobytes(), seed))


@pytest.fixture
def bowl():
    return scattered_bowl


@pytest.fixture
def out_of_step():
    return out_of_step_bowl


@pytest.fixture(params=["auto", "noncommutative", "lbfgs", "barycenter"])
def method(request):
    return request.param
