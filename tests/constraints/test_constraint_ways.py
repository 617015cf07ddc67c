"""Constraints by every way in, and what is said of wrong ones."""

import copy
import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning

import pydfo

X0 = [3.0, 1.0, 1.0]
CONSTRAINTS = [
    pydfo.MeasuredConstraint(-np.inf, 2),
    NonlinearConstraint(lambda x: x[1] * x[2], 1, np.inf),
    NonlinearConstraint(lambda x: x[2] ** 2, 0, 9, keep_feasible=True),
    LinearConstraint(scipy.sparse.csr_array([[1.0, 1, 1]]), ub=8),
]
OPTIONS = {"integrality": [True, False, False], "maxfev": 120, "rng": 0, "history": True}


def plant(x, seed=None):
    shake = 0 if seed is None else 1e-3 * (seed % 11 - 5)
    value = (x[0] - 1.2) * (x[0] - 1.2) + x[1] + 4 * x[2] + shake
    return pydfo.Evaluation(value, constraints=[x[0] * x[1] - shake])


def run(fun=plant, **options):
    return pydfo.minimize(fun, X0, **{"constraints": CONSTRAINTS} | OPTIONS | options)


def assert_same_run(a, b):
    for name in ("x", "fun", "constraints", "constraints_error", "maxcv", "status", "history"):
        assert_equal(a[name], b[name], err_msg=name)


def test_the_answer_and_one_call_of_a_constraint_for_each_evaluation():
    calls = []
    counted = NonlinearConstraint(lambda x: calls.append(x) or x[1] * x[2], 1, np.inf)
    result = run(constraints=[CONSTRAINTS[0], counted], bounds=[(0, 9)] * 3, maxfev=None)
    assert result.success
    assert_allclose(result.x, [1, 2, 0.5], atol=1e-5)
    assert_array_equal(calls, result.history.x)


def test_scipy_and_columns_give_the_same_run():
    through = scipy.optimize.minimize(
        plant, X0, method=pydfo.Auto(), constraints=CONSTRAINTS, options=OPTIONS
    )
    assert_same_run(through, run())
    assert_same_run(run(vectorized=True), run())


@pytest.mark.parametrize("seeded", [False, True])
def test_workers_call_the_constraints(seeded):
    with ThreadPoolExecutor(2) as threads:
        assert_same_run(run(workers=2, seeded=seeded), run(workers=threads, seeded=seeded))
    rolling = run(workers=pydfo.Workers(3, asynchronous=True), maxfev=400, bounds=[(0, 9)] * 3)
    assert_allclose(rolling.x, [1, 2, 0.5], atol=1e-2)


@pytest.mark.parametrize("seeded", [False, True])
def test_asking_and_telling_with_copies_between_is_the_same_run(seeded):
    optimizer = pydfo.Optimizer(X0, constraints=CONSTRAINTS, seeded=seeded, **OPTIONS)
    while not optimizer.done:
        x, *seed = optimizer.ask_seeded() if seeded else [optimizer.ask()]
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(x, plant(x, *seed))
        optimizer = copy.deepcopy(optimizer)
    assert_same_run(optimizer.result(), run(seeded=seeded))


def test_rows_are_told_as_a_list_or_as_arrays():
    def finish(pack):
        optimizer = pydfo.Optimizer(X0, constraints=CONSTRAINTS, **OPTIONS)
        while len(points := optimizer.ask(3)):
            optimizer.tell(points, pack([plant(x) for x in points]))
        return optimizer.result()

    def arrays(each):
        return pydfo.Evaluation([e.value for e in each], constraints=[e.constraints for e in each])

    assert_same_run(finish(list), finish(arrays))


def test_a_checkpoint_resumes_and_needs_its_constraints(tmp_path):
    path, calls = tmp_path / "run", itertools.count(1)

    def fragile(x):
        if next(calls) in (1, 3, 20):
            raise ConnectionError
        return plant(x)

    for _ in range(3):
        with pytest.raises(ConnectionError):
            run(fragile, checkpoint=path)
    assert_same_run(run(fragile, checkpoint=path), run())
    assert_array_equal(pydfo.load_history(path).constraints, run().history.constraints)
    assert_same_run(pydfo.Optimizer.load(path, constraints=CONSTRAINTS).result(), run())
    with pytest.raises(ValueError, match="give the constraints again"):
        pydfo.Optimizer.load(path)
    with pytest.raises(ValueError, match="constraints or integrality differs"):
        run(checkpoint=path, constraints=[*CONSTRAINTS[:3], LinearConstraint([1, 1, 1], ub=9)])


def test_a_constraint_that_takes_a_seed_gets_that_of_the_objective():
    seen = []
    limit = NonlinearConstraint(lambda x, seed: seen.append(seed) or x[0], 0, 5)
    result = run(constraints=[CONSTRAINTS[0], limit], seeded=True, maxfev=60)
    assert seen == result.history.seed.tolist()


