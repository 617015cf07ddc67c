"""The barycenter of evaluated points, from Pait, "The Barycenter Method for Direct Optimization".

The search built on it is ``pydfo.minimize(fun, x0, method="barycenter")``.
"""

from pydfo.barycenter._estimate import Barycenter, estimate, noise_moments
from pydfo.barycenter._settings import BarycenterSearch

__all__ = ["Barycenter", "BarycenterSearch", "estimate", "noise_moments"]
