"""Settings objects as methods of scipy.optimize."""

import dataclasses
import pickle

import iminuit
import lmfit
import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal

import pydfo
from pydfo._settings import METHODS


@pytest.fixture
def settings(scalar_method):
    return METHODS[scalar_method]()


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
    if not isinstance(settings, pydfo.Auto | pydfo.LeastSquares):
        with pytest.raises(ValueError, match="constraints"):
            scipy.optimize.minimize(q, [0], method=settings, constraints={"type": "eq", "fun": q})
    with pytest.raises(TypeError, match=r"'maxfun'.*maxfev"):
        scipy.optimize.minimize(q, [0], method=settings, options={"maxfun": 9})
    with pytest.warns(scipy.optimize.OptimizeWarning, match="'adaptive'"):
        scipy.optimize.minimize(q, [0], method=settings, options={"adaptive": 1, "maxfev": 9})
    with pytest.warns(RuntimeWarning, match="jac"):
        scipy.optimize.minimize(q, [0], method=settings, jac=lambda x: x, options={"maxfev": 9})


def test_works_inside_basinhopping(settings):
    def double_well(x):
        return (x[0] ** 2 - 1) ** 2 + 0.3 * x[0]

    local = {"method": settings, "options": {"rng": 0}}
    found = scipy.optimize.basinhopping(double_well, [1.0], 12, 1, 2, local, seed=0)
    assert_allclose(found.x, np.roots([4, 0, -4, 0.3]).min(), atol=1e-7)


def test_maxiter_limits_the_iterations_and_the_callback_is_still_called(settings):
    seen = []
    options = {"maxiter": 3, "rng": 0}
    result = scipy.optimize.minimize(
        scipy.optimize.rosen, [-1.2, 1], method=settings, callback=seen.append, options=options
    )
    assert result.nit == 3 == len(seen)
    assert result.status == pydfo.Status.MAXFEV and "maxiter" in result.message


def test_with_jac_true_a_repeat_is_a_real_one(q):
    rng, values = np.random.default_rng(0), []

    def fun(x):
        values.append(q(x) + 0.1 * rng.normal())
        return values[-1], 2 * (x - 1)

    with pytest.warns(RuntimeWarning, match="jac"):
        result = scipy.optimize.minimize(
            fun, [0.0, 0.0], method=pydfo.Auto(), jac=True, options={"maxfev": 300, "rng": 0}
        )
    assert len(values) == result.nfev == 300


def test_iminuit_fits_with_it():
    minuit = iminuit.Minuit(lambda a, b: ((a - 1) / 0.5) ** 2 + ((b - 2) / 0.1) ** 2, a=0.3, b=0.4)
    minuit.limits["b"] = (0, 5)
    minuit.scipy(method=pydfo.Auto())
    assert minuit.valid
    np.testing.assert_allclose(minuit.values, [1, 2], atol=1e-4)
    np.testing.assert_allclose(minuit.errors, [0.5, 0.1], rtol=1e-2)


def test_lmfit_fits_with_it():
    t = np.linspace(0, 1, 20)
    data = 2 * t + 1 + 0.01 * np.random.default_rng(0).normal(size=20)
    fit = lmfit.Minimizer(
        lambda p: p["slope"] * t + p["level"] - data, lmfit.create_params(slope=1, level=0.5)
    ).scalar_minimize(method=pydfo.Auto())
    assert fit.success
    np.testing.assert_allclose(list(fit.params.valuesdict().values()), np.polyfit(t, data, 1), 1e-5)
