"""The untidy and simulation benchmarks measure what they say they do."""

import math
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from bench import runs, simulations, untidy
from bench.simulation_problems import RUN_SEEDS, SCORING_SEEDS, SIMULATIONS, Simulation, replicate
from bench.untidy_kinds import KINDS
from bench.untidy_problems import problem, problems
from bench.untidy_protocol import ENDLESS, CutOff, Outcome, pydfo_solver, run_one
from pydfo import Status


def of_kind(kind, seed=0):
    return [p for p in problems(seed) if p.kind == kind]


def along(p, share):
    """The point that is `share` of the way from the minimiser to the start."""
    return p.x_best + share * (p.x0 - p.x_best)


def sample(p, x, count):
    fun = p.objective()
    return [fun(x) for _ in range(count)]


def failed(p, value):
    return value is p.recipe.failure or value == p.recipe.failure


# The problems


@pytest.mark.parametrize("kind", KINDS)
def test_sample_means_agree_with_the_stated_mean(kind):
    for p in of_kind(kind):
        for x in (p.x0, along(p, 0.4), p.x_best):
            values = enumerate(sample(p, x, 1500 if p.noisy else 20), start=1)
            errors = np.array([v - p.drift(k) for k, v in values if not failed(p, v)]) - p.fun(x)
            allowed = 4.5 * errors.std() / math.sqrt(len(errors)) if p.noisy else 0
            assert abs(errors.mean()) <= allowed + 1e-12 * p.gap, p.name
        assert p.noisy == (
            len({v for v in sample(p, along(p, 0.4), 200) if not failed(p, v)}) > 1
        ), p.name


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("kind", KINDS)
def test_the_stated_minimiser_is_minimal(kind, seed):
    rng = np.random.default_rng(0)
    for p in of_kind(kind, seed):
        assert p.gap > 0 and p.fun(p.x_best) == pytest.approx(p.f_best, abs=1e-12 * p.gap), p.name
        assert p.contains(p.x0) and p.contains(p.x_best), p.name
        moves = np.geomspace(1e-3, 10, 100)[:, None] * rng.normal(size=(100, p.n))
        least = min(p.left(x) for x in p.x_best + moves * np.linalg.norm(p.x0 - p.x_best))
        assert least > 0 if p.recipe.unique else least >= 0, p.name


def test_a_seed_fixes_the_problems_and_their_noise():
    first, again, other = problems(0), problems.__wrapped__(0), problems(1)
    assert len({p.name for p in first}) == len(first) == 8 * len(KINDS)
    assert {p.n for p in first + other} == set(range(1, 16))
    for p, same, different in zip(first, again, other, strict=True):
        np.testing.assert_equal(sample(p, p.x_best, 5), sample(same, p.x_best, 5))
        assert not np.array_equal(p.x_best, different.x_best)


def test_a_problem_is_found_by_name():
    wanted = of_kind("drift", seed=1)[3]
    assert problem(wanted.name, seed=1) is wanted
    with pytest.raises(KeyError, match=wanted.name):
        problem("drift-well-99", seed=1)


def test_failures_are_returned_as_stated():
    for p in of_kind("crashes"):
        share = np.mean([failed(p, v) for v in sample(p, p.x0, 2000)])
        assert share == pytest.approx(p.recipe.failure_rate, abs=0.04) and share > 0.02
    for p in of_kind("penalty"):
        assert p.objective()(along(p, -0.01)) >= 1e5 and p.left(along(p, -0.01)) == math.inf
    for p in of_kind("masked"):
        assert p.objective()(-p.x0) is np.ma.masked


def test_noise_is_untidy_as_stated():
    for p in of_kind("censored"):
        assert len(set(sample(p, p.x0, 50))) == 1
        assert 10 < max(Counter(sample(p, p.x_best, 100)).values()) < 90
    for p in of_kind("swamped"):
        assert np.std(sample(p, p.x_best, 500)) > 0.9 * p.gap
        assert set(sample(p, along(p, 30), 10)) == {0}
    for p in of_kind("rare_loss"):
        assert np.median(sample(p, along(p, -0.2), 500)) < p.f_best - 0.1 * p.gap
    assert sorted(np.sign(p.drift(1000)) for p in of_kind("drift")) == [-1] * 4 + [1] * 4


