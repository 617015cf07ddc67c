"""Exploration sequences in closed form, and the areas they enclose."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pydfo._core import sequences as _native
from pydfo._validate import FloatArray, as_count, as_floats, as_matrix, as_vector

# Columns fetched at once while iterating: more is faster and takes more memory.
_ITERATION_BLOCK = 256


def as_alpha(alpha: object) -> tuple[float, float]:
    """The two weights of the transition map."""
    weights = as_floats("alpha", alpha)
    if weights.shape != (2,):
        raise ValueError(f"alpha is {alpha}: give two weights, such as (0.5, 0.5) or (1, 0)")
    return float(weights[0]), float(weights[1])


def native_weights(alpha: object) -> _native.Weights:
    return _native.Weights(*as_alpha(alpha))


def _as_singular_values(values: ArrayLike | None) -> FloatArray:
    return np.empty(0) if values is None else as_vector("singular_values", values)


def exploration_sequence(
    target: ArrayLike, singular_values: ArrayLike | None = None, alpha: ArrayLike = (0.5, 0.5)
) -> FloatArray:
    """Build a sequence W whose rows sum to zero and whose area matrix T(W) is `target`.

    Parameters
    ----------
    target : array_like, shape (2n, 2n)
        Usually a generator's ``target(n)``. With ``mu = alpha[1] - sum(alpha)**2 / 2``, it must be
        skew-symmetric if mu is 0. Otherwise its symmetric part must have the sign of mu, and be
        definite wherever its skew-symmetric part acts.
    singular_values : float or array_like, optional
        Those of W: one for all, or one per unit of the target's rank, in pairs for its planes by
        decreasing area. Small ones give a long, smooth sequence. None gives the shortest period.
        Unless mu is 0 the target fixes them, and values that are given must agree with it.
    alpha : (float, float)
        The weights of the transition map (5).

    Returns
    -------
    ndarray, shape (2n, m)
        One column (u, v) per step.

    Raises
    ------
    ValueError
        If no sequence has this target, or it would take more than 2 GiB.

    See Also
    --------
    StreamedSequence : The same columns, without storing them.

    Examples
    --------
    >>> import numpy as np
    >>> from pydfo import maps
    >>> target = maps.Sinusoidal().target(2)
    >>> W = maps.exploration_sequence(target, singular_values=1)
    >>> W.shape
    (4, 14)
    >>> np.allclose(maps.area_matrix(W), target)
    True
    """
    return StreamedSequence(target, singular_values, alpha).columns()


def shortest_period(
    target: ArrayLike, singular_values: ArrayLike | None = None, alpha: ArrayLike = (0.5, 0.5)
) -> int:
    """Count the columns of `exploration_sequence`, in a time that does not depend on their number.

    Parameters
    ----------
    target, singular_values, alpha
        As for `exploration_sequence`.

    Returns
    -------
    int
        The least period that satisfies the interlacing condition (137), plus two steps for each
        non-zero real eigenvalue of the target.

    Examples
    --------
    >>> from pydfo import maps
    >>> maps.shortest_period(maps.Sinusoidal().target(2), singular_values=0.01)
    125664
    """
    return _native.shortest_period(
        as_matrix("target", target), _as_singular_values(singular_values), native_weights(alpha)
    )


def coordinate_sequence(n: int) -> FloatArray:
    """Build the sequence (9), which goes round a square in one variable after another.

    A map that is given no sequence runs this one without storing it.

    Parameters
    ----------
    n : int
        The number of variables.

    Returns
    -------
    ndarray, shape (2n, 4n)

    Examples
    --------
    >>> from pydfo import maps
    >>> maps.coordinate_sequence(1)
    array([[ 1.,  0., -1.,  0.],
           [ 0.,  1.,  0., -1.]])
    """
    return _native.coordinate_sequence(as_count("n", n))


class StreamedSequence:
    """The columns of `exploration_sequence`, computed on demand.

    Its memory does not depend on the period. Pass it to `pydfo.NonCommutative` as the sequence,
    iterate over its columns, or take a range of them.

    Parameters
    ----------
    target, singular_values, alpha
        As for `exploration_sequence`.

    Examples
    --------
    >>> from pydfo import maps
    >>> stream = maps.StreamedSequence(maps.Sinusoidal().target(2), singular_values=1e-4)
    >>> stream.shape
    (4, 1256637062)
    >>> stream.columns(10**9, 10**9 + 3).shape
    (4, 3)
    """

    def __init__(
        self,
        target: ArrayLike,
        singular_values: ArrayLike | None = None,
        alpha: ArrayLike = (0.5, 0.5),
    ) -> None:
        self._target = as_matrix("target", target).copy()
        self._singular_values = _as_singular_values(singular_values).copy()
        self._alpha = as_alpha(alpha)
        self._native = _native.Stream(self._target, self._singular_values, native_weights(alpha))

    @property
    def period(self) -> int:
        """The number of columns."""
        return self._native.period

    @property
    def shape(self) -> tuple[int, int]:
        """The shape that the stored sequence would have."""
        return len(self._target), self.period

    def columns(self, start: int = 0, stop: int | None = None) -> FloatArray:
        """Compute ``W[:, start:stop]``, where ``0 <= start <= stop <= period``."""
        first = as_count("start", start, minimum=0)
        last = self.period if stop is None else as_count("stop", stop, minimum=0)
        if not first <= last <= self.period:
            raise ValueError(
                f"start is {first} and stop is {last}: they must be in order, "
                f"and at most the period, {self.period}"
            )
        return self._native.columns(first, last - first)

    def __iter__(self) -> Iterator[FloatArray]:
        for first in range(0, self.period, _ITERATION_BLOCK):
            yield from self.columns(first, min(first + _ITERATION_BLOCK, self.period)).T

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> FloatArray:
        return self.columns()

    def __reduce__(self) -> tuple[Any, ...]:
        values = self._singular_values if self._singular_values.size else None
        return type(self), (self._target, values, self._alpha)

    def _recipe(self) -> tuple[object, ...]:
        return tuple(self._target.flat), tuple(self._singular_values), self._alpha

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StreamedSequence) and self._recipe() == other._recipe()

    def __hash__(self) -> int:
        return hash(self._recipe())

    def __repr__(self) -> str:
        return f"<StreamedSequence of shape {self.shape}>"


def area_matrix(W: ArrayLike | StreamedSequence, alpha: ArrayLike = (0.5, 0.5)) -> FloatArray:
    """Compute T(W) of (13), the matrix through which a period acts on the gradient.

    Parameters
    ----------
    W : array_like of shape (2n, m), or StreamedSequence
        One column per step. The rows need not sum to zero.
    alpha : (float, float)
        The weights of the transition map (5).

    Returns
    -------
    ndarray, shape (2n, 2n)

    Examples
    --------
    >>> from pydfo import maps
    >>> maps.area_matrix(maps.coordinate_sequence(1), alpha=(1, 0))
    array([[-1., -1.],
           [ 1., -1.]])
    """
    if isinstance(W, StreamedSequence):
        return W._native.area_matrix(native_weights(alpha))
    return _native.area_matrix(as_matrix("W", W), native_weights(alpha))


def signed_areas(W: ArrayLike | StreamedSequence) -> FloatArray:
    """Compute the areas (43) of the polygons that the partial sums of two rows trace.

    Parameters
    ----------
    W : array_like of shape (2n, m), or StreamedSequence
        One column per step. A polygon that does not close is closed by a straight line.

    Returns
    -------
    ndarray, shape (2n, 2n)
        Entry (p, q) is positive if the path turns anticlockwise with row q across and row p
        upwards. If the rows sum to zero this is ``area_matrix(W)``.

    Examples
    --------
    >>> from pydfo import maps
    >>> maps.signed_areas([[3, 0, -3, 0], [0, 2, 0, -2]])
    array([[ 0., -6.],
           [ 6.,  0.]])
    """
    if isinstance(W, StreamedSequence):
        return area_matrix(W)
    return _native.signed_areas(as_matrix("W", W))
