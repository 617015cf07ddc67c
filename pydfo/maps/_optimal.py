"""Sequences of least norm: the nonlinear programme (46)."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pydfo._core import sequences as _native
from pydfo._validate import FloatArray, as_count, as_floats, as_matrix
from pydfo.maps._sequences import StreamedSequence, area_matrix, as_alpha

# An SLSQP iteration costs the cube of the number of entries; this keeps a call within a minute.
_MOST_ENTRIES = 320
# The programme has many local minima. More starts and iterations find lower ones, more slowly.
_STARTS, _ITERATIONS = 4, 200
# The size of the random change to a start: enough to leave a symmetric saddle point.
_SHAKE = 0.2
# Relative to the target: the error that a solution may have, and what counts as zero in its rank.
_ACCURACY = 1e-12
_POLISHING_STEPS = 8


def optimal_sequence(
    target: ArrayLike, period: int, alpha: ArrayLike = (0.5, 0.5), norm: float = 2
) -> FloatArray:
    """Find the sequence of a given period whose entries have the least norm, as in (46).

    For the 2-norm the global minimum has a closed form. Other norms, and periods below
    `shortest_period`, go to SciPy's SLSQP, which finds a local minimum for up to 320 entries.

    Parameters
    ----------
    target, alpha
        As for `exploration_sequence`.
    period : int
        The number of steps. It must exceed the rank of the target.
    norm : float
        The p of the p-norm: at least 1, or ``math.inf`` for the largest entry.

    Returns
    -------
    ndarray, shape (2n, period)
        Its rows sum to zero and its area matrix is `target`.

    Examples
    --------
    >>> import math
    >>> from pydfo import maps
    >>> W = maps.optimal_sequence(maps.Sinusoidal().target(1), period=4, norm=math.inf)
    >>> print(abs(W).max().round(6))
    0.707107
    """
    matrix, steps, weights = (
        as_matrix("target", target),
        as_count("period", period),
        as_alpha(alpha),
    )
    order = as_floats("norm", norm, finite=False)
    if order.ndim != 0 or not order >= 1:
        raise ValueError(f"norm is {norm}: it must be a number of at least 1, or math.inf")
    stream = StreamedSequence(matrix, None, weights)
    shortest, start = stream.period, None
    if steps >= shortest:
        start = _native.optimal_sequence(matrix, steps, _native.Weights(*weights))
        if order == 2 or not matrix.any():
            return start

    # The stream's areas are the target without its rounding errors, which no sequence could meet.
    programme = _Programme(area_matrix(stream, weights), steps, weights, float(order))
    if steps <= programme.rank:
        raise ValueError(
            f"period is {steps}: it must exceed the target's rank, {programme.rank}, "
            f"and {shortest} is enough"
        )
    if len(matrix) * steps > _MOST_ENTRIES:
        raise ValueError(
            f"the nonlinear programme has {len(matrix) * steps} entries, and the limit is "
            f"{_MOST_ENTRIES}: norm=2 with a period of at least {shortest} needs none"
        )
    best = programme.solve(start)
    if best is None:
        raise ValueError(f"period is {steps}, and no such sequence was found: {shortest} is enough")
    return best


class _Programme:
    """(46) for W = size basis Y, where the basis spans the target's range and Y is of order 1.

    Within the range the constraints are independent, which SLSQP needs. The variables are Y and,
    for the two norms with corners, bounds on the magnitudes of the entries of W.
    """

    def __init__(
        self, target: FloatArray, period: int, alpha: tuple[float, float], norm: float
    ) -> None:
        scale, squared_sum = abs(target).max(), sum(alpha) ** 2
        vectors, values, _ = np.linalg.svd(target / scale)
        self.rank = int((values > _ACCURACY).sum())
        self.basis = vectors[:, : self.rank]
        self.target = self.basis.T @ (target / scale) @ self.basis
        self.size = math.sqrt(scale / squared_sum)
        self.diagonal = alpha[1] / squared_sum
        self.period, self.norm = period, norm
        skew = math.isclose(self.diagonal, 0.5)  # Then the rest follows from one triangle.
        every = np.ones_like(self.target, dtype=bool)
        self.independent = np.triu(every, 1) if skew else every

    def solve(self, start: FloatArray | None) -> FloatArray | None:
        """The least sequence among `start` and the feasible ends of several searches."""
        rng = np.random.default_rng(0)
        squares = self.squares().ravel()
        ends = [squares, self.search(squares)] if squares.size else []
        for _ in range(_STARTS):
            guess = rng.normal(size=(self.rank, self.period))
            if start is not None:
                centre = self.basis.T @ start / self.size
                guess = centre + _SHAKE * centre.std() * guess
            ends.append(self.search(guess.ravel()))
        found = [] if start is None else [start]
        for steps in map(self.polish, ends):
            if steps is not None:
                found.append(self.size * self.basis @ steps.reshape(self.rank, self.period))
        return min(found, key=lambda W: self.cost(W.ravel())[0], default=None)

    def squares(self) -> FloatArray:
        """A square in each plane in turn, as in the coordinate sequence; empty if they do not fit.

        In the 1-norm nothing beats it on (30), and searches from a smooth start do not find it.
        """
        target = self.basis @ self.target @ self.basis.T
        stream = StreamedSequence((target - target.T) / 2)
        m, planes = stream.period, stream.period // 2
        if not 0 < 4 * planes <= self.period:
            return np.empty(0)
        # Plane k is mode k of the shortest sequence, whose coefficient holds both its axes.
        modes = np.arange(1, planes + 1)
        axes = np.fft.rfft(stream.columns())[:, modes] / np.sqrt(m * np.tan(np.pi * modes / m))
        steps = self.basis.T @ np.kron(axes, [1, 1j, -1, -1j]).real
        return np.pad(steps, ((0, 0), (0, self.period - 4 * planes)))

    def kernel(self) -> FloatArray:
        """P with T(Y) = Y P Y'."""
        return np.tri(self.period, k=-1) + self.diagonal * np.eye(self.period)

    def residuals(self, variables: FloatArray) -> FloatArray:
        steps = variables[: self.rank * self.period].reshape(self.rank, self.period)
        error = steps @ self.kernel() @ steps.T - self.target
        return np.concatenate([error[self.independent], steps.sum(axis=1)])

    def jacobian(self, variables: FloatArray) -> FloatArray:
        count = self.rank * self.period
        steps = variables[:count].reshape(self.rank, self.period)
        identity, kernel = np.eye(self.rank), self.kernel()
        areas = np.einsum("pr,qk->pqrk", identity, steps @ kernel.T)
        areas += np.einsum("qr,pk->pqrk", identity, steps @ kernel)
        sums = np.kron(identity, np.ones(self.period))
        rows = np.vstack([areas[self.independent].reshape(-1, count), sums])
        return np.pad(rows, ((0, 0), (0, variables.size - count)))

    def cost(self, entries: FloatArray) -> tuple[float, FloatArray]:
        """The norm, without overflow, and its gradient where it has one."""
        largest = abs(entries).max() or 1.0
        value = float(largest * np.linalg.norm(entries / largest, self.norm))
        return value, np.sign(entries) * abs(entries / (value or 1.0)) ** (self.norm - 1)

    def search(self, guess: FloatArray) -> FloatArray:
        from scipy.optimize import minimize

        expand = np.kron(self.basis, np.eye(self.period))  # From Y to the entries of W.
        constraints: list[Any] = [{"type": "eq", "fun": self.residuals, "jac": self.jacobian}]
        if self.norm in (1, math.inf):
            magnitudes = abs(expand @ guess)
            cover = np.eye(len(expand)) if self.norm == 1 else np.ones((len(expand), 1))
            variables = np.append(guess, magnitudes if self.norm == 1 else magnitudes.max())
            margins = np.block([[expand, cover], [-expand, cover]])
            slope = np.append(np.zeros(guess.size), np.ones(cover.shape[1]))
            constraints.append({"type": "ineq", "fun": margins.dot, "jac": lambda _: margins})

            def objective(z: FloatArray) -> tuple[float, FloatArray]:
                return float(slope @ z), slope.copy()
        else:
            variables = guess

            def objective(z: FloatArray) -> tuple[float, FloatArray]:
                value, gradient = self.cost(expand @ z)
                return value, gradient @ expand

        with np.errstate(all="ignore"):
            result = minimize(
                objective,
                variables,
                jac=True,
                method="SLSQP",
                constraints=constraints,
                options={"maxiter": _ITERATIONS, "ftol": 1e-10},
            )
        return np.asarray(result.x[: guess.size])

    def polish(self, steps: FloatArray) -> FloatArray | None:
        """Newton steps of least length onto the constraints; None if they do not get there."""
        for _ in range(_POLISHING_STEPS):
            if not abs(steps).max() < 1 / _ACCURACY:
                break
            residuals = self.residuals(steps)
            if abs(residuals).max() <= _ACCURACY:
                return steps
            steps = steps - np.linalg.lstsq(self.jacobian(steps), residuals, rcond=None)[0]
        return None
