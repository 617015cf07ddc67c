"""Time limits, Ctrl-C, and building C and C++ against the installed package."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import pydfo

BUILD_SECONDS = 600  # Below faulthandler_timeout in pyproject.toml.


def pytest_collection_modifyitems(items):
    for item in items:
        if "shell" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.timeout(BUILD_SECONDS))


@pytest.fixture
def press_ctrl_c():
    """Sends this process SIGINT after some seconds, from a thread that needs the GIL to do so.

    A job started in the background ignores SIGINT, and Python then installs no handler for it.
    """
    timers = []

    def press(after):
        timers.append(threading.Timer(after, os.kill, (os.getpid(), signal.SIGINT)))
        timers[-1].start()

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield press
    for timer in timers:
        timer.cancel()
        timer.join()
    signal.signal(signal.SIGINT, previous)


@pytest.fixture(scope="session")
def shell():
    """Runs a command, with this environment's tools on the path, and returns what it printed."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])

    def call(*command, cwd=None):
        done = subprocess.run(
            list(map(str, command)),
            cwd=cwd,
            env={**os.environ, "PATH": path, "MPLBACKEND": "Agg"},
            capture_output=True,
            text=True,
            timeout=BUILD_SECONDS,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return call


@pytest.fixture(scope="session")
def cmake_build(shell, tmp_path_factory):
    """Builds a CMake project that finds pydfo, and returns its build folder."""

    def build(source):
        folder = tmp_path_factory.mktemp("build")
        shell(
            "cmake", "-S", source, "-B", folder, "-GNinja", f"-Dpydfo_DIR={pydfo.get_cmake_dir()}"
        )
        shell("cmake", "--build", folder)
        return folder

    return build


@pytest.fixture(scope="session")
def build_programs(cmake_build, tmp_path_factory):
    """Builds one program from each C++ source text, and returns their paths."""

    def build(sources):
        project = tmp_path_factory.mktemp("programs")
        lines = ["cmake_minimum_required(VERSION 3.20)", "project(p CXX)", "find_package(pydfo)"]
        for k, source in enumerate(sources):
            (project / f"p{k}.cpp").write_text(source)
            lines += [f"add_executable(p{k} p{k}.cpp)", f"target_link_libraries(p{k} pydfo::pydfo)"]
        (project / "CMakeLists.txt").write_text("\n".join(lines))
        folder = cmake_build(project)
        return [folder / f"p{k}" for k in range(len(sources))]

    return build
