"""Pictures of fits show the numbers that they claim to."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pydfo

TIMES = np.arange(6.0)
DATA = np.array([0.1, 0.9, 2.2, 2.8, 4.1, 5.0])


@pytest.fixture(autouse=True)
def figures():
    plt.switch_backend("Agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def fit():
    noise = np.random.default_rng(0)

    def residuals(x):
        return x[0] + x[1] * TIMES - DATA + 0.01 * noise.normal(size=6)

    return pydfo.least_squares(residuals, [1, 2, 3], maxfev=300, rng=0, history=True)


def test_residuals_stand_at_their_places_with_two_errors(fit):
    points, _, (bars,) = pydfo.plot.residuals(fit, at=10 * TIMES).containers[0]
    assert_array_equal(points.get_xydata(), np.c_[10 * TIMES, fit.fun])
    assert_allclose(np.diff(bars.get_segments(), axis=1)[:, 0, 1], 4 * fit.fun_error)


def test_correlations_are_those_of_a_line_and_leave_out_what_is_undetermined(fit):
    shown = pydfo.plot.correlations(fit).images[0].get_array()
    assert shown[0, 1] == pytest.approx(-TIMES.mean() / np.sqrt(np.mean(TIMES**2)), abs=0.01)
    assert_array_equal(shown.mask, [[0, 0, 1], [0, 0, 1], [1, 1, 1]])


def test_the_convergence_of_a_fit_is_that_of_its_cost(fit):
    dots = pydfo.plot.convergence(fit).collections[0].get_offsets()
    assert_allclose(dots[:, 1], fit.history.fun - fit.cost)


def test_what_does_not_suit_is_named(fit):
    with pytest.raises(ValueError, match="at has 2 entries for 6"):
        pydfo.plot.residuals(fit, at=[1, 2])
    with pytest.raises(ValueError, match="names has 1 entries for 3"):
        pydfo.plot.correlations(fit, names=["a"])
    with pytest.raises(ValueError, match="least_squares"):
        pydfo.plot.residuals(pydfo.minimize(lambda x: x @ x, [1.0], maxfev=9))
