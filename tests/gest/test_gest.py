"""The gest-api adapter, against the real package."""

import copy
import importlib
import pickle
import sys
from pathlib import Path

import gest_api
import numpy as np
import pytest
from gest_api.vocs import VOCS, ContinuousVariable

import pydfo
from pydfo.gest import Generator

METHODS = ["auto", "lbfgs", "barycenter", "noncommutative"]


def make_vocs(**changes):
    fields = {"variables": {"a": [-4, 4], "b": [0, 6]}, "objectives": {"f": "MINIMIZE"}}
    return VOCS(**fields | changes)


def bowl(a, b):
    return (a - 1) ** 2 + 3 * (b - 2) ** 2 + 5


def evaluate(points, sign=1):
    return [point | {"f": sign * bowl(point["a"], point["b"])} for point in points]


def drive(generator, sign=1):
    while points := generator.suggest():
        assert len(points) <= generator.batch_size
        generator.ingest(evaluate(points, sign)[::-1])
    assert generator.done
    return generator


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("batch_size", [1, 4])
def test_every_method_finds_the_minimum(method, batch_size):
    generator = Generator(make_vocs(), method=method, batch_size=batch_size, maxfev=600, rng=0)
    assert isinstance(generator, gest_api.Generator)
    drive(generator).finalize()
    assert generator.best == pytest.approx({"a": 1, "b": 2, "f": 5}, abs=1e-5)
    assert generator.result().nfev <= 600


@pytest.mark.parametrize("method", METHODS)
def test_the_run_is_that_of_minimize(method):
    options = {"method": method, "maxfev": 80, "rng": 3, "history": True}
    direct = pydfo.minimize(lambda x: bowl(*x), [0, 3], bounds=[(-4, 4), (0, 6)], **options)
    adapted = drive(Generator(make_vocs(), **options)).result()
    np.testing.assert_array_equal(adapted.history.x, direct.history.x)


def test_maximising_reports_values_with_their_own_sign():
    generator = Generator(make_vocs(objectives={"f": "MAXIMIZE"}), maxfev=100, rng=0, history=True)
    drive(generator, sign=-1)
    for _ in range(2):
        result = generator.result()
        assert result.fun == pytest.approx(-5)
        np.testing.assert_allclose(result.history.fun, -bowl(*result.history.x.T))


def test_points_hold_plain_numbers_and_constants_and_extra_outputs_are_ignored():
    generator = Generator(make_vocs(constants={"mesh": "fine"}, observables={"heat"}), rng=0)
    (point,) = generator.suggest(1)
    assert {name: type(value) for name, value in point.items()} == {
        "a": float,
        "b": float,
        "mesh": str,
    }
    generator.ingest([point | {"f": np.array([1.0]), "heat": 7}])
    assert generator.result().nfev == 1


@pytest.mark.parametrize(
    ("x0", "start"), [(None, [3, 3]), ({"b": 1}, [3, 1]), ({"a": 0}, [0, 3]), ([2, 5], [2, 5])]
)
def test_start_is_x0_then_the_default_value_then_the_middle(x0, start):
    variables = {"a": ContinuousVariable(domain=[-4, 4], default_value=3), "b": [0, 6]}
    assert Generator(make_vocs(variables=variables), x0).result().x.tolist() == start


@pytest.mark.parametrize("method", ["auto", "barycenter"])
def test_learning_methods_give_as_many_points_as_asked(method):
    generator = Generator(make_vocs(), method=method, maxfev=1000, rng=0)
    for count in (7, 0, 1, 12):
        assert len(generator.suggest(count)) == count


def test_a_refused_request_loses_no_point():
    generator = Generator(make_vocs(), method="noncommutative", maxfev=50, rng=0)
    with pytest.raises(ValueError, match=r"num_points is 40.*without a number"):
        generator.suggest(40)
    drive(generator)
    with pytest.raises(ValueError, match=r"the run is done.*endless=True"):
        generator.suggest(1)


def test_earlier_evaluations_give_a_warm_start():
    earlier = [{"a": a, "b": b} for a in (-2, 0, 1.1, 3) for b in (0.5, 2.1, 4)]
    generator = Generator(make_vocs(), {"a": -4, "b": 6}, maxfev=20, rng=0)
    generator.ingest(evaluate(earlier))
    assert generator.best == {"a": 1.1, "b": 2.1, "f": bowl(1.1, 2.1)}
    # Twelve values fix the six coefficients of the quadratic.
    assert drive(generator).best == pytest.approx({"a": 1, "b": 2, "f": 5}, abs=1e-5)


def test_failed_evaluations_are_survived():
    generator, count = Generator(make_vocs(), maxfev=200, rng=0), 0
    while points := generator.suggest():
        count += 1
        failure = {3: {"f": None}, 7: {"f": float("nan")}}.get(count % 10, {})
        generator.ingest([result | failure for result in evaluate(points)])
    assert generator.best["a"] == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda g: pickle.loads(pickle.dumps(g))])
def test_a_copy_carries_on_the_same_run(clone):
    generator = Generator(make_vocs(), maxfev=40, rng=0)
    generator.ingest(evaluate(generator.suggest(3)))
    twin = clone(generator)
    assert drive(twin).best == drive(generator).best


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"variables": {}}, "no variables"),
        ({"variables": {"a": {"red", "blue"}}}, "'a'.*numbers"),
        ({"variables": {"a": "contextual"}}, "'a'.*numbers"),
        ({"variables": {"a": ContinuousVariable(domain=[0, 9], dtype="float32")}}, "float64"),
        ({"variables": {"a": ContinuousVariable(domain=[0, 1], dtype=(float, (3,)))}}, "single"),
        ({"variables": {"a": [0, np.inf]}}, "'a' is unbounded.*x0"),
        ({"objectives": {}}, "exactly one"),
        ({"objectives": {"f": "EXPLORE"}}, "MINIMIZE or MAXIMIZE"),
        ({"objectives": {"f": "MINIMIZE", "g": "MAXIMIZE"}}, "exactly one"),
    ],
)
def test_problems_we_cannot_solve_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        Generator(make_vocs(**changes))


