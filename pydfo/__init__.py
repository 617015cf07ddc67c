"""Minimise and differentiate functions that can only be sampled, with noise."""

from pkgutil import extend_path as _extend_path

# Started in a checkout, Python finds the sources first; this finds the installed extension too.
__path__ = _extend_path(__path__, __name__)

from pydfo import barycenter, maps, simplex
from pydfo._auto._settings import Auto
from pydfo._installation import get_cmake_dir, get_include, get_library_dir
from pydfo._minimize import minimize
from pydfo._optimizer import Optimizer
from pydfo._result import History, Result, Status
from pydfo.barycenter._settings import BarycenterSearch
from pydfo.maps._settings import NonCommutative
from pydfo.simplex._settings import LBFGS

__version__ = "0.1.0"

__all__ = [
    "LBFGS",
    "Auto",
    "BarycenterSearch",
    "History",
    "NonCommutative",
    "Optimizer",
    "Result",
    "Status",
    "barycenter",
    "get_cmake_dir",
    "get_include",
    "get_library_dir",
    "maps",
    "minimize",
    "simplex",
]
