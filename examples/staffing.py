"""Staffs a call centre: the fewest agents in three shifts that keep up a service level.

Each call simulates a day. The numbers of agents are whole, and the service level is measured.
"""

import heapq

import numpy as np

import pydfo

CALLS_PER_MINUTE = np.array([1.0, 2.4, 1.5])
WAGES = np.array([1.0, 1.0, 1.3])


def answered_in_time(agents: float, rate: float, rng: np.random.Generator) -> float:
    """The share of a shift's 500 callers who wait under half a minute."""
    free, prompt = [0.0] * int(agents), 0
    arrivals = rng.exponential(1 / rate, 500).cumsum()
    for arrival, length in zip(arrivals, rng.exponential(4, 500), strict=True):
        start = max(arrival, free[0])
        heapq.heapreplace(free, start + length)
        prompt += start - arrival < 0.5
    return prompt / 500


def day(agents: np.ndarray, seed: int) -> pydfo.Evaluation:
    rng = np.random.default_rng(seed)
    shifts = zip(agents, CALLS_PER_MINUTE, strict=True)
    levels = [answered_in_time(count, rate, rng) for count, rate in shifts]
    return pydfo.Evaluation(WAGES @ agents, constraints=levels)


result = pydfo.minimize(
    day,
    [10, 18, 12],
    bounds=[(1, 30)] * 3,
    integrality=True,
    constraints=pydfo.MeasuredConstraint(0.85, np.inf),
    seeded=True,
    maxfev=300,
    rng=0,
)
print(result)
