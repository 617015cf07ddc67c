"""Every vector path gives each problem, bit for bit, the run that minimize gives it alone."""

import zlib

import numpy as np
import pytest
from scipy.optimize import Bounds

import pydfo
from pydfo._core.batch import lane_kernels

FIELDS = ("x", "x_error", "fun", "fun_error", "noise", "nfev", "nit", "status", "success")


def bowl(x):
    return (x[0] - 1) ** 2 + 3 * (x[1] - x[0]) ** 2 + (x[2] + x[1]) ** 4


# Between them, these end in every way that the map can.
SHAPES = (
    lambda x, rng: bowl(x),
    lambda x, rng: bowl(x) + 0.01 * rng.normal(),
    lambda x, rng: rng.normal(),
    lambda x, rng: round(bowl(x), 2),
    lambda x, rng: bowl(x) - 5 + 1e-3 * zlib.crc32(x.tobytes()) / 2**32,
    lambda x, rng: np.nan if rng.random() < 0.2 else bowl(x),
    lambda x, rng: 1e25 if x[0] > 0.8 else bowl(x) + 0.1 * rng.normal(),
    lambda x, rng: -np.inf if x[1] < 0 else abs(x).max(),
    lambda x, rng: np.nan,
    lambda x, rng: 3.0,
    lambda x, rng: x[0] + x[1] + x[2],
    lambda x, rng: -np.exp(min(x[0], 700)),
    lambda x, rng: 1 / (1 + min(abs(x[0]), 1e40)),
)
COUNT = 2 * len(SHAPES) + 1  # Not a multiple of any vector's width.
STARTS = np.random.default_rng(0).uniform(0.1, 1, (COUNT, 3))
EACH = np.arange(COUNT)
WALLS = np.repeat(np.linspace(1, 2, COUNT)[:, None], 3, axis=1)

CASES = {
    "untuned": {},
    "budgets": {"maxfev": 1 + EACH * 37 % 400},
    "small budgets": {"maxfev": 1 + EACH},
    "tolerances": {"tol": 10.0 ** -(1 + EACH % 5), "maxfev": 600},
    "declared noise": {"noise": 0.01 * (EACH % 3), "maxfev": 200, "scale": WALLS / 9},
    "boxes": {"bounds": (-WALLS / 9, WALLS), "maxfev": 300},
    "huge bounds": {"bounds": (-1e20 * WALLS, 1e20 * WALLS), "maxfev": 800},
    "a fixed variable": {
        "bounds": (np.where([0, 1, 0], STARTS, -2), np.where([0, 1, 0], STARTS, 2))
    },
    "some fixed": {
        "bounds": (np.minimum(STARTS, 0.8), np.where(STARTS < 0.5, STARTS, 2)),
        "maxfev": 90,
    },
    "tracking": {"method": pydfo.NonCommutative(tracking=True), "maxfev": 300},
}


class Problem:
    """One objective with its own noise, which records its points."""

    def __init__(self, k):
        self.shape, self.rng, self.points = SHAPES[k % len(SHAPES)], np.random.default_rng(k), []

    def __call__(self, x):
        self.points.append(x.copy())
        return self.shape(x, self.rng)


def alone(k, method="noncommutative", bounds=None, **options):
    own = {name: value[k] if np.ndim(value) else value for name, value in options.items()}
    problem, box = Problem(k), bounds and Bounds(bounds[0][k], bounds[1][k])
    return pydfo.minimize(problem, STARTS[k], method=method, bounds=box, **own), problem.points


def together(bounds=None, **options):
    problems = [Problem(k) for k in EACH]
    result = pydfo.minimize_batch(
        lambda points, rows: [problems[k](x) for k, x in zip(rows, points, strict=True)],
        STARTS,
        data=EACH,
        bounds=bounds and Bounds(*bounds),
        **options,
    )
    return result, [problem.points for problem in problems]


@pytest.mark.parametrize("case", CASES)
def test_every_path_repeats_the_single_runs(case, monkeypatch):
    singles, paths = zip(*(alone(k, **CASES[case]) for k in EACH), strict=True)
    assert "portable" in lane_kernels()
    for kernel in lane_kernels():
        monkeypatch.setenv("PYDFO_LANES", kernel)
        result, points = together(**CASES[case])
        for k in EACH:
            assert np.array_equal(points[k], paths[k]), f"{kernel}, problem {k}"
        for name in FIELDS:
            expected = [single[name] for single in singles]
            np.testing.assert_array_equal(result[name], expected, f"{kernel}, {name}")


def test_the_shapes_end_in_many_ways():
    names = {pydfo.Status(code).name for code in together()[0].status}
    assert names >= {"CONVERGED", "NOISE_LIMITED", "FLAT", "UNBOUNDED", "NO_FINITE_VALUE"}


def test_an_unknown_path_is_refused(monkeypatch):
    monkeypatch.setenv("PYDFO_LANES", "mmx")
    with pytest.raises(ValueError, match=r"PYDFO_LANES.*portable"):
        together()
