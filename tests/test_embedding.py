"""The C++ tests, and C++, C and Cython callers, all built against the installed package."""

import ast
import shutil
import sys
from pathlib import Path

import numpy as np
from numpy.testing import assert_array_equal

import pydfo

ROOT = Path(__file__).parents[1]
METHODS = ["auto", "noncommutative", "lbfgs", "barycenter"]

SAVE_FROM_CPP = """
#include <cmath>
#include <fstream>
#include <pydfo/pydfo.hpp>
using namespace pydfo;
int main() {
  Options options;
  options.maxfev = 100, options.seed = 5, options.history = true, options.upper = {4, 1.5};
  for (MethodSettings method : {MethodSettings(Auto()), {NonCommutative()}, {LBFGS()},
                                {BarycenterSearch()}}) {
    Optimizer optimizer({3.0, -2.0}, method, options);
    while (!optimizer.done()) {
      const VectorView x = optimizer.ask();
      optimizer.tell(std::abs(x[0] - 1) + std::abs(x[1] - 2));
    }
    std::ofstream(std::to_string(method.index()), std::ios::binary) << optimizer.save();
  }
}
"""


def distance(x):
    return np.abs(x - [1, 2]).sum()


def test_the_cpp_tests_pass(cmake_build, shell):
    assert " 0 failed" in shell(cmake_build(ROOT / "tests/cpp") / "pydfo_tests")


def test_a_separate_project_builds_the_cpp_and_c_examples(cmake_build, shell):
    folder = cmake_build(ROOT / "examples/embedded")
    assert "mean cost" in shell(folder / "controller")
    assert "x = (1.0000, 1.0000)" in shell(folder / "from_c")


def test_cpp_gives_the_run_of_python_and_state_that_python_loads(build_programs, shell, tmp_path):
    shell(*build_programs([SAVE_FROM_CPP]), cwd=tmp_path)
    options = {"bounds": [(None, 4), (None, 1.5)], "maxfev": 100, "rng": 5, "history": True}
    for k, method in enumerate(METHODS):
        ours = pydfo.minimize(distance, [3, -2], method=method, **options)
        theirs = pydfo.Optimizer.load(tmp_path / str(k)).result()
        assert_array_equal(theirs.history.x, ours.history.x)


def test_cython_gives_the_run_of_python(shell, tmp_path):
    shutil.copytree(ROOT / "examples/cython", tmp_path, dirs_exist_ok=True)
    shell(sys.executable, "setup.py", "build_ext", "--inplace", cwd=tmp_path)
    call = "import caller; print(caller.minimize_distance(b'auto', 100, 5))"
    x, nfev = ast.literal_eval(shell(sys.executable, "-c", call, cwd=tmp_path))
    ours = pydfo.minimize(distance, [3, -2], maxfev=100, rng=5)
    assert x == ours.x.tolist() and nfev == ours.nfev
