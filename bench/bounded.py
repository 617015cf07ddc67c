"""Moré and Wild's problems in boxes that cut off the minimum.

The boxes and the least value in each are kept in bounded.json. ``python -m bench.bounded``
computes that file again.
"""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from bench import more_wild
from bench.problem import Problem

PATH = Path(__file__).with_suffix(".json")
CUT = 0.1  # a cutting bound stands this share of the way from the free minimiser back to x0
MARGIN = 2.0  # the other bounds stand this many typical sizes beyond both points
EXTRA_STARTS = 10


@cache
def problems() -> tuple[Problem, ...]:
    stored = json.loads(PATH.read_text())
    return tuple(
        replace(free, f_best=stored[free.name]["f_best"], bounds=np.array(stored[free.name]["box"]))
        for free in more_wild.problems()
    )


def _descend(problem: Problem, starts: list[np.ndarray], box: np.ndarray) -> np.ndarray:
    """The best point that two least-squares solvers, each polished by L-BFGS-B, reach."""
    from scipy.optimize import least_squares, minimize

    residuals = more_wild.residuals(problem.name)
    tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "max_nfev": 400}
    found = []
    for start in starts:
        for method in ("trf", "dogbox"):
            x = np.clip(start, *box.T)
            x = least_squares(residuals, x, "3-point", box.T, method, **tight).x
            polish = {"ftol": 0, "gtol": 0, "maxiter": 100}
            found += [x, minimize(problem.fun, x, jac="3-point", bounds=box, options=polish).x]
    return min(found, key=lambda x: np.nan_to_num(problem.fun(x), nan=np.inf))


def _box(x0: np.ndarray, free: np.ndarray, stride: int) -> np.ndarray:
    """A box round x0 in which every `stride`-th variable cannot reach its value in `free`."""
    margin = MARGIN * np.maximum(np.abs(x0), np.abs(free - x0)).clip(min=0.5)
    box = np.column_stack((np.minimum(x0, free) - margin, np.maximum(x0, free) + margin))
    moving = np.flatnonzero(np.abs(free - x0) > 1e-3 * margin)
    for i in moving[::stride]:
        box[i, int(free[i] > x0[i])] = free[i] + CUT * (x0[i] - free[i])
    return np.array([[float(f"{end:.5g}") for end in ends] for ends in box])


def _confine(problem: Problem) -> dict:
    """Cut every other variable, or all of them if the free minimum is still within reach."""
    from scipy.optimize import minimize

    x0, rng = problem.x0, np.random.default_rng(0)
    free = _descend(problem, [x0], np.tile([-np.inf, np.inf], (problem.n, 1)))
    near = x0 + 0.1 * np.abs(free - x0) * rng.normal(size=(EXTRA_STARTS, problem.n))
    # Where the minimisers fill a plane or lie at infinity, cut off the one that descent meets.
    nearest = minimize(problem.fun, x0, jac="3-point").x
    for target, stride in ((free, 2), (free, 1), (nearest, 1)):
        box = _box(x0, target, stride)
        f_best = problem.fun(_descend(problem, [x0, target, *near], box))
        if f_best > problem.fun(free) + 1e-7 * problem.gap:
            break
    return {"f_best": f_best, "box": box.tolist()}


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        lines = [f'"{p.name}": {json.dumps(_confine(p))}' for p in more_wild.problems()]
    PATH.write_text("{\n" + ",\n".join(lines) + "\n}\n")
