"""Derivatives and their error bars, against calculus."""

import numpy as np
import pytest

import pydfo
from pydfo.simplex import expected_error, sample_set

METHODS = ["auto", "casg", "forward", "central", "adaptive", "model"]
X = np.array([0.5, 2.0, -1.0])


def smooth(x):
    return np.exp(x[0]) * x[1] + np.sin(x[2])


def slopes(x):
    return np.array([np.exp(x[0]) * x[1], np.exp(x[0]), np.cos(x[2])])


def noisy(fun, noise, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) + noise * rng.standard_normal()


@pytest.mark.parametrize(
    ("fun", "x", "derivative"),
    [
        (np.exp, 1.0, np.e),
        (np.exp, 1e-12, np.exp(1e-12)),
        (np.exp, 300.0, np.exp(300)),
        (np.sin, 1e6, np.cos(1e6)),
        (np.log, 1e-9, 1e9),
        (np.log, 1e15, 1e-15),
        (np.sqrt, 1e-3, 0.5 / np.sqrt(1e-3)),
        (lambda t: np.sin(1e5 * t), 0.0, 1e5),
        (lambda t: np.tanh(1e4 * t), 0.0, 1e4),
        (lambda t: 1000 + np.sin(1e4 * t), 1.0, 1e4 * np.cos(1e4)),
        (lambda t: np.exp(t / 1e6), 0.0, 1e-6),
        (lambda t: 1 / (1.001 - t), 1.0, 1 / (1.001 - 1) ** 2),
        (lambda t: np.tanh(t - 5000), 5000.5, 1 / np.cosh(0.5) ** 2),
        (lambda t: 5 + abs(t - 1.002), 1.0, -1.0),
        (lambda t: t**3 - 8, 2.0, 12.0),
        (lambda t: 1e-150 * np.sin(t), 1.0, 1e-150 * np.cos(1)),
        (lambda t: 1e250 * np.sin(t), 1.0, 1e250 * np.cos(1)),
    ],
)
@pytest.mark.parametrize("noise", [None, 0])
def test_smooth_functions_get_eight_digits_at_any_scale(fun, x, derivative, noise):
    for seed in range(3):
        result = pydfo.gradient(lambda y: fun(y[0]), x, noise=noise, rng=seed)
        assert result.df[0] == pytest.approx(derivative, rel=1e-8, abs=0)


def test_variables_of_very_different_sizes_get_the_same_relative_accuracy():
    size = np.array([1e-9, 1.0, 1e9])
    result = pydfo.gradient(noisy(lambda x: smooth(x / size), 1e-6), X * size, rng=0)
    np.testing.assert_allclose(result.df, slopes(X) / size, rtol=1e-4)


def test_a_small_parameter_without_effect_is_pinned_down_without_changing_its_sign():
    fun, seen = noisy(lambda x: np.exp(x[0]), 1e-4), []
    result = pydfo.gradient(lambda x: seen.append(x[1]) or fun(x), [1.0, 3e-4], rng=0)
    assert abs(result.df[1]) < 1e-4
    assert min(seen[:20]) > 0


def test_the_gradient_at_a_minimum_is_zero():
    result = pydfo.gradient(lambda x: ((x - 1) ** 2).sum() + (x[0] - 1) ** 3, [1, 1], rng=0)
    np.testing.assert_allclose(result.df, 0, atol=1e-12)


def test_a_constant_has_no_gradient():
    result = pydfo.gradient(lambda x: 3.0, X, rng=0)
    assert not result.df.any()
    assert result.error.max() < 1e-12


@pytest.mark.parametrize("method", METHODS[:-1])
def test_error_bars_cover_the_truth_about_nineteen_times_in_twenty(method):
    rng, covered = np.random.default_rng(0), []
    for seed in range(120):
        x = X * rng.uniform(0.5, 1.5, 3)
        fun = noisy(smooth, 10 ** rng.uniform(-8, -2), seed)
        result = pydfo.gradient(fun, x, method=method, rng=seed)
        covered.extend(abs(result.df - slopes(x)) <= 2 * result.error)
    assert 0.9 <= np.mean(covered) <= 0.995


@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_far_better_than_a_step_meant_for_rounding(method):
    # A step of 1e-8 would be off by 100.
    result = pydfo.gradient(noisy(smooth, 1e-6), X, method=method, rng=0)
    np.testing.assert_allclose(result.df, slopes(X), atol=0.02)
    assert 3e-7 < result.noise < 3e-6


@pytest.mark.parametrize("corrupt", [lambda y: round(y, 3), np.float32])
def test_rounded_values_are_treated_as_noisy(corrupt):
    result = pydfo.gradient(lambda x: corrupt(smooth(x)), X, rng=0)
    assert (abs(result.df - slopes(X)) <= 4 * result.error).all()
    assert result.error.max() < 0.01


