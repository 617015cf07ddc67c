"""Exploration sequences, against the paper's definitions written out densely."""

import functools
import itertools
import math
import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag

from pydfo import maps

HEUN, EULER = (0.5, 0.5), (1.0, 0.0)
SKEW_WEIGHTS = [HEUN, (0.48, 0.32), (0.0, 2.0), (-1.5, 0.5)]
OTHER_WEIGHTS = [EULER, (0.3, 0.9), (0.0, 1.0), (-2.0, 0.5)]


def mu_of(alpha):
    return alpha[1] - sum(alpha) ** 2 / 2


def areas_by_definition(W, alpha):
    """Equation (13)."""
    m = W.shape[1]
    if m > 500:
        return W @ (alpha[1] * W + sum(alpha) ** 2 * (W.cumsum(axis=1) - W)).T
    return W @ (alpha[1] * np.eye(m) + sum(alpha) ** 2 * np.tri(m, k=-1)) @ W.T


@functools.cache
def dense_frequencies(m, alpha):
    """The imaginary parts of the eigenvalues of (97), from P of (21), in decreasing order."""
    s2 = sum(alpha) ** 2
    P = np.zeros((m, m))
    P[:-1, :-1] = alpha[1] * np.tri(m - 1) + (alpha[1] - s2) * np.tri(m - 1).T
    shrink = np.eye(m) - (1 - m**-0.5) / (m - 1) * np.ones((m, m))
    reduced = (shrink @ P @ shrink)[:-1, :-1]
    return np.linalg.eigvalsh(0.5j * (reduced - reduced.T))[::-1][: m // 2]


def dense_search(wanted, alpha):
    """Step 5 of Appendix C.1."""
    wanted, q = np.sort(wanted)[::-1], len(wanted)
    for m in itertools.count(2 * q + 1):
        omega = dense_frequencies(m, alpha)
        if (omega[:q] >= wanted - 1e-12).all() and (wanted >= omega[-q:] - 1e-12).all():
            return m


def rotated(blocks, rng):
    """A matrix of even size with these diagonal blocks in a random basis, and zeros elsewhere."""
    core = block_diag(*blocks)
    size = len(core) + len(core) % 2 + 2 * rng.integers(2)
    basis = np.linalg.qr(rng.normal(size=(size, size)))[0][:, : len(core)]
    return basis @ core @ basis.T


def plane(real, area):
    return [[real, -area], [area, real]]


def standard(n):
    return np.kron(plane(0.0, 1.0), np.eye(n))


def assert_solves(W, target, alpha, tolerance=1e-11):
    assert_allclose(areas_by_definition(W, alpha), target, atol=tolerance * abs(target).max())
    assert_allclose(W.sum(axis=1), 0, atol=tolerance * np.linalg.norm(W))


def singular_values_of(W, rank):
    return np.sort(np.linalg.svd(W, compute_uv=False)[:rank])


@pytest.mark.parametrize("alpha", SKEW_WEIGHTS)
def test_chosen_singular_values_give_the_period_of_the_dense_search(alpha):
    rng = np.random.default_rng(1)
    for _ in range(40):
        areas = np.sort(rng.uniform(0.3, 2, rng.integers(1, 6)))[::-1]
        sigma = 10 ** rng.uniform(-0.2, 0.5, (len(areas), 2)) / abs(sum(alpha))
        target = rotated([plane(0, area) for area in areas], rng)
        W = maps.exploration_sequence(target, sigma.ravel(), alpha)
        assert_solves(W, target, alpha)
        assert_allclose(singular_values_of(W, sigma.size), np.sort(sigma.ravel()), rtol=1e-10)
        assert W.shape[1] == maps.shortest_period(target, sigma.ravel(), alpha)
        assert W.shape[1] == dense_search(areas / sigma.prod(axis=1), alpha)


@pytest.mark.parametrize("alpha", SKEW_WEIGHTS)
def test_minimal_singular_values_give_one_step_more_than_the_rank(alpha):
    rng = np.random.default_rng(2)
    for planes in range(1, 9):
        target = rotated([plane(0, area) for area in rng.choice([0.1, 1, 1, 3], planes)], rng)
        W = maps.exploration_sequence(target, alpha=alpha)
        assert W.shape[1] == 2 * planes + 1 == maps.shortest_period(target, alpha=alpha)
        assert_solves(W, target, alpha)


@pytest.mark.parametrize("alpha", OTHER_WEIGHTS)
def test_a_normal_target_fixes_singular_values_and_period(alpha):
    rng = np.random.default_rng(3)
    for _ in range(40):
        areas = rng.uniform(0.3, 2, rng.integers(1, 6))
        sigma = 10 ** rng.uniform(-0.2, 0.5, len(areas)) / abs(sum(alpha))
        target = rotated(list(map(plane, mu_of(alpha) * sigma**2, areas)), rng)
        W = maps.exploration_sequence(target, alpha=alpha)
        assert_solves(W, target, alpha)
        assert W.shape[1] == dense_search(areas / sigma**2, alpha)
        assert_array_equal(W, maps.exploration_sequence(target, sigma.repeat(2), alpha))


@pytest.mark.parametrize("alpha", [HEUN, EULER])
def test_frequencies_that_tie_with_modes_keep_their_period(alpha):
    rng = np.random.default_rng(4)
    for _ in range(150):
        m = int(rng.integers(3, 24))
        omega = dense_frequencies(m, alpha)
        q = rng.integers(1, (m - 1) // 2 + 1)
        modes = np.minimum(np.arange(q) + rng.integers(0, m // 2 - q + 1, q), (m - 3) // 2)
        sigma = omega[np.sort(modes)] ** -0.5
        areas = np.linspace(2, 1, q)
        sigma *= areas**0.5
        target = rotated(list(map(plane, mu_of(alpha) * sigma**2, areas)), rng)
        W = maps.exploration_sequence(target, sigma.repeat(2), alpha)
        assert W.shape[1] == dense_search(areas / sigma**2, alpha) <= m
        assert_solves(W, target, alpha)


@pytest.mark.parametrize("offset", [1e-15, 1e-13, 1e-10, 1e-7, -1e-15, -1e-13, -1e-10, -1e-7])
def test_near_ties_lose_no_accuracy(offset):
    sigma = (dense_frequencies(12, HEUN)[[0, 2, 2, 3]] * (1 + offset)) ** -0.5
    W = maps.exploration_sequence(standard(4), sigma.repeat(2))
    assert_solves(W, standard(4), HEUN)


@pytest.mark.parametrize("n", [1, 2, 7, 40])
def test_the_target_39_can_have_the_least_period(n):
    gamma = mu_of(EULER) / dense_frequencies(2 * n + 1, EULER)
    target = maps.Circular().target(n, np.diag(gamma))
    W = maps.exploration_sequence(target, alpha=EULER)
    assert W.shape == (2 * n, 2 * n + 1)
    assert_solves(W, target, EULER)


@pytest.mark.parametrize("alpha", OTHER_WEIGHTS)
def test_each_real_eigenvalue_takes_two_more_steps(alpha):
    rng, mu = np.random.default_rng(5), mu_of(alpha)
    for planes, lines in itertools.product(range(3), range(1, 5)):
        blocks = [plane(mu, 1)] * planes + [[[mu * s]] for s in rng.choice([1, 1, 4], lines)]
        target = rotated(blocks, rng)
        W = maps.exploration_sequence(target, alpha=alpha)
        assert_solves(W, target, alpha)
        assert W.shape[1] == 2 * lines + (dense_search([1] * planes, alpha) if planes else 0)


@pytest.mark.parametrize("alpha", SKEW_WEIGHTS + OTHER_WEIGHTS)
def test_the_area_matrix_of_any_closed_sequence_is_accepted(alpha):
    rng = np.random.default_rng(6)
    for rows, m in itertools.product([2, 4, 10], [3, 4, 5, 8, 30]):
        steps = rng.normal(size=(rows, m))
        target = areas_by_definition(steps - steps.mean(axis=1, keepdims=True), alpha)
        assert_solves(maps.exploration_sequence(target, alpha=alpha), target, alpha, 1e-10)


@pytest.mark.parametrize("scale", [1e-200, 1e-20, 1e20, 1e200])
@pytest.mark.parametrize("alpha", [HEUN, EULER])
def test_the_size_of_the_target_does_not_matter(scale, alpha):
    target = standard(3) + mu_of(alpha) * np.eye(6)
    W = maps.exploration_sequence(scale * target, scale**0.5, alpha)
    assert_solves(W / scale**0.5, target, alpha)
    assert W.shape[1] == dense_search([1, 1, 1], alpha)


def test_areas_of_very_different_sizes_are_all_kept():
    target = rotated([plane(0, 10.0**-k) for k in range(0, 12, 2)], np.random.default_rng(7))
    W = maps.exploration_sequence(target)
    assert W.shape[1] == 13
    assert_solves(W, target, HEUN, 1e-13)


@pytest.mark.parametrize("rotate", [False, True])
def test_singular_values_far_apart_are_met_or_refused(rotate):
    target = rotated([plane(0, 1)] * 2, np.random.default_rng(0)) if rotate else standard(2)
    met = []
    for large, product in itertools.product(10.0 ** np.arange(10), [1e-3, 1, 1e3]):
        try:
            W = maps.exploration_sequence(target, [large, product / large] * 2)
        except ValueError as error:
            assert "rounding could miss" in str(error)
        else:
            assert_solves(W, target, HEUN, 1e-5)
            met.append(large)
    assert met.count(1e3) == 3 and 1e9 not in met


@pytest.mark.parametrize("alpha", [HEUN, EULER])
@pytest.mark.parametrize("planes", [1, 2, 5, 20])
def test_a_target_computed_in_single_precision_keeps_its_rank_and_period(planes, alpha):
    rng = np.random.default_rng(planes)
    core = block_diag(*(plane(mu_of(alpha), area) for area in rng.uniform(0.5, 2, planes)))
    for rows in [2 * planes, 2 * planes + 2, 4 * planes] * 3:
        basis = np.linalg.qr(rng.normal(size=(rows, 2 * planes)))[0]
        exact = basis @ core @ basis.T
        computed = np.float32(basis) @ np.float32(core) @ np.float32(basis).T
        for target, sigma in itertools.product([computed, np.float32(exact)], [None, 1]):
            W = maps.exploration_sequence(target, sigma, alpha)
            assert W.shape[1] == maps.shortest_period(exact, sigma, alpha)
            assert_solves(W, exact, alpha, 1e-5)


def test_a_coupling_and_the_programme_take_single_precision_too():
    coupling = maps.minimal_coupling(2) + np.diag([1e-7], 1)
    target = maps.Sinusoidal().target(2, coupling)
    assert maps.shortest_period(target) == 3
    assert_solves(maps.optimal_sequence(target, 4, norm=1), target, HEUN, 1e-6)


def test_a_small_area_that_single_precision_holds_exactly_is_kept():
    assert maps.shortest_period(block_diag(plane(0, 1), plane(0, 2.0**-30))) == 5


@pytest.mark.parametrize("alpha", [HEUN, EULER])
@pytest.mark.parametrize(
    "sigma", [[0.1] * 2, [0.1] * 7, [0.05, 0.1, 0.2], [0.1, 0.1, 2], [0.1, 0.1, 0.1, 4, 4]]
)
def test_small_singular_values_give_smooth_rows_whatever_the_other_planes_need(sigma, alpha):
    sigma = np.tile(sigma, 2)
    target = standard(len(sigma) // 2) + mu_of(alpha) * np.diag(sigma**2)
    W = maps.exploration_sequence(target, sigma[: len(sigma) // 2].repeat(2), alpha)
    assert_solves(W, target, alpha)
    # A circle with this singular value turns by sigma^2 a step, and nothing is smoother.
    turn = np.linalg.norm(W - np.roll(W, 1, axis=1), axis=1) / sigma
    assert (turn < 2 * sigma**2).all()


def test_a_long_chain_of_modes_stays_accurate():
    omega = dense_frequencies(202, HEUN)
    sigma = ((omega[:-1] + omega[1:]) / 2) ** -0.5
    W = maps.exploration_sequence(standard(100), sigma.repeat(2))
    assert W.shape[1] == 202
    assert_solves(W, standard(100), HEUN)


def test_singular_values_belong_to_u_and_v_of_each_variable_in_turn():
    W = maps.exploration_sequence(standard(3), [1.5, 0.2, 1.4, 0.3, 1.3, 0.4])
    assert_allclose(np.linalg.norm(W, axis=1), [1.5, 1.4, 1.3, 0.2, 0.3, 0.4])


def test_a_zero_target_needs_one_empty_step():
    for alpha in HEUN, EULER:
        assert_array_equal(maps.exploration_sequence(np.zeros((2, 2)), alpha=alpha), [[0], [0]])


def test_remark_8_gives_n_plus_one_steps_for_even_n():
    for n in range(1, 9):
        target = maps.Sinusoidal().target(n, maps.minimal_coupling(n))
        assert maps.shortest_period(target) == n + 1 + n % 2


def test_the_frequencies_are_cotangents_and_so_interlace():
    for m in range(3, 40):
        omega, longer = dense_frequencies(m, HEUN), dense_frequencies(m + 1, HEUN)
        assert_allclose(omega, 0.5 / np.tan(np.pi * np.arange(1, m // 2 + 1) / m), atol=1e-13)
        assert (longer[: len(omega)] > omega).all()
        assert (omega[: len(longer) - 1] > longer[1:]).all()


@pytest.mark.parametrize("sigma", [1e-2, 1e-4, 3e-6])
def test_a_long_period_is_the_first_whose_second_mode_is_fast_enough(sigma):
    m = maps.shortest_period(standard(2), sigma)
    assert 0.5 / math.tan(2 * math.pi / (m - 1)) < sigma**-2 <= 0.5 / math.tan(2 * math.pi / m)


@pytest.mark.parametrize(
    ("target", "options", "words"),
    [
        (np.eye(2), {}, "must be skew-symmetric"),
        (standard(1), {"alpha": EULER}, "negative definite wherever"),
        (np.eye(2), {"alpha": EULER}, "negative semidefinite .* eigenvalue 1"),
        (-np.eye(2), {"alpha": (0, 1)}, "positive semidefinite"),
        (plane(-0.5, 1), {"alpha": EULER, "singular_values": 2}, "holds 2 .* fixes 1"),
        (standard(2), {"singular_values": [1, 1]}, "2 entries .* rank 4"),
        (standard(1), {"singular_values": 0}, "singular_values holds 0"),
        (standard(1), {"singular_values": 1e9}, "too large"),
        (standard(1), {"singular_values": 1e-9}, "period would be 6.28.*limit"),
        (standard(1), {"singular_values": 1e-200}, "overflows"),
        (standard(1), {"alpha": (1, -1)}, "sum must not be zero"),
        (standard(1), {"alpha": 0.5}, "two weights"),
        (np.zeros((3, 3)), {}, r"shape \(3, 3\)"),
        (np.zeros((2, 4)), {}, "square"),
        (np.zeros((0, 0)), {}, "square"),
        ([[0, np.nan], [1, 0]], {}, "finite"),
    ],
)
def test_an_impossible_request_says_which_condition_fails(target, options, words):
    for function in maps.exploration_sequence, maps.shortest_period:
        with pytest.raises(ValueError, match=words):
            function(target, **options)


def test_what_cannot_be_stored_is_refused_with_its_size_and_the_limit():
    period = maps.shortest_period(standard(2), 3e-6)
    with pytest.raises(ValueError, match=f"period {period} .* limit is 268435456"):
        maps.exploration_sequence(standard(2), 3e-6)
    for function in maps.coordinate_sequence, maps.minimal_coupling, maps.Sinusoidal().target:
        with pytest.raises(ValueError, match="limit"):
            function(10**9)


def test_a_long_sequence_is_accurate_and_takes_no_more_memory_than_itself():
    tracemalloc.start()
    W = maps.exploration_sequence(standard(2), 0.01)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.1 * W.nbytes
    assert_solves(W, standard(2), HEUN)


def test_the_coordinate_sequence_has_the_areas_of_18():
    W = maps.coordinate_sequence(3)
    assert_array_equal(W[[1, 4], 4:8], [[1, 0, -1, 0], [0, 1, 0, -1]])
    assert_array_equal(maps.area_matrix(W), standard(3))
    assert_array_equal(maps.area_matrix(W, EULER), standard(3) - np.eye(6))


@pytest.mark.parametrize("m", [1, 7, 300])
def test_area_matrix_and_signed_areas_follow_their_definitions(m):
    W = np.random.default_rng(8).normal(size=(4, m))
    assert_allclose(maps.area_matrix(W, (0.3, 0.9)), areas_by_definition(W, (0.3, 0.9)), atol=1e-10)
    corners = W.cumsum(axis=1) - W
    corners = np.column_stack([corners, W.sum(axis=1)])
    following = np.roll(corners, -1, axis=1)
    shoelace = (following @ corners.T - corners @ following.T) / 2
    assert_allclose(maps.signed_areas(W), shoelace, atol=1e-10)


def test_a_stream_gives_the_stored_columns_in_any_range():
    target = block_diag(plane(-0.004, 1), -np.eye(2))
    stream, W = (f(target, alpha=EULER) for f in (maps.StreamedSequence, maps.exploration_sequence))
    assert stream.shape == W.shape
    assert stream.period > 600
    assert_array_equal(np.column_stack(list(stream)), W)
    for start, stop in (0, 0), (255, 257), (300, 301), (stream.period - 7, stream.period):
        assert_array_equal(stream.columns(start, stop), W[:, start:stop])
    for alpha in HEUN, EULER:
        assert_allclose(maps.area_matrix(stream, alpha), areas_by_definition(W, alpha), atol=1e-12)
    with pytest.raises(ValueError, match="at most the period"):
        stream.columns(0, stream.period + 1)


def test_long_ranges_of_a_stream_agree_wherever_they_start():
    target = rotated([plane(0, 1), plane(0, 0.9), plane(0, 0.2)], np.random.default_rng(1))
    stream = maps.StreamedSequence(target, 0.03)
    W = stream.columns()
    assert_solves(W, target, HEUN)
    for start, stop in (1, 9000), (8191, 8193), (5000, stream.period):
        assert_array_equal(stream.columns(start, stop), W[:, start:stop])


def test_a_stream_keeps_its_phase_over_a_huge_period():
    stream = maps.StreamedSequence(standard(1), 1e-6)
    m, quarter = stream.period, stream.period // 4
    assert m > 6e12
    assert pickle.loads(pickle.dumps(stream)) == stream
    expected = 1e-6 * (2 / m) ** 0.5 * np.exp(2j * np.pi * 3 * quarter / m)
    u, v = stream.columns(3 * quarter, 3 * quarter + 1)[:, 0]
    assert_allclose(u + 1j * v, expected, rtol=1e-5)
    assert_allclose(maps.area_matrix(stream), standard(1), atol=1e-12)


@pytest.mark.parametrize("m", [3, 4, 10, 1000])
def test_the_least_sequence_in_a_plane_is_a_regular_polygon(m):
    W = maps.optimal_sequence(standard(1), m)
    assert_solves(W, standard(1), HEUN)
    assert_allclose(np.linalg.norm(W, axis=0) ** 2, 4 * math.tan(math.pi / m) / m)


def test_a_general_solver_finds_nothing_below_the_closed_form():
    target = rotated([plane(0, 1), plane(0, 0.7)], np.random.default_rng(9))
    closed, searched = (maps.optimal_sequence(target, 7, norm=p) for p in (2, 2 + 1e-9))
    assert_solves(searched, target, HEUN)
    assert_allclose(np.linalg.norm(searched), np.linalg.norm(closed), rtol=1e-7)


@pytest.mark.parametrize(("norm", "least"), [(1, 4), (math.inf, 0.5**0.5)])
def test_the_norms_with_corners_give_squares(norm, least):
    W = maps.optimal_sequence(standard(1), 4, norm=norm)
    assert_solves(W, standard(1), HEUN)
    assert_allclose(np.linalg.norm(W.ravel(), norm), least, rtol=1e-7)


@pytest.mark.parametrize("norm", [1, 4, math.inf])
@pytest.mark.parametrize(
    ("target", "alpha"),
    [
        (standard(2), HEUN),
        (maps.Sinusoidal().target(2, maps.minimal_coupling(2)), HEUN),
        (standard(2) - np.eye(4), EULER),
    ],
)
def test_another_norm_improves_on_the_two_norm_solution(target, alpha, norm):
    W, start = (maps.optimal_sequence(target, 9, alpha, p) for p in (norm, 2))
    assert_solves(W, target, alpha)
    assert np.linalg.norm(W.ravel(), norm) < 0.99 * np.linalg.norm(start.ravel(), norm)


@pytest.mark.parametrize(("n", "period"), [(1, 7), (2, 8), (2, 11)])
@pytest.mark.parametrize("alpha", [HEUN, EULER, (0.0, 2.0)])
def test_the_one_norm_is_no_more_than_that_of_coordinate_squares(n, period, alpha):
    squares = maps.coordinate_sequence(n) * np.tile(np.arange(1.0, n + 1), 2)[:, None]
    for steps in squares, maps.coordinate_sequence(n)[np.random.default_rng(n).permutation(2 * n)]:
        target = areas_by_definition(steps, alpha)
        W = maps.optimal_sequence(target, period, alpha, norm=1)
        assert_solves(W, target, alpha)
        assert abs(W).sum() <= abs(steps).sum() * (1 + 1e-12)


def test_every_period_from_the_shortest_on_has_a_sequence():
    target = block_diag(plane(-0.5, 0.05), plane(-0.5, 0.4), -np.eye(2))
    shortest = maps.shortest_period(target, alpha=EULER)
    for m in range(shortest, shortest + 30):
        W = maps.optimal_sequence(target, m, EULER)
        assert W.shape == (6, m)
        assert_solves(W, target, EULER)


def test_the_programme_reaches_periods_that_interlacing_does_not():
    target = block_diag(plane(-0.5, 0.05), plane(-0.5, 0.05))
    assert maps.shortest_period(target, alpha=EULER) == dense_search([0.05, 0.05], EULER) > 30
    assert_solves(maps.optimal_sequence(target, 8, EULER), target, EULER)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((standard(2), 4), "must exceed the target's rank, 4"),
        ((plane(-0.1, 1), 5, EULER), "no such sequence .* 32 is enough"),
        ((standard(2), 10**12), "limit"),
        ((standard(2), 1000, HEUN, 1), "4000 entries, and the limit"),
        ((standard(2), 5, HEUN, 0.5), "norm is 0.5"),
        ((standard(2), 5.5), "period is 5.5"),
    ],
)
def test_optimal_sequence_refuses_what_it_cannot_serve(arguments, words):
    with pytest.raises(ValueError, match=words):
        maps.optimal_sequence(*arguments)
