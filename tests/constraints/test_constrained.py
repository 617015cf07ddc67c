"""Answers under constraints, against algebra and SLSQP, and what holds on the way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

import pydfo

pytestmark = pytest.mark.filterwarnings("ignore:x0 is not whole")
SEEDS = range(20)


def square(x):
    return x @ x


def test_shares_sum_to_one_at_every_point():
    """The nearest point of the simplex lowers all entries alike, and stops them at 0."""
    target = np.array([0.9, 0.5, -0.3, 0.2])
    for seed in range(5):
        result = pydfo.minimize(
            lambda x: square(x - target),
            np.full(4, 0.25),
            bounds=[(0, 1)] * 4,
            constraints=LinearConstraint(np.ones(4), 1, 1),
            rng=seed,
            history=True,
        )
        assert result.success and result.history.x.min() >= 0
        assert_allclose(result.x, [0.7, 0.3, 0, 0], atol=1e-6)
        assert_allclose(result.history.x.sum(axis=1), 1, rtol=1e-14)


@pytest.mark.parametrize("seed", range(25))
def test_random_quadratic_programs_agree_with_slsqp(seed):
    rng = np.random.default_rng(seed)
    n, rows = rng.integers(2, 8), rng.integers(1, 9)
    root, target, inside = rng.normal(size=(2 * n, n)), 3 * rng.normal(size=n), rng.normal(size=n)
    matrix = rng.normal(size=(rows, n))
    upper = matrix @ inside + rng.uniform(0, 1, rows)
    plane = LinearConstraint(row := rng.normal(size=n), row @ inside, row @ inside)
    constraints = [LinearConstraint(matrix, ub=upper), plane][: 1 + seed % 2]

    def fun(x):
        return square(root @ (x - target))

    options = {"constraints": constraints, "bounds": [(low, None) for low in inside - 2]}
    peer = minimize(fun, inside, method="SLSQP", tol=1e-12, jac="3-point", **options)
    result = pydfo.minimize(fun, inside + 1.5, rng=seed, history=True, **options)
    assert result.success and result.fun == pytest.approx(peer.fun, rel=1e-7, abs=1e-9)
    assert (result.history.x @ matrix.T <= upper + 1e-13).all()


@pytest.mark.parametrize("x0", [[0.1, 0.2], [5.0, -7.0]], ids=["inside", "outside"])
@pytest.mark.parametrize(
    "disc",
    [
        NonlinearConstraint(square, -np.inf, 2),
        NonlinearConstraint(square, 2, 2),
        NonlinearConstraint(square, -np.inf, 2, keep_feasible=True),
        {"type": "ineq", "fun": lambda x, size: size - x @ x, "args": (2,)},
        {"type": "eq", "fun": lambda x: x @ x - 2},
    ],
    ids=["inequality", "equality", "always", "ineq", "eq"],
)
def test_a_plane_over_a_disc(disc, x0):
    result = pydfo.minimize(np.sum, x0, constraints=disc, rng=0, history=True)
    assert result.status == pydfo.Status.CONVERGED and result.nfev < 150 and result.maxcv < 1e-9
    assert_allclose(result.x, -1, atol=1e-6)
    if getattr(disc, "keep_feasible", False):
        assert max(map(square, result.history.x)) <= 2


def test_values_are_listed_in_the_order_given():
    result = pydfo.minimize(
        lambda x: pydfo.Evaluation(square(x - 3), constraints=[x[0], 2 * x[0]]),
        [0.0, 0.0],
        constraints=[
            NonlinearConstraint(lambda x: [x[1], x[1] ** 2], -np.inf, [2, 9]),
            pydfo.MeasuredConstraint(-np.inf, [1, 5]),
            LinearConstraint([1, 1], ub=7),
            NonlinearConstraint(np.prod, -9, 9, keep_feasible=True),
        ],
        rng=0,
        history=True,
    )
    assert_allclose(result.constraints, [2, 4, 1, 2, 3, 2], rtol=1e-7)
    assert not result.constraints_error.any()
    x, y = result.history.x.T
    assert_array_equal(result.history.constraints, np.c_[y, y**2, x, 2 * x])
    assert_allclose(
        result.history.maxcv, np.max([y - 2, y**2 - 9, x - 1, 2 * x - 5, 0 * x], axis=0)
    )


def noisy_disc(rng, sigma=0.05):
    return lambda x: pydfo.Evaluation(
        x.sum() + sigma * rng.normal(), constraints=x @ x + sigma * rng.normal()
    )


@pytest.mark.parametrize("maxfev", [None, 400])
@pytest.mark.parametrize("lower", [-np.inf, 2])
def test_noisy_answers_have_honest_errors(lower, maxfev):
    limit = pydfo.MeasuredConstraint(lower, 2)
    runs = [
        pydfo.minimize(
            noisy_disc(np.random.default_rng(s)), [2, 1], constraints=limit, maxfev=maxfev, rng=s
        )
        for s in range(40)
    ]
    assert sum(run.success for run in runs) >= 35
    assert np.median([abs(run.x + 1).max() for run in runs]) < 0.02
    assert sum((abs(run.x + 1) <= 2 * run.x_error).all() for run in runs) >= 34
    assert sum(abs(run.fun - run.x.sum()) <= 2 * run.fun_error for run in runs) >= 36
    assert sum(abs(r.constraints[0] - r.x @ r.x) <= 2 * r.constraints_error[0] for r in runs) >= 36
    assert all(run.maxcv <= 2 * run.constraints_error[0] + 1e-5 for run in runs if run.success)


def test_an_exact_constraint_is_met_though_the_objective_is_noisy():
    for seed in SEEDS:
        rng, disc = np.random.default_rng(seed), NonlinearConstraint(square, 0, 2)
        result = pydfo.minimize(
            lambda x, rng=rng: x.sum() + 0.05 * rng.normal(),
            [2, 1],
            constraints=disc,
            maxfev=300,
            rng=seed,
        )
        assert result.success and square(result.x) < 2 + 1e-5 and result.x.sum() < -1.99


@pytest.mark.parametrize("sigma", [0, 0.05])
def test_a_constraint_that_cannot_be_met_is_named(sigma):
    limits = [LinearConstraint([1, 0], 2), pydfo.MeasuredConstraint(-np.inf, 1)]
    for seed in range(5):
        fun = noisy_disc(np.random.default_rng(seed), sigma)
        result = pydfo.minimize(fun, [3, 1], constraints=limits, rng=seed)
        assert result.status == pydfo.Status.INFEASIBLE and not result.success
        assert "constraints[1] is" in result.message and result.maxcv == pytest.approx(3, abs=0.2)


def test_a_constant_objective_asks_only_for_a_feasible_point():
    curves = NonlinearConstraint(lambda x: [x @ x, x[0] - x[1] ** 3], [2, 0], [2, 0])
    result = pydfo.minimize(lambda x: 0.0, [3, 2], constraints=curves, rng=0)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-7)


def test_a_crease_that_stops_the_steps_is_no_success():
    def crease(x):
        return 100 * abs(x[1] - x[0] ** 2) + abs(1 - x[0])

    for seed in SEEDS:
        result = pydfo.minimize(
            crease, [-1.2, 1], constraints=LinearConstraint([1, 1], ub=9), rng=seed
        )
        assert not result.success or result.fun < 1e-3


@pytest.mark.parametrize("sigma", [0, 0.01])
def test_a_token_start_and_failures(sigma):
    for seed in range(10):
        rng = np.random.default_rng(seed)

        def fun(x, rng=rng):
            return np.nan if rng.random() < 0.1 else square(x - [2, 1]) + sigma * rng.normal()

        result = pydfo.minimize(
            fun, [0.5, 1e-17], constraints=LinearConstraint([1, 1], ub=2), maxfev=400, rng=seed
        )
        assert_allclose(result.x, [1.5, 0.5], atol=1e-5 + 3 * sigma)


def test_redundant_equalities_and_a_point_that_they_fix():
    twice = LinearConstraint([[1, 1, 0], [2, 2, 0]], [1, 2], [1, 2])
    assert_allclose(
        pydfo.minimize(square, [1, 0, 1], constraints=twice, rng=0).x, [0.5, 0.5, 0], atol=1e-6
    )
    fixed = pydfo.minimize(square, [0, 0], constraints=LinearConstraint(np.eye(2), [1, 2], [1, 2]))
    assert fixed.success and fixed.fun == pytest.approx(5) and fixed.nfev <= 2


def test_a_start_that_is_moved_to_the_origin():
    target = np.linspace(-1, 2, 20)
    with pytest.warns(Warning, match="x0"):
        result = pydfo.minimize(
            lambda x: square(x - target),
            np.full(20, 0.1),
            constraints=LinearConstraint(np.ones(20), 0, 0),
            rng=0,
        )
    assert result.success
    assert_allclose(result.x, target - target.mean(), atol=1e-4)


def test_many_variables():
    n = 70
    target = np.linspace(-1, 2, n)
    result = pydfo.minimize(
        lambda x: square(x - target),
        np.full(n, 0.1),
        constraints=[NonlinearConstraint(square, 0, 4), LinearConstraint(np.ones(n), 0, 0)],
        maxfev=20 * n,
        rng=0,
    )
    centred = target - target.mean()
    assert_allclose(result.x, 2 * centred / np.linalg.norm(centred), atol=1e-3)


def test_a_fit_with_an_equality_has_the_covariance_of_its_free_variables():
    rng = np.random.default_rng(0)
    spectra = rng.uniform(size=(20, 3))
    mixed = spectra @ [0.2, 0.3, 0.5] + 0.01 * rng.normal(size=20)
    fit = pydfo.least_squares(
        lambda x: spectra @ x - mixed,
        [1, 0, 0],
        constraints=LinearConstraint(np.ones(3), 1, 1),
        rng=0,
    )
    moves = np.array([[1, 0], [0, 1], [-1, -1]])
    free, (squares,), *_ = np.linalg.lstsq(spectra @ moves, mixed - spectra[:, 2], rcond=None)
    assert fit.success and not fit.undetermined.any()
    assert_allclose(fit.x, [0, 0, 1] + moves @ free, atol=1e-7)
    inverse = np.linalg.inv((spectra @ moves).T @ spectra @ moves)
    assert_allclose(fit.covariance, moves @ inverse @ moves.T * squares / 18, rtol=1e-3)


@pytest.mark.parametrize("sigma", [0, 0.01])
def test_a_fit_with_a_measured_constraint(sigma):
    rng = np.random.default_rng(0)
    fit = pydfo.least_squares(
        lambda x: pydfo.Evaluation(x - [3, 4] + sigma * rng.normal(size=2), constraints=x @ x),
        [1, 0],
        constraints=pydfo.MeasuredConstraint(0, 1),
        maxfev=300,
        rng=0,
    )
    assert fit.success and fit.fun.shape == (2,) and fit.constraints == pytest.approx(1, abs=1e-5)
    assert_allclose(fit.x, [0.6, 0.8], atol=1e-6 + sigma)
