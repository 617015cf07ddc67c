"""Time per evaluation of the self-tuning map, beside NLopt and SciPy.

Run as ``python -m bench.map_speed``.
"""

import time
from contextlib import suppress
from functools import partial

import nlopt
import numpy as np
import scipy.optimize

import pydfo
from bench import speed_loops
from bench.protocol import METHODS
from bench.timing import duration, interleaved, print_table

REPEATS = 9
EFFORT = 100  # The budget is EFFORT (n + 1), as in the quality benchmark.
NLOPT_METHODS = ("SBPLX", "NELDERMEAD", "PRAXIS", "NEWUOA", "BOBYQA", "COBYLA")


def compiled_objective() -> None:
    rows = []
    for n in (2, 10, 100, 1000):
        maxfev = min(EFFORT * (n + 1), 30_000)
        job = (*speed_loops.problems(max(1, 100_000 // maxfev), n), maxfev)
        contestants = {
            "objective": partial(speed_loops.objective_loop, *job),
            "pydfo": partial(speed_loops.pydfo_loop, *job),
            "Sbplx": partial(speed_loops.nlopt_loop, nlopt.LN_SBPLX, *job),
        }
        if n <= 10:
            contestants["Nelder-Mead"] = partial(speed_loops.nlopt_loop, nlopt.LN_NELDERMEAD, *job)
        least = interleaved(contestants, REPEATS, per_unit=True)
        peers = [least.get(name) for name in ("Sbplx", "Nelder-Mead")]
        rows.append(
            [n, duration(least["objective"]), duration(least["pydfo"])]
            + [peer and f"{duration(peer)} ({peer / least['pydfo']:.1f}x)" for peer in peers]
        )
    header = ["n", "Objective alone", "pydfo", "NLopt Sbplx", "NLopt Nelder-Mead"]
    print_table(
        header, rows, "A compiled objective, from C++: time per evaluation, objective included"
    )


def whole_calls(n: int = 10, calls: int = 100) -> None:
    """From Python. NLopt's own wrapper takes no compiled objective, so it is timed from C++."""
    maxfev, (starts, shifts) = EFFORT * (n + 1), speed_loops.problems(calls, n)
    fun = scipy.LowLevelCallable(speed_loops.library().point_objective)

    def from_python() -> int:
        return sum(
            pydfo.minimize(fun, x0, (shift,), "noncommutative", maxfev=maxfev, rng=0).nfev
            for x0, shift in zip(starts, shifts, strict=True)
        )

    contestants = {
        "pydfo, from Python": from_python,
        "pydfo, from C++": partial(speed_loops.pydfo_loop, starts, shifts, maxfev),
        "NLopt Sbplx, from C++": partial(
            speed_loops.nlopt_loop, nlopt.LN_SBPLX, starts, shifts, maxfev
        ),
    }
    least = interleaved(contestants, 3 * REPEATS, per_unit=True)
    peer = least["NLopt Sbplx, from C++"]
    rows = [[name, duration(each), peer / each] for name, each in least.items()]
    title = f"Whole calls of {maxfev} evaluations of the compiled objective, at n = {n}"
    print_table(["Solver", "Per evaluation", "Times Sbplx's rate"], rows, title)


class Objective:
    """A cheap ill-conditioned bowl that counts its calls."""

    def __init__(self, n: int) -> None:
        self.matrix = np.tri(n).T @ np.tri(n)
        self.calls = 0

    def __call__(self, x: np.ndarray, gradient: object = None) -> float:
        self.calls += 1
        return self.matrix.dot(x).dot(x)


def _nlopt(name: str, fun: Objective, x0: np.ndarray, maxfev: int) -> None:
    solver = nlopt.opt(getattr(nlopt, f"LN_{name}"), len(x0))
    solver.set_min_objective(fun)
    solver.set_maxeval(maxfev)
    with suppress(nlopt.RoundoffLimited):
        solver.optimize(x0)


def _alone(fun: Objective, x0: np.ndarray, maxfev: int) -> None:
    for _ in range(maxfev):
        fun(x0)


def _minimize(fun: Objective, x0: np.ndarray, maxfev: int) -> None:
    pydfo.minimize(fun, x0, method="noncommutative", maxfev=maxfev, rng=0)


def _ask_and_tell(fun: Objective, x0: np.ndarray, maxfev: int) -> None:
    optimizer = pydfo.Optimizer(x0, "noncommutative", maxfev=maxfev, rng=0)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, fun(x))


def _scipy(fun: Objective, x0: np.ndarray, maxfev: int) -> None:
    options = {"maxfev": maxfev, "xatol": 0, "fatol": 0}
    scipy.optimize.minimize(fun, x0, method="Nelder-Mead", options=options)


def python_objective(n: int = 10) -> None:
    def timed(solve):
        fun = Objective(n)
        solve(fun, np.linspace(1, 2, n), EFFORT * (n + 1))
        return fun.calls

    solvers = {
        "objective": _alone,
        "pydfo minimize": _minimize,
        "pydfo done, ask and tell": _ask_and_tell,
        **{f"NLopt {name}": partial(_nlopt, name) for name in NLOPT_METHODS},
        "SciPy Nelder-Mead": _scipy,
    }
    contestants = {name: partial(timed, solve) for name, solve in solvers.items()}
    least = interleaved(contestants, 3 * REPEATS, per_unit=True, clock=time.thread_time)
    alone = least.pop("objective")
    rows = [[name, duration(each), duration(each - alone)] for name, each in least.items()]
    title = f"A Python objective that takes {duration(alone)}, at n = {n}"
    print_table(["Solver", "Per evaluation", "Overhead"], rows, title)


def one_evaluation(n: int = 10, calls: int = 300) -> None:
    def timed(solve):
        fun, x0 = Objective(n), np.linspace(1, 2, n)
        for _ in range(calls):
            solve(fun, x0, 1)
        return calls

    def method(name: str):
        return lambda fun, x0, maxfev: pydfo.minimize(fun, x0, method=name, maxfev=maxfev)

    solvers = {f"pydfo {name}": method(name) for name in METHODS}
    solvers["NLopt Sbplx"] = partial(_nlopt, "SBPLX")
    contestants = {name: partial(timed, solve) for name, solve in solvers.items()}
    least = interleaved(contestants, 3 * REPEATS, per_unit=True)
    rows = [[name, duration(each), each / least["NLopt Sbplx"]] for name, each in least.items()]
    title = f"Set-up and result: a call of one evaluation of that objective, at n = {n}"
    print_table(["Solver", "Per call", "Times Sbplx's"], rows, title)


if __name__ == "__main__":
    compiled_objective()
    whole_calls()
    python_objective()
    one_evaluation()
