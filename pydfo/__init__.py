"""Minimise and differentiate functions that can only be sampled, with noise."""

from importlib import import_module as _import_module
from pkgutil import extend_path as _extend_path
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

# Started in a checkout, Python finds the sources first; this finds the installed extension too.
__path__ = _extend_path(__path__, __name__)

from pydfo import barycenter, maps, simplex
from pydfo._auto._settings import Auto
from pydfo._constraints import MeasuredConstraint
from pydfo._evaluation._outputs import Evaluation
from pydfo._installation import get_cmake_dir, get_include, get_library_dir
from pydfo._least_squares._settings import LeastSquares
from pydfo._optimizer import Optimizer
from pydfo.barycenter._settings import BarycenterSearch
from pydfo.maps._settings import NonCommutative
from pydfo.simplex._settings import LBFGS

if _TYPE_CHECKING:
    from pydfo._batch import BatchResult, minimize_batch
    from pydfo._checkpoint import load_history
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
    from pydfo._least_squares._batch import LeastSquaresBatchResult, least_squares_batch
    from pydfo._least_squares._fit import least_squares
    from pydfo._minimize import minimize
    from pydfo._result import History, LeastSquaresResult, Result, Status

# The same names again: their modules load SciPy or the workers, so they wait until first used.
_DEFERRED = {
    "_batch": "BatchResult minimize_batch",
    "_checkpoint": "load_history",
    "_evaluation._workers": "Workers",
    "_gradient": "GradientEstimator GradientResult JacobianResult NoiseResult SensitivityResult "
    "estimate_noise gradient jacobian sensitivity",
    "_least_squares._batch": "LeastSquaresBatchResult least_squares_batch",
    "_least_squares._fit": "least_squares",
    "_minimize": "minimize",
    "_result": "History LeastSquaresResult Result Status",
}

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
    "LeastSquaresBatchResult",
    "LeastSquaresResult",
    "MeasuredConstraint",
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
    "least_squares_batch",
    "load_history",
    "maps",
    "minimize",
    "minimize_batch",
    "sensitivity",
    "simplex",
]


def __getattr__(name: str) -> _Any:
    # These need optional packages, so they are imported only when used.
    if name in ("plot", "gest"):
        return _import_module(f"pydfo.{name}")
    for module, names in _DEFERRED.items():
        if name in names.split():
            return globals().setdefault(name, getattr(_import_module(f"pydfo.{module}"), name))
    raise AttributeError(f"module 'pydfo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
