"""With nu and the curiosity given, the search is the paper's iteration."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pydfo
from pydfo import BarycenterSearch
from pydfo.barycenter import Barycenter


def sphere(x):
    return float(x @ x)


def follow(settings, count, fun=sphere, x0=(1.0, 1.0), **options):
    """Test points, their values, and the estimate before each of them and after the last."""
    search = pydfo.Optimizer(x0, settings, rng=0, **options)
    points, values, estimates = [], [], [search.x]
    for _ in range(count):
        points.append(search.ask())
        values.append(fun(points[-1]))
        search.tell(points[-1], values[-1])
        estimates.append(search.x)
    return np.array(points), np.array(values), np.array(estimates)


@pytest.mark.parametrize("nu", [3, 3 + 2j])
@pytest.mark.parametrize("forgetting", [None, 0.9])
def test_the_estimate_is_the_barycenter_of_all_tests(nu, forgetting):
    settings = BarycenterSearch(nu, 0.3, forgetting=forgetting)
    points, values, estimates = follow(settings, 100, bounds=[(-5, 5)] * 2)
    mass, moment = 0, 0
    for point, value, found in zip(points, values, estimates[1:], strict=True):
        mass = (forgetting or 1) * mass + np.exp(-nu * value)
        moment = (forgetting or 1) * moment + np.exp(-nu * value) * (point + 5)
        assert_allclose(found, np.abs(moment / mass) - 5, atol=1e-12)


@pytest.mark.parametrize(
    ("curiosity", "covariance"),
    [
        (0.5, [[0.25, 0], [0, 0.25]]),
        ([0.5, 2], [[0.25, 0], [0, 4]]),
        ([[1, -0.6], [-0.6, 0.5]], [[1, -0.6], [-0.6, 0.5]]),
        ([[1, 2], [2, 4]], [[1, 2], [2, 4]]),
    ],
)
def test_the_curiosity_has_the_given_covariance(curiosity, covariance):
    points, _, estimates = follow(BarycenterSearch(1, curiosity), 5000)
    sizes = np.sqrt(np.diag(covariance))
    z = (points - estimates[:-1]) / sizes
    assert_allclose(z.mean(axis=0), 0, atol=0.05)
    assert_allclose(np.cov(z.T), covariance / np.outer(sizes, sizes), atol=0.07)


def test_a_fixed_variable_drops_out_of_the_covariance():
    settings = BarycenterSearch(1, [[1, 0, 0.5], [0, 9, 0], [0.5, 0, 1]])
    bounds = [(None, None), (1, 1), (None, None)]
    points, _, estimates = follow(settings, 4000, x0=[1, 1, 1], bounds=bounds)
    expected = [[1, 0, 0.5], [0, 0, 0], [0.5, 0, 1]]
    assert_allclose(np.cov((points - estimates[:-1]).T), expected, atol=0.08)


def test_momentum_adds_a_share_of_the_last_step():
    plain, _, plain_estimates = follow(BarycenterSearch(3, 0.3), 50)
    points, _, estimates = follow(BarycenterSearch(3, 0.3, momentum=0.7), 50)
    last_steps = np.diff(estimates[:-1], axis=0, prepend=estimates[:1])
    assert_allclose(points - estimates[:-1], plain - plain_estimates[:-1] + 0.7 * last_steps)


def test_a_mixture_sends_its_shares_of_points_near_and_far():
    settings = BarycenterSearch(1, 1.0, mixture=[(0.1, 1e4), (0.3, 1e-4)])
    points, _, estimates = follow(settings, 4000)
    distances = np.linalg.norm(points - estimates[:-1], axis=1)
    assert_allclose(
        np.histogram(distances, [0, 1e-2, 1e2, np.inf])[0] / 4000, [0.3, 0.6, 0.1], 0.15
    )


def test_far_curiosity_finds_a_distant_deeper_minimum():
    def wells(x):
        return min(sphere(x), 0.3 * sphere(x - 6) - 2)

    def run(mixture):
        settings = BarycenterSearch(10, 0.3, mixture=mixture)
        return pydfo.minimize(wells, [0.5, 0.5], method=settings, maxfev=4000, rng=0).x

    assert_allclose(run(None), 0, atol=0.1)
    assert_allclose(run([(0.2, 20)]), 6, atol=0.2)


def test_searches_side_by_side_merge_into_the_deepest_minimum():
    def wells(x):
        return min(sphere(x + 3), sphere(x - 3) - 1)

    merged, settings = Barycenter(20), BarycenterSearch(20, 0.3)
    for seed, x0 in enumerate([[-2, -2], [2, 2], [-4, -3]]):
        run = pydfo.minimize(wells, x0, method=settings, maxfev=1000, rng=seed, history=True)
        merged.merge(Barycenter(20).add(run.history.x, run.history.fun))
    assert_allclose(merged.x, 3, atol=0.05)


def test_workers_get_points_about_one_barycenter():
    search = pydfo.Optimizer([5.0, 5.0], BarycenterSearch(1, 0.1), rng=0)
    points = search.ask(500)
    assert points.shape == (500, 2)
    assert_allclose(points.mean(axis=0), 5, atol=0.02)


def test_it_waits_at_the_start_until_a_value_is_finite():
    values = iter([np.nan, np.inf, 1.0])
    points, _, estimates = follow(BarycenterSearch(1, 0.1), 3, lambda x: next(values))
    assert_array_equal(estimates, [[1, 1], [1, 1], [1, 1], points[2]])


def test_it_needs_a_budget():
    with pytest.raises(ValueError, match="maxfev"):
        pydfo.minimize(sphere, [1.0], method=BarycenterSearch(1, 0.1))


@pytest.mark.parametrize(
    "settings",
    [
        BarycenterSearch(2 + 1j, [[1, 0.2], [0.2, 1]], 0.5, 0.99, mixture=[(0.2, 3)], max_step=2),
        BarycenterSearch(curiosity=[0.1, 0.2], momentum=0.2, restarts=1),
        BarycenterSearch(nu=50, mixture=[(0.2, 30)], max_step=[1, 2]),
    ],
)
def test_every_setting_survives_saving(settings):
    def run(between):
        search = pydfo.Optimizer([1.0, 2.0], between(settings), maxfev=150, rng=0, history=True)
        while not search.done:
            x = search.ask()
            search = between(search)
            search.tell(x, sphere(x))
        return search.result().history.x

    assert_array_equal(
        run(lambda thing: pickle.loads(pickle.dumps(thing))), run(lambda thing: thing)
    )


def test_settings_are_values():
    curiosity = np.eye(2)
    settings = BarycenterSearch(np.float32(2), curiosity)
    curiosity[0, 0] = 5
    assert {settings} == {BarycenterSearch(2, [[1, 0], [0, 1]])}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"nu": 0}, "nu must have a positive real part"),
        ({"nu": -1}, "nu"),
        ({"nu": 1 + 1j}, "complex nu"),
        ({"curiosity": 0}, "curiosity"),
        ({"curiosity": [1, 2, 3]}, "curiosity has 3 entries for 2"),
        ({"curiosity": np.eye(3)}, "curiosity is a covariance for 3"),
        ({"curiosity": np.ones((2, 3))}, "square"),
        ({"curiosity": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"curiosity": [[1, 2], [2, 1]]}, "positive semidefinite"),
        ({"momentum": 1}, "momentum"),
        ({"forgetting": 0}, "forgetting"),
        ({"mixture": [0.1, 20]}, "mixture"),
        ({"mixture": [(0.6, 2), (0.6, 3)]}, "sum to 1.2"),
        ({"mixture": [(0.1, -2)]}, "mixture"),
        ({"max_step": -1}, "max_step"),
        ({"max_step": [1, 2, 3]}, "max_step has 3 entries"),
        ({"restarts": -1}, "restarts"),
        ({"nu": 1, "curiosity": 1, "restarts": 2}, "restarts"),
    ],
)
def test_a_bad_setting_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        pydfo.Optimizer([1, 1], BarycenterSearch(**arguments))
