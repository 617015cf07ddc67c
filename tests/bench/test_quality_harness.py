"""The quality benchmark measures what it says it does."""

import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from bench import awkward, bounded, more_wild, quality, report, store
from bench.problem import Problem, digits
from bench.protocol import REGIMES, SUITES, BudgetSpent, Suite, corrupt, run

BOWL = Problem("bowl", lambda x: 2 + x @ x, np.array([10.0, 0.0]), f_best=2.0)


def test_compiled_objectives_agree_with_optimagic():
    rng = np.random.default_rng(0)
    assert len(more_wild.problems()) == 53
    for problem in more_wild.problems():
        for x in problem.x0 * rng.uniform(0.5, 1.5, (5, problem.n)) + rng.uniform(0, 0.01):
            expected = np.sum(more_wild.residuals(problem.name)(x) ** 2)
            assert problem.fun(x) == pytest.approx(expected, rel=1e-11), problem.name


@pytest.mark.parametrize("problems", [awkward.kinked, awkward.edges, awkward.minima])
def test_no_point_of_an_awkward_problem_is_below_its_stated_minimum(problems):
    rng = np.random.default_rng(0)
    for problem in problems():
        values = [problem.fun(x) for x in rng.normal(problem.x0, 2, (300, problem.n))]
        assert problem.gap > 0 and np.nanmin(values) >= problem.f_best, problem.name


def test_boxes_hold_the_start_and_cut_off_the_minimum():
    for boxed, free in zip(bounded.problems(), more_wild.problems(), strict=True):
        assert boxed.contains(boxed.x0) and boxed.gap > 0
        assert boxed.f_best > free.f_best or free.name in more_wild.LOCAL_MINIMA


@pytest.mark.parametrize(("x", "expected"), [(0.1, 4), (0, 8), (20, 0), (math.nan, 0)])
def test_digits_count_the_gap_closed(x, expected):
    assert digits(BOWL, [x, 0]) == pytest.approx(expected)


def test_a_point_outside_the_bounds_scores_nothing():
    boxed = Problem("boxed", BOWL.fun, BOWL.x0, 3.0, np.array([[1, 20], [-1, 1]]))
    assert (digits(boxed, [1, 0]), digits(boxed, [0.5, 0])) == (8, 0)


def sample(regime, seed=0, fault=None):
    fun = corrupt(BOWL, regime, seed, fault)
    return np.array([fun(BOWL.x0) for _ in range(5000)])


@pytest.mark.parametrize(
    ("regime", "noise"), [("smooth", 0), ("additive", 0.01), ("swamped", 0.1), ("relative", 1.02)]
)
def test_noise_has_the_stated_size_and_follows_the_seed(regime, noise):
    values = sample(regime)
    assert np.sqrt(np.mean((values - 102) ** 2)) == pytest.approx(noise, rel=0.05)
    assert (values == sample(regime)).all()
    assert (values != sample(regime, seed=1)).all() == (noise > 0)


def test_rounding_keeps_three_digits():
    assert corrupt(BOWL, "rounded")(np.array([111.0, 0.0])) == 12300


def test_faults_come_at_the_stated_rates():
    assert np.isnan(sample("smooth", fault="failing")).mean() == pytest.approx(0.1, abs=0.015)
    errors = sample("smooth", fault="outliers") - 102
    assert [(errors >= 100).mean(), (errors <= -100).mean()] == pytest.approx([0.01] * 2, abs=0.005)


def test_the_budget_is_enforced():
    calls = []

    def greedy(task):
        while True:
            calls.append(task.fun(task.x0))

    with pytest.raises(BudgetSpent):
        run(greedy, "short", ["smooth"], problems=[BOWL])
    assert len(calls) == 75


@pytest.mark.parametrize(("error", "covered"), [(0.06, True), (0.04, False), (math.nan, False)])
def test_coverage_is_two_standard_errors(error, covered):
    answer = SimpleNamespace(x=np.zeros(2), fun=2.1, fun_error=error)
    assert run(lambda task: answer, regimes=["additive"], problems=[BOWL])[0].covered is covered


def test_tables_average_seeds_and_leave_out_solvers_with_gaps():
    problems = more_wild.problems()[:2]
    a, b = (problem.name for problem in problems)
    scores = {
        ("auto", "smooth", 0): {a: 1, b: 2},
        ("auto", "smooth", 1): {a: 3, b: 6},
        ("cma", "smooth", 0): {a: 8},
    }
    text = report.digits_tables(SUITES["standard"], scores, ["smooth"], problems)
    assert "3.00" in text and "CMA" not in text


def test_the_summary_names_the_peer_with_the_best_mean_among_those_without_gaps(monkeypatch):
    def runs(solver, smooth, noisy):
        return {(solver, r, 0): smooth if r == "smooth" else noisy for r in REGIMES}

    digits = {
        **runs("auto", {"a": 6, "b": 8}, {"a": 4, "b": 5}),
        **runs("cma", {"a": 8, "b": 0}, {"a": 3, "b": 3}),
        **runs("spsa", {"a": 5, "b": 5}, {"a": 1, "b": 4}),
        **runs("sbplx", {"a": 8}, {"a": 8}),
    }
    covered = runs("auto", {"a": 0, "b": 0}, {"a": 1, "b": 0})
    monkeypatch.setattr(report, "load", lambda suite, field=None: covered if field else digits)
    suite = Suite("pair", lambda: [Problem(name, BOWL.fun, BOWL.x0, 2.0) for name in "ab"])
    (row,) = report.summary_table([suite]).splitlines()[2:]
    cells = [cell.strip() for cell in row.strip("|").split("|")]
    assert cells == ["`pair`", "auto", "4.50", "CMA-ES 3.00", "7.00", "SPSA 5.00", "50%"]


def test_the_manual_shows_the_summary_of_the_stored_scores(capsys):
    quality.main(["--summary"])
    page = Path(__file__).parents[2] / "docs" / "benchmarks" / "quality.md"
    assert f"\n\n{capsys.readouterr().out}\n" in page.read_text()


def test_the_summary_refuses_arguments_that_it_would_ignore():
    with pytest.raises(SystemExit):
        quality.main(["auto", "--summary"])


def test_every_suite_prints_its_tables_from_the_stored_scores(capsys):
    quality.main(["--suite", "all"])
    printed = capsys.readouterr().out
    assert all(f"Mean digits, `{name}`" in printed for name in SUITES)
    assert printed.count("covers the true value") == len(SUITES)


def test_scores_are_stored_and_resumed(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(store, "DIRECTORY", tmp_path)
    command = ["nelder-mead", "--regimes", "smooth", "--store", "--resume", "--problems"]
    quality.main([*command, "rosenbrock_good"])
    assert "300 evaluations" in capsys.readouterr().err
    quality.main([*command, "rosenbrock"])
    assert "300 evaluations" in capsys.readouterr().err
    stored = store.load(SUITES["standard"])["nelder-mead", "smooth", 0]
    assert stored.keys() == {"rosenbrock_good_start", "rosenbrock_bad_start"}
    assert stored["rosenbrock_good_start"] == 8
