"""Every example in the README, the manual and examples/ runs."""

import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    """A block that only includes a file is left to that file's own test."""
    found = re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    return [block for block in found if not block.startswith("--8<--")]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_the_python_blocks_of_a_page_run_in_order(page):
    names = {"__name__": "__main__"}
    for number, block in enumerate(blocks(page, "python"), start=1):
        exec(compile(block, f"{page.name}, block {number}", "exec"), names)


def test_the_cpp_blocks_build_and_run(build_programs, shell):
    programs = build_programs([block for page in PAGES for block in blocks(page, "cpp")])
    assert programs
    for program in programs:
        shell(program)


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_an_example_runs_and_reports(script, capsys, shell):
    if "libensemble" in script.name:  # It takes over the signals and the logging of its process.
        assert shell(sys.executable, script)
        return
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
