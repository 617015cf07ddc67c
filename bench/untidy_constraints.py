"""The untidy problems under a constraint that leaves their minimiser where it is.

Let `slack` be a linear function that is 1 at the start and 0 at the minimiser. A constraint binds
if it is slack >= 0, and the objective gains a share of the gap times the slack. The problems take
turns at three linear constraints: that one, slack >= -0.3, and an equality that holds at both
points. A measured constraint always binds, and has noise if the objective has.
"""

import math
import zlib
from dataclasses import dataclass, fields

import numpy as np
from scipy.optimize import LinearConstraint

import pydfo
from bench.untidy_landscapes import Function
from bench.untidy_problems import UntidyProblem

TILT = 0.3  # the multiplier, in gaps
IDLE = -0.3  # the limit of a constraint that does not bind
NOISE = 0.1  # of a measured slack


@dataclass(frozen=True, eq=False, kw_only=True)
class Constrained(UntidyProblem):
    plain: UntidyProblem
    normal: np.ndarray
    tilt: float
    linear: LinearConstraint | None  # None if the slack is measured

    def slack(self, x: np.ndarray) -> float:
        return float(self.normal @ (self.x_best - x))

    def left(self, x: np.ndarray) -> float:
        """A broken constraint costs as much as it gains."""
        return (self.plain.left(x) + self.tilt * abs(self.slack(x))) / (1 + self.tilt)

    def objective(self) -> Function:
        plain, slope = self.plain.objective(), self.tilt * self.plain.gap

        def evaluate(x: np.ndarray) -> float:
            value = plain(x)
            return value if value is self.recipe.failure else value + slope * self.slack(x)

        return evaluate


def constrain(problem: UntidyProblem, measured: bool) -> Constrained:
    rng = np.random.default_rng([problem.seed, zlib.crc32(problem.name.encode()), 1])
    way = problem.x_best - problem.x0
    per_way = np.divide(1, way, out=np.zeros(problem.n), where=way != 0)
    shares = rng.dirichlet(np.full(problem.n, 3)) * (way != 0)
    normal = per_way * shares / shares.sum()
    level, turn = normal @ problem.x_best, 0 if measured else rng.integers(3)
    if turn == 2 and np.count_nonzero(way) > 1:
        across = normal - per_way * (way != 0) / np.count_nonzero(way)
        linear = LinearConstraint(across, across @ problem.x0, across @ problem.x0)
    else:
        linear = LinearConstraint(normal, ub=level - (IDLE if turn else 0))
    # A tilt would turn each step of a staircase into a local minimum.
    tilt = TILT if turn == 0 and problem.kind != "steps" else 0
    slope = tilt * problem.gap
    return Constrained(
        **{field.name: getattr(problem, field.name) for field in fields(problem)}
        | {"fun": lambda x: problem.fun(x) + slope * float(normal @ (problem.x_best - x))},
        plain=problem,
        normal=normal,
        tilt=tilt,
        linear=None if measured else linear,
    )


def solve(fun: Function, problem: Constrained, maxfev: int | None) -> object:
    """A solver of the untidy protocol."""
    options = {"bounds": problem.bounds, "maxfev": maxfev, "rng": problem.seed}
    if problem.linear:
        return pydfo.minimize(fun, problem.x0, constraints=problem.linear, **options)
    rng = np.random.default_rng(problem.seed)

    def measure(x: np.ndarray) -> pydfo.Evaluation:
        slack = problem.slack(x) + problem.noisy * NOISE * rng.normal()
        return pydfo.Evaluation(fun(x), constraints=slack)

    limit = pydfo.MeasuredConstraint(0, math.inf)
    return pydfo.minimize(measure, problem.x0, constraints=limit, **options)
