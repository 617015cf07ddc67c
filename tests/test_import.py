"""What a process loads, and the names that wait for their first use."""

import ast
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import pydfo

STEP = """
pydfo.maps.exploration_sequence(pydfo.maps.Sinusoidal().target(2), 1)
for method in ("auto", "barycenter", "lbfgs", "noncommutative"):
    optimizer = pickle.loads(pickle.dumps(pydfo.Optimizer([0, 0], method, bounds=[(-1, 1)] * 2)))
    optimizer.tell(optimizer.ask(), 1.0)
    assert len(optimizer.x) == 2 and not optimizer.done
"""


def loaded_by(code):
    script = f"import pickle, sys, pydfo\n{code}\nprint(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_sequences_and_stepping_load_neither_scipy_nor_the_workers():
    assert not loaded_by(STEP) & {"scipy", "multiprocessing", "concurrent.futures"}


def test_a_gradient_does_not_load_scipy():
    assert "scipy" not in loaded_by("pydfo.gradient(sum, [1.0, 2.0])")


def test_the_first_result_loads_scipy_and_is_an_optimize_result():
    check = "isinstance(optimizer.result(), sys.modules['scipy.optimize'].OptimizeResult)"
    assert "scipy.optimize" in loaded_by(f"{STEP}\nassert {check}")


def test_public_names_are_listed_before_they_are_used():
    assert "scipy" not in loaded_by("assert set(pydfo.__all__) <= set(dir(pydfo))")
    with pytest.raises(AttributeError, match="minimise"):
        _ = pydfo.minimise


def test_a_type_checker_sees_every_public_name_as_what_it_is():
    declared = {
        alias.name: node.module
        for node in ast.walk(ast.parse(Path(pydfo.__file__).read_text()))
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }
    for name in pydfo.__all__:
        assert getattr(pydfo, name) is getattr(import_module(declared[name]), name)
