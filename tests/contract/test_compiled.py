"""Compiled objectives, which run without the GIL."""

import ctypes

import numba
import numpy as np
import pytest
from numba import types
from numpy.testing import assert_allclose, assert_array_equal
from scipy import LowLevelCallable

import pydfo

X0 = [0.2, -0.5, 0.6]
DOUBLES = ctypes.POINTER(ctypes.c_double)
POINTER = types.CPointer(types.float64)


def distance(n, x):
    total = 0.0
    for i in range(n):
        total += abs(x[i] - 1)
    return total


plain = numba.cfunc(types.float64(types.intc, POINTER))(distance)


@numba.cfunc(types.float64(types.intp, POINTER, types.voidptr))
def shifted(n, x, data):
    centre, total = numba.carray(data, n, np.float64), 0.0
    for i in range(n):
        total += (x[i] - centre[i]) ** 2
    return total


def through_ctypes(size):
    return ctypes.CFUNCTYPE(ctypes.c_double, size, DOUBLES)(distance)


@pytest.mark.parametrize(
    "fun",
    [
        plain,
        plain.ctypes,
        LowLevelCallable(plain.ctypes),
        LowLevelCallable(plain.ctypes, signature="double (unsigned int, const double *)"),
        through_ctypes(ctypes.c_int),
        through_ctypes(ctypes.c_long),
        LowLevelCallable(through_ctypes(ctypes.c_ulong)),
    ],
    ids=range(7),
)
def test_a_compiled_objective_gives_the_run_of_a_python_one(scalar_method, fun):
    options = {"method": scalar_method, "maxfev": 150, "rng": 0, "history": True}
    expected = pydfo.minimize(lambda x: distance(x.size, x), X0, **options)
    assert_array_equal(pydfo.minimize(fun, X0, **options).history.x, expected.history.x)


def test_data_comes_from_user_data_or_from_args(scalar_method):
    centre = np.array([3.0, 1.0, -2.0])
    with_data = LowLevelCallable(shifted.ctypes, ctypes.c_void_p(centre.ctypes.data))
    assert_allclose(pydfo.minimize(with_data, X0, method=scalar_method, rng=0).x, centre, atol=1e-7)
    threaded = pydfo.minimize(shifted, X0, (centre,), scalar_method, rng=0, workers=2)
    assert_allclose(threaded.x, centre, atol=1e-7)


def test_a_callback_sees_the_same_iterations(scalar_method):
    seen = [[], []]
    for points, fun in zip(seen, (plain, lambda x: distance(x.size, x)), strict=True):
        pydfo.minimize(fun, X0, method=scalar_method, maxfev=300, rng=0, callback=points.append)
    assert len(seen[0]) >= 5
    assert_array_equal(*seen)


def test_what_cannot_be_called_is_refused():
    with pytest.raises(TypeError, match=r"signature double\(double\)"):
        pydfo.minimize(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs), X0)
    with pytest.raises(TypeError, match="args"):
        pydfo.minimize(plain, X0, args=(1, 2))
    with pytest.raises(ValueError, match="vectorized"):
        pydfo.minimize(plain, X0, vectorized=True)
    with pytest.raises(ValueError, match="null"):
        pydfo.minimize(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, DOUBLES)(), X0)
    with pytest.raises(TypeError, match="callable"):
        pydfo.minimize(3, X0)


def test_ctrl_c_ends_a_compiled_loop_which_lets_other_threads_run(press_ctrl_c):
    with pytest.raises(KeyboardInterrupt) as caught:
        press_ctrl_c(after=0.3)
        pydfo.minimize(plain, X0, method=pydfo.NonCommutative(tracking=True), maxfev=1e15)
    assert caught.value.partial_result.nfev > 0
