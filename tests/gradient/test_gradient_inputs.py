"""What every differentiating call promises, whatever it is given."""

import ctypes
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pydfo

METHODS = ["auto", "casg", "forward", "central", "adaptive", "model"]


def cubic(x):
    return (x**3).sum(axis=0)


class Recorder:
    def __init__(self, fun, noise=0.0):
        self.fun, self.noise, self.points, self.rng = fun, noise, [], np.random.default_rng(0)

    def __call__(self, x):
        self.points.append(x)
        return self.fun(x) + self.noise * self.rng.standard_normal()


@pytest.mark.parametrize(
    "x", [[1, 2], (1, 2), np.array([1, 2]), np.float32([1, 2]), np.array([1.0, 9, 2])[::2]]
)
def test_any_kind_of_x_is_the_float_array(x):
    result = pydfo.gradient(cubic, x, rng=0)
    assert result.df.dtype == np.float64
    np.testing.assert_array_equal(result.df, pydfo.gradient(cubic, np.array([1.0, 2]), rng=0).df)


def test_one_input_and_one_output_keep_their_axes():
    assert pydfo.gradient(cubic, 2, rng=0).df == pytest.approx([12])
    assert pydfo.gradient(cubic, 2).error.shape == (1,)
    assert pydfo.jacobian(cubic, [1, 2]).df.shape == (1, 2)
    assert pydfo.jacobian(lambda x: [x[0], x[0] ** 2, 1], 3).df.shape == (3, 1)


def test_args_reach_the_function():
    assert pydfo.gradient(lambda x, a, b: a * x[0] + b, 1, (3, 4), rng=0).df == pytest.approx([3])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("noise", [0, 1e-8])
def test_steps_stay_within_bounds(method, noise):
    bounds = np.array([(1, 5), (0, 2), (3, 3), (0.5 - 1e-9, 0.6), (-1e30, 1e30)])
    fun = Recorder(cubic, noise)
    result = pydfo.gradient(fun, [1, 2, 3, 0.5, -1], method=method, bounds=bounds, rng=0)
    assert ((fun.points >= bounds[:, 0]) & (fun.points <= bounds[:, 1])).all()
    np.testing.assert_allclose(result.df, [3, 12, 0, 0.75, 3], atol=0.05)


def test_one_sided_steps_still_give_eight_digits():
    result = pydfo.gradient(lambda x: np.exp(x).sum(), [0, 1], bounds=[(0, None), (None, 1)], rng=0)
    np.testing.assert_allclose(result.df, [1, np.e], rtol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_all_variables_may_be_fixed(method):
    assert pydfo.gradient(cubic, [1], method=method, bounds=[(1, 1)]).df == [0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e25])
@pytest.mark.parametrize("domain", [(0, 1), (1, 2), (0, 1 + 1e-4), (1 - 1e-5, 1 + 1e-5)])
def test_failures_near_x_turn_or_shorten_the_steps(method, bad, domain):
    def fun(x):
        return cubic(x) if domain[0] <= x[0] <= domain[1] else bad

    result = pydfo.gradient(fun, [1, 2], method=method, rng=0)
    np.testing.assert_allclose(result.df, [3, 12], rtol=2e-5)


@pytest.mark.parametrize("bad", [np.nan, 1e25])
def test_chance_failures_cost_little(bad):
    for seed in range(20):
        rng = np.random.default_rng(seed)

        def fun(x, rng=rng):
            return bad if rng.random() < 0.1 else cubic(x) + 1e-6 * rng.standard_normal()

        np.testing.assert_allclose(pydfo.gradient(fun, [1, 2], rng=seed).df, [3, 12], atol=2e-4)


