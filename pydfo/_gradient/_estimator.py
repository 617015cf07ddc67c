"""Gradients of one function at many points."""

import reprlib
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pydfo._core import gradient as _native
from pydfo._evaluation._objective import open_objective
from pydfo._gradient._options import as_hessian, as_method, native_options
from pydfo._gradient._results import (
    GradientResult,
    attaching,
    first_output,
    read_jacobian,
)
from pydfo._validate import FloatArray, as_args, as_count, as_matrix, as_vector

_USUAL_MEMORY = 2000  # Evaluations: a model can draw on more of them, and each takes 8n bytes.


def _choose_rows(
    filter: Callable[..., Any], points: FloatArray, values: FloatArray, x: FloatArray
) -> list[int]:
    rows = np.arange(len(values))
    chosen = filter(points, values, x)
    try:
        if chosen is None:
            raise IndexError
        return [int(row) for row in rows[chosen]]
    except (IndexError, TypeError, ValueError):
        raise ValueError(
            f"filter returned {reprlib.repr(chosen)} for {len(rows)} evaluations: it must return "
            "their indices, a boolean mask or a slice"
        ) from None


def _fit_model(
    model: Callable[..., Any], wanted: str, points: FloatArray, values: FloatArray, x: FloatArray
) -> tuple[FloatArray, FloatArray]:
    fitted = model(points, values)
    if not hasattr(fitted, wanted):
        raise TypeError(f"model returned {reprlib.repr(fitted)}: it must have a {wanted}(x) method")
    derivative = getattr(fitted, wanted)(x)
    if wanted == "gradient":
        return as_vector("the model's gradient", derivative, finite=False), np.empty((0, 0))
    return np.empty(0), as_hessian("the model's Hessian", derivative, x.size)


