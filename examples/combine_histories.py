"""Combine the histories of three SciPy optimisers into one better answer, at no further cost.

On a noisy function each optimiser ends at a lucky sample. The barycenter of everything they
evaluated averages the luck away.
"""

import numpy as np
from scipy import optimize

from pydfo.barycenter import Barycenter, noise_moments

NOISE = 0.2
BEST = np.array([1.0, -2.0, 0.5])
BOUNDS = [(-4, 4)] * 3
rng = np.random.default_rng(0)
points, values = [], []


def measure(x):
    points.append(x.copy())
    values.append(np.sum((x - BEST) ** 2) + NOISE * rng.standard_normal())
    return values[-1]


optimisers = {
    "differential_evolution": lambda: optimize.differential_evolution(
        measure, BOUNDS, maxiter=25, polish=False, seed=0
    ),
    "dual_annealing": lambda: optimize.dual_annealing(
        measure, BOUNDS, maxfun=1000, no_local_search=True, seed=0
    ),
    "direct": lambda: optimize.direct(measure, BOUNDS, maxfun=1000),
}

# With nu at 1 / noise or below, no value gains much weight by luck alone.
combined = Barycenter(nu=1 / NOISE)
print("distance from the minimum")
for name, run in optimisers.items():
    first = len(points)
    answer = run().x
    combined.merge(Barycenter(combined.nu).add(points[first:], values[first:]))
    print(f"  {name:24}{np.linalg.norm(answer - BEST):.3f}")
print(f"  {'their barycenter':24}{np.linalg.norm(combined.x - BEST):.3f}")

_, covariance = noise_moments(points, values, combined.nu, NOISE)
print("scatter that the noise gives the barycenter:", np.sqrt(np.diag(covariance)).round(3))