@pytest.mark.parametrize("method", METHODS)
def test_no_finite_values_is_an_error_and_never_a_nan(method):
    with pytest.raises(ValueError, match="no finite value at x") as caught:
        pydfo.gradient(lambda x: np.nan, [1, 2], method=method)
    assert caught.value.partial_result.nfev <= 4
    with pytest.raises(ValueError, match=r"either side of x\[1\]"):
        pydfo.gradient(lambda x: x[0] if x[1] == 2 else np.nan, [1, 2], method=method, rng=0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("noise", [0, 1e-6])
def test_maxfev_is_never_exceeded(method, noise):
    for maxfev in [*range(1, 32), 1e2]:
        fun = Recorder(cubic, noise)
        try:
            result = pydfo.gradient(fun, [1, 2, 3], method=method, maxfev=maxfev, rng=0)
        except ValueError as error:
            assert "raise maxfev" in str(error)
            assert not fun.points
            assert maxfev < (26 if method == "casg" else 7)
        else:
            assert result.nfev == len(fun.points) <= maxfev
            np.testing.assert_allclose(result.df, [3, 12, 27], rtol=0.03)


def test_without_room_to_measure_the_noise_the_error_is_unknown():
    result = pydfo.gradient(cubic, [1, 2], maxfev=3)
    assert np.isnan(result.noise)
    assert np.isinf(result.error).all()


def test_the_function_may_keep_or_overwrite_its_argument():
    def vandal(x):
        value = cubic(x)
        x[:] = np.nan
        return value

    x, keeper = np.array([1.0, 2.0]), Recorder(cubic)
    np.testing.assert_array_equal(
        pydfo.gradient(vandal, x, rng=0).df, pydfo.gradient(keeper, x, rng=0).df
    )
    assert x.tolist() == [1, 2]
    assert len({point.tobytes() for point in keeper.points}) >= len(keeper.points) - 1


@pytest.mark.parametrize("kind", [RuntimeError, StopIteration, KeyboardInterrupt])
@pytest.mark.parametrize("calls", [0, 3, 19])
@pytest.mark.parametrize("call", [pydfo.gradient, pydfo.jacobian, pydfo.sensitivity])
def test_an_exception_comes_out_with_the_result_so_far(kind, calls, call):
    fun = Recorder(cubic, 1e-6)

    def fragile(x):
        if len(fun.points) == calls:
            raise kind
        return fun(x)

    with pytest.raises(kind) as caught:
        call(fragile, [1, 2], rng=0)
    partial = caught.value.partial_result
    assert partial.nfev == calls
    if calls == 19:
        np.testing.assert_allclose(partial.df.ravel(), [3, 12], atol=3e-4)
    else:
        assert np.isinf(partial.error).all()


def test_ctrl_c_ends_a_long_run_of_a_compiled_function(press_ctrl_c):
    """A Python function would notice the signal by itself. C's drand48 is pure noise."""
    signature = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double))
    noise = ctypes.cast(ctypes.CDLL(None).drand48, signature)
    with pytest.raises(KeyboardInterrupt) as caught:
        press_ctrl_c(after=0.1)
        pydfo.gradient(noise, [1.0], maxfev=1e15, rng=0)
    assert caught.value.partial_result.nfev > 0


def test_every_way_of_evaluating_gives_the_same_result():
    @ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double))
    def compiled(n, x):
        return x[0] * x[0] / x[1]

    def fun(x):
        return x[0] * x[0] / x[1]

    plain = pydfo.gradient(fun, [1, 2], rng=3)
    with ThreadPoolExecutor(2) as pool:
        others = [
            pydfo.gradient(fun, [1, 2], rng=3, vectorized=True),
            pydfo.gradient(fun, [1, 2], rng=3, workers=map),
            pydfo.gradient(fun, [1, 2], rng=3, workers=pool),
            pydfo.gradient(compiled, [1, 2], rng=3),
            pool.submit(pydfo.gradient, fun, [1, 2], rng=3).result(),
        ]
    for other in others:
        assert (other.df.tolist(), other.nfev) == (plain.df.tolist(), plain.nfev)


def test_a_vectorized_jacobian_returns_outputs_in_rows():
    result = pydfo.jacobian(lambda x: np.array([x[0] * x[1], x[1]]), [2, 3], vectorized=True, rng=0)
    np.testing.assert_allclose(result.df, [[3, 2], [0, 1]], atol=1e-10)


def test_calls_nest():
    hessian = pydfo.jacobian(lambda x: pydfo.gradient(cubic, x, rng=0).df, [1, 2], rng=0).df
    np.testing.assert_allclose(hessian, np.diag([6, 12]), atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": []}, "x has shape"),
        ({"x": [1, np.nan]}, r"x\[1\] is nan"),
        ({"x": [[1, 2]]}, "x has shape"),
        ({"method": "centre"}, "'central'"),
        ({"noise": -1}, "noise is -1"),
        ({"noise": [1, 2]}, "noise has 2 entries"),
        ({"step": 0}, "step holds 0"),
        ({"step": [1, 2, 3]}, "step has 3 entries"),
        ({"scale": -1}, "scale"),
        ({"hessian": np.eye(3)}, "hessian has shape"),
        ({"hessian": [[1, 2], [0, 1]]}, "symmetric"),
        ({"bounds": [(0, 1), (0, 1)]}, r"x\[1\] is 2, outside"),
        ({"maxfev": 2}, "at least 3"),
        ({"x": np.ones(2000), "method": "casg"}, "limit is 1000"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        pydfo.gradient(cubic, **({"x": [1, 2]} | options))


def test_bad_returns_are_shown():
    with pytest.raises(ValueError, match="one real number"):
        pydfo.gradient(lambda x: x, [1, 2])
    with pytest.raises(TypeError, match="None"):
        pydfo.gradient(lambda x: None, [1, 2])
    with pytest.raises(ValueError, match="3 values after 2"):
        pydfo.jacobian(lambda x: np.ones(2 if x[0] == 1 else 3), [1, 2])
    with pytest.raises(ValueError, match="limit"):
        pydfo.jacobian(lambda x: x, np.ones(2000))
