"""Minimisation by ask and tell."""

import pickle
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from pydfo import _core
from pydfo._constraints import Constraints
from pydfo._evaluation._measured import Reader
from pydfo._evaluation._outputs import Evaluation, as_values
from pydfo._files import PathLike, as_path, read_state, write_state
from pydfo._settings import MethodSettings, as_method
from pydfo._setup import make_driver, pass_on_warning
from pydfo._validate import FloatArray, as_count, as_floats

if TYPE_CHECKING:  # It loads SciPy, which asking and telling do not need.
    from pydfo._result import Result


def _as_seeds(seed: ArrayLike, count: int) -> list[int]:
    seeds = np.ravel(seed).tolist()
    if len(seeds) != count:
        raise ValueError(f"seed has {len(seeds)} entries for {count} points: give one for each")
    for entry in seeds:
        if not (isinstance(entry, int) and 0 <= entry < 2**31):
            raise ValueError(f"seed is {entry!r}: it must be an integer in [0, 2**31)")
    return list(seeds)


def _as_residuals(values: FloatArray, count: int) -> FloatArray:
    if not (values.ndim < 2 and count == 1) and not (values.ndim == 2 and len(values) == count):
        raise ValueError(
            f"value has shape {values.shape} for {count} points: give a row of residuals for each"
        )
    return values.reshape(count, values.size // max(count, 1))


class Optimizer:
    """A minimisation that you step: ask for points, evaluate them, and tell their values.

    The arguments are those of `minimize`, and so is the run. `maxfev` counts every value told,
    asked for or not. An optimiser can be pickled and copied.

    Examples
    --------
    >>> import pydfo
    >>> optimizer = pydfo.Optimizer([0.0, 0.0], maxfev=200, rng=0)
    >>> while not optimizer.done:
    ...     x = optimizer.ask()
    ...     optimizer.tell(x, (x[0] - 1) ** 2 + (x[1] - 2) ** 2)
    >>> optimizer.x.round(3)
    array([1., 2.])
    """

    def __init__(
        self,
        x0: ArrayLike,
        method: str | MethodSettings = "auto",
        *,
        bounds: Any = None,
        maxfev: float | None = None,
        tol: float | None = None,
        noise: float | None = None,
        scale: ArrayLike | None = None,
        rng: Any = None,
        history: bool = False,
        seeded: bool = False,
        constraints: Any = (),
        integrality: ArrayLike | None = None,
    ) -> None:
        settings, limits = as_method(method), Constraints(constraints)
        self._driver = make_driver(
            x0,
            settings,
            bounds=bounds,
            maxfev=maxfev,
            tol=tol,
            noise=noise,
            scale=scale,
            rng=rng,
            history=history,
            seeded=seeded,
            constraints=limits,
            integrality=integrality,
        )
        self._method: MethodSettings | None = settings
        self._constraints = limits

    def ask(self, k: int | None = None) -> FloatArray:
        """The next point, with shape (n,); or at most `k` points, with shape (<= k, n).

        When the method needs the `pending` values before it can go on, ``ask(k)`` gives no rows
        and ``ask()`` gives a pending point again.
        """
        if k is None:
            return self._driver.ask()
        return self._driver.ask_set(as_count("k", k), False)[0]

    @overload
    def ask_seeded(self, k: None = None) -> tuple[FloatArray, int]: ...
    @overload
    def ask_seeded(self, k: int) -> tuple[FloatArray, list[int]]: ...
    def ask_seeded(self, k: int | None = None) -> tuple[FloatArray, int | list[int]]:
        """What a seeded run takes in place of `ask`: a point and its seed, or points and theirs.

        Examples
        --------
        >>> import numpy as np, pydfo
        >>> optimizer = pydfo.Optimizer([1.0], maxfev=1000, rng=0, seeded=True)
        >>> while not optimizer.done:
        ...     x, seed = optimizer.ask_seeded()
        ...     demand = np.random.default_rng(seed).normal(3, 0.5)
        ...     optimizer.tell(x, (x[0] - demand) ** 2, seed)
        >>> optimizer.x.round()
        array([3.])
        """
        pass_on_warning(self._driver, 2)
        if k is None:
            return self._driver.ask_seeded()
        return self._driver.ask_set(as_count("k", k), True)

    def tell(
        self,
        x: ArrayLike,
        value: ArrayLike | Evaluation | Sequence[Evaluation | float],
        seed: ArrayLike | None = None,
    ) -> None:
        """Give the value at one point, or the values at the rows of `x`, in any order.

        NaN or an infinity reports a failed evaluation. With `LeastSquares` a value is a vector of
        residuals. That method, ``"auto"`` and ``"barycenter"`` also take points they did not ask
        for. An error leaves the optimiser as it was.

        In a seeded run `seed` has the seed of each point. It may be left out unless a point is
        pending with several. Nonlinear constraints are called here, once for each point.
        """
        if seed is None and self._driver.tell_one(x, value):
            return
        points = as_floats("x", x)
        if points.ndim > 2:
            raise ValueError(f"x has shape {points.shape}: give one point, or one point per row")
        rows = points if points.ndim == 2 else points.reshape(1, -1)
        seeds = [] if seed is None else _as_seeds(seed, len(rows))
        if self._constraints.sampled or self._driver.measured():
            if rows.shape[1] != self._driver.dimension():
                raise ValueError(f"x has shape {points.shape}: give every variable of each point")
            reader = Reader(self._driver, self._constraints.sampled)
            values, errors = reader.several(value, rows, seeds or self._seeds_of(rows), axis=0)
        else:
            values, errors = as_values("value", value)
            values = _as_residuals(values, len(rows)) if self._driver.fits() else values
        self._driver.tell(rows, values, errors, seeds)
        pass_on_warning(self._driver, 2)

    def _seeds_of(self, points: FloatArray) -> list[int]:
        """Those with which they are pending, if all are."""
        known = {x.tobytes(): seed for x, seed in zip(*self._driver.pending(), strict=False)}
        found = [known.get(x.tobytes(), -1) for x in points]
        return [] if -1 in found else found

    @property
    def x(self) -> FloatArray:
        """The estimate of the minimiser so far."""
        x: FloatArray = self._driver.glance()["x"]
        return x

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return self._driver.done()

    @property
    def pending(self) -> FloatArray:
        """The points that have been asked for and not yet told, one per row, oldest first."""
        return self._driver.pending()[0]

    @property
    def pending_seeds(self) -> list[int]:
        """The seeds of the `pending` points; empty unless the run is seeded."""
        return self._driver.pending()[1]

    def result(self) -> "Result":
        """The result so far. The first in a process imports `scipy.optimize`, which is slow."""
        from pydfo._result import read_result

        return read_result(self._driver)

    def save(self, path: PathLike) -> None:
        """Write the whole state to a file, which is replaced atomically and holds no pickle."""
        write_state(as_path("path", path), self._driver.save())

    @classmethod
    def load(
        cls, path: PathLike, method: MethodSettings | None = None, constraints: Any = ()
    ) -> Self:
        """Read a file written by `save` or by ``minimize(checkpoint=...)``.

        Points that were pending are offered again, and may also be told without that. A file cannot
        hold a Python function: if the method's settings had one, give them again as `method`, and
        likewise any nonlinear `constraints`, with the rest of them.
        """
        optimizer = cls.__new__(cls)
        settings = None if method is None else as_method(method)
        limits = Constraints(constraints)
        read_state(as_path("path", path), lambda state: optimizer._restore(state, settings, limits))
        return optimizer

    def __getstate__(self) -> tuple[Any, ...]:
        if not self._constraints:
            return self._driver.save(), self._method
        import cloudpickle  # Constraints are seldom more than lambdas.

        return self._driver.save(), self._method, cloudpickle.dumps(self._constraints.given)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        saved, method, *given = state
        self._restore(saved, method, Constraints(pickle.loads(given[0]) if given else ()))

    def _restore(self, saved: bytes, method: MethodSettings | None, limits: Constraints) -> None:
        self._method, self._constraints = method, limits
        native = method and method._native(_core.Driver.saved_dimension(saved))
        self._driver = _core.Driver.load(saved, native, True, limits.exact())

    def __repr__(self) -> str:
        from pydfo._result import Status

        result = self._driver.glance()
        return f"<pydfo.Optimizer: {Status(result['status']).name}, {result['nfev']} evaluations>"
