import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import RBFInterpolator

from pydfo.simplex import GlobalModel


def wave(points):
    return np.sin(points @ np.arange(1, points.shape[-1] + 1) / 2) + (points**2).sum(axis=-1)


def cloud(count, n, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (count, n))


@pytest.mark.parametrize("smoothing", [0, 0.1, 1e6])
@pytest.mark.parametrize(("count", "n"), [(2, 1), (20, 1), (4, 3), (150, 3), (300, 11)])
def test_values_and_derivatives_are_those_of_scipys_interpolant(count, n, smoothing):
    points, probes = 5 + 3 * cloud(count, n), 5 + 3 * cloud(6, n, seed=1)
    model = GlobalModel(points, wave(points), smoothing)
    peer = RBFInterpolator(points, wave(points), kernel="cubic", smoothing=smoothing)
    assert_allclose(model(probes), peer(probes), rtol=1e-7)
    x, steps = probes[0], 1e-4 * np.eye(n)
    assert_allclose(model.gradient(x), (peer(x + steps) - peer(x - steps)) / 2e-4, atol=1e-5)
    bends = [(model.gradient(x + s) - model.gradient(x - s)) / 2e-4 for s in steps]
    assert_allclose(model.hessian(x), bends, atol=1e-5)


def test_the_hessian_is_continuous_at_a_data_point():
    points = cloud(60, 2)
    model = GlobalModel(points, wave(points))
    assert_allclose(model.hessian(points[7]), model.hessian(points[7] + 1e-9), atol=1e-6)


@pytest.mark.parametrize("gap", [0, 1e-15, 1e-11, 1e-7])
def test_repeats_are_averaged(gap):
    points = cloud(80, 3)
    doubled = np.vstack([points, points + gap * cloud(80, 3, seed=2)])
    model = GlobalModel(doubled, np.concatenate([wave(points) + 0.1, wave(points) - 0.1]))
    assert_allclose(
        model.hessian([0, 0, 0]), GlobalModel(points, wave(points)).hessian([0, 0, 0]), atol=1e-4
    )


def test_repeats_weigh_against_smoothing_as_separate_points_do():
    points = np.vstack([cloud(30, 2), cloud(10, 2), cloud(5, 2)])
    values = wave(points) + cloud(45, 1, seed=3)[:, 0]
    peer = RBFInterpolator(points, values, kernel="cubic", smoothing=0.3)
    assert_allclose(GlobalModel(points, values, 0.3)(points), peer(points))


def test_a_history_that_converges_to_a_point_still_fits():
    points = 0.3 + cloud(400, 2) * np.geomspace(1, 1e-12, 400)[:, None]
    model = GlobalModel(points, wave(points))
    assert_allclose(model(points), wave(points), atol=1e-10)
    assert_allclose(model.gradient([0.3, 0.3]), 0.6 + np.cos(0.45) * np.array([0.5, 1]), atol=1e-7)


def test_points_on_a_line_give_the_slope_along_it():
    t = np.linspace(0, 1, 9)
    assert_allclose(GlobalModel(np.outer(t, [3, 4]), 25 * t).gradient([1.5, 2]), [3, 4])


def test_one_repeated_point_gives_its_mean():
    assert GlobalModel(np.ones((3, 2)), [1, 2, 6])([5, 5]) == pytest.approx(3)


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_the_model_follows_the_units(unit):
    points, x = cloud(50, 2), np.array([0.1, 0.2])
    scaled = GlobalModel(points * unit, wave(points) * unit)
    assert_allclose(scaled.hessian(x * unit) * unit, GlobalModel(points, wave(points)).hessian(x))


def test_one_variable_needs_no_second_axis_and_models_pickle():
    model = pickle.loads(pickle.dumps(GlobalModel([0, 1, 2], [1, 3, 5])))
    assert model(0.5) == pytest.approx(2)
    assert_allclose(model([0.5, 1.5]), [2, 4])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: GlobalModel(cloud(2, 2), [1, 2]), "one more point"),
        (lambda: GlobalModel(cloud(5, 2), [1, 2]), "values has 2 entries"),
        (lambda: GlobalModel(cloud(3, 2), [1, 2, np.nan]), r"values\[2\] is nan"),
        (lambda: GlobalModel(cloud(3, 2), [1, 2, 3], -1), "smoothing is -1"),
        (lambda: GlobalModel(cloud(10**5, 1), np.zeros(10**5)), "100000 rows: the limit"),
        (lambda: GlobalModel(cloud(3, 2), [1, 2, 3]).hessian([1, 2, 3]), "x has 3 entries"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
