"""Finds the strongest blend of four ingredients within a cost limit, from noisy tests.

Every blend that is tested has shares that sum to one, and is within the limit.
"""

import numpy as np
from scipy.optimize import LinearConstraint

import pydfo

PRICES = np.array([9.0, 5.0, 2.0, 1.0])
rng = np.random.default_rng(0)


def weakness(shares: np.ndarray) -> float:
    strength = np.array([50, 35, 20, 5]) @ shares + 60 * shares[0] * shares[2]
    return -(strength - 25 * shares @ shares) + 0.2 * rng.normal()


limits = [LinearConstraint(np.ones(4), 1, 1), LinearConstraint(PRICES, ub=4.5)]
result = pydfo.minimize(
    weakness, np.full(4, 0.25), bounds=[(0, 1)] * 4, constraints=limits, maxfev=200, rng=0
)
print(result)
