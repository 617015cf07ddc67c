"""Generating functions, against condition (14) and the paper's formulas."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import erf

from pydfo import maps

SKEW = np.array([[0, 0.7, -0.2], [-0.7, 0, 1.1], [0.2, -1.1, 0]])


def one_plus_square(z):
    return 1 + z * z


TRIPLES = [
    (maps.Sinusoidal(2, 0.7, 0.3), SKEW),
    (maps.Hyperbolic(2, 0.7, -0.3), SKEW),
    (maps.ConstantLinear(3), SKEW),
    (maps.LinearConstant(3), SKEW),
    (maps.Exponential(1.5), SKEW),
    (maps.Elliptic(2, 0.7, 0.9, 0.3), SKEW),
    (maps.Elliptic(2, 0.7, -0.9), SKEW),
    (maps.Spiral(one_plus_square, -0.6, 0.2), None),
    (maps.Circular(2, 0.3), SKEW - 2 * np.eye(3)),
    (maps.Circular(), None),
    (maps.Logarithmic(2.5), None),
    (maps.Custom(math.sin, math.cos), None),
    (maps.Custom(one_plus_square), None),
    (maps.Custom(math.cos), None),
]


def slope(function, z, step=1e-5):
    return (function(z + step) - function(z - step)) / (2 * step)


@pytest.mark.parametrize(("pair", "coupling"), TRIPLES, ids=lambda value: type(value).__name__)
def test_each_triple_satisfies_14_and_has_a_sequence(pair, coupling):
    target = pair.target(3, coupling)
    for z in 0.2, 0.9, 1.6, 3.1:
        values = np.kron([pair.f(z), pair.g(z)], np.eye(3))
        slopes = np.kron([slope(pair.f, z), slope(pair.g, z)], np.eye(3))
        assert_allclose(slopes @ target @ values.T, -np.eye(3), atol=1e-6)
    alpha = (1, 0) if target.trace() < 0 else (0.5, 0.5)
    W = maps.exploration_sequence(target, alpha=alpha)
    assert_allclose(maps.area_matrix(W, alpha), target, atol=1e-12)


def test_the_families_follow_the_papers_formulas():
    z = np.array([0.5, 2.0])
    spiral = 0.25 * np.log(1 + z * z) + np.arctan(z) + 0.1
    for pair, f, g in [
        (maps.Sinusoidal(4, 9, 0.1), np.sin(6 * z + 0.1) / 2, np.cos(6 * z + 0.1) / 3),
        (maps.Hyperbolic(4, 9, 0.1), np.cosh(6 * z + 0.1) / 2, -np.sinh(6 * z + 0.1) / 3),
        (maps.ConstantLinear(4), [2, 2], -z / 2),
        (maps.LinearConstant(4), z / 2, [2, 2]),
        (maps.Exponential(4), np.exp(-2 * z) / 2, -np.exp(2 * z) / 2),
        (maps.Elliptic(4, 9, 0, 0.1), np.sin(6 * z + 0.1) / 2, np.cos(6 * z + 0.1) / 3),
        (maps.Circular(4, 0.1), np.sin(4 * z + 0.1) / 2, np.cos(4 * z + 0.1) / 2),
        (maps.Logarithmic(3), z**0.5 * np.sin(3 * np.log(z)), z**0.5 * np.cos(3 * np.log(z))),
        (
            maps.Spiral(one_plus_square, 0.5, 0.1, origin=0),
            (1 + z * z) ** 0.5 * np.sin(spiral),
            (1 + z * z) ** 0.5 * np.cos(spiral),
        ),
    ]:
        assert_allclose([pair.f(z), pair.g(z)], [f, g], rtol=1e-12)


@pytest.mark.parametrize(
    ("f", "origin", "g", "low", "high"),
    [
        (math.sin, math.pi / 2, np.cos, -300, 300),
        (lambda z: math.sin(50 * z), math.pi / 100, lambda z: np.cos(50 * z) / 50, -3, 3),
        (lambda z: z, 1, lambda z: 1 - z, -1e6, 1e6),
        (math.cosh, 0, lambda z: -np.sinh(z), -30, 30),
        (lambda z: math.exp(-z), 0, lambda z: -np.sinh(z), -30, 30),
        (lambda z: 2, 0, lambda z: -z / 2, -1e30, 1e30),
        (lambda z: 1 + abs(z), 1, lambda z: (1 + abs(z)) / 2 - z, -9, 9),
        (
            lambda z: math.exp(z * z / 2),
            0,
            lambda z: -np.exp(z * z / 2) * erf(z) * math.pi**0.5 / 2,
            -4,
            4,
        ),
        (  # Its curvature at the zero gives the integral a logarithm.
            math.expm1,
            math.log(2),
            lambda z: 1 + np.expm1(z) * (np.log(abs(2 * np.expm1(-z))) - 1),
            -3,
            2,
        ),
    ],
)
def test_g_derived_from_f_matches_the_integral_in_closed_form(f, origin, g, low, high):
    z = np.linspace(low, high, 402)
    assert_allclose(maps.Custom(f, origin=origin).g(z), g(z), rtol=1e-8, atol=1e-8)


def test_derived_g_is_finite_at_and_near_a_zero_of_f():
    z = math.pi + np.array([0, 1e-15, -1e-12, 1e-9, -1e-6, 1e-3])
    assert_allclose(maps.Custom(math.sin, origin=math.pi / 2).g(z), np.cos(z), atol=1e-9)


def test_derived_g_does_not_depend_on_what_was_asked_before():
    pair, z = maps.Custom(math.sin), [40.0, -7.0, 2.0, 1.0]
    assert_array_equal(pair.g(z), [pair.g(one) for one in z])


def test_functions_are_called_inside_their_domain_only():
    pair, z = maps.Custom(math.sqrt, domain=(0, math.inf)), np.array([1e-9, 0.3, 1e9])
    assert_allclose(pair.g(z), -(z**0.5) * np.log(z), rtol=1e-11)
    assert np.isnan(pair.g(-1))


def test_derived_g_is_nan_where_the_integral_is_out_of_reach():
    assert np.isnan(maps.Custom(lambda z: (z - 2) ** 2).g([3, math.inf, math.nan])).all()
    assert np.isnan(maps.Custom(math.sin).g(1e25))


def test_the_logarithmic_pair_vanishes_at_zero_and_is_undefined_below():
    pair = maps.Logarithmic()
    assert (pair.f(0), pair.g(0)) == (0, 0)
    assert np.isnan(pair.f(-1))


def test_values_keep_the_shape_of_z():
    assert maps.Sinusoidal().f(np.zeros((2, 3))).shape == (2, 3)
    assert isinstance(maps.Sinusoidal().g(0), float)


@pytest.mark.parametrize(
    "pair", [pair for pair, _ in TRIPLES], ids=lambda value: type(value).__name__
)
def test_generators_are_values(pair):
    copy = pickle.loads(pickle.dumps(pair))
    assert copy == pair != maps.Sinusoidal()
    assert hash(copy) == hash(pair)
    with pytest.raises(AttributeError):
        pair.a = 2


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: maps.Sinusoidal(a=0), ValueError, "a is 0"),
        (lambda: maps.Circular(b=-1), ValueError, "b is -1"),
        (lambda: maps.Logarithmic(0), ValueError, "gain is 0"),
        (lambda: maps.Hyperbolic(phase=math.nan), ValueError, "phase"),
        (lambda: maps.Elliptic(1, 4, -2), ValueError, "c is -2"),
        (maps.Generators, TypeError, "only a base"),
        (lambda: maps.Custom(3), TypeError, "f must be a function"),
        (lambda: maps.Custom(math.sin, origin=0).g(1), ValueError, "f is 0 at the origin"),
        (lambda: maps.Custom(math.sin, domain=(2, 3)), ValueError, "origin is 1"),
        (lambda: maps.Custom(lambda z: None).f(1), TypeError, "the value of f"),
        (lambda: maps.Custom(lambda z: [z, z]).f(1), TypeError, "f must return one number"),
        (lambda: maps.Spiral(lambda z: -1).f(1), ValueError, "origin"),
        (lambda: maps.Sinusoidal().target(0), ValueError, "n is 0"),
        (lambda: maps.Sinusoidal().target(2, SKEW), ValueError, r"must be \(2, 2\)"),
        (lambda: maps.Sinusoidal().target(2, np.eye(2)), ValueError, "skew-symmetric"),
        (lambda: maps.Logarithmic().target(3, SKEW), ValueError, "no coupling"),
    ],
)
def test_bad_parameters_are_named(call, error, words):
    with pytest.raises(error, match=words):
        call()
