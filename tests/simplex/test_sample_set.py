import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.stats import ortho_group

from pydfo.simplex import SampleSet, expected_error, forward_steps, sample_set, simplex_gradient


def definition_4(S, hessian, noise):
    inverse = np.linalg.inv(S).T
    bias = inverse @ np.einsum("ij,ik,kj->j", S, hessian, S) / 2
    return bias**2 + noise**2 * ((inverse**2).sum(axis=1) + inverse.sum(axis=1) ** 2)


def lower_bound(curvatures, noise, step):
    """Proposition 8, by duality: a^2 / (4 d longest) is the maximum of t a - t^2 d longest."""
    D = np.sort(curvatures if np.sum(curvatures) >= 0 else -curvatures) * step**2 / noise
    d = len(D)

    def least(function):
        return minimize_scalar(function, bounds=(-25, 0), options={"xatol": 1e-7}).fun

    def dual(t, longest):
        squares = np.maximum(t * D, longest**-2) ** -0.5
        squares[0] = longest
        return t * (D @ squares) - t * t * d * longest + np.sum(1 / squares) + d / longest

    def loss(longest):
        return -least(lambda log: -dual(1e4 * np.exp(log), longest))

    return min(loss(1), least(lambda log: loss(np.exp(log)))) * (noise / step) ** 2


def random_hessian(n, rng, negative=0.0):
    curvatures = 10 ** rng.uniform(-2, 2, n) * np.where(rng.random(n) < negative, -1, 1)
    rotation = ortho_group.rvs(n, random_state=rng) if n > 1 else np.eye(1)
    return rotation * curvatures @ rotation.T, curvatures


@pytest.mark.parametrize("n", [1, 2, *range(4, 89, 4)])
def test_hadamard_orders_reach_the_lower_bound(n):
    rng = np.random.default_rng(n)
    for negative, step in [(0, 0.03), (0, 10.0), (0.3, 0.3), (0.7, 3.0)]:
        hessian, curvatures = random_hessian(n, rng, negative)
        S = sample_set(hessian, 0.01, step)
        assert np.linalg.norm(S, 2) <= step * (1 + 1e-12)
        loss, bound = definition_4(S, hessian, 0.01).sum(), lower_bound(curvatures, 0.01, step)
        assert loss == pytest.approx(bound, rel=1e-5)


@pytest.mark.parametrize("n", [3, 5, 6, 7, 9, 11, 13, 14, 23, 35, 92])
def test_partition_by_loss_is_never_worse_than_ecasg(n):
    rng = np.random.default_rng(n)
    gains = []
    for negative in [0, 0.2, 0.5, 1] * 5:
        hessian, _ = random_hessian(n, rng, negative)
        ours, papers = (sample_set(hessian, 1e-3, 1, partition=p) for p in ("loss", "ecasg"))
        gains.append(
            definition_4(papers, hessian, 1e-3).sum() / expected_error(ours, hessian, 1e-3)
        )
    assert min(gains) >= 1 - 1e-9
    assert max(gains) > 1.02 or n == 3


def test_ecasg_deals_the_extreme_curvatures_to_each_cell_in_turn():
    S = sample_set(np.diag(np.arange(1.0, 8)), 0.01, 1, partition="ecasg")
    assert {tuple(np.flatnonzero(column)) for column in S.T} == {(0, 3, 4, 6), (1, 5), (2,)}


@pytest.mark.parametrize("n", [1, 3, 8, 12, 27, 36, 40, 61, 156, 171])
def test_the_factors_agree_with_dense_algebra(n):
    rng = np.random.default_rng(n)
    hessian, _ = random_hessian(n, rng, 0.3)
    samples = pickle.loads(pickle.dumps(SampleSet(hessian, 1e-3, 0.5)))
    S, differences = sample_set(hessian, 1e-3, 0.5), rng.normal(size=n)
    assert np.array_equal(samples, S)
    for either in samples, S:
        assert_allclose(simplex_gradient(either, differences), np.linalg.solve(S.T, differences))
    squared = definition_4(S, hessian, 1e-3)
    assert_allclose(samples.error**2, squared)
    assert_allclose([samples.loss, expected_error(S, hessian, 1e-3)], squared.sum())
    assert_allclose(np.sort(samples.lengths)[::-1], np.linalg.svd(S, compute_uv=False))


def test_expected_error_is_the_mean_squared_error_of_simulated_gradients():
    rng = np.random.default_rng(0)
    hessian, _ = random_hessian(3, rng)
    S = 0.03 * (np.eye(3) + 0.3 * rng.normal(size=(3, 3)))
    noise = 0.01 * rng.normal(size=(4, 100_000))
    differences = np.diag(S.T @ hessian @ S)[:, None] / 2 + noise[1:] - noise[0]
    simulated = (np.linalg.solve(S.T, differences) ** 2).sum(axis=0).mean()
    assert expected_error(S, hessian, 0.01) == pytest.approx(simulated, rel=0.02)


def test_forward_steps_cannot_be_improved():
    hessian = np.array([[50.0, 3.0], [3.0, -2.0]])
    steps = forward_steps(hessian, 1e-3, 1.0)
    least = definition_4(np.diag(steps), hessian, 1e-3)
    for factor in 0.99, 1.01:
        assert (definition_4(np.diag(factor * steps), hessian, 1e-3) > least).all()
    assert_allclose(forward_steps(hessian, 1e-3, 0.01), [steps[0], 0.01])


