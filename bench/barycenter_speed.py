"""The speed of the barycenter's batch estimate and of its search, beside their peers."""

import argparse
from functools import partial

import numpy as np
from scipy.special import softmax

import pydfo
from bench.timing import duration, interleaved, print_table
from pydfo.barycenter import estimate, noise_moments

NU = 2.0
EVALUATIONS = 3000


def time_estimate(count: int, n: int) -> None:
    rng = np.random.default_rng(0)
    points, values = rng.random((count, n)), rng.random(count)
    times = interleaved(
        {
            "points.sum()": points.sum,
            "estimate": lambda: estimate(points, values, NU),
            "estimate, forgetting": lambda: estimate(points, values, NU, 0.9999),
            "estimate, complex nu": lambda: estimate(points, values, NU + 1j),
            "softmax(-nu * values) @ points": lambda: softmax(-NU * values) @ points,
        }
    )
    rows = [[name, duration(time), time / times["points.sum()"]] for name, time in times.items()]
    print_table([f"{count:,} points, n = {n}", "time", "against the sum"], rows)


def time_moments(n: int) -> None:
    rng = np.random.default_rng(0)
    points, values = rng.random((n, n)), rng.random(n)

    def by_numpy() -> np.ndarray:
        weights = softmax(-NU * values)
        pulls = NU * 0.1 * weights[:, None] * (points - weights @ points)
        return pulls.T @ pulls

    ours = partial(noise_moments, points, values, NU, 0.1)
    times = interleaved({"noise_moments": ours, "the covariance in NumPy": by_numpy})
    rows = [[name, duration(time)] for name, time in times.items()]
    print_table([f"{n:,} points, n = {n:,}", "time"], rows)


def _objective(x: np.ndarray) -> float:
    return x.dot(x)


def _bare(n: int) -> int:
    x = np.ones(n)
    for _ in range(EVALUATIONS):
        _objective(x)
    return EVALUATIONS


def _search(method: object, n: int) -> int:
    # With a scale there is no probe, so every evaluation pays for adaptation.
    options = {"method": method, "maxfev": EVALUATIONS, "scale": 0.3, "rng": 0}
    return pydfo.minimize(_objective, np.ones(n), **options).nfev


def _cma(n: int) -> int:
    import cma

    strategy = cma.CMAEvolutionStrategy(np.ones(n), 0.3, {"verbose": -9, "seed": 1})
    while strategy.countevals < EVALUATIONS / 2:
        points = strategy.ask()
        strategy.tell(points, [_objective(x) for x in points])
    return strategy.countevals


def time_search() -> None:
    contestants = {
        "adaptive": partial(_search, "barycenter"),
        "paper's iteration": partial(_search, pydfo.BarycenterSearch(10, 0.3)),
        "CMA-ES": _cma,
    }
    rows = []
    for n in (2, 10, 100, 1000):
        calls = {name: partial(call, n) for name, call in (contestants | {"": _bare}).items()}
        times = interleaved(calls, repeats=5 if n < 1000 else 2, per_unit=True)
        overheads = [times[name] - times[""] for name in contestants]
        rows.append([f"n = {n}", *map(duration, overheads), overheads[-1] / overheads[0]])
    print_table(["overhead per evaluation", *contestants, "CMA-ES / adaptive"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=float, default=1e7, help="the default takes 1.2 GB")
    time_estimate(int(parser.parse_args().points), 10)
    time_moments(2000)
    time_search()
