"""The forms that starts and bounds come in."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, OptimizeWarning

import pydfo


def read_only(values):
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "form",
    [
        list,
        tuple,
        np.array,
        lambda v: np.array(v, dtype=np.float32),
        pd.Series,
        read_only,
        lambda v: np.repeat(np.array(v, dtype=float), 2)[::2],
    ],
)
def test_every_form_of_start_gives_the_same_run(method, q, form):
    x0 = form([2, 3])
    result = pydfo.minimize(q, x0, method=method, maxfev=60, rng=0)
    plain = pydfo.minimize(q, np.array([2.0, 3.0]), method=method, maxfev=60, rng=0)
    assert_array_equal(result.x, plain.x)
    assert list(x0) == [2, 3]


def test_one_variable_may_be_a_scalar(method, q):
    result = pydfo.minimize(q, 3, method=method, rng=0)
    assert result.x.shape == (1,)
    assert_allclose(result.x, 1, atol=1e-7)


@pytest.mark.parametrize("x0", [[], [[1, 2], [3, 4]], [1, np.nan], [np.inf], "one", [1j], None])
def test_a_bad_start_is_named(method, q, x0):
    with pytest.raises((TypeError, ValueError), match="x0"):
        pydfo.minimize(q, x0, method=method)


def test_a_start_outside_is_moved_inside_with_a_warning(method, q):
    with pytest.warns(OptimizeWarning, match="x0"):
        result = pydfo.minimize(q, [5, -5], (), method, bounds=[(0, 2)] * 2, rng=0, history=True)
    assert_allclose(result.x, 1, atol=1e-7)
    assert result.history.x.min() >= 0 and result.history.x.max() <= 2


@pytest.mark.parametrize(("sigma", "tolerance"), [(0, 1e-7), (1e-3, 0.02)])
@pytest.mark.parametrize(
    ("bounds", "minimiser"),
    [
        ([(None, 0.5), (None, None), (-4, 4)], [0.5, 1, 1]),
        ([(-1, 0.5), (2, 4), (-np.inf, 0.25)], [0.5, 2, 0.25]),
    ],
    ids=["face", "corner"],
)
def test_finds_a_minimum_on_the_boundary(method, noisy, bounds, minimiser, sigma, tolerance):
    result = pydfo.minimize(
        noisy(sigma), [-0.5, 3, -1], method=method, bounds=bounds, maxfev=2000, rng=0, history=True
    )
    assert_allclose(result.x, minimiser, atol=tolerance)
    lower, upper = np.array(bounds, dtype=float).T
    assert not (result.history.x < lower).any() and not (result.history.x > upper).any()


def test_fixed_variables_stay_fixed(method, q):
    bounds = [(3, 3), (None, None), (-2, -2), (0, 5)]
    result = pydfo.minimize(q, [3, 0, -2, 4], method=method, bounds=bounds, rng=0, history=True)
    assert (result.history.x[:, [0, 2]] == [3, -2]).all()
    assert_allclose(result.x, [3, 1, -2, 1], atol=1e-7)


def test_all_variables_may_be_fixed(method, q):
    result = pydfo.minimize(q, [3, 2], method=method, bounds=Bounds([3, 2], [3, 2]))
    assert result.success and result.fun == 5 and result.nfev <= 2
    assert_array_equal(result.x, [3, 2])


def test_huge_bounds_are_the_same_as_none(method, q):
    runs = [
        pydfo.minimize(q, [0, 3], method=method, bounds=bounds, maxfev=80, rng=0, history=True)
        for bounds in (None, Bounds(-1e30, 1e30))
    ]
    assert_array_equal(runs[0].history.x, runs[1].history.x)


def test_variables_of_very_different_sizes_are_found_alike(method, q):
    minimiser = np.array([3e-9, 2e9])
    result = pydfo.minimize(lambda x: q(x / minimiser), [1e-9, 1e9], method=method, rng=0)
    assert_allclose(result.x, minimiser, rtol=1e-7)


@pytest.mark.parametrize(("sigma", "tolerance"), [(0, 1e-7), (1e-3, 0.01)])
@pytest.mark.parametrize("x0", [[1e-6, 1e-6], [1e-6, 2.0], [1e4, -1e4]])
def test_a_start_says_little_about_the_scale(method, noisy, x0, sigma, tolerance):
    result = pydfo.minimize(noisy(sigma), x0, method=method, maxfev=3000, rng=0)
    assert_allclose(result.x, 1, atol=tolerance)


@pytest.mark.parametrize(
    ("bounds", "complaint"),
    [
        ([(0, 1), (2, 1)], r"bounds\[1\]"),
        ([(0, 1), (np.nan, 1)], r"bounds\[1\]"),
        ([(0, 1)] * 3, "length 3 for 2"),
        (Bounds([0, 0, 0], [1, 1, 1]), "length 3 for 2"),
        ((0, 1, 2), "pair"),
    ],
)
def test_bad_bounds_are_named(method, q, bounds, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        pydfo.minimize(q, [0.5, 0.5], method=method, bounds=bounds)
