"""The 53 problems of Moré and Wild, "Benchmarking derivative-free optimization algorithms".

Definitions, starts and minima come from the optimagic package. The residuals that it computes in
Python loops are restated here as array expressions, which makes a pass ten times faster.
"""

import builtins
import runpy
from collections.abc import Callable
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from bench.problem import Problem

Residuals = Callable[[np.ndarray], np.ndarray]

COUNT = 53

# The best minimum that local solvers reach from x0, where it is not the global one.
LOCAL_MINIMA = {
    "bard_bad_start": 17.428693373,
    "chebyquad_10": 0.0065039548009,
    "osborne_two_bad_start": 1.7898135869,
}


@cache
def problems() -> tuple[Problem, ...]:
    """The problems in Moré and Wild's order, each as a sum of squares."""
    return tuple(
        Problem(
            name,
            partial(_sum_of_squares, residuals(name)),
            np.array(entry["start_x"], dtype=float),
            LOCAL_MINIMA.get(name, float(entry["solution_criterion"])),
        )
        for name, entry in _definitions().items()
    )


def residuals(name: str) -> Residuals:
    """The vector-valued function whose sum of squares is the named problem."""
    entry = _definitions()[name]
    for family, build in _ARRAY_FORMS.items():
        if name.startswith(family):
            return build(len(entry["start_x"]))
    return entry["fun"]


def _sum_of_squares(function: Residuals, x: np.ndarray) -> float:
    values = function(x)
    return float(values.dot(values))


@cache
def _definitions() -> dict[str, dict]:
    # Importing optimagic takes seconds. The one file we need uses the rest of the package only
    # for a decorator that labels functions, so run it alone with a decorator that does nothing.
    package = find_spec("optimagic")
    if package is None:
        raise ImportError('the benchmark problems need optimagic: pip install ".[bench]"')
    stand_in = SimpleNamespace(mark=SimpleNamespace(least_squares=lambda function: function))

    def import_(name, *args, **kwargs):
        return stand_in if name == "optimagic" else builtins.__import__(name, *args, **kwargs)

    path = Path(package.origin).parent / "benchmarking" / "more_wild.py"
    module = runpy.run_path(str(path), {"__builtins__": vars(builtins) | {"__import__": import_}})
    return dict(list(module["MORE_WILD_PROBLEMS"].items())[:COUNT])


# Formulas: Moré, Garbow and Hillstrom, "Testing unconstrained optimization software", and for
# Mancino and Cube the CUTEr problems of those names.


def _watson(n: int) -> Residuals:
    powers = np.vander(np.arange(1, 30) / 29, n, increasing=True)
    slopes = np.roll(powers, 1, axis=1) * np.arange(n)
    return lambda x: np.concatenate(
        (slopes.dot(x) - powers.dot(x) ** 2 - 1, (x[0], x[1] - x[0] ** 2 - 1))
    )


def _box(n: int) -> Residuals:
    t = -np.arange(1, 11) / 10
    weights = np.exp(10 * t) - np.exp(t)
    return lambda x: np.exp(t * x[0]) - np.exp(t * x[1]) + weights * x[2]


def _brown_dennis(n: int) -> Residuals:
    t = np.arange(1, 21) / 5
    exp, sin, cos = np.exp(t), np.sin(t), np.cos(t)
    return lambda x: (x[0] + t * x[1] - exp) ** 2 + (x[2] + sin * x[3] - cos) ** 2


def _chebyquad(n: int) -> Residuals:
    degrees = np.arange(1, n + 1)
    integrals = np.array([0 if k % 2 else 1 / (1 - k * k) for k in degrees])
    mean = np.full(n, 1 / n)
    # T_k(z) = cos(k arccos z) also holds outside [-1, 1], where the angle is complex.
    return lambda x: (
        mean.dot(np.cos(np.arccos(2 * x - (1 + 0j))[:, None] * degrees).real) - integrals
    )


def _cube(n: int) -> Residuals:
    return lambda x: np.concatenate(((x[0] - 1,), 10 * (x[1:] - x[:-1] ** 3)))


def _mancino(n: int) -> Residuals:
    index = np.arange(1.0, n + 1)
    ratios, offsets = index[:, None] / index, (index - 50) ** 3

    def mancino(x):
        v = np.sqrt((x * x)[:, None] + ratios)
        angle = np.log(v)
        sin, cos = np.sin(angle), np.cos(angle)
        return 1400 * x + offsets + (v * (sin * (sin * sin) ** 2 + cos * (cos * cos) ** 2)).sum(1)

    return mancino


_ARRAY_FORMS = {
    "watson": _watson,
    "box_3d": _box,
    "brown_dennis": _brown_dennis,
    "chebyquad": _chebyquad,
    "cube": _cube,
    "mancino": _mancino,
}