@pytest.mark.parametrize(
    ("b", "best"),
    [
        ([0, 6], (0.25, 1.75)),
        (ContinuousVariable(domain=[0, 6], dtype="int"), (0, 2)),
        ({0.5, 1.5, 3, 6}, (0.5, 1.5)),
    ],
)
def test_constraints_hold_with_every_kind_of_variable(b, best):
    vocs = make_vocs(variables={"a": [-4, 4], "b": b}, constraints={"c": ["LESS_THAN", 2]})
    generator = Generator(vocs, rng=0)
    while points := generator.suggest():
        generator.ingest([point | {"c": point["a"] + point["b"]} for point in evaluate(points)])
    found = generator.best
    assert generator.result().success
    assert (found["a"], found["b"], found["c"]) == pytest.approx((*best, 2), abs=1e-4)
    with pytest.raises(ValueError, match="auto"):
        Generator(vocs, method="lbfgs")


def test_a_start_that_does_not_fit_is_refused():
    with pytest.raises(ValueError, match=r"x0 names \['c'\]"):
        Generator(make_vocs(), {"c": 1})
    with pytest.raises(ValueError, match="x0 has 3 entries"):
        Generator(make_vocs(), [1, 2, 3])


def test_bad_results_are_refused_whole():
    generator = Generator(make_vocs(), rng=0)
    good, other = evaluate(generator.suggest(2))
    with pytest.raises(ValueError, match=r"results\[1\] has no 'b'"):
        generator.ingest([good, {"a": 0, "f": 1}])
    with pytest.raises(ValueError, match=r"results\[1\]\['f'\] has shape"):
        generator.ingest([good, other | {"f": [1, 2]}])
    with pytest.raises(TypeError, match="list"):
        generator.ingest(good)
    generator.ingest([])
    assert generator.result().nfev == 0


def test_missing_extra_names_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "gest_api", None)
    monkeypatch.delitem(sys.modules, "pydfo.gest")
    with pytest.raises(ImportError, match=r"\.\[gest\]"):
        importlib.import_module("pydfo.gest")


def test_a_result_without_its_objective_has_failed():
    generator = Generator(make_vocs(), rng=0, history=True)
    generator.ingest(generator.suggest(1))
    assert np.isnan(generator.result().history.fun).tolist() == [True]


def test_a_large_problem_gives_as_many_points_as_asked():
    generator = Generator(make_vocs(variables={f"x{i}": [0, 1] for i in range(65)}), rng=0)
    for _ in range(40):
        points = generator.suggest(12)
        assert len(points) == 12
        generator.ingest([point | {"f": np.var(list(point.values()))} for point in points])


def drive_endless(generator, rounds, k, depth=0, noise=0.0, seed=0):
    rng, out = np.random.default_rng(seed), []
    for _ in range(rounds):
        points = generator.suggest(k)
        assert len(points) == k
        out += evaluate(points)
        rng.shuffle(out)
        generator.ingest(
            [result | {"f": result["f"] + noise * rng.normal()} for result in out[depth:]]
        )
        del out[depth:]
    return bowl(generator.best["a"], generator.best["b"]) - 5


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("maxfev", [None, 1, 50])
@pytest.mark.parametrize(("k", "depth"), [(1, 0), (4, 0), (1, 7), (30, 5)])
def test_an_endless_generator_always_has_points(method, maxfev, k, depth):
    generator = Generator(
        make_vocs(), None, method, maxfev=maxfev, rng=0, history=True, endless=True
    )
    assert drive_endless(generator, 1200 if k == 1 else 300, k, depth) < 1e-4
    result = generator.result()
    assert result.nfev == len(result.history.x) == (1200 if k == 1 else 300 * k) - depth
    assert generator.done
    assert np.all((result.history.x >= [-4, 0]) & (result.history.x <= [4, 6]))


@pytest.mark.parametrize("method", ["auto", "barycenter", "lbfgs"])
@pytest.mark.parametrize("maxfev", [None, 200])
def test_what_an_endless_generator_suggests_after_its_run_refines_the_answer(method, maxfev):
    shortfalls = []
    for seed in range(8):
        generator = Generator(make_vocs(), method=method, maxfev=maxfev, rng=seed, endless=True)
        shortfalls.append([drive_endless(generator, n, 4, 0, 0.3, seed + n) for n in (100, 900)])
    early, late = np.mean(shortfalls, axis=0)
    assert late < early / 2


def test_an_endless_generator_outlives_failures_and_points_of_the_callers_own():
    generator, rng = (
        Generator(make_vocs(), maxfev=30, rng=0, endless=True),
        np.random.default_rng(0),
    )
    for _ in range(40):
        generator.ingest(generator.suggest(4))
    assert np.isnan(generator.best["f"])
    for _ in range(200):
        own = {"a": rng.uniform(-4, 4), "b": rng.uniform(0, 6)}
        generator.ingest(evaluate([own, *generator.suggest(3)]))
    assert generator.best["f"] == pytest.approx(5, abs=1e-6)


def test_stored_generators_go_on():
    for path in (Path(__file__).parents[1] / "saved/generators").glob("*.pickle"):
        for generator in pickle.loads(path.read_bytes()).values():
            assert generator.result().nfev == 20
            while not generator.done:
                generator.ingest(evaluate(generator.suggest()))
            assert generator.best == pytest.approx({"a": 1, "b": 2, "f": 5}, abs=1e-4)
    assert path
