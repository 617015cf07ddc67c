"""The quality protocol: suites of problems, ways to corrupt them, and one scored run."""

import math
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bench import awkward, bounded, more_wild, synthetic
from bench.problem import Problem, digits

NOISY = ("additive", "swamped", "relative", "rounded")
REGIMES = ("smooth", *NOISY)
METHODS = ("auto", "lbfgs", "barycenter", "noncommutative")

FAILURE_RATE = 0.1
OUTLIER_RATE = 0.02


@dataclass(frozen=True)
class Suite:
    """Problems with a budget of `effort` (n + 1) evaluations each."""

    name: str
    problems: Callable[[], Sequence[Problem]]
    effort: int = 100
    fault: str | None = None  # "failing" or "outliers", on top of the regime
    slow_subset: slice | None = None  # where the slow peers run, under noise only; None is all


SUITES = {
    suite.name: suite
    for suite in (
        Suite("standard", more_wild.problems),
        Suite("short", more_wild.problems, effort=25),
        Suite("long", more_wild.problems, effort=500),
        Suite("bounded", bounded.problems),
        Suite("large", synthetic.large, slow_subset=slice(5)),
        Suite("synthetic", synthetic.problems),
        Suite("kinked", awkward.kinked),
        Suite("edges", awkward.edges),
        Suite("minima", awkward.minima, effort=200),
        Suite("failing", more_wild.problems, fault="failing"),
        Suite("outliers", more_wild.problems, fault="outliers"),
    )
}


def corrupt(
    problem: Problem, regime: str, seed: int = 0, fault: str | None = None
) -> Callable[[np.ndarray], float]:
    """The objective as a solver sees it. The k-th call gets the same noise for every solver."""
    key = [seed, zlib.crc32(problem.name.encode()), REGIMES.index(regime)]
    normal = _stream(np.random.default_rng([*key, 1]).standard_normal).__next__
    uniform = _stream(np.random.default_rng([*key, 2]).random).__next__
    fun, swamp = problem.fun, 0.001 * problem.gap
    noisy = {
        "smooth": fun,
        "additive": lambda x: fun(x) + 0.01 * normal(),
        "swamped": lambda x: fun(x) + swamp * normal(),
        "relative": lambda x: fun(x) * (1 + 0.01 * normal()),
        "rounded": lambda x: float(f"{fun(x):.2e}"),
    }[regime]

    def failing(x):
        return math.nan if uniform() < FAILURE_RATE else noisy(x)

    def outliers(x):
        value = noisy(x)
        if uniform() < OUTLIER_RATE:  # off by 1 to 100 times the gap, either way
            value += math.copysign(problem.gap * 100 ** uniform(), uniform() - 0.5)
        return value

    return {None: noisy, "failing": failing, "outliers": outliers}[fault]


def _stream(draw: Callable[[int], np.ndarray]) -> Iterator[float]:
    while True:
        yield from draw(256).tolist()


class BudgetSpent(Exception):
    """A solver asked for one evaluation more than `Task.maxfev`."""


class Task:
    """What a solver is given: `fun`, `x0`, `bounds`, `maxfev`, `seed` and whether it is `noisy`."""

    def __init__(self, suite: Suite, problem: Problem, regime: str, seed: int):
        self.x0 = problem.x0.copy()
        self.bounds = problem.bounds
        self.maxfev = suite.effort * (problem.n + 1)
        self.seed = seed
        self.noisy = regime != "smooth"
        self.nfev = 0
        self._objective = corrupt(problem, regime, seed, suite.fault)

    def fun(self, x: np.ndarray) -> float:
        if self.nfev >= self.maxfev:
            raise BudgetSpent(f"evaluation {self.nfev + 1} exceeds the budget")
        self.nfev += 1
        return self._objective(x)


# A solver returns its point, or a result that holds it as `x`.
Solver = Callable[[Task], object]


@dataclass(frozen=True)
class Outcome:
    """One run. `covered` says whether fun ± 2 fun_error held the truth, if the solver gave them."""

    problem: str
    regime: str
    seed: int
    digits: float
    covered: bool | None
    nfev: int
    seconds: float


def pydfo_solver(method: object) -> Solver:
    """A method of pydfo, by name or as a settings object. It is not told about the noise."""
    import pydfo

    return lambda task: pydfo.minimize(
        task.fun, task.x0, method=method, bounds=task.bounds, maxfev=task.maxfev, rng=task.seed
    )


def run_one(solver: Solver, suite: Suite, problem: Problem, regime: str, seed: int = 0) -> Outcome:
    task = Task(suite, problem, regime, seed)
    start = time.process_time()
    with np.errstate(all="ignore"):
        try:
            answer = solver(task)
        except Exception as error:
            error.add_note(f"on {problem.name} ({suite.name}, {regime}, seed {seed})")
            raise
        seconds = time.process_time() - start
        x, covered = getattr(answer, "x", answer), None
        if hasattr(answer, "fun_error"):
            covered = bool(abs(answer.fun - problem.fun(x)) <= 2 * answer.fun_error)
    return Outcome(problem.name, regime, seed, digits(problem, x), covered, task.nfev, seconds)


def run(
    solver: Solver,
    suite: str = "standard",
    regimes: Iterable[str] = REGIMES,
    seeds: Sequence[int] = (0,),
    problems: Sequence[Problem] | None = None,
) -> list[Outcome]:
    """Run a solver on a suite, or on some of its problems."""
    return [
        run_one(solver, SUITES[suite], problem, regime, seed)
        for regime in regimes
        for problem in (SUITES[suite].problems() if problems is None else problems)
        for seed in seeds
    ]
