"""Identify a dynamical system when only the size of the prediction error can be seen.

This is the problem in section 6 of Pait, "The Barycenter Method for Direct Optimization". Each call
advances the plant one step and returns |phi(t) . (estimate - theta)|, one term of a long sum. The
regressor phi(t) comes from the plant's state: it can be neither chosen nor repeated.
"""

import numpy as np

import pydfo

THETA = np.array([0.6, -0.3, 1.5])  # y(t) = 0.6 y(t - 1) - 0.3 y(t - 2) + 1.5 u(t)


class Plant:
    def __init__(self):
        self.rng = np.random.default_rng(0)
        self.outputs = (0.0, 0.0)

    def error_size(self, estimate):
        regressor = np.array([*self.outputs, self.rng.standard_normal()])
        output = regressor @ THETA
        self.outputs = (output, self.outputs[0])
        return abs(regressor @ estimate - output)


searches = {
    "untuned": pydfo.BarycenterSearch(),
    "the paper's, real nu": pydfo.BarycenterSearch(10, 0.5, forgetting=0.995),
    "the paper's, complex nu": pydfo.BarycenterSearch(10 + 10j, 0.5, forgetting=0.995),
}
print(f"{'true parameters':26}{THETA}")
for name, search in searches.items():
    result = pydfo.minimize(
        Plant().error_size, np.zeros(3), method=search, bounds=[(-3, 3)] * 3, maxfev=10_000, rng=0
    )
    print(f"{name:26}{result.x.round(4)}")
