"""The recursive barycenter: adding, merging, changing nu and pickling."""

import copy
import functools
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp

from pydfo.barycenter import Barycenter

RNG = np.random.default_rng(0)
POINTS, VALUES = RNG.normal(size=(600, 3)), RNG.normal(size=600)


def formula(weights, points=POINTS):
    """(8) and (9), which are (1) for real weights."""
    origin = np.minimum(points.min(axis=0), 0)
    return origin + np.abs(weights @ (points - origin) / weights.sum())


@pytest.mark.parametrize("nu", [1.5, 1.5 + 1j])
@pytest.mark.parametrize("forgetting", [1, 0.98])
@pytest.mark.parametrize("pieces", [1, 7, 600])
def test_adding_in_any_pieces_gives_the_batch_formula(nu, forgetting, pieces):
    barycenter = Barycenter(nu, forgetting)
    for rows in np.array_split(np.arange(600), pieces):
        barycenter.add(POINTS[rows].squeeze(), VALUES[rows].squeeze())
    weights = forgetting ** np.arange(600)[::-1] * np.exp(-nu * VALUES)
    assert_allclose(barycenter.x, formula(weights), atol=1e-12)
    assert_allclose(np.exp(barycenter.log_mass), weights.sum())
    assert (barycenter.count, barycenter.nu, barycenter.forgetting) == (600, nu, forgetting)


def test_one_step_may_have_its_own_forgetting():
    barycenter = Barycenter(1, 0.9).add([0], 0).add([1], 0, forgetting=0.25)
    assert_allclose(barycenter.x, 1 / 1.25)


def test_a_negligible_far_point_leaves_no_rounding_behind():
    assert Barycenter(1).add([1e30], 1e4).add([0.1], 0).add([-1e30], 1e4).x == 0.1


@pytest.mark.parametrize("nu", [3, 3 + 2j])
@pytest.mark.parametrize("seed", range(5))
def test_merging_in_any_order_gives_the_barycenter_of_all(nu, seed):
    rng = np.random.default_rng(seed)
    groups = np.split(rng.permutation(600), np.sort(rng.integers(600, size=9)))
    parts = [Barycenter(nu).add(POINTS[rows], VALUES[rows] - 1e4) for rows in groups]
    parts += [Barycenter(nu), Barycenter(nu).add([0, 0, 0], np.nan)]
    while len(parts) > 1:
        rng.shuffle(parts)
        parts[0].merge(parts.pop())
    assert_allclose(parts[0].x, formula(np.exp(-nu * VALUES)), atol=1e-9)
    assert parts[0].count == 600


def test_merging_leaves_the_other_alone_and_may_take_itself():
    first, second = Barycenter(1).add([0], 0), Barycenter(1).add([3], 0)
    assert first.merge(first).merge(second).x == 1
    assert second.x == 3 and second.count == 1


def test_a_complex_mass_may_pass_through_zero():
    barycenter = Barycenter(np.pi * 1j).add([1], 0).add([2], 1)
    with pytest.raises(ValueError, match="mass vanishes"):
        _ = barycenter.x
    assert_allclose(barycenter.add([5], 0).x, 1 - 2 + 5)


def test_threads_may_share_one():
    points, values = np.tile(POINTS, (5, 1)), np.tile(VALUES, 5)  # Enough to release the GIL.
    shared = Barycenter(2)

    def work(turn):
        shared.add(points, values) if turn % 2 else shared.merge(Barycenter(2).add(points, values))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(200)))
    assert shared.count == 200 * 3000
    assert_allclose(shared.x, formula(np.exp(-2 * VALUES)))


def test_processes_may_each_fill_one():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        parts = pool.map(Barycenter(2).add, np.split(POINTS, 3), np.split(VALUES, 3))
        merged = functools.reduce(Barycenter.merge, parts)
    assert_allclose(merged.x, formula(np.exp(-2 * VALUES)))


