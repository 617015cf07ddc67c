"""The untuned search: what it is invariant to, what it copes with, and what it finds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pydfo
from pydfo import BarycenterSearch, Status


def search(fun, x0, method="barycenter", rng=0, **options):
    return pydfo.minimize(fun, x0, method=method, rng=rng, **options)


def q(x):
    return float((x - 1) @ (x - 1))


def with_noise(fun, sigma, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) + sigma * rng.standard_normal()


def rotation(n):
    return np.linalg.qr(np.random.default_rng(n).normal(size=(n, n)))[0]


def ackley(x):
    ripple = np.exp(np.cos(2 * np.pi * x).mean())
    return 20 - 20 * np.exp(-0.2 * np.sqrt(x @ x / len(x))) + np.e - ripple


def trajectory(fun, x0, **options):
    return search(fun, x0, maxfev=200, history=True, **options).history.x[:180]


@pytest.mark.parametrize("sigma", [0, 0.1])
@pytest.mark.parametrize(("factor", "offset"), [(2.0**-300, 0), (2.0**300, 0), (3, 100)])
def test_the_run_ignores_the_scale_and_offset_of_f(factor, offset, sigma):
    plain, other = with_noise(q, sigma), with_noise(q, sigma)
    expected = trajectory(plain, [3, -2, 5], noise=sigma)
    found = trajectory(lambda x: factor * other(x) + offset, [3, -2, 5], noise=factor * sigma)
    assert_allclose(found, expected, atol=1e-6)


def test_the_run_ignores_the_units_of_x():
    units, x0 = np.array([1e-30, 1, 1e40]), np.array([3, -2, 5])
    found = trajectory(lambda x: q(x / units), x0 * units)
    assert_allclose(found / units, trajectory(q, x0), atol=1e-6)


def test_with_a_scale_the_run_ignores_the_offset_of_x():
    found = trajectory(lambda x: q(x - 1000), [1003, 998, 1005], scale=0.5)
    assert_allclose(found - 1000, trajectory(q, [3, -2, 5], scale=0.5), atol=1e-6)


@pytest.mark.parametrize("sigma", [0, 1e-3])
@pytest.mark.parametrize(
    ("x0", "best"),
    [
        ([1e-9, 2, 3], 1),
        ([1e-7] * 3, 1),
        ([1e8 + 2, 1e8, 1e8 - 3], 1e8),
        ([1e7 + 2, 2, 1e-6], [1e7, 1, 1]),
    ],
)
def test_a_guessed_scale_may_be_wrong_by_orders_of_magnitude(x0, best, sigma):
    result = search(with_noise(lambda x: q(x - best + 1), sigma), x0, maxfev=700)
    assert_allclose(result.x - best, 0, atol=0.02 if sigma else 1e-6)


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_so_may_a_given_scale(scale):
    assert_allclose(search(q, [3, -2, 5], scale=scale, maxfev=2000).x, 1, atol=1e-5)


def test_learns_the_shape_of_a_rotated_ill_conditioned_bowl():
    matrix = np.geomspace(1, 1e4, 8)[:, None] * rotation(8)
    result = search(lambda x: q(matrix @ (x - 2) + 1), np.ones(8), maxfev=5000)
    assert_allclose(result.x, 2, atol=1e-6)


@pytest.mark.parametrize("active", [1, 5, 10])
def test_settles_on_a_face_or_in_a_corner(active):
    upper = np.where(np.arange(10) < active, 0.5, 3)
    result = search(q, np.full(10, -1.0), bounds=[(-2, end) for end in upper], maxfev=3000)
    assert_allclose(result.x, np.minimum(upper, 1), atol=1e-6)


@pytest.mark.parametrize("bad", [np.nan, 1e25])
def test_follows_a_thin_slab_in_which_the_objective_works(bad):
    def slab(x):
        return q(x) if abs(x[0] - x[1]) < 0.01 else bad

    assert_allclose(search(slab, [4, 4, 4], maxfev=3000).x, 1, atol=1e-7)


@pytest.mark.parametrize("wild", [1e25, 1e4, -1e4])
def test_a_wild_first_value_is_not_taken_for_noise(wild):
    first = [wild]
    assert_allclose(
        search(lambda x: first.pop() if first else q(x), [3, -2, 5], maxfev=1500).x, 1, atol=1e-7
    )


@pytest.mark.parametrize("seed", range(10))
def test_among_ripples_converged_means_a_local_minimum(seed):
    def rastrigin(x):
        return x @ x - 10 * np.cos(2 * np.pi * x).sum()

    result = search(rastrigin, [3, -4, 2], BarycenterSearch(restarts=0), rng=seed, scale=2)
    assert result.success
    assert_allclose(2 * result.x + 20 * np.pi * np.sin(2 * np.pi * result.x), 0, atol=2e-5)


def test_steps_grow_geometrically_on_an_unbounded_function():
    result = search(np.sum, np.ones(5), scale=1)
    assert result.status == Status.UNBOUNDED and result.nfev < 1500


@pytest.mark.parametrize(("sigma", "status"), [(0, Status.CONVERGED), (0.1, Status.NOISE_LIMITED)])
def test_stops_by_itself(sigma, status):
    result = search(with_noise(q, sigma), [3, -2, 5])
    assert result.status == status and result.nfev < 15_000
    assert q(result.x) < (sigma / 10 or 1e-16)


@pytest.mark.parametrize("fun", [lambda x: q(x[:1]), lambda x: max(q(x) - 1, 0)])
def test_stops_by_itself_where_the_minimum_is_not_a_point(fun):
    result = search(fun, [3, -2, 5])
    assert result.success and result.fun < 1e-16 and result.nfev < 50_000


def test_averages_the_noise_away_as_the_budget_grows():
    def error(maxfev):
        runs = [search(with_noise(q, 1, k), [3, -2, 5], rng=k, maxfev=maxfev) for k in range(7)]
        return np.median([q(run.x) for run in runs])

    assert error(8000) < error(500) / 4 < 0.01


def test_finds_the_middle_of_the_lowest_step_of_a_staircase():
    result = search(lambda x: np.floor(q(x)), [9, -7, 5], maxfev=1500)
    assert result.fun == 0 and q(result.x) < 0.01


@pytest.mark.parametrize("sigma", [0, 0.1])
def test_restarts_find_the_global_minimum_that_one_descent_misses(sigma):
    def run(restarts):
        fun = with_noise(lambda x: ackley(rotation(4) @ (x - 17)), sigma)
        settings = BarycenterSearch(restarts=restarts)
        return search(fun, np.ones(4), settings, bounds=[(-32, 32)] * 4, scale=0.05, maxfev=4000)

    assert run(0).fun > 15
    assert_allclose(run(None).x, 17, atol=0.02)


def test_restarts_look_beyond_the_first_basin_without_bounds_or_a_budget():
    result = search(lambda x: min(q(x), q(x - 4) - 3), [0.5, 0.5])
    assert_allclose(result.x, 5, atol=1e-7)


def test_a_mixture_finds_a_distant_deeper_minimum_without_restarts():
    def run(mixture):
        settings = BarycenterSearch(mixture=mixture, restarts=0)
        return search(lambda x: min(q(x), 0.1 * q(x - 9) - 9), [1.1, 1.1], settings, scale=0.1).x

    assert_allclose(run(None), 1, atol=1e-7)
    assert_allclose(run([(0.5, 100)]), 10, atol=1e-7)


def test_is_usable_with_a_thousand_variables():
    assert search(q, np.full(1000, 3.0), maxfev=25_000).fun < 0.01 * q(np.full(1000, 3.0))


@pytest.mark.parametrize("width", [3, 16, 200])
def test_keeps_every_worker_busy(width):
    optimizer, sizes = pydfo.Optimizer([3, -2, 5], "barycenter", maxfev=60 * width + 400, rng=0), []
    while not optimizer.done:
        points = optimizer.ask(width)
        optimizer.tell(points, [q(x) for x in points])
        sizes.append(len(points))
    assert np.mean(sizes) > 0.85 * width and q(optimizer.x) < 1e-8


def test_moves_to_a_better_basin_that_it_is_told_of():
    def wells(x):
        return min(q(x), q(x - 500) - 1)

    optimizer = pydfo.Optimizer([3, -2], BarycenterSearch(restarts=0), rng=0)
    for count in range(5000):
        if optimizer.done:
            break
        x = np.array([501.3, 500.8]) if count == 60 else optimizer.ask()
        optimizer.tell(x, wells(x))
    assert_allclose(optimizer.x, 501, atol=1e-7)


def test_a_given_curiosity_is_kept_while_nu_adapts():
    result = search(q, [3, -2], BarycenterSearch(curiosity=[0.3, 0.1]), maxfev=2000, history=True)
    pairs = result.history.x[2:182].reshape(-1, 2, 2)
    assert_allclose(np.std(pairs[:, 0] - pairs[:, 1], axis=0) / 2, [0.3, 0.1], rtol=0.25)
    assert_allclose(result.x, 1, atol=1e-7)


def test_a_given_nu_is_kept_while_the_curiosity_adapts():
    def last_spread(nu):
        result = search(q, [3, -2], BarycenterSearch(nu, restarts=0), maxfev=1000, history=True)
        assert q(result.x) < 0.1 / nu
        return np.median(result.history.fun[-200:])

    assert 1e3 < last_spread(1) / last_spread(1e4) < 1e5


@pytest.mark.parametrize(
    "paper", [{}, {"nu": 20, "curiosity": 1, "momentum": 0.5, "forgetting": 0.98}]
)
@pytest.mark.parametrize("max_step", [0.2, [0.05, 0.3, 0.2]])
def test_the_cautious_mode_never_strays(paper, max_step):
    settings = BarycenterSearch(**paper, mixture=[(0.1, 10)], max_step=max_step)
    optimizer = pydfo.Optimizer([3, -2, 5], settings, bounds=[(-9, 9)] * 3, maxfev=4000, rng=0)
    fun = with_noise(q, 0.01)
    while not optimizer.done:
        setting, x = optimizer.x, optimizer.ask()
        assert np.linalg.norm((x - setting) / max_step) <= 1
        optimizer.tell(x, fun(x))
    assert q(optimizer.x) < 0.01


@pytest.mark.parametrize("sigma", [0, 0.01])
def test_forgetting_follows_a_minimum_that_drifts_and_jumps(sigma):
    optimizer = pydfo.Optimizer([0.5, 0.5], BarycenterSearch(forgetting=0.95), rng=0)
    fun, errors = with_noise(q, sigma), []
    for time in range(6000):
        shift, x = 0 if time < 2000 else 1 + time / 2000, optimizer.ask()
        optimizer.tell(x, fun(x - shift))
        errors.append(q(optimizer.x - shift))
    assert max(errors[1000:2000] + errors[3000:]) < 0.02


def identification_error(seed):
    """Pait, section 6: each call sees the size of the error along one regressor."""
    rng = np.random.default_rng(seed)
    return lambda x: abs(rng.normal(size=len(x)) @ (x - np.arange(len(x))))


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [
        ("barycenter", 1e-7),
        (BarycenterSearch(3, 0.5, None, 0.999), 0.1),
        (BarycenterSearch(3 + 3j, 0.5, None, 0.999), 0.1),
    ],
)
def test_identifies_a_system_from_the_size_of_its_error(method, tolerance):
    result = search(
        identification_error(0), np.ones(3), method, bounds=[(-5, 5)] * 3, maxfev=10_000
    )
    assert_allclose(result.x, [0, 1, 2], atol=tolerance)


@pytest.mark.parametrize("offset", [0, -100])
def test_minimises_a_sum_of_which_each_call_sees_one_term(offset):
    rng = np.random.default_rng(0)
    design = rng.normal(size=(200, 3))
    observed = design @ [1, -2, 3] + 0.3 * rng.normal(size=200)

    def one_term(x):
        k = rng.integers(200)
        return (design[k] @ x - observed[k]) ** 2 + offset

    least_squares = np.linalg.lstsq(design, observed, rcond=None)[0]
    assert_allclose(search(one_term, np.ones(3), maxfev=10_000).x, least_squares, atol=0.1)


def test_the_name_and_the_empty_settings_are_the_same_search():
    named, empty = (
        search(q, [3, 2], method, maxfev=99) for method in ("barycenter", BarycenterSearch())
    )
    assert_array_equal(named.x, empty.x)
