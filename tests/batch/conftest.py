"""The compiled objectives of objectives.c."""

import ctypes
import os
import shlex
import subprocess
from pathlib import Path

import pytest

DOUBLES = ctypes.POINTER(ctypes.c_double)


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    target = tmp_path_factory.mktemp("batch") / "objectives.so"
    source = Path(__file__).with_name("objectives.c")
    compiler = shlex.split(os.environ.get("CC", "cc"))
    subprocess.run(
        [*compiler, "-ffp-contract=off", "-shared", "-fPIC", source, "-o", target], check=True
    )
    loaded = ctypes.CDLL(str(target))
    for function in (loaded.point, loaded.slow_point):
        function.restype = ctypes.c_double
        function.argtypes = [ctypes.c_int, DOUBLES, ctypes.c_void_p]
    for function in (loaded.block, loaded.slow_block):
        function.restype = None
        function.argtypes = [ctypes.c_int] * 2 + [DOUBLES] * 3 + [ctypes.c_void_p]
    for function in (loaded.fit_point, loaded.slow_fit_point):
        function.restype = None
        function.argtypes = [ctypes.c_int, DOUBLES] * 2 + [ctypes.c_void_p]
    loaded.fit_block.restype = None
    loaded.fit_block.argtypes = [
        ctypes.c_int,
        ctypes.c_int,
        DOUBLES,
        *loaded.fit_point.argtypes[1:],
    ]
    return loaded
