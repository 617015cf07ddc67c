"""What a checkpoint keeps, and how it stands up to crashes and to other runs."""

import os
import stat
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pydfo

X0 = [0.2, -0.5, 0.6]
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs locks and permissions")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.pydfo"


@pytest.fixture
def slow(rough):
    def call(x):
        time.sleep(0.001)
        return rough(x)

    return call


def run(fun, path, method="auto", maxfev=30, **more):
    return pydfo.minimize(fun, X0, method=method, maxfev=maxfev, rng=0, checkpoint=path, **more)


def unpaid(x):
    pytest.fail("evaluated")


@pytest.fixture
def versions(slow, path, method):
    """The file as each evaluation of a run found it, and the run's history."""
    seen = []

    def look(x):
        seen.append(path.read_bytes())
        return slow(x)

    return seen, run(look, path, method, history=True).history


@pytest.mark.parametrize("way", ["plain", "workers", "vectorized"])
def test_slow_evaluations_are_kept_though_no_history_was_asked_for(method, slow, path, way):
    fun = (lambda x: [slow(column) for column in x.T]) if way == "vectorized" else slow
    with ThreadPoolExecutor(3) as pool:
        more = {"workers": pool if way == "workers" else 1, "vectorized": way == "vectorized"}
        assert run(fun, path, method, **more).history is None
        wanted = run(fun, None, method, history=True, **more).history
    kept = pydfo.load_history(path)
    assert_array_equal(kept.x, wanted.x)
    assert_array_equal(kept.fun, wanted.fun)


def test_fast_evaluations_do_not_fill_the_file(path):
    rng = np.random.default_rng(0)
    result = run(lambda x: x @ x + rng.normal(), path, "noncommutative", maxfev=100_000)
    assert result.nfev == 100_000
    assert len(pydfo.load_history(path).fun) < 10_000


def test_the_history_opens_without_the_functions_in_the_settings(slow, path):
    generators = pydfo.maps.Custom(np.sin, np.cos)
    sequence = pydfo.maps.exploration_sequence(pydfo.maps.Sinusoidal().target(3))
    method = pydfo.NonCommutative(h=0.01, generators=generators, sequence=sequence)
    wanted = run(slow, path, method, history=True).history
    assert_array_equal(pydfo.load_history(path).fun, wanted.fun)


def test_each_slow_evaluation_is_in_the_file_before_the_next_begins(versions, tmp_path):
    seen, history = versions
    for count, contents in enumerate(seen):
        (tmp_path / "copy").write_bytes(contents)
        assert_array_equal(pydfo.load_history(tmp_path / "copy").fun, history.fun[:count])


def test_a_torn_write_loses_nothing_before_it(versions, rough, path, method):
    seen, history = versions
    appended = [k for k in range(len(seen) - 1) if seen[k + 1].startswith(seen[k])]
    assert len(appended) > 20
    rng = np.random.default_rng(0)
    for count in rng.choice(appended, 6, replace=False):
        before, after = seen[count], seen[count + 1]
        torn = after[: rng.integers(len(before) + 1, len(after))]
        for contents in (torn, torn.ljust(len(after) + 64, b"\xff"), before + bytes(4096)):
            path.write_bytes(contents)
            paid = []

            def record(x, paid=paid):
                paid.append(x)
                return rough(x)

            resumed = run(record, path, method, history=True)
            assert_array_equal(paid, history.x[count:])
            assert_array_equal(resumed.history.x, history.x)
            assert_array_equal(pydfo.load_history(path).x, history.x)


def test_damage_before_the_last_write_is_reported(versions, path):
    seen, _ = versions
    count = max(k for k in range(len(seen) - 2) if seen[k + 2].startswith(seen[k]))
    rng = np.random.default_rng(0)
    for place in rng.integers(len(seen[count + 1]), size=100):
        altered = bytearray(seen[count + 2])
        altered[place] ^= int(rng.integers(1, 256))
        path.write_bytes(altered)
        with pytest.raises(ValueError, match="saved"):
            pydfo.load_history(path)


def test_a_long_run_writes_no_more_for_each_evaluation_than_a_short_one(slow, path, monkeypatch):
    written, write_all = [], pydfo._files.write_all

    def count(file, contents):
        written.append(len(contents))
        write_all(file, contents)

    monkeypatch.setattr("pydfo._files.write_all", count)
    monkeypatch.setattr("pydfo._checkpoint.write_all", count)
    run(slow, path, pydfo.NonCommutative(h=1e-4), maxfev=1000, history=True)
    assert len(written) >= 1000
    assert np.median(written[-200:]) == np.median(written[:200])
    assert sum(written) < 3 * path.stat().st_size


@posix
def test_a_second_run_on_the_same_path_is_refused(rough, path):
    def intrude(x):
        with pytest.raises(RuntimeError, match="in use by another run"):
            run(unpaid, path)
        return rough(x)

    first = run(intrude, path)
    assert_array_equal(run(unpaid, path).x, first.x)


@posix
def test_a_finished_call_is_repeated_without_writing(rough, path, monkeypatch):
    first, opener = run(rough, path), Path.open

    def read_only(file, mode="r", **more):
        if mode != "rb":
            raise PermissionError(file)
        return opener(file, mode, **more)

    def refuse(*_):
        raise PermissionError

    # Permissions alone would not stop the superuser.
    monkeypatch.setattr(Path, "open", read_only)
    monkeypatch.setattr("pydfo._checkpoint.draft_of", refuse)
    assert_array_equal(run(unpaid, path).x, first.x)
    with pytest.raises(PermissionError):
        run(unpaid, path, maxfev=60)


@posix
@pytest.mark.parametrize("mode", [0o600, 0o666])
def test_a_file_keeps_its_permissions(rough, path, mode):
    run(rough, path)
    path.chmod(mode)
    assert run(rough, path, maxfev=60).nfev > 30
    assert stat.S_IMODE(path.stat().st_mode) == mode
    pydfo.Optimizer.load(path).save(path)
    assert stat.S_IMODE(path.stat().st_mode) == mode


@posix
def test_the_last_save_and_the_folder_reach_the_disk(slow, path, monkeypatch):
    synced, fsync = [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda file: (synced.append(os.fstat(file)), fsync(file)))
    run(slow, path)
    files = [entry for entry in synced if os.path.samestat(entry, path.stat())]
    assert files[-1].st_size == path.stat().st_size
    folders = [k for k, entry in enumerate(synced) if os.path.samestat(entry, path.parent.stat())]
    assert folders[-1] > synced.index(files[0])
