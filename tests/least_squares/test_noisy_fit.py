"""Fits of simulations: the answer is that of the mean residuals, and its errors are honest."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pydfo

TIMES = np.linspace(0, 4, 12)
TRUTH = np.array([3, 0.7, 0.2])
START = [2.0, 1.0, 0.5]
SEEDS = range(40)


def mean_residuals(x):
    return x[0] * np.exp(-x[1] * TIMES) + x[2] - 3 * np.exp(-0.7 * TIMES) - 0.2


def excess(x):
    return mean_residuals(x) @ mean_residuals(x) / 2


def fits(make, x0=START, seeds=SEEDS, **options):
    return [
        pydfo.least_squares(make(np.random.default_rng(seed)), x0, rng=seed, **options)
        for seed in seeds
    ]


def additive(sigma):
    return lambda rng: lambda x: mean_residuals(x) + sigma * rng.normal(size=12)


def covered(runs, truth=TRUTH):
    return np.mean([(abs(run.x - truth) <= 2 * run.x_error).all() for run in runs])


@pytest.mark.parametrize("maxfev", [None, 300])
def test_errors_are_honest_and_near_the_limit_of_a_known_jacobian(maxfev):
    runs = fits(additive(0.05), maxfev=maxfev)
    assert all(run.status == pydfo.Status.NOISE_LIMITED for run in runs)
    limits = [3 * 0.05**2 / run.nfev / 2 for run in runs]
    assert np.mean([excess(run.x) for run in runs]) < 5 * np.mean(limits)
    assert covered(runs) >= 0.9 and np.median([run.x_error.max() for run in runs]) < 0.03
    assert np.mean([abs(run.cost - excess(run.x)) <= 2 * run.cost_error for run in runs]) >= 0.9
    assert np.mean([abs(r.fun - mean_residuals(r.x)) <= 2 * r.fun_error for r in runs]) >= 0.9
    assert np.median([run.noise for run in runs]) == pytest.approx(0.05, rel=0.1)


def test_noise_that_depends_on_x_does_not_move_the_answer():
    """The mean of the squares is (x - 2)^2 + x^2, which is least at 1."""
    runs = fits(lambda rng: lambda x: x - 2 + x * rng.normal(), [1.0], maxfev=2000)
    assert np.mean([run.x for run in runs]) == pytest.approx(2, abs=0.04)
    assert covered(runs, 2) >= 0.85


def test_skewed_noise_does_not_move_the_answer():
    observed = np.array([2, 3, 6])
    runs = fits(
        lambda rng: lambda x: np.array([*x, x.prod()]) * rng.exponential(size=3) - observed,
        [1.0, 1.0],
        bounds=(0, np.inf),
        maxfev=2000,
    )
    assert_allclose(np.mean([run.x for run in runs], axis=0), [2, 3], rtol=0.04)


@pytest.mark.parametrize("bad", [np.nan, np.inf, np.ma.masked, 1e25])
def test_one_bad_residual_is_a_failed_evaluation(bad):
    def make(rng):
        def residuals(x):
            values = np.ma.array(additive(0.01)(rng)(x))
            if rng.random() < 0.15:
                values[rng.integers(12)] = bad
            return values

        return residuals

    for run in fits(make, seeds=range(10), maxfev=300):
        assert run.success and excess(run.x) < 1e-4 and run.cost < 1e-3


def test_no_step_is_taken_on_trust_into_a_region_that_fails():
    def make(rng):
        return lambda x: np.ma.log(x / [0.1, 0.05]) + 0.01 * rng.normal(size=2)

    for run in fits(make, [1.0, 1.0], seeds=range(20), maxfev=300):
        assert_allclose(run.x, [0.1, 0.05], rtol=0.02)


def test_a_tiny_variable_keeps_its_size_though_the_cost_hardly_feels_it():
    doses = np.geomspace(1e-7, 1e-2, 16)

    def rate(x):
        return x[0] * doses / (x[1] + doses + doses**2 / x[2])

    def make(rng):
        return lambda x: rate(x) - rate([420, 3e-6, 2e-3]) + 3 * rng.normal(size=16)

    for run in fits(make, [344, 2e-6, 1.6e-3], seeds=range(20), maxfev=100):
        assert_allclose(run.x, [420, 3e-6, 2e-3], rtol=0.02)


def test_noise_that_drowns_everything_is_no_success():
    runs = fits(additive(300), maxfev=200)
    assert sum(run.success and excess(run.x) > 0.5 * excess(np.array(START)) for run in runs) <= 2


def simulation(x, seed):
    """Each seed has its own level, and a little of its own shape."""
    rng = np.random.default_rng(seed)
    return mean_residuals(x) + 0.3 * rng.normal(size=12) + 0.02 * x[0] * rng.normal(size=12)


def test_shared_seeds_find_the_minimum_of_the_mean_and_beat_fresh_ones():
    """The data cannot be matched, so the answer depends on the Jacobian, which seeds make plain."""
    basis = np.linalg.svd(np.c_[np.exp(-0.7 * TIMES), TIMES * np.exp(-0.7 * TIMES), TIMES**0])[0]

    def residuals(x, seed):
        return simulation(x, seed) + basis[:, -1]

    seeded = fits(lambda rng: residuals, seeded=True, maxfev=400, history=True)
    fresh = fits(lambda rng: lambda x: residuals(x, rng.integers(2**31)), maxfev=400)
    assert np.median([excess(r.x) for r in seeded]) < np.median([excess(r.x) for r in fresh]) / 2
    assert covered(seeded) >= 0.85
    for run in seeded:
        assert len(set(run.history.seed)) > 50
        assert not set(run.history.seed[-8:]) & set(run.history.seed[:-8])


def test_a_seed_that_is_ignored_is_noticed():
    fun = additive(0.1)(np.random.default_rng(0))
    with pytest.raises(ValueError, match="ignores its seed") as caught:
        pydfo.least_squares(lambda x, seed: fun(x), START, seeded=True)
    assert caught.value.partial_result.nfev < 20


def test_stated_errors_weigh_the_evaluations():
    def make(states):
        def with_rng(rng):
            def residuals(x):
                error = 10 ** rng.uniform(-2.5, -0.5)
                values = additive(error)(rng)(x)
                return pydfo.Evaluation(values, np.full(12, error)) if states else values

            return residuals

        return with_rng

    stated, plain = (
        np.median([excess(run.x) for run in fits(make(states), seeds=range(20), maxfev=200)])
        for states in (True, False)
    )
    assert stated < plain / 10


def test_a_declared_noise_that_is_too_small_is_corrected():
    with pytest.warns(UserWarning, match="noise is too small"):
        (run,) = fits(additive(0.1), seeds=[0], noise=0.001, maxfev=300)
    assert excess(run.x) < 1e-3 and run.noise == pytest.approx(0.1, rel=0.3)


@pytest.mark.parametrize("seeded", [False, True])
def test_many_variables(seeded):
    rng, n = np.random.default_rng(0), 80
    matrix, truth = rng.normal(size=(2 * n, n)) / np.sqrt(n), rng.normal(size=n)

    def residuals(x, seed=rng):
        return np.sinh(matrix @ (x - truth) / 3) + 0.01 * np.random.default_rng(seed).normal(
            size=2 * n
        )

    fit = pydfo.least_squares(residuals, np.ones(n), maxfev=50 * n, rng=0, seeded=seeded)
    assert fit.success and abs(fit.x - truth).max() < 0.02
    assert np.mean(abs(fit.x - truth) <= 2 * fit.x_error) >= 0.9
