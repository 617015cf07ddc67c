"""The forms that least_squares_batch takes its objective and arguments in, and its errors."""

import ctypes
import pickle

import numpy as np
import pytest
from scipy import LowLevelCallable
from scipy.optimize import Bounds, OptimizeWarning

import pydfo
from pydfo import Status, least_squares_batch
from pydfo._core.batch import lane_kernels

T = np.arange(20) / 4
COUNT = 1000  # More than a Python objective gets at once.
FIELDS = ("x", "cost", "fun", "jac", "covariance", "undetermined", "nfev", "nit", "status")


def residuals(x, y):
    """As in objectives.c, to the bit."""
    return x[:, :1] / (1 + x[:, 1:2] * T * T) + x[:, 2:] - y


RNG = np.random.default_rng(0)
TRUTH = RNG.uniform(0.5, 2, (COUNT, 3))
Y = residuals(TRUTH, 0.02 * RNG.normal(size=(COUNT, len(T))))
ONES = np.ones((COUNT, 3))


def assert_same(result, expected, rows=slice(None)):
    for name in FIELDS:
        assert np.array_equal(result[name], expected[name][rows], equal_nan=True), name


@pytest.mark.parametrize("loss", ["linear", "cauchy"])
def test_nothing_but_its_own_problem_changes_a_bit_of_a_fit(library, loss, monkeypatch):
    rng = np.random.default_rng(1)
    starts = np.where(rng.random(ONES.shape) < 0.1, 0, 10 ** rng.uniform(-6, 6, ONES.shape))
    y = np.where(rng.random(Y.shape) < rng.random((COUNT, 1)) ** 4, np.nan, Y)
    y[::50] = 0
    lower = np.where(
        rng.random(ONES.shape) < 0.3, starts * rng.integers(2, size=ONES.shape), -np.inf
    )
    upper = np.where(rng.random(ONES.shape) < 0.2, starts, np.inf)
    maxfev, tol = rng.integers(1, 300, COUNT), 10 ** rng.uniform(-16, -4, COUNT)

    def run(fun, rows=slice(None), **options):
        options |= {"bounds": Bounds(lower[rows], upper[rows]), "loss": loss, "m": len(T)}
        if "args" not in options:
            options["data"] = y[rows]
        return least_squares_batch(fun, starts[rows], maxfev=maxfev[rows], tol=tol[rows], **options)

    expected = run(residuals)
    assert len(set(expected.status)) >= 4
    assert_same(run(residuals, args=(y,)), expected)
    for fun in (library.fit_point, library.fit_block):
        for workers in (1, 3):
            assert_same(run(fun, workers=workers), expected)
    for rows in (rng.permutation(COUNT), *np.arange(100)[:, None]):
        assert_same(run(library.fit_block, rows), expected, rows)
    for name in lane_kernels():
        monkeypatch.setenv("PYDFO_LANES", name)
        assert_same(run(library.fit_block), expected)


def test_nfev_counts_every_evaluation_and_keeps_to_maxfev():
    seen, maxfev = np.zeros(COUNT, int), np.arange(COUNT) % 50 + 1

    def counted(x, rows):
        seen[rows] += 1
        return residuals(x, Y[rows])

    result = least_squares_batch(counted, ONES, data=np.arange(COUNT), maxfev=maxfev)
    assert np.array_equal(result.nfev, seen) and (seen <= maxfev).all()
    assert set(result.status[maxfev < 8]) == {Status.MAXFEV} and result.success[maxfev == 50].all()
    assert np.array_equal(result.fun, residuals(result.x, Y))


def test_a_loose_tol_ends_sooner():
    tol = np.resize([1e-2, 1e-14], COUNT)
    result = least_squares_batch(residuals, ONES, data=Y, tol=tol)
    assert result.success.all() and result.nfev[::2].mean() < 0.7 * result.nfev[1::2].mean()


