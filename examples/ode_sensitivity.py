"""Ranks the parameters of a model of the colon's lining by their effect on its mature cells.

The equations are those in section 6.2.2 of Lengyel, Parpas, Kantas and Jennings, "Curvature Aligned
Simplex Gradient". The count is observed with noise, and the parameters span three orders of
magnitude, so no single finite-difference step would serve.
"""

import numpy as np
from scipy.integrate import odeint

import pydfo

PARAMETERS = {
    "stem death": 0.1,
    "stem differentiation": 0.3,
    "stem renewal": 0.69,
    "transit death": 0.1,
    "transit differentiation": 0.3,
    "transit renewal": 0.397,
    "shedding": 0.139,
    "stem feedback": 0.1,
    "transit feedback": 0.0003,
    "stem saturation": 0.1,
    "transit saturation": 0.0004,
}
rng = np.random.default_rng(0)


def mature_cells(parameters: np.ndarray) -> float:
    """The number of fully differentiated cells at day 100, counted to within about 0.01."""
    a1, a2, a3, b1, b2, b3, gamma, k0, c1, m0, m1 = parameters

    def rates(cells, day):
        stem, transit, mature = cells
        from_stem = k0 * stem**2 / (1 + m0 * stem)
        from_transit = c1 * transit**2 / (1 + m1 * transit)
        return (
            (a3 - a1 - a2) * stem - from_stem,
            (b3 - b1 - b2) * transit + a2 * stem + from_stem - from_transit,
            b2 * transit + from_transit - gamma * mature,
        )

    return odeint(rates, (1, 100, 100), (0, 100))[-1, 2] + 0.01 * rng.standard_normal()


# The bounds keep every evaluation where the model makes sense.
bounds = [(0.7 * value, 1.3 * value) for value in PARAMETERS.values()]
print(pydfo.sensitivity(mature_cells, PARAMETERS, bounds=bounds, rng=0))
