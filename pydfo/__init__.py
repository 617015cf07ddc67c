"""Minimise and differentiate functions that can only be sampled, with noise."""

from importlib import import_module as _import_module
from pkgutil import extend_path as _extend_path
from types import ModuleType as _ModuleType

# Started in a checkout, Python finds the sources first; this finds the installed extension too.
__path__ = _extend_path(__path__, __name__)

from pydfo import barycenter, maps, simplex
from pydfo._auto._settings import Auto
from pydfo._batch import BatchResult, minimize_batch
from pydfo._checkpoint import load_history
from pydfo._evaluation._outputs import Evaluation
from pydfo._evaluation._workers import Workers
from pydfo._gradient import (
    GradientEstimator,
    GradientResult,
    JacobianResult,
    NoiseResult,
    SensitivityResult,
    estimate_noise,
    gradient,
    jacobian,
    sensitivity,
)
from pydfo._installation import get_cmake_dir, get_include, get_library_dir
from pydfo._least_squares._fit import least_squares
from pydfo._least_squares._settings import LeastSquares
from pydfo._minimize import minimize
from pydfo._optimizer import Optimizer
from pydfo._result import History, LeastSquaresResult, Result, Status
from pydfo.barycenter._settings import BarycenterSearch
from pydfo.maps._settings import NonCommutative
from pydfo.simplex._settings import LBFGS

__version__ = "0.1.0"

__all__ = [
    "LBFGS",
    "Auto",
    "BarycenterSearch",
    "BatchResult",
    "Evaluation",
    "GradientEstimator",
    "GradientResult",
    "History",
    "JacobianResult",
    "LeastSquares",
    "LeastSquaresResult",
    "NoiseResult",
    "NonCommutative",
    "Optimizer",
    "Result",
    "SensitivityResult",
    "Status",
    "Workers",
    "barycenter",
    "estimate_noise",
    "get_cmake_dir",
    "get_include",
    "get_library_dir",
    "gradient",
    "jacobian",
    "least_squares",
    "load_history",
    "maps",
    "minimize",
    "minimize_batch",
    "sensitivity",
    "simplex",
]


def __getattr__(name: str) -> _ModuleType:
    # These need optional packages, so they are imported only when used.
    if name in ("plot", "gest"):
        return _import_module(f"pydfo.{name}")
    raise AttributeError(f"module 'pydfo' has no attribute {name!r}")