@pytest.mark.parametrize("step", [1e10, 1e45, 1e150, 1e308, np.inf])
def test_a_huge_step_is_no_limit(step):
    assert_allclose(forward_steps(np.eye(2), 1e-3, step), 8e-6**0.25)
    assert SampleSet(np.eye(2), 1e-3, step).loss == pytest.approx(4e-3 / 3**0.5)
    rng = np.random.default_rng(0)
    for n in 1, 4, 7, 60:
        hessian, _ = random_hessian(n, rng)
        unbound = SampleSet(hessian, 1e-3, 1e4)
        assert unbound.lengths.max() < 1e3
        assert_allclose(SampleSet(hessian, 1e-3, step).lengths, unbound.lengths, rtol=1e-9)


@pytest.mark.parametrize("step", [1e45, np.inf])
@pytest.mark.parametrize("curvatures", [[-1, 1], [0, 1], [-3, 0, 2, 50], [-1, -2, 0, 0]])
def test_without_a_limit_flat_directions_end_where_rounding_would_take_over(curvatures, step):
    rotation = ortho_group.rvs(len(curvatures), random_state=0)
    for hessian in np.diag(curvatures), rotation * curvatures @ rotation.T:
        limited, free = (sample_set(hessian, 1e-3, limit) for limit in (100, step))
        assert definition_4(free, hessian, 1e-3).sum() < definition_4(limited, hessian, 1e-3).sum()


@pytest.mark.parametrize("noise", [0, 1e-300, 1e-12, 1, 1e300])
@pytest.mark.parametrize(
    "curvatures",
    [[0, 0, 0], [0, 0, 1, 5], [-1, 1], [-3, 0, 2, 50, 1], [1e-300, 1e300], [-2], [1, 1]],
)
def test_degenerate_input_gives_a_finite_invertible_set(curvatures, noise):
    samples = SampleSet(np.diag(curvatures), noise, 0.1)
    assert ((samples.lengths > 0) & (samples.lengths <= 0.1)).all()
    assert np.isfinite(samples.matrix).all()
    if noise == 0:
        assert samples.lengths.min() > 1e-10


@pytest.mark.parametrize(("x_unit", "f_unit"), [(1e-9, 1), (1e9, 1e-18), (1, 1e18)])
def test_the_set_follows_the_units(x_unit, f_unit):
    hessian = np.diag([-3.0, 0.5, 2, 50, 7])
    scaled = sample_set(hessian * f_unit / x_unit**2, 1e-3 * f_unit, 0.1 * x_unit)
    assert_allclose(scaled / x_unit, sample_set(hessian, 1e-3, 0.1))


@pytest.mark.parametrize(
    "S", [np.zeros((2, 2)), [[1, 0], [1, 0]], [[1, 2], [2, 4]], np.arange(1, 10).reshape(3, 3) / 10]
)
def test_a_singular_set_has_infinite_error_and_no_gradient(S):
    assert expected_error(S, np.eye(len(S)), 0.1) == np.inf
    with pytest.raises(ValueError, match="S is singular"):
        simplex_gradient(S, np.ones(len(S)))


def test_variables_of_very_different_units_are_not_mistaken_for_singular():
    S = np.array([[1e-12, 1e-12], [1e12, -1e12]])
    assert_allclose(simplex_gradient(S, [3, 1]), [2e12, 1e-12])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sample_set([[1, 2], [0, 1]], 0.1, 1), "hessian is not symmetric"),
        (lambda: sample_set(np.tri(70), 0.1, 1), "hessian is not symmetric"),
        (lambda: sample_set(np.ones((2, 3)), 0.1, 1), r"hessian has shape \(2, 3\)"),
        (lambda: sample_set([1, 2], 0.1, 1), r"hessian has shape \(2,\)"),
        (lambda: sample_set(np.empty((0, 0)), 0.1, 1), "not empty"),
        (lambda: sample_set([[np.nan]], 0.1, 1), "hessian holds nan"),
        (lambda: sample_set(np.eye(2), -0.1, 1), "noise is -0.1"),
        (lambda: sample_set(np.eye(2), np.nan, 1), "noise is nan"),
        (lambda: sample_set(np.eye(2), 0.1, 0), "step is 0"),
        (lambda: sample_set(np.eye(2), 0.1, np.nan), "step is nan"),
        (lambda: sample_set(np.eye(2), 0, np.inf), "step is inf and noise is 0"),
        (lambda: sample_set(np.zeros((2, 2)), 0.1, np.inf), "step is inf and a curvature is 0"),
        (lambda: forward_steps(np.diag([1, 0]), 0.1, np.inf), "step is inf and a curvature is 0"),
        (lambda: sample_set(np.eye(2), 0.1, 1, partition="best"), "'loss' or 'ecasg'"),
        (lambda: expected_error(np.eye(2), np.eye(3), 0.1), "shapes must agree"),
        (lambda: expected_error(np.eye(2), np.eye(2), -1), "noise is -1"),
        (lambda: simplex_gradient(np.eye(2), [1, 2, 3]), "differences has 3 entries"),
        (lambda: SampleSet(np.eye(2), 0.1, 1).gradient([1]), "differences has 1 entries"),
        (lambda: forward_steps(np.eye(2), -1, 1), "noise is -1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
