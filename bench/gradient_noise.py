"""How often `estimate_noise` is within a factor of 2. Run ``python -m bench.gradient_noise``."""

import zlib

import numpy as np
from scipy.integrate import odeint, quad, solve_ivp
from scipy.optimize import bisect, brentq

import pydfo
from bench.gradient_cases import more_wild_cases
from bench.timing import print_table

RUNS = 4  # On each Moré-Wild function.
SOLVER_RUNS = 20


def _corruptions(case, rng):
    """Each kind of noise, as the function and the true standard deviation at `case.x`."""
    fun, size = case.fun, case.size

    def hashed(x):
        return fun(x) + 1e-6 * size * (zlib.crc32(x.tobytes()) / 2**32 - 0.5)

    def to_digits(digits):
        spacing = 10 ** (np.floor(np.log10(size)) + 1 - digits)
        return lambda x: spacing * round(fun(x) / spacing), spacing / 12**0.5

    return {
        "Gaussian, 1e-10 of f": (case.noisy(1e-10 * size, rng), 1e-10 * size),
        "Gaussian, 1e-2 of f": (case.noisy(1e-2 * size, rng), 1e-2 * size),
        "relative, 1e-4": (lambda x: fun(x) * (1 + 1e-4 * rng.standard_normal()), 1e-4 * size),
        "Student's t, 5 degrees": (lambda x: fun(x) + rng.standard_t(5), (5 / 3) ** 0.5),
        "a hash of x, 1e-6 of f": (hashed, 1e-6 * size / 12**0.5),
        "rounded to 3 digits": to_digits(3),
        "rounded to 8 digits": to_digits(8),
        "single precision": (
            lambda x: float(np.float32(fun(x))),
            float(np.spacing(np.float32(size))) / 12**0.5,
        ),
    }


def _kepler(solver, tolerance):
    return lambda p: solver(lambda e: e - p[0] * np.sin(e) - p[1], 0, 4, xtol=tolerance)


def _pendulum(tolerance):
    def angle(p):
        def rates(t, y):
            return y[1], -p[0] * np.sin(y[0]) - 0.1 * p[1] * y[1]

        return solve_ivp(rates, (0, 10), (1, 0), rtol=tolerance, atol=tolerance).y[0, -1]

    return angle


def _logistic(tolerance):
    return lambda p: odeint(
        lambda y, t: p[0] * y * (1 - y / p[1]), 0.1, (0, 10), rtol=tolerance, atol=tolerance
    )[-1, 0]


def _integral(tolerance):
    return lambda p: quad(
        lambda t: abs(t - p[0]) ** 0.5 * p[1], 0, 1, epsabs=tolerance, epsrel=tolerance, limit=200
    )[0]


# Each with a loose tolerance, and with one so tight that it stands for the truth.
SOLVERS = {
    "bisection, xtol 1e-4": (_kepler(bisect, 1e-4), _kepler(brentq, 1e-15)),
    "bisection, xtol 1e-8": (_kepler(bisect, 1e-8), _kepler(brentq, 1e-15)),
    "quad, tolerance 1e-3": (
        _integral(1e-3),
        lambda p: p[1] * (p[0] ** 1.5 + (1 - p[0]) ** 1.5) / 1.5,
    ),
    "odeint, tolerance 1e-6": (_logistic(1e-6), _logistic(1e-12)),
    "solve_ivp, tolerance 1e-5": (_pendulum(1e-5), _pendulum(1e-8)),
}


def _row(name, results, truths):
    ratios = np.array([result.noise for result in results]) / truths
    within = np.mean((ratios > 0.5) & (ratios < 2))
    evaluations = np.median([result.nfev for result in results])
    seen = np.mean([result.noise > 1e-13 * abs(result.fun) for result in results])
    return [name, f"{seen:.0%}", f"{within:.0%}", f"{np.median(ratios):.2g}", f"{evaluations:.0f}"]


def main() -> None:
    rng = np.random.default_rng(0)
    found = {}
    for case in more_wild_cases() * RUNS:
        for name, (fun, truth) in _corruptions(case, rng).items():
            found.setdefault(name, []).append((pydfo.estimate_noise(fun, case.x, rng=rng), truth))
    rows = [_row(name, *zip(*pairs, strict=True)) for name, pairs in found.items()]
    for name, (loose, exact) in SOLVERS.items():
        points = rng.uniform((0.3, 1), (0.7, 2), (SOLVER_RUNS, 2))
        results = [pydfo.estimate_noise(loose, x, rng=rng) for x in points]
        # The truth is the scatter of the solver's error within 5% of the point.
        clouds = points[:, None] * rng.uniform(0.95, 1.05, (SOLVER_RUNS, 12, 2))
        truths = [np.std([loose(y) - exact(y) for y in cloud], ddof=1) for cloud in clouds]
        rows.append(_row(name, results, truths))
    print_table(
        ["Noise", "Detected", "Within a factor of 2", "Median estimate / truth", "Evaluations"],
        rows,
    )


if __name__ == "__main__":
    main()
