"""What a seeded run finds, and what it reports."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pydfo


def run(fun, n=3, seed=0, **options):
    return pydfo.minimize(fun, np.full(n, 4.0), seeded=True, rng=seed, **options)


def unseeded(fun, seed):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x, int(rng.integers(2**31)))


def shortfall(result):
    return np.sum((result.x - 1) ** 2)


def test_it_finds_the_minimiser_of_the_mean_and_not_of_a_few_seeds(bowl, method):
    # The minimiser of the mean of k seeds falls short by 0.75 / k on average.
    results = [run(bowl, seed=seed, method=method, maxfev=3000) for seed in range(5)]
    assert np.mean(list(map(shortfall, results))) < 0.75 / 100
    assert all(result.success for result in results)


def test_a_larger_budget_buys_more_seeds(bowl):
    few, many = (run(bowl, maxfev=maxfev, history=True).history.seed for maxfev in (500, 10_000))
    assert len(set(many)) > 10 * len(set(few)) > 300
    assert many.min() >= 0 and many.max() < 2**31


def test_noise_that_seeds_share_whole_costs_no_accuracy(method):
    def fun(x, seed):
        return np.sum((x - 1) ** 2) + 100 * np.random.default_rng(seed).standard_normal()

    result = run(fun, method=method, maxfev=3000)
    assert_allclose(result.x, 1, atol=1e-3)
    assert 3 < result.fun_error < 100 and abs(result.fun) < 4 * result.fun_error


def test_loud_shared_noise_is_overcome_far_better_than_without_seeds(bowl):
    def fun(x, seed):
        return bowl(x, seed) + 30 * np.random.default_rng([seed, 1]).standard_normal()

    seeded = [shortfall(run(fun, seed=seed, maxfev=600)) for seed in range(8)]
    fresh = [
        shortfall(pydfo.minimize(unseeded(fun, seed), [4.0] * 3, maxfev=600, rng=seed))
        for seed in range(8)
    ]
    assert np.mean(seeded) < np.mean(fresh) / 5


def test_seeds_that_do_not_help_cost_little(bowl, out_of_step):
    seeded = [shortfall(run(out_of_step, seed=seed, maxfev=800)) for seed in range(20)]
    fresh = [
        shortfall(pydfo.minimize(unseeded(bowl, seed), [4.0] * 3, maxfev=800, rng=seed))
        for seed in range(20)
    ]
    assert np.median(seeded) < 2.5 * np.median(fresh)


def test_the_error_bars_speak_of_the_mean(bowl):
    results = [run(bowl, seed=seed, maxfev=600) for seed in range(60)]
    assert np.mean([abs(r.fun - shortfall(r) - 0.75) <= 2 * r.fun_error for r in results]) >= 0.88
    assert np.mean([np.abs(r.x - 1) <= 2 * r.x_error for r in results]) >= 0.9
    assert np.median([r.x_error for r in results]) < 0.5  # Less than one seed's error.


def test_fun_comes_from_seeds_that_nothing_else_used(bowl, method):
    result = run(bowl, method=method, maxfev=1500, history=True)
    history, repeats = result.history, 24
    assert (history.x[-repeats:] == result.x).all()
    assert len(set(history.seed[-repeats:]) - set(history.seed[:-repeats])) == repeats
    assert result.fun == pytest.approx(history.fun[-repeats:].mean())


def test_it_stops_without_a_budget(bowl, method):
    result = run(bowl, method=method)
    assert result.success and result.nfev < 5000 and shortfall(result) < 0.1


@pytest.mark.parametrize("maxfev", [1, 2, 7, 20, 39, 45, 52, 60, 75, 110])
def test_a_small_budget_is_kept_and_claims_nothing_false(bowl, method, maxfev):
    result = run(bowl, method=method, maxfev=maxfev)
    assert result.nfev <= maxfev
    assert not result.success or shortfall(result) < 0.1 * 27


def test_bounds_hold_and_fixed_variables_stay(bowl):
    bounds = [(2, 5), (4, 4), (-5, 5)]
    result = run(bowl, bounds=bounds, maxfev=1500, history=True)
    assert (result.history.x[:, 0] >= 2).all() and (result.history.x[:, 1] == 4).all()
    assert_allclose(result.x, [2, 4, 1], atol=0.15)


def test_seeds_that_always_fail_do_not_stop_the_run(bowl):
    for seed in range(5):
        result = run(
            lambda x, seed: np.nan if seed % 5 == 0 else bowl(x, seed), 3, seed, maxfev=2000
        )
        assert shortfall(result) < 0.05


@pytest.mark.parametrize("name", ["auto", "lbfgs"])
def test_many_variables_share_panels_of_seeds(bowl, name):
    n = 70  # One seed falls short by n / 4.
    result = run(bowl, n, method=name, maxfev=600 * n)
    assert shortfall(result) < n / 4 / 15
    assert not result.success or np.mean(np.abs(result.x - 1) <= 2 * result.x_error) > 0.9


def test_many_variables_stop_without_a_budget(bowl):
    result = run(bowl, 65)
    assert result.nfev < 100_000 and shortfall(result) < 65 / 4 / 8


def test_a_method_with_fixed_settings_gets_a_new_seed_each_time(bowl):
    result = run(bowl, method=pydfo.NonCommutative(h=0.01), maxfev=400, history=True)
    assert len(set(result.history.seed)) > 300


@pytest.mark.filterwarnings("ignore:Every seed so far")
def test_a_loss_in_one_seed_of_twenty_moves_the_answer():
    # Most seeds have their minimum at 1.5, and the mean has it at 1.
    def fun(x, seed):
        return (x[0] - 1.5) ** 2 + 20 * x[0] * (np.random.default_rng(seed).random() < 0.05)

    answers = [run(fun, 1, seed, maxfev=3000).x[0] for seed in range(20)]
    assert np.mean(np.abs(np.array(answers) - 1) < 0.25) >= 0.85