class GradientEstimator:
    """Gradients of one function at many points, each from about n + 1 evaluations.

    Calling it returns the gradient, so it serves as SciPy's ``jac``. It keeps its evaluations,
    fits a model to those nearby, and aligns each sample set with the model's Hessian (Lengyel,
    Parpas, Kantas and Jennings, Algorithm 5). The first call costs as much as `gradient`, and
    measures the noise and the steps. Later calls now and then spend one evaluation on a check, and
    measure again if it fails.

    It can be copied at any time, and pickled if `fun` and the other arguments can.

    Parameters
    ----------
    fun, args, method, noise, hessian, scale, bounds, rng, workers, vectorized
        As for `gradient`. "auto" is "casg" here, and a `hessian` takes the model's place.
    step : float or array_like, optional
        The longest step. Giving it runs the paper's algorithm, without the checks.
    maxfev : int, optional
        The most evaluations for one gradient.
    points, values : array_like, shapes (N, n) and (N,), optional
        Earlier evaluations.
    model : callable, optional
        ``model(points, values)`` returns an object with ``hessian(x)``, or ``gradient(x)`` for
        method "model". The default is a `pydfo.simplex.GlobalModel` smoothed to suit the noise.
    filter : callable, optional
        ``filter(points, values, x)`` returns the indices, a mask or a slice of the evaluations to
        fit, which come oldest first. The default takes the nearest few hundred.
    memory : int, optional
        How many evaluations to keep: 2,000, or as many as `points` if that is more.

    Attributes
    ----------
    result : GradientResult or None
        The latest gradient, with its errors.
    nfev : int
        The evaluations of all calls together.

    Examples
    --------
    >>> import numpy as np, pydfo, scipy.optimize
    >>> noise = np.random.default_rng(0)
    >>> def fun(x):
    ...     return ((x - 1) ** 2).sum() + 1e-6 * noise.standard_normal()
    >>> jac = pydfo.GradientEstimator(fun, rng=0)
    >>> scipy.optimize.minimize(fun, [3.0, -2.0], jac=jac, method="L-BFGS-B").x.round(1)
    array([1., 1.])
    """

    def __init__(
        self,
        fun: Any,
        args: object = (),
        method: str = "auto",
        *,
        noise: float | None = None,
        hessian: ArrayLike | None = None,
        step: ArrayLike | None = None,
        scale: ArrayLike | None = None,
        bounds: Any = None,
        maxfev: float | None = None,
        rng: Any = None,
        workers: Any = 1,
        vectorized: bool = False,
        points: ArrayLike | None = None,
        values: ArrayLike | None = None,
        model: Callable[[FloatArray, FloatArray], Any] | None = None,
        filter: Callable[[FloatArray, FloatArray, FloatArray], Any] | None = None,
        memory: int | None = None,
    ) -> None:
        method = as_method(method)
        for name, given in ("model", model), ("filter", filter):
            if not (given is None or callable(given)):
                raise TypeError(f"{name} is {reprlib.repr(given)}: it must be callable")
        if (points is None) != (values is None):
            raise ValueError("only one of points and values was given: give both or neither")
        if memory is None:
            memory = max(_USUAL_MEMORY, 0 if values is None else int(np.size(values)))
        options = {
            "noise": noise, "hessian": hessian, "step": step, "scale": scale, "bounds": bounds,
            "maxfev": maxfev, "rng": rng,
        }  # fmt: skip
        arguments = {
            "fun": fun, "args": as_args(args), "method": method, "workers": workers,
            "vectorized": vectorized, "model": model, "filter": filter,
            "memory": as_count("memory", memory), "options": options,
        }  # fmt: skip
        self.__setstate__({"arguments": arguments, "saved": None, "result": None, "nfev": 0})
        if points is not None and values is not None:
            self.add(points, values)

    def __getstate__(self) -> dict[str, Any]:
        saved, unfinished = self._estimator.save() if self._estimator else (None, 0)
        return {
            "arguments": self._arguments,
            "saved": saved,
            "result": self.result,
            "nfev": self.nfev + unfinished * self._busy,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        arguments = self._arguments = state["arguments"]
        model, filter, saved = arguments["model"], arguments["filter"], state["saved"]
        # The native estimator borrows these two.
        wanted = "gradient" if arguments["method"] == "model" else "hessian"
        self._fit = None if model is None else partial(_fit_model, model, wanted)
        self._filter = None if filter is None else partial(_choose_rows, filter)
        self._estimator = (
            None
            if saved is None
            else _native.GradientEstimator.load(saved, self._filter, self._fit)
        )
        self._lock, self._busy = threading.RLock(), False
        self.result: GradientResult | None = state["result"]
        self.nfev: int = state["nfev"]

    def __call__(self, x: ArrayLike, *args: Any) -> FloatArray:
        """The gradient at x, shape (n,). Any `args` replace those of the constructor.

        Where `fun` has no finite value, the gradient is NaN and there is a `RuntimeWarning`, so
        that a line search can step back.
        """
        return self._estimate(x, args).df.copy()

    def value_and_gradient(self, x: ArrayLike, *args: Any) -> tuple[float, FloatArray]:
        """Both, for SciPy's ``jac=True``. That saves evaluating x twice."""
        result = self._estimate(x, args)
        return np.inf if np.isnan(result.fun) else result.fun, result.df.copy()

    def add(self, points: ArrayLike, values: ArrayLike) -> None:
        """Add evaluations that were made elsewhere: `points` in rows, and their `values`."""
        heights = as_vector("values", values, finite=False)
        rows = as_matrix("points", np.atleast_2d(points))
        with self._use(rows.shape[1]) as native:
            native.add(rows, heights)

    @property
    def points(self) -> FloatArray:
        """A copy of the points in the history, oldest first, shape (N, n)."""
        return self._history()[0]

    @property
    def values(self) -> FloatArray:
        """A copy of their values, shape (N,)."""
        return self._history()[1]

    def _history(self) -> tuple[FloatArray, FloatArray]:
        with self._lock:
            return self._estimator.history() if self._estimator else (np.empty((0, 0)), np.empty(0))

    @contextmanager
    def _use(self, n: int) -> Iterator[_native.GradientEstimator]:
        """The native estimator, made once n is known, for one caller at a time."""
        with self._lock:
            if self._busy:
                raise RuntimeError("a GradientEstimator was used inside its own call: make another")
            if self._estimator is None:
                given = self._arguments
                options = native_options(n, given["method"], **given["options"])
                self._estimator = _native.GradientEstimator(
                    options, self._filter, self._fit, given["memory"]
                )
            self._busy = True
            try:
                yield self._estimator
            finally:
                self._busy = False

    def _estimate(self, x: ArrayLike, args: tuple[Any, ...]) -> GradientResult:
        point = as_vector("x", x)
        given = self._arguments
        ways = {"workers": given["workers"], "vectorized": given["vectorized"]}
        with (
            self._use(point.size) as native,
            open_objective(given["fun"], args or given["args"], **ways) as objective,
        ):
            native.start(point)
            try:
                with attaching(lambda: first_output(read_jacobian(native, point.size)[0])):
                    native.run(objective)
            finally:
                jacobian, failure = read_jacobian(native, point.size)
                self.nfev += jacobian.nfev
            result = self.result = first_output(jacobian)
        if failure:
            warnings.warn(failure, RuntimeWarning, stacklevel=3)
        return result
