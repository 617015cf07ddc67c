"""Runs saved at every stage and size open whole, whether or not their snapshots can be used."""

import json
import re
import runpy
import struct
import tarfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pydfo

HERE = Path(__file__).parent
MADE = runpy.run_path(str(HERE / "make_ranges.py"))
objective, digest, advance = MADE["objective"], MADE["digest"], MADE["advance"]


@cache
def bundle(folder):
    with tarfile.open(HERE / folder / "ranges.tar.xz") as files:
        return {entry.name: files.extractfile(entry).read() for entry in files}


@cache
def facts_in(folder):
    return json.loads(bundle(folder)["facts.json"])


FOLDERS = sorted(path.parent.name for path in HERE.glob("format*/ranges.tar.xz"))
SAMPLES = [(folder, name) for folder in FOLDERS for name in facts_in(folder)]


def load(state, tmp_path, *, use_snapshot=True):
    (tmp_path / "run").write_bytes(state)
    optimizer = pydfo.Optimizer.load(tmp_path / "run")
    if not use_snapshot:
        optimizer._driver = pydfo._core.Driver.load(state, None, False)
    return optimizer


def resealed(state):
    """With checksums that fit, in the archive and in every archive inside it."""
    state = bytearray(state)
    for match in reversed(list(re.finditer(b"\x89pydfo\r\n", bytes(state)))):
        (length,) = struct.unpack_from("<q", state, match.start() + 24)
        checksum, end = 0, match.start() + length - 8
        for (word,) in struct.iter_unpack("<Q", state[match.start() : end]):
            checksum = (checksum ^ word) * 0x9E3779B97F4A7C15 % 2**64
            checksum ^= checksum >> 32
        struct.pack_into("<Q", state, end, checksum)
    return bytes(state)


@pytest.mark.parametrize("use_snapshot", [True, False])
@pytest.mark.parametrize(("folder", "name"), SAMPLES)
def test_a_saved_run_says_what_it_said_when_saved(folder, name, use_snapshot, tmp_path):
    facts = facts_in(folder)[name]
    optimizer = load(bundle(folder)[name], tmp_path, use_snapshot=use_snapshot)
    result = optimizer.result()
    assert (result.nfev, result.nit, result.status) == (
        facts["nfev"],
        facts["nit"],
        facts["status"],
    )
    for key in ("x", "fun", "fun_error", "noise"):
        # What a method believed of the noise during its search may go with its snapshot.
        if key in ("fun_error", "noise") and result.warm_start and np.isnan(result[key]):
            continue
        assert_allclose(result[key], facts[key], rtol=1e-7, err_msg=key)
    assert_allclose([digest(x) for x in optimizer.pending], facts["pending"], rtol=1e-14)


@pytest.mark.parametrize(("folder", "name"), SAMPLES)
def test_a_saved_run_goes_on_exactly_or_says_that_it_does_not(folder, name, tmp_path):
    facts = facts_in(folder)[name]
    optimizer = load(bundle(folder)[name], tmp_path)
    if optimizer.result().warm_start:
        assert "warm start" in optimizer.result().message
        return
    if facts["pending"]:
        optimizer.tell(optimizer.ask(), facts["pending_value"])
    for wanted, value in facts["next"]:
        x = optimizer.ask()
        assert digest(x) == pytest.approx(wanted, rel=1e-7)
        optimizer.tell(x, value)


@pytest.mark.parametrize(("folder", "name"), [s for s in SAMPLES if "done" not in s[1]])
def test_a_warm_start_keeps_the_progress_and_the_budget(folder, name, tmp_path):
    optimizer = load(bundle(folder)[name], tmp_path, use_snapshot=False)
    case = name.split("-")[0]
    unbroken = finished(case)
    assert optimizer.result().warm_start or name.endswith("late")
    advance(optimizer, np.inf)
    assert optimizer.result().nfev <= MADE["CASES"][case][2]
    assert excess(optimizer.x) < 3 * excess(unbroken) + 3e-3


@cache
def finished(case):
    optimizer = MADE["start"](case)
    advance(optimizer, np.inf)
    return optimizer.x


def excess(x):
    return np.sum((x - 1) ** 2)


@pytest.mark.parametrize("part", ["driver", "method"])
def test_a_snapshot_of_another_version_is_passed_over(part, tmp_path):
    optimizer = MADE["start"]("auto")
    advance(optimizer, 60)
    state = bytearray(MADE["saved"](optimizer))
    assert not load(resealed(state), tmp_path).result().warm_start
    version = state.index(b"\x89pydfo\r\nsnapshot") - 16 if part == "driver" else None
    state[version or state.index(b"auto ") + 5] += 1
    loaded = load(resealed(state), tmp_path)
    assert loaded.result().warm_start
    assert_array_equal(loaded.x, optimizer.x)
    assert_array_equal(loaded.result().history.x, optimizer.result().history.x)


@pytest.mark.parametrize("folder", FOLDERS)
def test_the_history_of_a_saved_run_is_whole(folder, tmp_path):
    (tmp_path / "run").write_bytes(bundle(folder)["auto-middle"])
    history = pydfo.load_history(tmp_path / "run")
    assert len(history.fun) == facts_in(folder)["auto-middle"]["nfev"]
    assert_array_equal(history.fun, [objective(x) for x in history.x])


@pytest.mark.parametrize(("folder", "name"), [s for s in SAMPLES if s[1] == "lbfgs_model-middle"])
def test_the_evaluations_inside_a_method_outlive_it(folder, name, tmp_path):
    (tmp_path / "run").write_bytes(bundle(folder)[name])
    history = pydfo.load_history(tmp_path / "run")
    assert len(history.fun) >= 30
    assert_allclose(history.fun, [objective(x) for x in history.x], atol=1e-12)
