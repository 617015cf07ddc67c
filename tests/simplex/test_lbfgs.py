"""What L-BFGS promises beyond the contract suite."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import lsq_linear, rosen, rosen_hess

import pydfo
from pydfo import LBFGS
from pydfo.simplex import forward_steps, sample_set

GRADIENTS = ["casg", "forward", "central", "adaptive", "model"]
AUTOMATIC = [*map(LBFGS, GRADIENTS), LBFGS(memory=5)]
EXPLICIT = [
    LBFGS("casg", step=0.1),
    LBFGS("central", step=0.01),
    LBFGS("casg", step=0.1, hessian="model", warmup=20, model_size=40),
    LBFGS("forward", step=0.1, hessian="model", smoothing=0.1, model_size=40),
    LBFGS("model", step=0.01, model_size=12),
]


def bowl(n, condition, seed=0):
    """The matrix A of the rotated quadratic |A (x - 1)|^2, and that function."""
    rotation = np.linalg.qr(np.random.default_rng(seed).normal(size=(n, n)))[0]
    A = np.geomspace(1, condition**0.5, n)[:, None] * rotation
    return A, lambda x: float(np.sum((A @ (x - 1)) ** 2))


def q(x):
    return np.sum((x - 1) ** 2)


def with_noise(fun, sigma, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) + sigma * rng.standard_normal()


@pytest.mark.parametrize("method", AUTOMATIC, ids=repr)
def test_every_estimator_solves_rosenbrock_and_stops(method):
    result = pydfo.minimize(rosen, [-1.2, 1], method=method, rng=0)
    assert result.status == pydfo.Status.CONVERGED and result.nfev < 1500
    assert_allclose(result.x, 1, atol=1e-7)


@pytest.mark.parametrize("method", AUTOMATIC + EXPLICIT, ids=repr)
def test_every_estimator_gets_near_the_noise_and_stops(method):
    _, fun = bowl(4, 30)
    result = pydfo.minimize(with_noise(fun, 1e-4), np.zeros(4), method=method, rng=0)
    assert result.status == pydfo.Status.NOISE_LIMITED
    assert fun(result.x) < (3e-4 if method.step is None else 1e-2)


@pytest.mark.parametrize("method", AUTOMATIC, ids=repr)
@pytest.mark.parametrize("seed", range(4))
def test_bounded_least_squares_agrees_with_an_active_set_solver(method, seed):
    A, fun = bowl(8, 1e3, seed)
    rng = np.random.default_rng(seed)
    lower = rng.uniform(-1, 1.3, 8)
    upper = lower + rng.choice([1e-3, 1, np.inf], 8)
    expected = lsq_linear(A, A.sum(axis=1), (lower, upper), method="bvls", tol=1e-14).x
    result = pydfo.minimize(fun, lower, method=method, bounds=np.c_[lower, upper], rng=0)
    assert result.success
    assert_allclose(result.x, expected, atol=3e-7)


@pytest.mark.parametrize("method", AUTOMATIC + EXPLICIT, ids=repr)
def test_saving_at_every_step_changes_nothing_for_any_estimator(method):
    def run(between):
        fun, failures = with_noise(bowl(3, 100)[1], 1e-5), np.random.default_rng(1)
        bounds = [(None, 0.7), (-3, 3), (None, None)]
        optimizer = pydfo.Optimizer(
            [-2, 0, 3], method, bounds=bounds, maxfev=200, rng=0, history=True
        )
        while not optimizer.done:
            x = optimizer.ask()
            optimizer = between(optimizer)
            optimizer.tell(x, np.nan if failures.random() < 0.05 else fun(x))
            optimizer = between(optimizer)
        return optimizer.result().history.x

    assert_array_equal(run(lambda o: pickle.loads(pickle.dumps(o))), run(lambda o: o))


@pytest.mark.parametrize("method", AUTOMATIC + EXPLICIT, ids=repr)
def test_hostile_values_raise_nothing(method):
    hostile = [np.nan, 0.0, 1e308, -1e200, 1e-320, 1e25, 1.0]
    for seed in range(15):
        rng = np.random.default_rng(seed)
        x0 = rng.normal(size=3) * 10.0 ** rng.choice([-200, -8, 0, 0, 8, 200], 3)
        result = pydfo.minimize(
            lambda x, rng=rng: rng.choice(hostile) if rng.random() < 0.2 else rng.normal(),
            x0,
            method=method,
            maxfev=200,
            noise=[None, 0, 0.1][seed % 3],
            rng=seed,
        )
        assert np.isfinite(result.x).all()


@pytest.mark.parametrize("gradient", ["casg", "forward", "central", "adaptive"])
def test_a_thousand_variables_take_linear_memory(gradient, tmp_path):
    n = 1000
    weights, path = np.geomspace(1, 100, n), tmp_path / "state"

    def fun(x):
        return weights @ (x - 1) ** 2 + np.sum(x - 1) ** 2 / n

    method = LBFGS(gradient)
    result = pydfo.minimize(fun, np.zeros(n), method=method, maxfev=16 * n, rng=0, checkpoint=path)
    assert fun(result.x) < 1e-16 * fun(np.zeros(n))
    pydfo.Optimizer.load(path).save(path)  # One state, where a checkpoint may hold two.
    assert path.stat().st_size < 8 * 150 * n


@pytest.mark.parametrize(
    ("gradient", "layout"),
    [("casg", sample_set), ("forward", lambda *arguments: np.diag(forward_steps(*arguments)))],
)
def test_a_given_hessian_places_the_papers_samples(gradient, layout):
    seen, centres = [], []

    def hessian(x):
        centres.append((len(seen), x))
        return rosen_hess(x)

    method = LBFGS(gradient, step=0.1, hessian=hessian)
    pydfo.minimize(
        lambda x: seen.append(x) or rosen(x),
        [-1.2, 1, 0.5, 0],
        method=method,
        noise=1e-4,
        maxfev=80,
    )
    assert len(centres) > 5
    for first, x in centres[:5]:
        S = (np.array(seen[first : first + 4]) - x).T
        expected = layout(rosen_hess(x), 1e-4, 0.1)
        assert_allclose(S @ S.T, expected @ expected.T, atol=1e-12)  # Free of eigenvectors' signs.


def test_an_error_in_the_hessian_comes_out_with_the_result_so_far():
    with pytest.raises(ZeroDivisionError) as caught:
        pydfo.minimize(rosen, [0, 0], method=LBFGS(step=0.1, hessian=lambda x: 1 / 0))
    assert caught.value.partial_result.nfev > 0


def test_aligned_samples_beat_the_axes_on_a_narrow_noisy_valley():
    _, fun = bowl(8, 1e6)

    def left(gradient, seed):
        noisy = with_noise(fun, 0.1, seed)
        return fun(
            pydfo.minimize(noisy, np.zeros(8), method=LBFGS(gradient), maxfev=1500, rng=seed).x
        )

    aligned, axes = (np.median([left(g, seed) for seed in range(30)]) for g in ("casg", "central"))
    assert aligned < 0.2 and aligned < axes / 5


def test_a_larger_budget_averages_the_noise_down():
    _, fun = bowl(3, 10)

    def left(maxfev, seed):
        return fun(
            pydfo.minimize(
                with_noise(fun, 0.1, seed), np.zeros(3), (), "lbfgs", maxfev=maxfev, rng=seed
            ).x
        )

    short, long = (np.median([left(maxfev, seed) for seed in range(7)]) for maxfev in (200, 4000))
    assert long < short / 5


@pytest.mark.parametrize("sigma", [0, 1e-6])
@pytest.mark.parametrize(
    ("unit", "origin", "factor", "level"),
    [
        (1e-12, 0, 1, 0),
        (1e12, 0, 1e-100, 0),
        (1, 1e6, 1e100, 0),
        (1, 0, 1, 1e4),
        ([1e-6, 1e6], -5, 1, 0),
    ],
)
def test_units_and_origins_do_not_matter(unit, origin, factor, level, sigma):
    unit, noisy = np.array(unit), with_noise(rosen, sigma)
    result = pydfo.minimize(
        lambda x: factor * noisy(x / unit - origin) + level,
        unit * (np.array([-1.2, 1]) + origin),
        method="lbfgs",
        rng=0,
    )
    assert result.success
    assert_allclose(result.x / unit - origin, 1, atol=3e-3 if sigma else 1e-6)


@pytest.mark.parametrize("x0", [[1e-12, 2], [1e-12, 1e-12], [1e8, 1e-8]])
def test_the_inferred_scale_may_be_far_off(x0):
    assert_allclose(pydfo.minimize(bowl(2, 100)[1], x0, method="lbfgs", rng=0).x, 1, atol=1e-6)


def test_rounded_values_are_seen_as_noise():
    result = pydfo.minimize(lambda x: round(rosen(x), 3), [-1.2, 1], method="lbfgs", rng=0)
    assert result.status == pydfo.Status.NOISE_LIMITED and rosen(result.x) < 2e-4


def test_leaves_a_saddle_point():
    result = pydfo.minimize(
        lambda x: x[0] ** 2 + (x[1] ** 2 - 1) ** 2, [0, 0], method="lbfgs", rng=0
    )
    assert_allclose(np.abs(result.x), [0, 1], atol=1e-6)


@pytest.mark.parametrize("bad", [np.nan, 1e25])
def test_slides_along_the_edge_of_a_failing_region(bad):
    result = pydfo.minimize(lambda x: bad if x[0] > 0.5 else q(x), [0, 3, 5], method="lbfgs", rng=0)
    assert result.nfev < 2000
    # A review resolves 1e-8 of the gain.
    assert q(result.x) - 0.25 < 1e-8 * (q(np.array([0, 3, 5])) - 0.25) and result.x[0] <= 0.5


def test_the_minimum_on_a_slanting_edge_is_found():
    result = pydfo.minimize(
        lambda x: np.nan if x.sum() > 0.5 else q(x), [0, -3, 2], method="lbfgs", maxfev=1e4, rng=0
    )
    assert result.success
    assert_allclose(result.x, 1 / 6, atol=1e-4)


def test_leaves_a_start_on_a_penalty():
    result = pydfo.minimize(
        lambda x: 1e25 if x[0] > 1.2 else rosen(x), [1.5, 1], method="lbfgs", rng=0
    )
    assert_allclose(result.x, 1, atol=1e-7)


@pytest.mark.parametrize("sigma", [0, 1e-3])
def test_a_variable_without_effect_stays_near_its_start(sigma):
    fun = with_noise(lambda x: (x[0] - 1) ** 2, sigma)
    result = pydfo.minimize(fun, [3, 5], method="lbfgs", maxfev=1000, rng=0)
    assert abs(result.x[0] - 1) < 0.02 and abs(result.x[1] - 5) < 30


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"gradient": "backward"}, "'casg', 'forward', 'central', 'adaptive', 'model'"),
        ({"memory": 0}, "memory is 0"),
        ({"memory": 10**9}, "limit of 1000"),
        ({"step": -1}, "step is -1"),
        ({"hessian": np.eye(2), "step": 1}, "a function of x"),
        ({"hessian": "model"}, "hessian needs step"),
        ({"gradient": "central", "hessian": "model", "step": 1}, "casg and forward only"),
        ({"hessian": lambda x: np.eye(3), "step": 1}, "3 rows for 2 variables"),
        ({"hessian": lambda x: np.tri(2), "step": 1}, "not symmetric"),
        ({"smoothing": 0.1}, "smoothing and warmup need"),
        ({"gradient": "model", "step": 1, "smoothing": -1}, "smoothing is -1"),
        ({"gradient": "model", "model_size": 2}, "model_size is 2"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        pydfo.minimize(rosen, [0, 0], method=LBFGS(**settings))
