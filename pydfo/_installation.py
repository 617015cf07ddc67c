"""Where the installed package keeps its C and C++ parts."""

from pathlib import Path

from pydfo import _core


def _installed(folder: str) -> str:
    return str(Path(_core.__file__).parent / folder)


def get_include() -> str:
    """The include path for ``pydfo/pydfo.hpp`` and ``pydfo/pydfo.h``."""
    return _installed("include")


def get_library_dir() -> str:
    """The folder that holds the static library ``pydfo``, for builds that do not use CMake."""
    return _installed("lib")


def get_cmake_dir() -> str:
    """The folder to give CMake as ``pydfo_DIR``, so that ``find_package(pydfo)`` works."""
    return _installed("lib/cmake/pydfo")
