"""Builds speed_loops.cpp against the installed pydfo, and calls it."""

import ctypes
import os
import shlex
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import nlopt
import numpy as np

import pydfo

_DOUBLES = ctypes.POINTER(ctypes.c_double)
_NLOPT_FUNCTIONS = ("create", "set_min_objective", "set_maxeval", "optimize", "destroy")


@cache
def library() -> ctypes.CDLL:
    """The objectives are built for this processor, as a user in a hurry would build them."""
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, "speed_loops.so")
        command = [
            *shlex.split(os.environ.get("CXX", "c++")),
            *(
                "-std=c++17",
                "-O2",
                "-march=native",
                "-fopenmp-simd",
                "-shared",
                "-fPIC",
                "-pthread",
            ),
            *(f"-I{pydfo.get_include()}", f"-L{pydfo.get_library_dir()}"),
            *(Path(__file__).with_suffix(".cpp"), "-lpydfo", "-o", target),
        ]
        subprocess.run(command, check=True)
        loaded = ctypes.CDLL(str(target))
    loaded.point_objective.restype = ctypes.c_double
    loaded.point_objective.argtypes = [ctypes.c_int, _DOUBLES, ctypes.c_void_p]
    loaded.block_objective.restype = None
    loaded.block_objective.argtypes = [ctypes.c_int] * 2 + [_DOUBLES] * 3 + [ctypes.c_void_p]
    return loaded


def problems(count: int, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Starts and shifts, one problem per row."""
    shifts = np.random.default_rng(0).uniform(-0.5, 0.5, (count, n))
    return np.tile(np.resize([-1.2, 1.0], n), (count, 1)), shifts


def _loop(name: str, starts: np.ndarray, shifts: np.ndarray, maxfev: int, *more: object) -> int:
    loop = getattr(library(), name)
    loop.restype = ctypes.c_int64
    arrays = (array.ctypes.data_as(_DOUBLES) for array in (starts, shifts))
    return loop(*starts.shape, *arrays, maxfev, *more)


def objective_loop(starts: np.ndarray, shifts: np.ndarray, maxfev: int) -> int:
    """Calls the objective and nothing else. Like the other loops, returns how many times."""
    return _loop("objective_loop", starts, shifts, maxfev)


def pydfo_loop(starts: np.ndarray, shifts: np.ndarray, maxfev: int) -> int:
    return _loop("pydfo_loop", starts, shifts, maxfev)


def nlopt_loop(algorithm: int, starts: np.ndarray, shifts: np.ndarray, maxfev: int) -> int:
    extension = ctypes.CDLL(nlopt._nlopt.__file__)
    pointers = [getattr(extension, f"nlopt_{name}") for name in _NLOPT_FUNCTIONS]
    table = (ctypes.c_void_p * len(pointers))(*(ctypes.cast(p, ctypes.c_void_p) for p in pointers))
    return _loop("nlopt_loop", starts, shifts, maxfev, table, algorithm)
