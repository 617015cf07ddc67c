"""The batch estimate against the paper's formulas, written out with NumPy."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax

from pydfo.barycenter import estimate

LARGEST = np.finfo(float).max


def sample(count, n, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(count, n)), rng.normal(size=count)


@pytest.mark.parametrize("n", [1, 2, 7, 8, 9, 10, 17, 32, 33, 100])
@pytest.mark.parametrize("count", [1, 3, 255, 256, 257, 1030])
def test_is_the_mean_weighted_by_softmax(count, n):
    points, values = sample(count, n)
    assert_allclose(estimate(points, values, 1.7), softmax(-1.7 * values) @ points, atol=1e-14)


def test_weights_are_accurate_over_their_whole_range():
    for height in np.geomspace(1e-9, 640, 300):
        assert_allclose(estimate([0, 1], [0, height], 1), 1 / (1 + np.exp(height)), rtol=1e-15)


def test_constant_forgetting_is_equation_16():
    points, values = sample(700, 3)
    weights = 0.99 ** np.arange(700)[::-1] * np.exp(-2 * values)
    assert_allclose(estimate(points, values, 2, 0.99), weights @ points / weights.sum(), atol=1e-13)


def test_forgetting_per_step_is_equation_15():
    points, values = sample(600, 2)
    factors = np.random.default_rng(1).choice([1, 0.999, 0.9], 600)
    values[::7] = np.nan  # Such a step still ages the others.
    mass, x = 0.0, np.zeros(2)
    for point, weight, factor in zip(points, np.nan_to_num(np.exp(-values)), factors, strict=True):
        if mass := factor * mass + weight:
            x += weight / mass * (point - x)
    assert_allclose(estimate(points, values, 1, factors), x, atol=1e-13)


def test_forgetting_overcomes_a_value_whose_weight_would_overflow():
    # The first point weighs exp(2000) / 2^k after k steps; the others 2 together.
    def first_share(steps):
        return estimate([1] + [0] * steps, [-2000] + [0] * steps, 1, 0.5)[0]

    assert first_share(2800) == 1 and first_share(4000) == 0
    assert_allclose(first_share(2885), softmax([2000 - 2885 * np.log(2), np.log(2)])[0], rtol=1e-10)


@pytest.mark.parametrize("nu", [1e-300, 1, 1e300, LARGEST, 1e300 + 1e300j])
@pytest.mark.parametrize("forgetting", [1, 0.5])
def test_no_finite_value_overflows(nu, forgetting):
    values = np.tile([LARGEST, 0, -1e308, 1e300], 100)
    values[150] = -LARGEST
    assert_allclose(estimate(np.arange(400), values, nu, forgetting), 150)


def test_a_difference_of_values_beyond_the_largest_number_is_still_weighed():
    assert_allclose(estimate([0, 1], [-1e308, 1e308], 1e-308), 1 / (1 + np.exp(2)))


def test_no_finite_point_overflows():
    assert_allclose(estimate(np.full(1000, LARGEST), np.zeros(1000), 1), LARGEST)
    assert estimate([-LARGEST] * 256 + [LARGEST] * 256, np.zeros(512), 1) == 0


@pytest.mark.parametrize("nu", [0, 2, 2 + 1j])
@pytest.mark.parametrize("failure", [np.nan, np.inf, -np.inf])
def test_a_failed_evaluation_has_no_weight_wherever_it_was(failure, nu):
    points, values = sample(900, 3)
    failed = (np.arange(900) % 3 == 0) | (np.arange(900) < 300)
    expected = estimate(points[~failed], values[~failed], nu)
    points[failed], values[failed] = failure, failure
    assert_allclose(estimate(points, values, nu), expected, atol=1e-13)


def test_complex_nu_is_equations_8_and_9():
    points, values = sample(600, 3)
    points, weights = np.abs(points), np.exp(-(1 + 0.7j) * values)
    assert_allclose(estimate(points, values, 1 + 0.7j), np.abs(weights @ points / weights.sum()))


def test_complex_nu_measures_negative_coordinates_from_an_origin():
    points, values = sample(600, 2)
    weights = np.exp(-(1 + 0.7j) * values)
    eta = weights @ points / weights.sum()
    for origin, corner in ((None, points.min(axis=0)), ([-9, -7], np.array([-9, -7]))):
        found = estimate(points, values, 1 + 0.7j, origin=origin)
        assert_allclose(found, corner + np.abs(eta - corner))


def test_takes_any_layout_and_leaves_it_alone():
    points, values = (np.rint(10 * array) for array in sample(40, 3))
    expected = estimate(points, values, 0.1)
    for convert in (np.ndarray.tolist, np.asfortranarray, np.int32, np.float32):
        assert_array_equal(estimate(convert(points), convert(values), 0.1), expected)
    strided = np.repeat(points, 2, axis=0)[::2]
    strided.flags.writeable = False
    assert_array_equal(estimate(strided, values, np.float64(0.1)), expected)


def test_makes_no_temporary_of_the_size_of_its_input():
    points, values = sample(200_000, 2)
    tracemalloc.start()
    estimate(points, values, 1, 0.999)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.empty((0, 2)), [], 1), "empty"),
        (([], [], 1), "empty"),
        (([[1], [2]], [np.nan, np.inf], 1), "finite value"),
        (([[1], [2]], [0, 1], np.pi * 1j), "mass vanishes"),
        (([[1], [2]], [0, 1, 2], 1), "values has 3 entries for 2 points"),
        (([[1], [2]], [[0], [1]], 1), "values has shape"),
        ((np.ones((2, 2, 2)), [0, 1], 1), "points has shape"),
        ((np.ones((2, 0)), [0, 1], 1), "no coordinates"),
        (([[1, 1], [2, np.inf]], [0, 1e9], 1), r"points\[1, 1\] is inf"),
        (([[1], [2]], [0, 1], -1), "nu .* negate"),
        (([[1], [2]], [0, 1], np.nan), "nu"),
        (([[1], [2]], [0, 1], 1, 0), "forgetting"),
        (([[1], [2]], [0, 1], 1, [1, 1.5]), "forgetting is 1.5"),
        (([[1], [2]], [0, 1], 1, [1, 1, 1]), "forgetting has 3 entries"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(ValueError, match=message):
        estimate(*arguments)


def test_a_point_below_the_given_origin_is_refused():
    with pytest.raises(ValueError, match="below the origin"):
        estimate([[1], [-2]], [0, 1], 1 + 1j, origin=[0])
