"""The 53 problems of Moré and Wild, "Benchmarking derivative-free optimization algorithms".

Data, starts and minima come from the optimagic package. Its functions would take most of a
benchmark's time, so the objectives are compiled from more_wild.cpp and tested against them.
"""

import builtins
import ctypes
import os
import runpy
import shlex
import subprocess
import zlib
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from bench.problem import Problem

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
            _compiled(entry["fun"], len(entry["start_x"])),
            np.array(entry["start_x"], dtype=float),
            LOCAL_MINIMA.get(name, float(entry["solution_criterion"])),
        )
        for name, entry in _definitions().items()
    )


def residuals(name: str) -> Callable[[np.ndarray], np.ndarray]:
    """The vector-valued function, in Python, whose sum of squares is the named problem."""
    return _definitions()[name]["fun"]


def _compiled(definition: Callable, n: int) -> Callable[[np.ndarray], float]:
    """The compiled sum of squares of one of optimagic's functions, with the data bound to it."""
    function = getattr(_library(), getattr(definition, "func", definition).__name__)
    function.restype = ctypes.c_double
    arrays = getattr(definition, "keywords", {}).values()
    data = b"".join(np.asarray(array, dtype=float).tobytes() for array in arrays)

    def sum_of_squares(x: np.ndarray) -> float:
        point = np.asarray(x, dtype=float)
        if point.shape != (n,):
            raise ValueError(f"x has shape {point.shape}: this problem takes ({n},)")
        return function(n, point.tobytes(), data)

    return sum_of_squares


@cache
def _library() -> ctypes.CDLL:
    """more_wild.cpp, compiled on first use and kept beside Python's own bytecode."""
    source = Path(__file__).with_suffix(".cpp")
    path = source.parent / "__pycache__" / f"more_wild-{zlib.crc32(source.read_bytes()):08x}.so"
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        flags = ["-std=c++17", "-O2", "-ffp-contract=off", "-shared", "-fPIC"]
        compiler = shlex.split(os.environ.get("CXX", "c++"))
        subprocess.run([*compiler, *flags, source, "-o", draft], check=True)
        draft.replace(path)
    return ctypes.PyDLL(path)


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