@pytest.mark.parametrize(("old", "new"), [(1, 4), (4, 0.5), (1 + 1j, 2 + 0.5j)])
@pytest.mark.parametrize("value", [None, 0.3])
def test_a_new_nu_corrects_the_mass_by_the_value_at_the_barycenter(old, new, value):
    barycenter = Barycenter(old).add(POINTS[:300], VALUES[:300])
    before = barycenter.x
    assert_allclose(barycenter.set_nu(new, value).x, before)
    barycenter.add(POINTS[300:], VALUES[300:])
    level = VALUES[:300].min() if value is None else value
    exponents = np.r_[old * VALUES[:300] + (new - old) * level, new * VALUES[300:]]
    assert_allclose(barycenter.x, formula(np.exp(-exponents)))


def test_a_new_nu_does_not_depend_on_the_offset_of_the_values():
    def run(offset):
        barycenter = Barycenter(1).add(POINTS[:300], VALUES[:300] + offset)
        barycenter.nu = 3
        return barycenter.add(POINTS[300:], VALUES[300:] + offset).x

    assert_allclose(run(1e4), run(0), atol=1e-9)


def test_the_mass_is_known_where_it_would_overflow():
    assert_allclose(Barycenter(900).add(POINTS, VALUES).log_mass, logsumexp(-900 * VALUES))
    assert Barycenter(1).log_mass == -np.inf


@pytest.mark.parametrize("nu", [2, 2 + 1j])
@pytest.mark.parametrize("filled", [0, 300])
def test_a_copy_goes_on_alike(nu, filled):
    original = Barycenter(nu, 0.99).add(POINTS[:filled], VALUES[:filled])
    copies = [pickle.loads(pickle.dumps(original)), copy.copy(original), copy.deepcopy(original)]
    for each in [original, *copies]:
        each.add(POINTS[filled:], VALUES[filled:])
        assert_array_equal(each.x, original.x)
        assert each.count == 600


def test_the_first_format_still_loads():
    # Barycenter(2), with ([1, 2], 0) and ([3, -2], 0.5); then the same points in
    # Barycenter(2 + 1j, 0.5, origin=[0, -4]).
    real, spun = pickle.loads((Path(__file__).parent / "barycenter-format-1.pickle").read_bytes())
    points, values = np.array([[1, 2], [3, -2], [4, 4]]), np.array([0, 0.5, 0.25])
    assert_allclose(real.add(points[2], values[2]).x, formula(np.exp(-2 * values), points))
    weights = [0.25, 0.5, 1] * np.exp(-(2 + 1j) * values)
    expected = np.abs(weights @ (points + np.array([0, 4])) / weights.sum()) - [0, 4]
    assert_allclose(spun.add(points[2], values[2]).x, expected)


def test_a_damaged_pickle_is_refused():
    state = bytearray(pickle.dumps(Barycenter(2).add(POINTS, VALUES)))
    state[-40] ^= 1
    with pytest.raises(ValueError, match="damaged"):
        pickle.loads(state)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (lambda b: b.merge(Barycenter(3).add([0, 0, 0], 0)), ValueError, "different nu, 2 and 3"),
        (lambda b: b.merge(Barycenter(2 + 1j)), ValueError, "different nu"),
        (lambda b: b.merge(Barycenter(2).add([0, 0], 0)), ValueError, "n = 3 and n = 2"),
        (lambda b: b.merge(POINTS), TypeError, "other must be a Barycenter"),
        (lambda b: b.add([0, 0], 0), ValueError, "2 coordinates"),
        (lambda b: b.add([0, 0, np.nan], 0), ValueError, "must be finite"),
        (lambda b: b.add(np.r_[POINTS, [[np.nan] * 3]], np.r_[VALUES, 0]), ValueError, "600, 0"),
        (lambda b: b.add([0, 0, 0], None), TypeError, "values"),
        (lambda b: b.add([0, 0, 0], 0, forgetting=2), ValueError, "forgetting"),
        (lambda b: b.set_nu(-1), ValueError, "nu"),
        (lambda b: b.set_nu(2 + 1j), ValueError, "between real and complex"),
    ],
)
def test_a_refused_call_changes_nothing(change, error, message):
    barycenter = Barycenter(2, 0.9).add(POINTS, VALUES)
    before = pickle.dumps(barycenter)
    with pytest.raises(error, match=message):
        change(barycenter)
    assert pickle.dumps(barycenter) == before


def test_complex_barycenters_must_share_their_origin():
    with pytest.raises(ValueError, match="different origins"):
        Barycenter(1 + 1j, origin=[0]).merge(Barycenter(1 + 1j, origin=[-1]))
