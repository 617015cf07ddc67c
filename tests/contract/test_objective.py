"""What objectives do, and what must come of it."""

import itertools
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pydfo

X0 = [0.2, -0.5, 0.6]


def test_finds_the_minimum_and_stops_by_itself(method, q):
    result = pydfo.minimize(q, X0, method=method, rng=0)
    assert result.success and result.status == pydfo.Status.CONVERGED
    assert_allclose(result.x, 1, atol=1e-7)
    assert result.fun == q(result.x) and result.fun_error == 0 and result.noise == 0


def test_stops_by_itself_under_noise_and_says_so(method, noisy):
    result = pydfo.minimize(noisy(0.01), X0, method=method, rng=0)
    assert result.status == pydfo.Status.NOISE_LIMITED and result.nfev < 20_000
    assert_allclose(result.x, 1, atol=0.05)
    assert 0.003 < result.noise < 0.03


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_never_finite_stops_early(method, bad):
    result = pydfo.minimize(lambda x: bad, X0, method=method, maxfev=10_000, rng=0)
    assert not result.success and result.status == pydfo.Status.NO_FINITE_VALUE
    assert "finite" in result.message and result.nfev < 200
    assert_array_equal(result.x, X0)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e25])
def test_steps_away_from_a_failing_region(method, q, bad):
    def fun(x):
        return bad if x[0] > 1.2 else q(x)

    result = pydfo.minimize(fun, [1.15, -2, 4], method=method, maxfev=3000, rng=0, history=True)
    assert (result.history.x[:, 0] > 1.2).any()
    assert_allclose(result.x, 1, atol=1e-7)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e25])
@pytest.mark.parametrize("seed", range(3))
def test_survives_a_random_tenth_of_calls_failing(method, q, bad, seed):
    rng = np.random.default_rng(seed)
    result = pydfo.minimize(
        lambda x: bad if rng.random() < 0.1 else q(x), X0, method=method, maxfev=3000, rng=seed
    )
    assert_allclose(result.x, 1, atol=1e-7)
    assert abs(result.fun) < 1e-13


def test_survives_a_failure_at_the_start(method, q):
    def fun(x):
        return np.nan if np.array_equal(x, X0) else q(x)

    result = pydfo.minimize(fun, X0, method=method, maxfev=3000, rng=0, history=True)
    assert np.isnan(result.history.fun).any()
    assert_allclose(result.x, 1, atol=1e-7)


@pytest.mark.parametrize(
    "wrap",
    [int, np.int32, np.float32, np.array, lambda v: np.array([v]), lambda v: np.array([[v]])],
)
def test_takes_anything_that_is_one_number(method, q, wrap):
    def run(form):
        return pydfo.minimize(lambda x: form(round(1e3 * q(x))), X0, (), method, maxfev=60, rng=0)

    assert_array_equal(run(wrap).x, run(float).x)


@pytest.mark.parametrize("returned", [None, "1.5", 1 + 2j, (1.0, 2.0), []])
def test_shows_a_value_that_is_not_one_number(scalar_method, returned):
    with pytest.raises((TypeError, ValueError)) as caught:
        pydfo.minimize(lambda x: returned, X0, method=scalar_method)
    assert f"fun returned {returned!r}" in str(caught.value)


def test_the_objective_owns_its_argument(method, q):
    kept = []

    def keeper(x):
        assert x.dtype == np.float64 and x.shape == (3,)
        kept.append(x)
        return q(x)

    def vandal(x):
        value = q(x)
        x[:] = np.nan
        return value

    runs = [
        pydfo.minimize(f, X0, (), method, maxfev=90, rng=0, history=True) for f in (keeper, vandal)
    ]
    assert_array_equal(runs[0].history.x, runs[1].history.x)
    assert_array_equal(runs[0].history.x, kept)
    assert_array_equal(runs[0].history.fun, [q(x) for x in kept])


