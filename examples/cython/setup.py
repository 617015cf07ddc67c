"""Builds the Cython caller: python setup.py build_ext --inplace."""

from Cython.Build import cythonize
from setuptools import Extension, setup

import pydfo

extension = Extension(
    "caller",
    ["caller.pyx"],
    language="c++",  # The library needs the C++ run time.
    include_dirs=[pydfo.get_include()],
    library_dirs=[pydfo.get_library_dir()],
    libraries=["pydfo"],
)
setup(ext_modules=cythonize(extension))
