"""minimize_batch with compiled objectives, on threads."""

import ctypes

import numpy as np
import pytest
from scipy import LowLevelCallable

import pydfo
from pydfo import Status

TARGETS = np.random.default_rng(0).uniform(-2, 2, (500, 3))
STARTS = np.ones(TARGETS.shape)


@pytest.mark.parametrize(("method", "count"), [("noncommutative", 500), ("barycenter", 70)])
def test_neither_the_form_nor_the_threads_change_a_bit(library, method, count):
    options = {"method": method, "rng": 0, "maxfev": 400}
    targets, starts = TARGETS[:count], STARTS[:count]
    singles = [pydfo.minimize(library.point, np.ones(3), (row,), **options) for row in targets]
    np.testing.assert_allclose([single.x for single in singles], targets, atol=3e-4)
    for fun in (library.point, library.block):
        for workers in (1, 3, -1):
            batch = pydfo.minimize_batch(fun, starts, data=targets, workers=workers, **options)
            for name in ("x", "fun", "nfev", "status"):
                assert np.array_equal(batch[name], [single[name] for single in singles])


def test_shared_data_arrives_from_args_or_from_the_callable(library):
    shared = np.array([7.0])
    wrapped = LowLevelCallable(library.block, shared.ctypes.data_as(ctypes.c_void_p))
    for fun, args in ((library.block, (shared,)), (wrapped, ())):
        result = pydfo.minimize_batch(fun, STARTS, args, data=TARGETS)
        np.testing.assert_allclose(result.fun, 7, atol=1e-9)
    result = pydfo.minimize_batch(library.point, STARTS, (TARGETS[0],))
    np.testing.assert_allclose(result.x - TARGETS[0], 0, atol=1e-7)


def test_rows_of_data_may_be_records_or_integers(library):
    records = np.zeros(4, [("target", float, 3), ("label", np.int64)])
    records["target"] = integers = np.arange(12).reshape(4, 3)
    for data in (records, integers):
        result = pydfo.minimize_batch(library.point, STARTS[:4], data=data)
        np.testing.assert_allclose(result.x, integers, atol=1e-7)


@pytest.mark.parametrize("name", ["slow_point", "slow_block"])
def test_ctrl_c_ends_the_threads_with_the_results_so_far(library, name, press_ctrl_c):
    """Left alone, the batch would take days."""
    with pytest.raises(KeyboardInterrupt) as caught:
        press_ctrl_c(after=0.3)
        pydfo.minimize_batch(
            getattr(library, name),
            STARTS,
            method=pydfo.NonCommutative(tracking=True),
            data=TARGETS,
            maxfev=1e9,
            workers=2,
        )
    partial = caught.value.partial_result
    begun = partial.nfev > 0
    assert (partial.status == Status.INTERRUPTED).all() and 0 < begun.sum() < len(STARTS)
    assert np.isfinite(partial.fun[begun]).all() and np.isnan(partial.fun[~begun]).all()
    assert np.array_equal(partial.x[~begun], STARTS[~begun])


def test_misuse_is_refused(library):
    with pytest.raises(TypeError, match="third argument"):
        pydfo.minimize_batch(library.point, STARTS, (TARGETS[0],), data=TARGETS)
    with pytest.raises(TypeError, match="one contiguous array"):
        pydfo.minimize_batch(library.block, STARTS, (1.0,), data=TARGETS)
    with pytest.raises(TypeError, match="block objective must be"):
        pydfo.minimize_batch(ctypes.CFUNCTYPE(None, ctypes.c_int)(print), STARTS)
    with pytest.raises(ValueError, match="workers is 0"):
        pydfo.minimize_batch(library.point, STARTS, data=TARGETS, workers=0)
