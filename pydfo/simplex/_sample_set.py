"""Sample sets for the simplex gradient, and their errors."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pydfo._core import simplex as _native
from pydfo._validate import FloatArray, as_count, as_floats, as_matrix, as_number, as_vector

Partition: TypeAlias = Literal["loss", "ecasg"]

# From this many variables on, LAPACK's eigensolver repays the cost of reaching it through NumPy.
_LAPACK_FROM = 56


def _as_square(name: str, value: object) -> FloatArray:
    """A matrix, of which a number is the smallest. The core checks its shape and its entries."""
    array = as_floats(name, value, finite=False)
    if array.ndim == 2:
        return array
    return array.reshape(1, 1) if array.size == 1 else as_matrix(name, array)


def _as_float(name: str, value: object) -> float:
    """A number. Converting one that is already a float would cost as much as a small sample set."""
    return value if isinstance(value, float) else as_number(name, value)


def _factor(hessian: ArrayLike, noise: float, step: float, partition: str) -> _native.SampleSet:
    if partition not in ("loss", "ecasg"):
        raise ValueError(f"partition is {partition!r}: it must be 'loss' or 'ecasg'")
    matrix = _as_square("hessian", hessian)
    settings = _as_float("noise", noise), _as_float("step", step), partition == "ecasg"
    if len(matrix) < _LAPACK_FROM:
        return _native.SampleSet(matrix, *settings)
    _native.check_hessian(matrix)
    curvatures, directions = np.linalg.eigh(matrix)
    return _native.SampleSet.from_eigen(curvatures, directions.T, *settings)


def sample_set(
    hessian: ArrayLike, noise: float, step: float, *, partition: Partition = "loss"
) -> FloatArray:
    """The difference vectors that give the best gradient from n + 1 noisy values.

    Parameters
    ----------
    hessian : array_like, shape (n, n)
        Symmetric. It may be singular or indefinite.
    noise : float
        The standard deviation of one value. If 0, the set allows for the rounding error of a
        function that varies by ``norm(hessian) * step**2``.
    step : float
        The limit on the spectral norm of the result: how far the Hessian can be trusted. It may
        be infinite, unless the noise or the Hessian is 0.
    partition : {"loss", "ecasg"}
        With "loss" the set is optimal whenever `hadamard` can build order n. For other n the
        eigenvectors are split into cells, chosen by their loss. "ecasg" is the paper's split
        into powers of two, which is never better.

    Returns
    -------
    ndarray, shape (n, n)
        S, with one difference vector per column: evaluate at ``x`` and each ``x + S[:, j]``.

    See Also
    --------
    SampleSet : The same set with its factors, which give the gradient without a solve.

    Examples
    --------
    >>> import numpy as np
    >>> S = sample_set(np.diag([2e4, 2.0]), noise=0.01, step=1.0)
    >>> round(expected_error(S, np.diag([2e4, 2.0]), noise=0.01), 3)
    2.829
    """
    return _factor(hessian, noise, step, partition).matrix()


class SampleSet:
    """The set of `sample_set`, which takes the same arguments, held by its factors.

    Gradients come from a fast Walsh-Hadamard transform and one rotation. The object converts to
    the matrix S wherever an array is expected.

    Examples
    --------
    >>> import numpy as np
    >>> samples = SampleSet(np.diag([1.0, -1.0]), noise=1e-3, step=0.1)
    >>> f = lambda x: 3 * x[0] + 4 * x[1] + (x[0] ** 2 - x[1] ** 2) / 2
    >>> samples.gradient([f(s) - f([0, 0]) for s in samples.matrix.T])
    array([3., 4.])
    """

    def __init__(
        self, hessian: ArrayLike, noise: float, step: float, *, partition: Partition = "loss"
    ) -> None:
        self._factors = _factor(hessian, noise, step, partition)
        self._arguments = np.array(hessian, dtype=np.float64), noise, step, partition

    @property
    def matrix(self) -> FloatArray:
        """S, with one difference vector per column."""
        return self._factors.matrix()

    @property
    def lengths(self) -> FloatArray:
        """The singular values of S, in the order of the Hessian's increasing eigenvalues."""
        return self._factors.lengths()

    @property
    def error(self) -> FloatArray:
        """The root mean squared error of each component of the gradient, bias included."""
        return self._factors.errors()

    @property
    def loss(self) -> float:
        """The mean squared error of the gradient, as `expected_error` gives it."""
        return self._factors.loss()

    def gradient(self, differences: ArrayLike) -> FloatArray:
        """The simplex gradient, from ``differences[j] = f(x + S[:, j]) - f(x)``."""
        return self._factors.gradient(as_vector("differences", differences))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> FloatArray:
        return np.asarray(self.matrix, dtype=dtype)

    def __getstate__(self) -> tuple[Any, ...]:
        return self._arguments

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._factors, self._arguments = _factor(*state), state

    def __repr__(self) -> str:
        return f"<SampleSet of {self.lengths.size} difference vectors, loss {self.loss:.3g}>"


