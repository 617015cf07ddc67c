"""Calibrates a model of earnings to observed moments: the method of simulated moments.

Each call simulates a panel of workers, so each moment is noisy. The fit matches their means.
"""

import numpy as np

import pydfo

YEARS = 12


def moments(x: np.ndarray, seed: int, workers: int = 400) -> np.ndarray:
    """The variance of log earnings at four ages, and their autocovariance at three lags."""
    persistence, shock, transient = x
    draws = np.random.default_rng(seed).standard_normal((2, YEARS, workers))
    lasting = shock * draws[0]
    for year in range(1, YEARS):
        lasting[year] += persistence * lasting[year - 1]
    earnings = lasting + transient * draws[1]
    variances = np.mean(earnings[[0, 3, 7, 11]] ** 2, axis=1)
    return np.r_[variances, [np.mean(earnings[lag:] * earnings[:-lag]) for lag in (1, 3, 6)]]


observed = moments(np.array([0.9, 0.2, 0.3]), seed=0, workers=100_000)

fit = pydfo.least_squares(
    lambda x, seed: moments(x, seed) / observed - 1,
    [0.5, 0.4, 0.1],
    bounds=(0, 1),
    maxfev=300,
    rng=0,
    seeded=True,
)
print(fit)
assert fit.success and np.allclose(fit.x, [0.9, 0.2, 0.3], atol=0.01)