def test_a_larger_budget_buys_a_smaller_error():
    def error(maxfev):
        results = [
            pydfo.gradient(noisy(smooth, 1e-3, k), X, maxfev=maxfev, rng=k) for k in range(64)
        ]
        assert all(maxfev - 2 <= result.nfev <= maxfev for result in results)
        return np.median([np.linalg.norm(result.df - slopes(X)) for result in results])

    assert error(20) > 2 * error(200) > 4 * error(3000)


def test_a_huge_budget_is_not_spent_on_a_function_without_noise():
    assert pydfo.gradient(smooth, X, maxfev=1e12, rng=0).nfev < 400


@pytest.mark.parametrize("n", [1, 2, 5, 12])
def test_casg_with_everything_given_takes_n_plus_one_points_of_the_best_sample_set(n):
    rng = np.random.default_rng(n)
    hessian = rng.standard_normal((n, n))
    hessian = hessian + hessian.T + 3 * np.eye(n)
    x, seen = rng.standard_normal(n), []
    result = pydfo.gradient(
        lambda y: seen.append(y) or y @ hessian @ y / 2,
        x, method="casg", hessian=hessian, noise=1e-3, step=0.3,
    )  # fmt: skip
    assert result.nfev == len(seen) == n + 1
    loss = expected_error((np.array(seen[1:]) - x).T, hessian, 1e-3)
    assert loss == pytest.approx(expected_error(sample_set(hessian, 1e-3, 0.3), hessian, 1e-3))
    assert result.error @ result.error == pytest.approx(loss)
    assert (abs(result.df - hessian @ x) <= result.error).all()


@pytest.mark.parametrize("curvatures", [(0, 0, 0), (2, 0, 0), (2, -2, 1), (1e12, 1, 1e-12)])
@pytest.mark.parametrize("noise", [0, 1e-9])
@pytest.mark.parametrize("step", [None, 0.01])
def test_casg_copes_with_any_hessian(curvatures, noise, step):
    hessian, slope = np.diag(curvatures), np.array([1.0, 2.0, 3.0])
    result = pydfo.gradient(
        lambda y: slope @ y + y @ hessian @ y / 2,
        np.zeros(3), method="casg", hessian=hessian, noise=noise, step=step,
    )  # fmt: skip
    assert result.nfev == 4
    assert (abs(result.df - slope) <= result.error + 1e-6).all()
    assert np.isfinite(result.error).all()


def test_forward_differences_take_the_optimal_step_up_to_the_cap():
    seen = []
    pydfo.gradient(
        lambda x: seen.append(x) or x[0] ** 2 + x[1],
        [0, 0], method="forward", hessian=np.diag([2, 0]), noise=1e-4, step=0.5,
    )  # fmt: skip
    np.testing.assert_allclose(seen[1:], np.diag([(8 * 1e-8 / 4) ** 0.25, 0.5]))


def test_a_given_step_gives_the_textbook_formula():
    options = {"step": 0.1, "noise": 0}
    forward = pydfo.gradient(lambda x: x[0] ** 3, 1, method="forward", **options)
    central = pydfo.gradient(lambda x: x[0] ** 3, 1, method="central", **options)
    assert (forward.df[0], forward.nfev) == (pytest.approx(3.31), 2)
    assert (central.df[0], central.nfev) == (pytest.approx(3.01), 3)


def test_adaptive_differences_find_a_step_near_the_best():
    seen = []
    result = pydfo.gradient(
        lambda x: seen.append(x[0]) or 1e6 + x[0] + 50 * x[0] ** 2, 0, method="adaptive", noise=1e-4
    )
    step, best = (result.df[0] - 1) / 50, (8 * 1e-8 / 100**2) ** 0.25
    assert best / 2 < step < 2 * best


def test_jacobian_shares_its_evaluations_between_outputs():
    times, rng = np.linspace(0, 2, 30), np.random.default_rng(0)
    result = pydfo.jacobian(
        lambda p: p[0] * np.exp(-p[1] * times) + 1e-6 * rng.standard_normal(30), [2, 0.7], rng=0
    )
    exact = np.exp(-0.7 * times)[:, None] * np.column_stack([np.ones(30), -2 * times])
    assert result.df.shape == result.error.shape == (30, 2)
    assert result.nfev <= 45
    np.testing.assert_allclose(result.df, exact, atol=1e-4)
    assert np.mean(abs(result.df - exact) <= 2 * result.error) > 0.85


@pytest.mark.parametrize("method", METHODS[:-1])
def test_each_output_has_its_own_noise(method):
    rng = np.random.default_rng(0)
    result = pydfo.jacobian(
        lambda x: [np.sin(x[0]), x[0] * x[1] + 1e-4 * rng.standard_normal(), 7.0],
        [1, 2], method=method, rng=0,
    )  # fmt: skip
    assert result.noise[0] < 1e-14 and 3e-5 < result.noise[1] < 3e-4
    exact = [[np.cos(1), 0], [2, 1], [0, 0]]
    assert (abs(result.df - exact) <= 5 * result.error).all()
    if method == "auto":
        np.testing.assert_allclose(result.df, exact, atol=2e-3)
        assert result.df[0, 0] == pytest.approx(np.cos(1), rel=1e-7)
