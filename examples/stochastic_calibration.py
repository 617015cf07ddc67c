"""Calibrates a stochastic epidemic model to a reported outbreak.

Every seed of the model gives a different curve, so the misfit is noisy, and finite differences of
it mean nothing.
"""

import numpy as np

import pydfo

POPULATION, DAYS, RUNS = 20_000, 40, 20


def outbreak(contact_rate: float, recovery_rate: float, seed: int) -> np.ndarray:
    """The number infected on each day, averaged over a few runs of a chain-binomial SIR model."""
    rng = np.random.default_rng(seed)
    susceptible, infected = np.full(RUNS, POPULATION - 100), np.full(RUNS, 100)
    curve = np.empty(DAYS)
    for day in range(DAYS):
        caught = rng.binomial(susceptible, 1 - np.exp(-contact_rate * infected / POPULATION))
        susceptible -= caught
        infected += caught - rng.binomial(infected, 1 - np.exp(-recovery_rate))
        curve[day] = infected.mean()
    return curve


reported = outbreak(contact_rate=0.45, recovery_rate=0.15, seed=0)


def misfit(rates: np.ndarray, seed: int) -> float:
    return float(np.mean((np.sqrt(outbreak(*rates, seed)) - np.sqrt(reported)) ** 2))


result = pydfo.minimize(
    misfit, [0.3, 0.1], bounds=[(0.01, 2), (0.01, 1)], maxfev=200, rng=0, seeded=True
)
print(result)
assert np.allclose(result.x, [0.45, 0.15], rtol=0.05)