def test_a_saddle_has_no_slope_at_the_start():
    for p in of_kind("saddle"):
        for move in 1e-3 * np.diag(p.recipe.landscape.distances):
            if "kinked" not in p.name:
                assert abs(p.left(p.x0 + move) - p.left(p.x0 - move)) < 1e-7, p.name


# The verdict on a run


def stub(x, status=Status.CONVERGED, *, calls=3, **fields):
    """A solver that spends some calls and then gives a fixed answer."""

    def solve(fun, *_):
        for _ in range(calls):
            fun(x)
        defaults = {"fun": math.nan, "fun_error": math.nan, "x_error": np.full(len(x), math.nan)}
        return SimpleNamespace(x=x, status=status, success=status < 2, **defaults | fields)

    return solve


def bowl(kind, *, noisy=True):
    """A quadratic problem, on which the gap left is the square of the share of the way."""
    return next(
        p
        for seed in range(10)
        for p in of_kind(kind, seed)
        if "quadratic" in p.name and p.noisy == noisy and p.n > 1
    )


@pytest.mark.parametrize(
    ("noisy", "left", "status", "expected"),
    [
        (True, 0.19, Status.NOISE_LIMITED, {"solved"}),
        (True, 0.21, Status.NOISE_LIMITED, {"false_success"}),
        (True, 0.21, Status.MAXFEV, set()),
        (False, 0.0009, Status.MAXFEV, {"solved"}),
        (False, 0.0011, Status.CONVERGED, {"false_success"}),
        (True, 1.04, Status.STALLED, set()),
        (True, 1.06, Status.STALLED, {"worse"}),
        (True, math.nan, Status.CONVERGED, {"worse", "false_success"}),
    ],
)
def test_runs_are_classified_by_the_gap_left(noisy, left, status, expected):
    p = bowl("tiny_start", noisy=noisy)
    outcome = run_one(stub(along(p, math.sqrt(left)), status), p, p.budget)
    verdicts = ("solved", "false_success", "worse", "endless")
    assert {verdict for verdict in verdicts if getattr(outcome, verdict)} == expected
    assert (outcome.nfev, outcome.status) == (3, status.name)


def test_only_a_run_without_a_budget_is_endless():
    p = bowl("drift")
    assert not run_one(stub(p.x_best, calls=ENDLESS), p, None).endless
    outcome = run_one(stub(p.x_best, calls=ENDLESS + 1), p, None)
    assert outcome.endless and not outcome.success and outcome.nfev == 30_000
    with pytest.raises(CutOff):
        run_one(stub(p.x_best, calls=p.budget + 1), p, p.budget)


def test_a_run_that_is_cut_off_is_scored_at_its_estimate(monkeypatch):
    monkeypatch.setattr("bench.untidy_protocol.ENDLESS", 60)
    p = min(of_kind("wide_bounds"), key=lambda p: ("quadratic" not in p.name, p.n))
    outcome = run_one(lambda fun, p, _: pydfo_solver("auto")(fun, p, 1000), p, None)
    assert outcome.endless and outcome.left < 0.9 and outcome.fun_covered is None


def test_the_error_bar_must_cover_the_mean_at_the_end_of_a_drift():
    p = bowl("drift")
    drift = p.drift(200)

    def covered(share):
        claims = {"fun": p.f_best + share * drift, "fun_error": 0.1 * abs(drift)}
        return run_one(stub(p.x_best, calls=200, **claims), p, None).fun_covered

    assert [covered(share) for share in (0, 0.79, 0.81, 1.19, 1.21)] == [0, 0, 1, 1, 0]


def test_coverage_allows_for_rounding_only():
    assert runs.covers(0.1 + 0.2, 0, 0.3) and not runs.covers(0.3 + 1e-14, 0, 0.3)
    assert not runs.covers(1, math.nan, 1) and not runs.covers(1, math.inf, 1)


def test_x_error_is_judged_by_variable_in_successful_runs():
    p = bowl("drift")
    errors = np.array([0.49] + [0.51] * (p.n - 1))

    def judged(status, x_error):
        outcome = run_one(stub(p.x_best + 1, status, x_error=x_error), p, None)
        return outcome.x_error_finite, outcome.x_covered

    assert judged(Status.CONVERGED, errors) == (True, (p.n - 1) / p.n)
    assert judged(Status.CONVERGED, errors * math.inf) == (False, None)
    assert judged(Status.MAXFEV, errors) == (None, None)