def simplex_gradient(S: ArrayLike | SampleSet, differences: ArrayLike) -> FloatArray:
    """The slope of the plane through n + 1 values: ``inv(S).T @ differences``.

    Parameters
    ----------
    S : array_like of shape (n, n), or SampleSet
        One difference vector per column. A `SampleSet` needs no linear solve.
    differences : array_like, shape (n,)
        ``f(x + S[:, j]) - f(x)`` for each j.

    Returns
    -------
    ndarray, shape (n,)

    Examples
    --------
    >>> simplex_gradient([[0.5, 0.5], [0.5, -0.5]], [2.0, -1.0])
    array([1., 3.])
    """
    if isinstance(S, SampleSet):
        return S.gradient(differences)
    return _native.simplex_gradient(_as_square("S", S), as_vector("differences", differences))


def expected_error(S: ArrayLike | SampleSet, hessian: ArrayLike, noise: float) -> float:
    """The mean squared error of the simplex gradient of a noisy quadratic (Definition 4).

    Parameters
    ----------
    S : array_like of shape (n, n), or SampleSet
        One difference vector per column.
    hessian : array_like, shape (n, n)
        The quadratic's Hessian.
    noise : float
        The standard deviation of one value.

    Returns
    -------
    float
        Summed over the components. Infinite if S is singular.

    Examples
    --------
    >>> expected_error([[0.5]], hessian=[[4.0]], noise=0.5)
    3.0
    """
    return _native.expected_error(
        _as_square("S", S), _as_square("hessian", hessian), _as_float("noise", noise)
    )


def forward_steps(hessian: ArrayLike, noise: float, step: float) -> FloatArray:
    """The forward-difference steps of least mean squared error.

    Parameters
    ----------
    hessian, noise, step
        As for `sample_set`. Only the Hessian's diagonal matters.

    Returns
    -------
    ndarray, shape (n,)
        ``(8 * noise**2 / hessian[i, i]**2) ** 0.25``, capped at `step`. The sample set is the
        diagonal matrix of these.

    Examples
    --------
    >>> forward_steps([[8**0.5, 0.0], [0.0, 0.0]], noise=1e-4, step=0.5)
    array([0.01, 0.5 ])
    """
    matrix = _as_square("hessian", hessian)
    _native.check_hessian(matrix)
    return _native.forward_steps(
        matrix.diagonal(), _as_float("noise", noise), _as_float("step", step)
    )


def hadamard(order: int) -> FloatArray:
    """A matrix of +1 and -1 with orthogonal rows, whose first row and column are all ones.

    Parameters
    ----------
    order : int
        1, 2, any multiple of 4 up to 88, or a larger order that Sylvester's and Paley's
        constructions and their products reach. The error for another names the nearest ones.

    Returns
    -------
    ndarray, shape (order, order)

    Examples
    --------
    >>> hadamard(2)
    array([[ 1.,  1.],
           [ 1., -1.]])
    """
    return _native.hadamard(as_count("order", order))
