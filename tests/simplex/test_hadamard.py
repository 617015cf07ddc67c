import numpy as np
import pytest
import scipy.linalg

from pydfo.simplex import hadamard

# Fields of 49, 243 and 343 elements, and 1904 = 28 * 68, which no single Paley factor reaches.
LARGER = [100, 244, 344, 1000, 1904]


@pytest.mark.parametrize("order", [1, 2, *range(4, 89, 4), *LARGER])
def test_rows_are_orthogonal_signs_with_a_border_of_ones(order):
    M = hadamard(order)
    assert (np.abs(M) == 1).all()
    assert (M[0] == 1).all() and (M[:, 0] == 1).all()
    assert np.array_equal(M @ M.T, order * np.eye(order))


def test_powers_of_two_are_sylvesters():
    assert np.array_equal(hadamard(32), scipy.linalg.hadamard(32))


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (6, "multiple of 4.*4 and 8"),
        (92, "Paley.*88 and 96"),
        (0, "order is 0"),
        (2.5, "whole number"),
        (2**20, "limit.*16384"),
        (10**12, "limit"),
    ],
)
def test_an_order_out_of_reach_is_refused(order, message):
    with pytest.raises(ValueError, match=message):
        hadamard(order)