def test_a_constraint_that_is_nan_is_a_failed_evaluation():
    limit = NonlinearConstraint(lambda x: np.ma.log(x), 0, np.inf)
    result = pydfo.minimize(np.sum, [9, 5], constraints=limit, rng=0)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-7)


def test_a_start_is_moved_with_a_warning():
    with pytest.warns(OptimizeWarning, match="x0 has been moved"):
        result = pydfo.minimize(
            np.sum,
            [2.4, 5],
            integrality=[1, 0],
            constraints=LinearConstraint([0, 1], 0, 1),
            maxfev=1,
            history=True,
        )
    assert_allclose(result.history.x, [[2, 1]])


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (
            {"constraints": LinearConstraint([1, 1, 1], 0, 1)},
            r"constraints\[0\].A has shape \(1, 3\)",
        ),
        (
            {"constraints": LinearConstraint([1, 1], 5), "bounds": [(0, 1)] * 2},
            r"\[0\] contradicts the bounds",
        ),
        (
            {
                "constraints": [
                    LinearConstraint([1, 1], 5),
                    LinearConstraint([[0, 1], [1, 1]], ub=4),
                ]
            },
            r"constraints\[1\], entry 1, contradicts the linear",
        ),
        (
            {
                "constraints": LinearConstraint([2, 4], 3, 3),
                "integrality": True,
                "bounds": [(-9, 9)] * 2,
            },
            "whole",
        ),
        ({"integrality": [0, 1], "bounds": [(0, 1), (0.2, 0.8)]}, r"bounds\[1\].*no whole number"),
        ({"integrality": [0, 1, 1]}, "integrality has 3 entries"),
        ({"integrality": [0, 2]}, "True or False"),
        ({"constraints": pydfo.MeasuredConstraint(1, 0)}, r"constraints\[0\] has the limits"),
        ({"constraints": [{"type": "less", "fun": abs}]}, "'eq' or 'ineq'"),
        ({"constraints": [abs]}, r"constraints\[0\] is"),
        ({"constraints": NonlinearConstraint(np.sum, 1, 1, keep_feasible=True)}, "equality"),
        ({"constraints": NonlinearConstraint(np.cos, 2, 3, keep_feasible=True)}, "start from one"),
        *(
            ({"integrality": True, "method": name}, '"auto"')
            for name in ("lbfgs", "barycenter", "noncommutative")
        ),
    ],
)
def test_bad_constraints_are_named_before_any_evaluation(options, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        pydfo.minimize(lambda x: pytest.fail("evaluated"), [0.5, 0.5], **options)


@pytest.mark.parametrize(
    ("returned", "limits", "complaint"),
    [
        (
            pydfo.Evaluation(1.0, constraints=[1, 2, 3]),
            pydfo.MeasuredConstraint([0, 0], 1),
            "3 measured constraints for 2",
        ),
        (1.0, pydfo.MeasuredConstraint(0, 1), "0 measured constraints for 1"),
        (pydfo.Evaluation(1.0, constraints=1), (), "MeasuredConstraint"),
        (1.0, NonlinearConstraint(lambda x: x, [0, 0, 0], 1), "2 values for 3 pairs"),
    ],
)
def test_the_wrong_number_of_values_is_named_at_once(returned, limits, complaint):
    with pytest.raises(ValueError, match=complaint):
        pydfo.minimize(lambda x: returned, [0.5, 0.5], constraints=limits)


def test_values_that_change_in_number_lose_nothing():
    calls = itertools.count(1)
    limit = NonlinearConstraint(lambda x: x[: 1 + (next(calls) > 8)], 0, 1)
    with pytest.raises(ValueError, match=r"constraints\[0\] has 2 values, after 1") as caught:
        pydfo.minimize(np.sum, [0.5, 0.5], constraints=limit)
    assert caught.value.partial_result.nfev == 8


@pytest.mark.parametrize("seed", range(40))
def test_hostile_values_break_no_promise(seed):
    rng = np.random.default_rng(seed)
    n, maxfev = rng.integers(1, 6), rng.integers(1, 200)
    x0, row, whole = rng.integers(-9, 9, n), rng.integers(-3, 4, n), rng.random(n) < 0.4
    hostile = [np.nan, np.inf, 0.0, 1e308, -1e200, 1e-320, 1.0]

    def draw():
        return rng.choice(hostile) if rng.random() < 0.3 else rng.normal()

    result = pydfo.minimize(
        lambda x: pydfo.Evaluation(draw(), constraints=draw()),
        x0,
        constraints=[
            LinearConstraint(row, row @ x0 - seed % 2, row @ x0),
            pydfo.MeasuredConstraint(0, seed % 3),
        ],
        integrality=whole,
        bounds=[(-20, 20)] * n,
        maxfev=maxfev,
        rng=seed,
        history=True,
    )
    points = np.vstack([result.history.x, result.x])
    assert result.nfev <= maxfev and (abs(points) <= 20).all()
    assert_array_equal(points[:, whole], points[:, whole].round())
    assert (abs(points @ row - row @ x0 + seed % 2 / 2) <= seed % 2 / 2 + 1e-11).all()
