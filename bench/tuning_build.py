"""A copy of pydfo whose constants can be changed, and steps switched off, without compiling.

The copy reads `PYDFO_TUNING`, such as "schedule:kLookRatio=2,search:watch_for_kinks=0". A name is
the end of a file's path without its suffix, a colon, and a constant or a function. A function that
is set to 0 returns at once, with false if it returns anything. The library has none of this.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
DIRECTORY = ROOT / "build" / "tuning"
PACKAGES = DIRECTORY / "packages"
TUNED = ("method", "methods", "driver/verdict", "gradient")

HEADER = """#pragma once
#include <cstdlib>
#include <sstream>
#include <string>
inline double tunable(const std::string& name, double value) {
  const char* settings = std::getenv("PYDFO_TUNING");
  std::istringstream list(settings ? settings : "");
  for (std::string setting; std::getline(list, setting, ',');) {
    const std::string end = "/" + setting.substr(0, setting.find('=')), path = "/" + name;
    if (path.size() >= end.size() && path.substr(path.size() - end.size()) == end)
      return std::stod(setting.substr(end.size()));
  }
  return value;
}
"""

DECLARATION = re.compile(
    r"^( *)(static |inline )?constexpr (double|Index|Count|int) (k[^;]*);", re.M
)
LITERAL = re.compile(r"\b(k\w+) = (-?\d[\d.e+-]*)(?=,|$)")
FUNCTION = re.compile(r"^(bool|void) (?:\w+::)*(\w+)\([^;{}]*\) (?:const )?\{", re.M)


def make_variable(path: Path) -> tuple[str, dict[str, float]]:
    """A source file's text with its constants and functions tunable, and their names and values."""
    text, names = path.read_text(), {}
    stem = path.relative_to(ROOT / "csrc" / "src").with_suffix("").as_posix()

    def constant(match: re.Match) -> str:
        names[f"{stem}:{match[1]}"] = float(match[2])
        return f'{match[1]} = tunable("{stem}:{match[1]}", {match[2]})'

    def declaration(match: re.Match) -> str:
        indent, storage, kind, body = match.groups()
        if kind == "double":
            fixed = path.suffix == ".hpp" and not LITERAL.search(body)
        else:  # The compiler may need a whole number as a size.
            uses = "|".join(re.findall(r"\bk\w+", body))
            fixed = path.suffix == ".hpp" or re.search(rf"[<[][^;\n]*\b({uses})\b[^;\n]*[]>]", text)
        if fixed:
            return match[0]
        storage = "static inline " if storage == "static " else storage or "static "
        return f"{indent}{storage}const {kind} {LITERAL.sub(constant, body)};"

    def function(match: re.Match) -> str:
        name = f"{stem}:{match[2]}"
        names[name] = 1.0
        leave = "return false" if match[1] == "bool" else "return"
        return f'{match[0]} if (static const bool on = tunable("{name}", 1); !on) {leave};'

    changed = DECLARATION.sub(declaration, text)
    changed = FUNCTION.sub(function, changed) if path.suffix == ".cpp" else changed
    return '#include "base/tunable.hpp"\n' + changed, names


def tunable_sources() -> list[Path]:
    return sorted(path for part in TUNED for path in (ROOT / "csrc/src" / part).rglob("*.?pp"))


def names() -> dict[str, float]:
    """Every name that can be set, with its usual value."""
    return {k: v for path in tunable_sources() for k, v in make_variable(path)[1].items()}


def _write(path: Path, content: bytes) -> None:
    """Leaves an unchanged file alone, so that it is not compiled again."""
    if not path.exists() or path.read_bytes() != content:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


def build() -> None:
    """Bring the copy in `PACKAGES` up to date. Needs cmake, ninja, pybind11 and cmeel-eigen."""
    import pybind11

    source, binary = DIRECTORY / "source", DIRECTORY / "binary"
    files = [ROOT / "CMakeLists.txt", *(ROOT / "cmake").rglob("*"), *(ROOT / "csrc").rglob("*")]
    content = {path: path.read_bytes() for path in files if path.is_file()}
    content |= {path: make_variable(path)[0].encode() for path in tunable_sources()}
    content[ROOT / "csrc/src/base/tunable.hpp"] = HEADER.encode()
    for path in source.rglob("*.?pp"):
        if ROOT / path.relative_to(source) not in content:
            path.unlink()
    for path, text in content.items():
        _write(source / path.relative_to(ROOT), text)
    options = [
        f"-DPython_EXECUTABLE={sys.executable}",
        f"-Dpybind11_DIR={pybind11.get_cmake_dir()}",
    ]
    for command in (
        ["cmake", "-S", source, "-B", binary, "-GNinja", "-DPYDFO_PYTHON=ON", *options],
        ["cmake", "--build", binary, "--target", "_core"],
    ):
        subprocess.run(command, check=True, stdout=sys.stderr)
    shutil.rmtree(PACKAGES, ignore_errors=True)
    shutil.copytree(ROOT / "pydfo", PACKAGES / "pydfo")
    for module in binary.glob("_core*"):
        if module.is_file():
            shutil.copy(module, PACKAGES / "pydfo")
