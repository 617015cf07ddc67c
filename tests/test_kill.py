"""A real process, killed at random moments and started again."""

import subprocess
import sys

import numpy as np
import pytest

# Each life is a fork, so that it need not import everything again. It logs each value it finishes.
SCRIPT = """
import os, signal, sys, time
import numpy as np
from pydfo import minimize

def slow(x):
    time.sleep(0.02)
    value = np.sum((x - 1) ** 2) + 1e-3 * np.sin(1e9 * x.sum())
    with open("paid", "a") as log:
        print(x.tobytes().hex(), file=log)
    return value

def run(fun, **more):
    return minimize(fun, [0.2, -0.5], (), sys.argv[1], maxfev=60, rng=0, history=True, **more)

kills = 0
for lifetime in np.random.default_rng(0).uniform(0.03, 0.3, 8):
    child = os.fork()
    if child == 0:
        run(slow, checkpoint="state")
        os._exit(0)
    time.sleep(lifetime)
    os.kill(child, signal.SIGKILL)
    kills += os.WIFSIGNALED(os.waitpid(child, 0)[1])
    with open("paid", "a") as log:
        print("killed", file=log)
resumed = run(slow, checkpoint="state")
os.rename("paid", "paid_in_all")
np.savez("outcome", kills=kills, resumed=resumed.history.x, unbroken=run(slow).history.x)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.parametrize("method", ["auto", "lbfgs"])
def test_a_killed_run_resumes_and_pays_for_nothing_twice(method, tmp_path):
    subprocess.run([sys.executable, "-c", SCRIPT, method], cwd=tmp_path, check=True, timeout=120)
    outcome = np.load(tmp_path / "outcome.npz")
    with outcome:
        assert outcome["kills"] >= 3
        np.testing.assert_array_equal(outcome["resumed"], outcome["unbroken"])
        needed = [x.tobytes().hex() for x in outcome["unbroken"]]

    # Only the last value of a life may be paid for again: the kill can fall before it is saved.
    reached = {0}  # A set, since repeats at one point leave the place in doubt.
    for life in (tmp_path / "paid_in_all").read_text().split("killed"):
        paid = life.split()
        starts = reached | {max(start - 1, 0) for start in reached} if paid else reached
        reached = {k + len(paid) for k in starts if paid == needed[k : k + len(paid)]}
    assert len(needed) in reached
