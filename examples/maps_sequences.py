"""Simulations 1 to 5 of Feiling, Belabbas and Ebenbauer, "Gradient Approximation and
Multi-Variable Derivative-Free Optimization based on Non-Commutative Maps", section 4.2."""

import numpy as np

import pydfo
from pydfo import maps

EULER, HEUN = (1, 0), (0.5, 0.5)
STANDARD = maps.Sinusoidal().target(2)  # (30)
MINIMAL = maps.Sinusoidal().target(2, maps.minimal_coupling(2))  # (31), with Q of Remark 8


def diagonal(*sigma):
    """The target (39) for Euler's weights, whose gamma is -sigma^2 / 2 by (40)."""
    return maps.Circular().target(2, np.diag(sigma) ** 2 / -2)


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2


def rippled(x):
    residual = x - [1, 2] + 0.5 * np.sin(10 * np.pi * x)
    return residual @ residual


def cone(x):
    return np.hypot(*x)


# Objective, start, target, singular values and weights.
SIMULATIONS = {
    "1, round": (bowl, [0, 1], STANDARD, 1, HEUN),
    "1, elongated": (bowl, [0, 1], STANDARD, [1.5, 0.2, 1.5, 0.2], HEUN),
    "2, short": (bowl, [0, 1], MINIMAL, 2, HEUN),
    "2, smooth": (bowl, [0, 1], MINIMAL, 0.2, HEUN),
    "3, round": (bowl, [0, 1], diagonal(1, 1), None, EULER),
    "3, scaled": (bowl, [0, 1], diagonal(1, 0.4), None, EULER),
    "4, as printed": (rippled, [1, 2], MINIMAL, 1, HEUN),
    "4, from afar": (rippled, [0, 1], MINIMAL, 1, HEUN),
    "5, not smooth": (cone, [1, 2], MINIMAL, 0.4, HEUN),
}


def simulate(name, periods=200):
    """The sequence, and the run with h = 0.05."""
    fun, x0, target, singular_values, alpha = SIMULATIONS[name]
    W = maps.exploration_sequence(target, singular_values, alpha)
    method = pydfo.NonCommutative(h=0.05, alpha=alpha, sequence=W)
    maxfev = periods * W.shape[1] * (2 if alpha[1] else 1)
    return W, pydfo.minimize(fun, x0, method=method, maxfev=maxfev, history=True)


if __name__ == "__main__":
    for name in SIMULATIONS:
        W, result = simulate(name)
        print(f"Simulation {name:<15} period {W.shape[1]:>3}  x = {result.x.round(3)}")
