"""The contract suite: every test runs for every method. A new method joins by adding its name."""

import numpy as np
import pytest
from scipy.optimize import Bounds

import pydfo

SCALAR_METHODS = ["auto", "noncommutative", "lbfgs", "barycenter"]
METHODS = [*SCALAR_METHODS, "least_squares"]
LEARNING_METHODS = ["auto", "barycenter", "least_squares"]


def as_values(history):
    return history if history.residuals is None else history._replace(fun=history.residuals[:, 0])


def as_value(result):
    """The result of a fit of one residual, with that residual for its value."""
    if "cost" in result:
        for name in ("fun", "fun_error"):
            result[name] = result[name][0] if result[name].size else np.nan
        if result.history is not None:
            result["history"] = as_values(result.history)
    return result


class Optimizer(pydfo.Optimizer):
    def __init__(self, x0, method="auto", **options):
        super().__init__(
            x0, pydfo.LeastSquares() if method == "least_squares" else method, **options
        )

    def tell(self, x, value):
        super().tell(x, np.reshape(value, (-1, 1)) if np.ndim(x) == 2 else value)

    def result(self):
        return as_value(super().result())


def chosen(name, monkeypatch):
    """A fit takes the objective for its one residual, which is least where that is near 0."""
    plain, load = pydfo.minimize, pydfo.load_history

    def minimize(fun, x0, args=(), method="auto", **options):
        if method != "least_squares":
            return plain(fun, x0, args, method, **options)
        if np.ndim(x0) == 1 and np.shape(options.get("bounds")) == (2, 2) == (len(x0), 2):
            options["bounds"] = Bounds(*np.array(options["bounds"]).T)
        try:
            return as_value(pydfo.least_squares(fun, x0, args, **options))
        except BaseException as error:
            as_value(getattr(error, "partial_result", {}))
            raise

    if name == "least_squares":
        monkeypatch.setattr(pydfo, "minimize", minimize)
        monkeypatch.setattr(pydfo, "load_history", lambda path: as_values(load(path)))
        monkeypatch.setattr(pydfo, "Optimizer", Optimizer)
    return name


@pytest.fixture(params=METHODS)
def method(request, monkeypatch):
    return chosen(request.param, monkeypatch)


@pytest.fixture(params=SCALAR_METHODS)
def scalar_method(request):
    """For what has no meaning in a fit, such as a negative value."""
    return request.param


@pytest.fixture(params=LEARNING_METHODS)
def learning_method(request, monkeypatch):
    return chosen(request.param, monkeypatch)


@pytest.fixture(params=[name for name in METHODS if name not in LEARNING_METHODS])
def strict_method(request):
    return request.param


@pytest.fixture
def q():
    """The quadratic whose minimum is 0, at all ones."""
    return lambda x: float(np.sum((x - 1) ** 2))


@pytest.fixture
def noisy(q):
    """Makes q with seeded additive noise."""

    def make(sigma, seed=0):
        rng = np.random.default_rng(seed)
        return lambda x: q(x) + sigma * rng.standard_normal()

    return make


@pytest.fixture
def rough(q):
    """q with noise that looks random but depends only on x, so that any process agrees on it."""
    return lambda x: q(x) + 1e-3 * np.sin(1e9 * np.sum(x * np.arange(1, x.size + 1)))