def test_each_share_is_taken_over_its_own_runs():
    def outcome(left, nfev, noisy=True, **claims):
        return Outcome("p", "kind", noisy, None, nfev, left, **claims)

    row = untidy.summary(
        [
            outcome(0, 10, success=True, fun_covered=True, x_error_finite=True, x_covered=0.5),
            outcome(2, 20, success=True, fun_covered=False, x_error_finite=False),
            outcome(0, 40, noisy=False, success=False, fun_covered=True),
            outcome(0, 30_000, success=False, endless=True),
        ]
    )
    assert row == {
        **{"runs": 4, "solved": "75.0%", "false": "25.0%", "worse": "25.0%", "endless": "25.0%"},
        **{"claimed": "33.3%", "fun": "66.7%", "fun, noisy": "50.0%", "x finite": "50.0%"},
        **{"x each": "50.0%", "x all": "0.0%", "nfev": 30},
    }


def test_the_stored_witnesses_solve_nearly_every_problem():
    for seed in (30, 31):
        stored = {name: untidy.load(name, problems(seed)) for name in ("cma", "spsa")}
        assert all(stored.values()) and len(untidy.never_solved(stored)) <= 0.05 * len(problems())


def test_the_stored_scores_are_those_of_the_present_problems():
    chosen = [of_kind(kind, 30)[0] for kind in KINDS]
    fresh, stored = untidy.measure("spsa", chosen), untidy.load("spsa", chosen)
    assert [o.left for o in fresh] == pytest.approx([o.left for o in stored], rel=0.01, abs=1e-6)


# The simulations


@pytest.mark.parametrize("name", SIMULATIONS)
def test_a_model_repeats_for_a_seed_and_shares_its_random_numbers(name):
    s = SIMULATIONS[name]
    costs = replicate(s.model, s.x_best, 0, 200)
    assert [s.model(s.x_best, seed) for seed in (7, 3, 7)] == costs[[7, 3, 7]].tolist()
    assert np.corrcoef(costs, replicate(s.model, s.x_best * 1.001, 0, 200))[0, 1] > 0.9
    fun = s.objective(0)
    assert len({fun(s.x_best) for _ in range(20)}) > 5


@pytest.mark.parametrize("name", SIMULATIONS)
def test_no_neighbour_beats_a_best_known_point(name):
    s = SIMULATIONS[name]

    def mean(x):
        return replicate(s.model, x if s.bounds is None else x.clip(*s.bounds.T), 0, 3000).mean()

    best = mean(s.x_best)
    gap = mean(s.x0) - best
    neighbours = s.x_best * np.exp(0.15 * np.vstack([np.eye(s.n), -np.eye(s.n)]))
    assert gap > 0 and min(map(mean, neighbours)) > best - 0.03 * gap


def test_the_circuit_has_the_energies_of_known_states():
    def energy(x):
        return replicate(SIMULATIONS["circuit"].model, np.array(x), 0, 4000).mean()

    assert energy([0.0] * 8) == pytest.approx(-3, abs=0.1)  # all spins up
    assert energy([0.0] * 4 + [math.pi / 2] * 4) == pytest.approx(-3.6, abs=0.1)  # along the field
    assert energy([math.pi, math.pi] + [0.0] * 6) == pytest.approx(-1, abs=0.1)  # one is flipped


def test_a_run_sees_fresh_seeds_that_are_not_used_for_scoring():
    fun = Simulation(lambda x, seed: seed, np.zeros(1), None, 10).objective(0)
    seeds = {fun(np.zeros(1)) for _ in range(1000)}
    assert len(seeds) == 1000 and min(seeds) >= RUN_SEEDS.start >= SCORING_SEEDS.stop


def test_simulation_runs_are_classified_by_the_gap_closed():
    s = SIMULATIONS["project"]
    mean = s.mean(s.x_best)[0]
    outcomes = [
        simulations.run_one(solver, s, 0)
        for solver in (
            stub(s.x_best, fun=mean + 0.9, fun_error=0.5),
            stub(s.x0, fun=mean, fun_error=0.5),
            stub(10 * s.x0, Status.MAXFEV),
            stub(0.001 * s.x0),  # outside the bounds
        )
    ]
    assert [o.closed for o in outcomes[:2]] == [1, 0] and outcomes[3].closed == -math.inf
    expected = {"runs": 4, "closed": "-25.0%", "worse": 2, "false": 2, "success": 3, "fun": "25.0%"}
    assert simulations.summary(outcomes) == expected
