"""The barycenter as a batch formula and as an accumulator. Equation numbers are Pait's."""

import threading
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pydfo._core import barycenter as _native
from pydfo._validate import FloatArray, as_floats, as_matrix, as_number, as_vector

_NOT_GIVEN: FloatArray = np.empty(0)


def as_nu(nu: Any) -> complex:
    """A finite number, as a float unless it has an imaginary part."""
    if not np.iscomplexobj(nu):
        return as_number("nu", nu)
    real, imaginary = as_number("nu", np.real(nu)), as_number("nu", np.imag(nu))
    return complex(real, imaginary) if imaginary else real


def _as_samples(points: ArrayLike, values: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Rows and their values. The core checks the entries as it reads them, in its one pass."""
    rows = as_floats("points", points, finite=False)
    heights = as_floats("values", values, finite=False)
    if heights.ndim > 1:
        raise ValueError(f"values has shape {heights.shape}: give one number per point")
    if rows.ndim < 2 and heights.size == 1:
        rows = rows.reshape(1, -1)
    elif rows.ndim == 1 and rows.size == heights.size:
        rows = rows.reshape(-1, 1)
    return as_matrix("points", rows, finite=False), heights


class Barycenter:
    """The barycenter of all points added so far, each weighted by ``exp(-nu * value)``.

    Its memory does not grow with the number of points, and no finite input overflows. It can be
    pickled, copied, and shared between threads.

    Parameters
    ----------
    nu : float or complex
        How sharply low values are preferred: a point higher by ``1 / nu`` weighs e times less.
        An imaginary part makes points on slopes cancel each other, by equations (8) and (9).
    forgetting : float, optional
        Each new point multiplies the weight of the earlier ones by this factor in (0, 1].
    origin : array_like, shape (n,), optional
        For a complex `nu`, the corner from which coordinates are measured, such as the lower
        bounds. The default is zero, or the least coordinate seen where that is negative.

    Examples
    --------
    >>> from pydfo.barycenter import Barycenter
    >>> left = Barycenter(nu=2.0).add([0.0, 0.0], 5.0)
    >>> right = Barycenter(nu=2.0).add([[2.0, 4.0], [9.0, 9.0]], [5.0, float("nan")])
    >>> left.merge(right).x
    array([1., 2.])
    """

    __module__ = "pydfo.barycenter"  # Pickles name the public path.

    def __init__(
        self, nu: complex, forgetting: float = 1.0, *, origin: ArrayLike | None = None
    ) -> None:
        corner = _NOT_GIVEN if origin is None else as_vector("origin", origin)
        self._sums = _native.Barycenter(as_nu(nu), as_number("forgetting", forgetting), corner)
        self._lock = threading.Lock()

    def add(
        self, points: ArrayLike, values: ArrayLike, forgetting: ArrayLike | None = None
    ) -> Self:
        """Add evaluated points, in order, and return this barycenter.

        Parameters
        ----------
        points : array_like, shape (n,) or (N, n)
            One point, or one per row.
        values : float or array_like, shape (N,)
            The objective there. A value that is not finite has no weight, but counts as a step.
        forgetting : float or array_like, shape (N,), optional
            The factors of these steps (15), in place of the constant one.
        """
        rows, heights = _as_samples(points, values)
        factors = _NOT_GIVEN if forgetting is None else as_vector("forgetting", forgetting)
        with self._lock:
            self._sums.add(rows, heights, factors)
        return self

    def merge(self, other: "Barycenter") -> Self:
        """Take in the points of `other`, which is left as it is, and return this barycenter.

        By (17) the result is the barycenter of both sets, whatever the order of merging. Points
        keep the weights they have now: neither set ages the other.
        """
        if not isinstance(other, Barycenter):
            raise TypeError(f"other must be a Barycenter, not {type(other).__name__}")
        with other._lock:
            theirs = other._sums.copy()
        with self._lock:
            self._sums.merge(theirs)
        return self

    def set_nu(self, nu: complex, value: float | None = None) -> Self:
        """Weight later points with a new `nu`, and return this barycenter.

        `x` stays where it is. Its mass is multiplied by ``exp(-(nu - old_nu) * value)``, where
        `value` is the objective at `x`: by default, the lowest value seen.
        """
        level = None if value is None else as_number("value", value)
        with self._lock:
            self._sums.set_nu(as_nu(nu), level)
        return self

    @property
    def x(self) -> FloatArray:
        """The estimate. Raises ValueError if no value was finite, or the complex mass vanishes."""
        with self._lock:
            return self._sums.x()

    @property
    def nu(self) -> complex:
        """The exponent: a float, unless it has an imaginary part. Assigning calls `set_nu`."""
        with self._lock:
            nu = self._sums.nu()
        return nu if nu.imag else nu.real

    @nu.setter
    def nu(self, nu: complex) -> None:
        self.set_nu(nu)

    @property
    def forgetting(self) -> float:
        """The constant forgetting factor."""
        with self._lock:
            return self._sums.forgetting()

    @property
    def count(self) -> int:
        """How many of the points had a finite value."""
        with self._lock:
            return self._sums.count()

    @property
    def log_mass(self) -> complex:
        """The logarithm of the sum of the weights (2): a float, unless `nu` is complex."""
        with self._lock:
            log_mass, nu = self._sums.log_mass(), self._sums.nu()
        return log_mass if nu.imag else log_mass.real

    def __repr__(self) -> str:
        return f"<Barycenter of {self.count} points, nu={self.nu}, forgetting={self.forgetting}>"

    def __getstate__(self) -> bytes:
        with self._lock:
            return self._sums.save()

    def __setstate__(self, state: bytes) -> None:
        self._sums = _native.Barycenter.load(state)
        self._lock = threading.Lock()


def estimate(
    points: ArrayLike,
    values: ArrayLike,
    nu: complex,
    forgetting: ArrayLike = 1.0,
    *,
    origin: ArrayLike | None = None,
) -> FloatArray:
    """The mean of `points` weighted by ``exp(-nu * values)``: an estimate of the minimiser.

    Contiguous float64 arrays are read once, and not copied.

    Parameters
    ----------
    points : array_like, shape (N, n)
        Evaluated points, from any source. Shape (N,) means n = 1.
    values : array_like, shape (N,)
        The objective there. A value that is not finite has no weight.
    nu : float or complex
        How sharply low values are preferred. See `Barycenter`.
    forgetting : float or array_like, shape (N,), optional
        Row i multiplies the weight of all earlier rows by this factor, or by its entry i.
    origin : array_like, shape (n,), optional
        For a complex `nu`, the corner from which coordinates are measured. See `Barycenter`.

    Returns
    -------
    ndarray, shape (n,)

    Raises
    ------
    ValueError
        If no value is finite, or the complex weights cancel.

    Examples
    --------
    >>> import numpy as np
    >>> from pydfo.barycenter import estimate
    >>> points = np.random.default_rng(0).uniform(-3, 3, (100_000, 2))
    >>> estimate(points, np.abs(points - [1, -0.5]).sum(axis=1), nu=5).round(1)
    array([ 1. , -0.5])
    """
    return Barycenter(nu, origin=origin).add(points, values, forgetting).x


def noise_moments(
    points: ArrayLike, values: ArrayLike, nu: float, noise: float
) -> tuple[FloatArray, FloatArray]:
    """The mean (13) and covariance (14) of the barycenter when the values are noisy.

    Both are expansions to first order in ``(nu * noise) ** 2``, so that product should be small.

    Parameters
    ----------
    points : array_like, shape (N, n)
    values : array_like, shape (N,)
        The noise-free values. One that is not finite has no weight.
    nu : float
        Real and not negative.
    noise : float
        The standard deviation of the independent noise on each value.

    Returns
    -------
    mean : ndarray, shape (n,)
    covariance : ndarray, shape (n, n)

    Examples
    --------
    >>> from pydfo.barycenter import noise_moments
    >>> noise_moments([[-1.0], [1.0]], [3.0, 3.0], nu=2.0, noise=0.1)
    (array([0.]), array([[0.02]]))
    """
    real = as_nu(nu)
    if real.imag:
        raise ValueError(f"nu is {real}: the noise moments hold for a real nu only")
    return _native.noise_moments(*_as_samples(points, values), real.real, as_number("noise", noise))
