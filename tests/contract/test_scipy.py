"""Settings objects as methods of scipy.optimize."""

import dataclasses
import pickle

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal

import pydfo
from pydfo._settings import METHODS


@pytest.fixture
def settings(method):
    return METHODS[method]()


def test_settings_are_frozen_values(settings):
    assert pickle.loads(pickle.dumps(settings)) == settings
    with pytest.raises(dataclasses.FrozenInstanceError):
        settings.anything = 1


def test_scipy_gives_the_run_of_minimize(settings, rough):
    x0, bounds = np.array([0.2, 0.3]), scipy.optimize.Bounds(-1, 0.5)
    options = {"maxfev": 150, "rng": 0}
    theirs = scipy.optimize.minimize(
        lambda x, k: k * rough(x), x0, (2,), settings, bounds=bounds, tol=1e-3, options=options
    )
    ours = pydfo.minimize(
        lambda x: 2 * rough(x), x0, (), settings, bounds=bounds, tol=1e-3, **options
    )
    assert isinstance(theirs, scipy.optimize.OptimizeResult)
    assert_array_equal(theirs.x, ours.x)
    assert_array_equal(x0, [0.2, 0.3])


def test_a_callback_stops_the_run_as_scipy_expects(settings, q):
    def stop(intermediate_result):
        raise StopIteration

    assert scipy.optimize.minimize(q, [0, 0], method=settings, callback=stop).status == 99


def test_what_cannot_be_honoured_is_reported(settings, q):
    with pytest.raises(ValueError, match="constraints"):
        scipy.optimize.minimize(q, [0], method=settings, constraints={"type": "eq", "fun": q})
    with pytest.raises(TypeError, match=r"'maxfun'.*maxfev"):
        scipy.optimize.minimize(q, [0], method=settings, options={"maxfun": 9})
    with pytest.warns(RuntimeWarning, match="jac"):
        scipy.optimize.minimize(q, [0], method=settings, jac=lambda x: x, options={"maxfev": 9})


def test_works_inside_basinhopping(settings):
    def double_well(x):
        return (x[0] ** 2 - 1) ** 2 + 0.3 * x[0]

    local = {"method": settings, "options": {"rng": 0}}
    found = scipy.optimize.basinhopping(double_well, [1.0], 12, 1, 2, local, seed=0)
    assert_allclose(found.x, np.roots([4, 0, -4, 0.3]).min(), atol=1e-7)
