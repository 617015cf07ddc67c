"""Includes and imports point one way."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = ROOT / "csrc/src"
LAYERS = ["base", "numerics", "method", "simplex", "gradient", "methods", "driver", "batch"]
# The default method runs the other two on some problems.
FAMILIES = {
    "maps": [],
    "barycenter": [],
    "lbfgs": [],
    "surface": [],
    "composite": [],
    "average": ["lbfgs"],
    "auto": ["barycenter", "lbfgs"],
}


def includes(path):
    return re.findall(r'^#include "(.+)"', path.read_text(), re.MULTILINE)


def may_include(source, header):
    """Both are paths within the core, as tuples of names."""
    if header[0] == "pydfo":
        return True
    if source[0] == header[0] == "methods":
        return header[1] in [source[1], *FAMILIES[source[1]]]
    return LAYERS.index(header[0]) <= LAYERS.index(source[0])


def imports(path, modules):
    """Also those inside functions, which is where a cycle would hide."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            for alias in node.names:
                child = f"{node.module}.{alias.name}"
                yield child if child in modules else node.module


def test_each_folder_of_the_core_includes_only_those_below_it():
    assert sorted(folder.name for folder in SOURCES.iterdir()) == sorted(LAYERS)
    wrong = [
        f"{path.relative_to(SOURCES)} includes {header}"
        for path in SOURCES.rglob("*.?pp")
        for header in includes(path)
        if not may_include(path.relative_to(SOURCES).parts, Path(header).parts)
    ]
    assert not wrong


def test_public_headers_include_only_public_headers():
    for path in (ROOT / "csrc/include").rglob("*.h*"):
        assert all(header.startswith("pydfo/") for header in includes(path)), path
        assert "<Eigen" not in path.read_text()


def test_python_modules_form_no_cycle():
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "pydfo").rglob("*.py*")
        if path.suffix in (".py", ".pyi")
    }
    graph = {name: set(imports(path, modules)) - {name} for name, path in modules.items()}
    assert "pydfo._minimize" in graph["pydfo._scipy"]
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        pytest.fail(" is imported by ".join(error.args[1]))