def test_without_full_output_only_fun_and_jac_are_missing():
    full = least_squares_batch(residuals, ONES, data=Y)
    lean = least_squares_batch(residuals, ONES, data=Y, full_output=False)
    assert lean.fun is None and lean.jac is None
    assert_same({**lean, "fun": full.fun, "jac": full.jac}, pickle.loads(pickle.dumps(full)))


def test_an_objective_may_reuse_its_output_and_spoil_its_input():
    out = np.empty((len(T), COUNT)).T

    def thrifty(x, y):
        out[: len(x)] = residuals(x, y)
        x[:] = np.nan
        return out[: len(x)]

    expected = least_squares_batch(residuals, ONES, data=Y)
    assert_same(least_squares_batch(thrifty, ONES, data=np.asfortranarray(Y)), expected)
    assert_same(least_squares_batch(thrifty, ONES, (Y,)), expected)


def test_shared_data_arrives_from_args_or_from_the_callable(library):
    expected, level = least_squares_batch(residuals, ONES, data=Y - 7), np.array([7.0])
    wrapped = LowLevelCallable(library.fit_block, level.ctypes.data_as(ctypes.c_void_p))
    for fun, args in ((library.fit_block, (level,)), (wrapped, ())):
        assert_same(least_squares_batch(fun, ONES, args, data=Y, m=len(T)), expected)
    shared = least_squares_batch(library.fit_point, ONES[:2], (Y[5] - 7,), m=len(T))
    assert_same(shared, expected, [5, 5])


def test_integers_may_be_64_bits_wide():
    doubles = ctypes.POINTER(ctypes.c_double)

    @ctypes.CFUNCTYPE(None, ctypes.c_int64, doubles, ctypes.c_int64, doubles, doubles)
    def offsets(n, x, m, out, target):
        for j in range(m):
            out[j] = x[j % n] - target[j]

    result = least_squares_batch(offsets, np.ones((1, 2)), data=[[1, 2, 3, 6]], m=4)
    np.testing.assert_allclose(result.x, [[2, 4]])


@pytest.mark.parametrize("count", [2, 3])
def test_every_form_of_bounds_means_the_same(count):
    lower, upper = np.full((count, 3), 0.9), np.tile([1.1, 1.2, 1.3], (count, 1))
    pairs = np.stack([lower, upper], axis=2)
    forms = [(lower, upper), (0.9, upper[0]), pairs, pairs.tolist(), pairs[0], Bounds(lower, upper)]
    first, *others = (
        least_squares_batch(residuals, ONES[:count], data=Y[:count], bounds=form) for form in forms
    )
    assert ((first.x == lower) | (first.x == upper)).any()
    for other in others:
        assert_same(other, first)
    with pytest.warns(OptimizeWarning, match="outside the bounds"):
        least_squares_batch(residuals, 2 * ONES[:count], data=Y[:count], bounds=pairs)


def test_bounds_that_can_be_read_in_two_ways_are_refused():
    starts = np.full((2, 2), 5.0)
    for bounds in ([[0, 6], [1, 9]], (np.array([[0, 1], [0, 1]]), np.array([[8, 9], [8, 9]]))):
        with pytest.raises(ValueError, match=r"give scipy\.optimize\.Bounds"):
            least_squares_batch(lambda x: x, starts, bounds=bounds)
    result = least_squares_batch(lambda x: x, starts, bounds=([[2, 1], [3, 4]], [[9, 9], [9, 9]]))
    assert result.x.tolist() == [[2, 1], [3, 4]]


def test_an_empty_batch_has_an_empty_result():
    result = least_squares_batch(residuals, ONES[:0], data=Y[:0])
    assert result.x.shape == (0, 3) and result.covariance.shape == (0, 3, 3)


