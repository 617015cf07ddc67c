"""A GradientEstimator pickled by any release opens whole, and goes on."""

import pickle
import runpy
import struct
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

HERE = Path(__file__).parent
MADE = runpy.run_path(str(HERE / "make_estimators.py"))
PATH, CALLS = MADE["PATH"], MADE["CALLS"]
SAMPLES = sorted(HERE.glob("estimators/*.pickle"))
SIGNATURE = b"\x89pydfo\r\n"


def direction(x):
    """The gradient of the norm."""
    return x / np.linalg.norm(x)


def with_unknown_snapshot(estimator):
    """A copy, as a release that has outgrown the snapshot would open it."""
    stored = bytearray(pickle.dumps(estimator))
    start = stored.index(SIGNATURE + b"gradient")
    (length,) = struct.unpack_from("<Q", stored, start + 24)
    snapshot = stored.index(SIGNATURE + b"learnt")
    struct.pack_into("<QQ", stored, snapshot + 32, 2**63, 2**63)  # It no longer makes sense.
    struct.pack_into("<Q", stored, snapshot - 16, 0)  # No release has this version.
    checksum = 0
    for word in struct.unpack_from(f"<{length // 8 - 1}Q", stored, start):
        checksum = (checksum ^ word) * 0x9E3779B97F4A7C15 % 2**64
        checksum ^= checksum >> 32
    struct.pack_into("<Q", stored, start + length - 8, checksum)
    return pickle.loads(stored)


@pytest.mark.parametrize("outgrown", [False, True])
@pytest.mark.parametrize("name", MADE["OPTIONS"])
@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.stem)
def test_a_stored_estimator_keeps_its_history_and_options(sample, name, outgrown):
    estimator, options = pickle.loads(sample.read_bytes())[name], MADE["OPTIONS"][name]
    if outgrown:
        estimator = with_unknown_snapshot(estimator)
    assert estimator.points.shape == (options.get("memory", estimator.nfev), 3)
    assert_allclose(estimator.values, np.linalg.norm(estimator.points, axis=1), rtol=1e-14)
    assert_allclose(estimator.result.df, direction(PATH[CALLS - 1]), atol=1e-4)
    for x in [*PATH[CALLS:], np.array([0.5, 1.5, 1])]:
        assert_allclose(estimator(x), direction(x), atol=1e-4)
        assert estimator.result.nfev <= options.get("maxfev", np.inf)
        if "bounds" in options:
            assert_array_equal(estimator.points, np.clip(estimator.points, 0.5, 1.5))
    assert len(estimator.values) == options.get("memory", estimator.nfev)


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.stem)
def test_an_estimator_stored_before_its_first_call_works(sample):
    estimator = pickle.loads(sample.read_bytes())["unused"]
    assert estimator.nfev == 0
    assert_allclose(estimator(PATH[0]), direction(PATH[0]), atol=1e-8)


def test_the_current_snapshot_has_a_sample():
    def version(stored):
        return stored[: stored.index(SIGNATURE + b"learnt")][-16:-8]

    current = version(pickle.dumps(MADE["used"]({})))
    assert current in [version(sample.read_bytes()) for sample in SAMPLES]
