"""The simulations of Feiling, Zeller and Ebenbauer, "Derivative-Free Optimization Algorithms
based on Non-Commutative Maps", section 4: the coordinate sequence on a parabola."""

import numpy as np

import pydfo

EULER, HEUN = (1, 0), (0.5, 0.5)


def parabola(x):
    return (x - 2) @ (x - 2) + 6


def simulate(h, alpha, n=1, fun=parabola, time=8):
    """Follow the gradient flow for `time`, from 0.5 in each variable."""
    per_period = 4 * n * (2 if alpha[1] else 1)
    method = pydfo.NonCommutative(h, alpha)
    maxfev = per_period * max(round(time / h), 100)
    return pydfo.minimize(fun, np.full(n, 0.5), method=method, maxfev=maxfev, history=True)


def dither(result):
    """How far from the minimum the late evaluations lie (Figure 4)."""
    return abs(result.history.x[-100:] - 2).max()


def noisy_errors(seed, h=0.01):
    """Figure 5: the final errors of the map, and of descent by difference quotients."""
    rng = np.random.default_rng(seed)

    def noisy(x):
        return parabola(x) + 0.2 * rng.normal()

    result = simulate(h, HEUN, fun=noisy, time=3)
    x = np.array([0.5])
    for _ in range(result.nfev // 2):
        x = x - h * (noisy(x + h) - noisy(x)) / h
    return abs(result.x[0] - 2), abs(x[0] - 2)


if __name__ == "__main__":
    for h in 0.5, 0.1, 0.01, 0.001:
        euler, heun = simulate(h, EULER), simulate(h, HEUN)
        print(
            f"h = {h:<5}  Euler {euler.x[0]:.3f}  Heun {heun.x[0]:.3f}  dither {dither(heun):.3f}"
        )
    print("two variables:", simulate(0.01, EULER, n=2).x.round(3))
    by_map, by_quotients = np.median([noisy_errors(seed) for seed in range(9)], axis=0)
    print(f"median error under noise: map {by_map:.2f}, difference quotients {by_quotients:.2f}")
