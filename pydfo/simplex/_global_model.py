"""A smooth model of scattered evaluations."""

import numpy as np
from numpy.typing import ArrayLike

from pydfo._core import simplex as _native
from pydfo._validate import FloatArray, as_floats, as_matrix, as_number, as_vector


class GlobalModel:
    """A cubic radial basis function with a linear part, and its exact derivatives.

    It is the model of ``scipy.interpolate.RBFInterpolator(kernel="cubic")``. Points within a
    millionth of the cloud's radius of each other count as repeats, and their values are averaged.
    Distances are Euclidean, so give the variables comparable units.

    Parameters
    ----------
    points : array_like, shape (N, n)
        At least n + 1 points and at most 16,384. Shape (N,) means one variable.
    values : array_like, shape (N,)
        The function at those points.
    smoothing : float
        Added to the diagonal of the kernel matrix. 0 interpolates; a large value tends to the
        least-squares plane. Its unit is that of a distance cubed.

    Examples
    --------
    >>> import numpy as np
    >>> points = np.random.default_rng(0).uniform(-1, 1, (400, 2))
    >>> model = GlobalModel(points, points[:, 0] ** 2 + 3 * points[:, 0] * points[:, 1])
    >>> round(model([0.5, 0.5]), 3)
    1.0
    >>> model.gradient([0.5, 0.5]).round(1)
    array([2.5, 1.5])
    >>> model.hessian([0.5, 0.5])[0].round(1)
    array([2., 3.])
    """

    def __init__(self, points: ArrayLike, values: ArrayLike, smoothing: float = 0.0) -> None:
        cloud = as_floats("points", points)
        cloud = as_matrix("points", cloud[:, None] if cloud.ndim == 1 else cloud, finite=False)
        self._data = (
            cloud.copy(),
            as_vector("values", values).copy(),
            as_number("smoothing", smoothing),
        )
        self._model = _native.GlobalModel(*self._data)

    def __call__(self, x: ArrayLike) -> float | FloatArray:
        """The value at a point of shape (n,), or the values at points of shape (M, n)."""
        points = as_floats("x", x)
        if points.ndim > 1:
            return self._model.values(as_matrix("x", points, finite=False))
        if self._data[0].shape[1] == 1 and points.size > 1:
            return self._model.values(points[:, np.newaxis])
        return float(self._model.values(points.reshape(1, -1))[0])

    def gradient(self, x: ArrayLike) -> FloatArray:
        """The gradient at a point, shape (n,)."""
        return self._model.gradient(as_vector("x", x))

    def hessian(self, x: ArrayLike) -> FloatArray:
        """The Hessian at a point, shape (n, n)."""
        return self._model.hessian(as_vector("x", x))

    def __reduce__(self) -> tuple[type["GlobalModel"], tuple[FloatArray, FloatArray, float]]:
        return type(self), self._data

    def __repr__(self) -> str:
        count, n = self._data[0].shape
        return f"<GlobalModel of {count} points in {n} variables, smoothing {self._data[2]:g}>"
