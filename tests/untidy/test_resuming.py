"""A run goes on from a save at any point, whichever method and scale the problem has led it to."""

import pickle
from collections import deque

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pydfo
from bench.untidy_kinds import KINDS
from bench.untidy_problems import problems


@pytest.mark.parametrize("method", ["auto", "barycenter", "lbfgs", "noncommutative"])
@pytest.mark.parametrize("depth", [1, 4])
@pytest.mark.parametrize("kind", KINDS)
def test_a_twin_that_is_pickled_again_and_again_asks_for_the_same_points(method, depth, kind):
    problem = next(problem for problem in problems() if problem.kind == kind)
    fun, out, rng = problem.objective(), deque(), np.random.default_rng(0)
    options = {"bounds": problem.bounds, "maxfev": 300, "rng": 0}
    run, twin = (pydfo.Optimizer(problem.x0, method, **options) for _ in range(2))
    while not run.done:
        while len(out) < depth and len(points := run.ask(1)):
            assert_array_equal(twin.ask(1), points)
            out.extend(points)
        x = out.popleft()
        value = fun(x)
        run.tell(x, value), twin.tell(x, value)
        if rng.random() < 0.15:
            twin = pickle.loads(pickle.dumps(twin))
            for _ in twin.pending:  # They are offered again.
                twin.ask(1)
    assert_array_equal(twin.x, run.x)
