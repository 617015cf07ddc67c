"""Keeps a burner at its most efficient air supply while the fuel's quality drifts.

The plant cannot be stopped or called as a function, so the tuner is stepped with ask and tell.
"""

import numpy as np

import pydfo

rng = np.random.default_rng(0)


def ideal_settings(minute: int) -> np.ndarray:
    """The best air ratio and damper opening, which nobody can see."""
    return np.array([1.15 + 0.1 * np.sin(minute / 900), 0.5 + 0.15 * minute / 6000])


def loss(settings: np.ndarray, minute: int) -> float:
    """The percentage of heat lost, as the flue sensors read it."""
    air, damper = settings - ideal_settings(minute)
    return float(8 + 60 * air**2 + 25 * damper**2 + 10 * air * damper + rng.normal(0, 0.01))


start = ideal_settings(0)
tuner = pydfo.Optimizer(
    start, pydfo.NonCommutative(tracking=True), bounds=[(0.9, 1.6), (0.1, 1)], rng=0
)
tuned, fixed = [], []
for minute in range(6000):
    settings = tuner.ask()
    tuned.append(loss(settings, minute))
    tuner.tell(settings, tuned[-1])
    fixed.append(loss(start, minute))

print(f"settings now {tuner.x.round(3)}, ideal {ideal_settings(6000).round(3)}")
print(f"mean loss {np.mean(tuned):.2f}% tuned, {np.mean(fixed):.2f}% fixed")
assert np.mean(tuned) < np.mean(fixed)
