"""NaN, masks and penalties all stand for a failed evaluation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pydfo


def q(x):
    return np.sum((x - 1) ** 2)


@pytest.mark.parametrize("penalty", [1e6, 1e25, np.inf, np.ma.masked])
def test_a_penalty_on_a_tenth_of_the_calls_is_as_nan(runs, penalty):
    def crashing(failure):
        def make(g):
            calls = iter(range(1000))
            return lambda x: (
                failure if next(calls) and g.random() < 0.1 else q(x) + 0.01 * g.normal()
            )

        return make

    results, with_nan = (runs(crashing(f), [0, 0, 0], maxfev=140) for f in (penalty, np.nan))
    for result, expected in zip(results, with_nan, strict=True):
        assert_array_equal(result.x, expected.x)
        assert result.fun == expected.fun and abs(result.fun - q(result.x)) < 0.05


def test_a_penalty_at_the_first_call_is_never_reported(runs):
    def make(g):
        calls = iter(range(1000))
        return lambda x: 1e25 if not next(calls) or g.random() < 0.1 else q(x) + 0.01 * g.normal()

    assert all(abs(r.fun - q(r.x)) < 0.05 for r in runs(make, [0, 0, 0], maxfev=140))


@pytest.mark.parametrize("penalty", [1e3, 1e6, 1e10, 1e20])
def test_a_minimum_pressed_against_a_penalty_is_found_whatever_its_size(runs, penalty):
    def fun(x):
        return penalty if x[0] > x[1] else np.sum((x - [2, 1, 1]) ** 2)

    for result in runs(lambda g: fun, [0.5, 3, 2], range(5)):
        assert result.success and fun(result.x) == pytest.approx(0.5, abs=1e-6)
        assert result.nfev < 5000 or penalty == 1e3  # So small a one is a cliff, not a failure.


def test_a_masked_value_is_a_failure(runs):
    for result in runs(lambda g: lambda x: (np.ma.log(x[0]) + 2) ** 2, [1.0], range(5)):
        assert result.success
        assert_allclose(result.x, np.exp(-2), rtol=1e-6)


def test_a_masked_value_can_be_told(method):
    optimizers = [pydfo.Optimizer([1.0, 2.0], method, rng=0) for _ in range(2)]
    for optimizer, failure in zip(optimizers, (np.ma.masked, np.nan), strict=True):
        for call in range(60):
            x = optimizer.ask()
            optimizer.tell(x, failure if call % 7 == 3 else q(x + 3))
    assert_array_equal(optimizers[0].x, optimizers[1].x)


def test_a_masked_value_in_a_batch_is_a_failure():
    result = pydfo.minimize_batch(lambda x: (np.ma.log(x[:, 0]) + 4) ** 2, [[1.0], [3.0]])
    assert_allclose(result.x, np.exp(-4), rtol=1e-4)


def test_masked_arguments_are_refused_by_name():
    masked = np.ma.masked_equal([[1.0, -999.0], [2.0, 3.0]], -999)
    with pytest.raises(ValueError, match="data has masked"):
        pydfo.minimize_batch(lambda x, data: x[:, 0] ** 2, [[1.0], [2.0]], data=masked)
    with pytest.raises(ValueError, match="x0 has masked"):
        pydfo.minimize_batch(lambda x: x[:, 0] ** 2, masked)
    with pytest.raises(ValueError, match="x0 has masked"):
        pydfo.minimize(q, masked[0])
    with pytest.raises(ValueError, match="x has masked"):
        pydfo.gradient(q, masked[0])
    with pytest.raises(ValueError, match="bounds has masked"):
        pydfo.minimize(q, [2.0, 2.0], bounds=np.ma.masked_equal([[-999.0, 5], [1, 5]], -999))