@pytest.mark.parametrize("abuse", ["view", "weak", "freeze", "resize"])
def test_nothing_done_to_one_argument_reaches_the_next(method, q, abuse):
    views, weak = [], []

    def fun(x):
        assert x.shape == (3,) and x.flags.writeable and not any(ref() is x for ref in weak)
        value = q(x)
        if abuse == "view":
            views.append((x[:], x.copy()))
        elif abuse == "weak":
            weak.append(weakref.ref(x))
        elif abuse == "freeze":
            x.flags.writeable = False
        else:
            x.resize(1, refcheck=False)
        return value

    assert pydfo.minimize(fun, X0, method=method, maxfev=20, rng=0).nfev == 20
    assert all(np.array_equal(view, copy) for view, copy in views)


@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt, StopIteration])
def test_an_exception_comes_out_as_itself_with_the_result_so_far(method, noisy, q, kind):
    calls, error, fun = itertools.count(1), kind("on call 50"), noisy(1e-3)

    def failing(x):
        if next(calls) == 50:
            raise error
        return fun(x)

    with pytest.raises(kind) as caught:
        pydfo.minimize(failing, X0, method=method, rng=0, history=True)
    assert caught.value is error
    partial = error.partial_result
    assert partial.nfev == len(partial.history.fun) == 49
    assert not partial.success and partial.status == pydfo.Status.INTERRUPTED
    assert q(partial.x) < q(np.array(X0))


def test_calls_nest_and_share_threads(method, q):
    def run(fun, seed):
        return pydfo.minimize(fun, X0, method=method, maxfev=50, rng=seed).x

    def nesting(x):
        assert_array_equal(run(q, 1), alone[1])
        return q(x)

    alone = [run(q, seed) for seed in range(4)]
    assert_array_equal(run(nesting, 0), alone[0])
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(run, [q] * 4, range(4))), alone)


@pytest.mark.parametrize(("factor", "offset"), [(1e-18, 0), (1e18, 0), (1, 1e3), (1, -1e3)])
def test_the_scale_and_offset_of_values_do_not_matter(scalar_method, q, factor, offset):
    result = pydfo.minimize(lambda x: factor * q(x) + offset, X0, method=scalar_method, rng=0)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-6)


@pytest.mark.parametrize("maxfev", [None, 5000])
@pytest.mark.parametrize("level", [0.0, 7.0])
def test_says_that_the_objective_is_constant(method, maxfev, level):
    result = pydfo.minimize(lambda x: level, X0, method=method, maxfev=maxfev, rng=0)
    assert result.status == pydfo.Status.FLAT and "constant" in result.message
    assert result.nfev < 500 and result.fun == level


@pytest.mark.parametrize(
    "fun", [lambda x: float(x.sum()), lambda x: -float(x @ x)], ids=["plane", "dome"]
)
def test_says_that_the_objective_is_unbounded(scalar_method, fun):
    result = pydfo.minimize(fun, X0, method=scalar_method, maxfev=10_000, rng=0)
    assert result.status == pydfo.Status.UNBOUNDED and "unbounded" in result.message
    assert not result.success and np.isfinite(result.x).all()


def test_passes_extra_arguments(method):
    result = pydfo.minimize(lambda x, a, b: b * (x[0] - a) ** 2, [1.0], (3, 2), method, rng=0)
    assert_allclose(result.x, 3, atol=1e-7)


@pytest.mark.filterwarnings("ignore:noise is too small")
@pytest.mark.parametrize("seed", range(12))
def test_hostile_values_and_random_options_break_no_promise(method, seed):
    rng = np.random.default_rng(seed)
    n, maxfev = rng.integers(1, 6), rng.integers(1, 400)
    x0 = rng.normal(size=n) * 10.0 ** rng.integers(-8, 8, n)
    lower, upper = x0 - rng.choice([0, 1e-9, 1, np.inf], n), x0 + rng.choice([0, 1, np.inf], n)
    hostile = [np.nan, np.inf, -np.inf, 0.0, 1e308, -1e200, 1e-320, 1.0]
    result = pydfo.minimize(
        lambda x: rng.choice(hostile) if rng.random() < 0.4 else rng.normal(),
        x0,
        method=method,
        bounds=list(zip(lower, upper, strict=True)),
        maxfev=maxfev,
        noise=rng.choice([None, 0, 0.1]),
        rng=seed,
        history=True,
    )
    points = np.vstack([result.history.x, result.x])
    assert 1 <= result.nfev <= maxfev
    assert np.isfinite(points).all() and (lower <= points).all() and (points <= upper).all()
