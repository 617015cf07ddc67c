"""The outcomes of the two papers' simulations, as the examples run them."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose


def example(name):
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "examples" / name)))


coordinate, sequences = example("maps_coordinate.py"), example("maps_sequences.py")


@pytest.mark.parametrize(
    ("alpha", "iterates"),
    [
        ((1, 0), [0.5922604210239341, 0.5795202312463328, 0.48085844892041824, 0.524697703860305]),
        (
            (0.5, 0.5),
            [0.5957227693399573, 0.5823036334507962, 0.4877953221361663, 0.523908437156615],
        ),
    ],
)
def test_the_first_iterates_on_the_parabola(alpha, iterates):
    stride = 2 if alpha[1] else 1
    points = coordinate.simulate(0.01, alpha, time=1).history.x[:, 0]
    assert_allclose(points[stride::stride][:4], iterates, rtol=1e-14)


@pytest.mark.parametrize("alpha", [(1, 0), (0.5, 0.5)])
@pytest.mark.parametrize("h", [0.5, 0.1, 0.01, 0.001])
def test_the_filter_ends_at_the_minimum_while_the_dither_is_of_order_root_h(h, alpha):
    result = coordinate.simulate(h, alpha)
    assert_allclose(result.x, 2, atol=1e-6)
    assert 0.3 < coordinate.dither(result) / h**0.5 < 1


def test_two_variables_converge_too():
    assert_allclose(coordinate.simulate(0.01, (1, 0), n=2).x, 2, atol=0.02)


def test_the_map_bears_noise_that_ruins_difference_quotients():
    by_map, by_quotients = np.median([coordinate.noisy_errors(seed) for seed in range(9)], axis=0)
    assert by_map < 0.25
    assert by_quotients > 3 * by_map


@pytest.mark.parametrize(
    ("name", "period", "minimum"),
    [
        ("1, round", 14, [1, 2]),
        ("1, elongated", 43, [1, 2]),
        ("2, short", 4, [1, 2]),
        ("2, smooth", 315, [1, 2]),
        ("3, round", 14, [1, 2]),
        ("3, scaled", 40, [1, 2]),
        ("5, not smooth", 79, [0, 0]),
    ],
)
def test_the_simulations_reach_their_minima(name, period, minimum):
    W, result = sequences.simulate(name)
    assert W.shape == (4, period)
    assert_allclose(result.x, minimum, atol=0.04)


def test_a_small_v_gives_a_small_final_dither():
    # The history ends with the driver's checks of the answer, which are no part of the dither.
    round_, elongated = (
        np.ptp(sequences.simulate(name)[1].history.x[-800:-400], axis=0).max()
        for name in ("1, round", "1, elongated")
    )
    assert elongated < round_ / 2


def test_among_many_minima_the_map_stays_near_the_global_one():
    W, result = sequences.simulate("4, as printed")
    assert W.shape == (4, 13)
    assert_allclose(result.history.x - [1, 2], 0, atol=0.5)  # The ripple's own amplitude.


def test_from_afar_the_map_passes_over_a_local_minimum():
    assert sequences.simulate("4, from afar")[1].x[0] > 0.3  # They lie at 0.05, 0.25, ...