def test_an_exception_carries_the_results_so_far():
    def failing(x, rows):
        if COUNT - 100 in rows:
            raise ZeroDivisionError
        return residuals(x, Y[rows])

    with pytest.raises(ZeroDivisionError) as caught:
        least_squares_batch(failing, ONES, data=np.arange(COUNT))
    partial = caught.value.partial_result
    ended, begun = partial.status != Status.INTERRUPTED, partial.nfev > 0
    assert 0 < ended.sum() < begun.sum() < COUNT
    expected = least_squares_batch(residuals, ONES, data=Y)
    assert_same({name: partial[name][ended] for name in FIELDS}, expected, ended)
    assert np.array_equal(partial.fun[begun], residuals(partial.x, Y)[begun])
    assert (partial.x[~begun] == 1).all() and np.isnan(partial.jac[~begun]).all()


def test_ctrl_c_ends_the_threads_with_the_results_so_far(library, press_ctrl_c):
    with pytest.raises(KeyboardInterrupt) as caught:
        press_ctrl_c(after=0.3)
        least_squares_batch(library.slow_fit_point, ONES, data=Y, m=len(T), workers=2)
    partial = caught.value.partial_result
    begun = partial.nfev > 0
    assert 0 < begun.sum() < COUNT and (partial.status[~begun] == Status.INTERRUPTED).all()
    assert np.array_equal(partial.fun[begun], residuals(partial.x, Y)[begun])


@pytest.mark.parametrize(
    ("fun", "error", "words"),
    [
        (lambda x: x[:, :0], ValueError, "empty rows of residuals"),
        (lambda x: x + 1j, TypeError, "complex residuals"),
        (lambda x: x.sum(axis=1), ValueError, r"shape \(5,\) for 5 points.*\(5, m\)"),
        (lambda x: x.T, ValueError, r"shape \(3, 5\)"),
        (lambda x: None, TypeError, "what fun returns"),
        (lambda x: x if (x == 1).all() else x[:, 1:], ValueError, "length .* from 3 to 2"),
    ],
)
def test_bad_residuals_get_an_error_that_says_so(fun, error, words):
    with pytest.raises(error, match=words) as caught:
        least_squares_batch(fun, ONES[:5])
    partial = caught.value.partial_result
    assert (partial.status == Status.INTERRUPTED).all() and (partial.x == 1).all()


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"x0": ONES[0]}, ValueError, "x0 has shape"),
        ({"data": Y[1:]}, ValueError, "data has shape"),
        ({"data": np.ma.masked_less(Y + 0j, 1)}, TypeError, "data has masked entries"),
        ({"m": 7}, ValueError, "m is 7, but fun returned 20"),
        ({"m": 0}, ValueError, "m is 0"),
        ({"loss": "l1"}, ValueError, "loss is 'l1'"),
        ({"f_scale": 0}, ValueError, "f_scale is 0"),
        ({"tol": np.r_[np.zeros(COUNT - 1), -1]}, ValueError, "in problem 999, tol is -1"),
        ({"bounds": (2, 1)}, ValueError, "lower bound must not exceed"),
        ({"workers": 2}, ValueError, "only a compiled fun"),
        ({"full_output": 1}, TypeError, "full_output is 1"),
    ],
)
def test_a_bad_argument_is_named(options, error, words):
    with pytest.raises(error, match=words):
        least_squares_batch(**{"fun": residuals, "x0": ONES, "data": Y} | options)


def test_misuse_of_a_compiled_objective_is_refused(library):
    with pytest.raises(TypeError, match="m is missing"):
        least_squares_batch(library.fit_block, ONES, data=Y)
    with pytest.raises(TypeError, match="compiled residuals must be"):
        least_squares_batch(library.point, ONES, data=Y, m=20)
    with pytest.raises(TypeError, match="residuals of a block must be"):
        least_squares_batch(library.block, ONES, data=Y, m=20)
    with pytest.raises(TypeError, match="no args or user_data"):
        least_squares_batch(library.fit_point, ONES, (Y[0],), data=Y, m=20)
    with pytest.raises(TypeError, match="block objective must be"):
        pydfo.minimize_batch(library.fit_block, ONES, data=Y)
