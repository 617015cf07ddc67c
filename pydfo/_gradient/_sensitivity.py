"""Which parameters matter, and how much."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pydfo._gradient._functions import differentiate
from pydfo._gradient._results import GradientResult, JacobianResult, first_output
from pydfo._reporting import format_estimate
from pydfo._validate import FloatArray, as_scale, as_vector


@dataclass(frozen=True, eq=False, repr=False)
class SensitivityResult(GradientResult):
    """A `GradientResult` for named parameters, which prints as a ranked table.

    Every array is in the parameters' own order.

    Attributes
    ----------
    names : tuple of str
    x : ndarray, shape (n,)
    elasticity, elasticity_error : ndarray, shape (n,)
        ``x * df / fun``: the percentage by which the output moves for one per cent of a
        parameter. NaN where `fun` cannot be told from 0.
    effect, effect_error : ndarray, shape (n,)
        ``df * scale``: the change in the output for a typical move. Unless `scale` was given it is
        ``abs(x)``, or 1 where x is 0, and effects then rank as elasticities do.
    order : ndarray of int, shape (n,)
        The parameters by the size of their effect, largest first.
    """

    names: tuple[str, ...]
    x: FloatArray
    elasticity: FloatArray
    elasticity_error: FloatArray
    effect: FloatArray
    effect_error: FloatArray
    order: NDArray[np.intp]

    def __repr__(self) -> str:
        rows = [("rank", "parameter", "value", "derivative", "elasticity", "")]
        for rank, i in enumerate(self.order, 1):
            rows.append((
                str(rank),
                self.names[i],
                f"{self.x[i]:.6g}",
                _with_error(self.df[i], self.error[i]),
                _with_error(self.elasticity[i], self.elasticity_error[i]),
                "" if _significant(self.df[i], self.error[i]) else "not distinguishable from 0",
            ))  # fmt: skip
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        value = _with_error(self.fun, self.fun_error)
        return "\n".join([*lines, f"f = {value}, noise {self.noise:.2g}, {self.nfev} evaluations"])


def _significant(value: Any, error: Any) -> Any:
    return np.abs(value) > 2 * error


def _with_error(value: float, error: float) -> str:
    return "-" if math.isnan(value) else format_estimate(value + 0.0, error)


def _as_names(names: Iterable[object] | None, x: Any, n: int) -> tuple[str, ...]:
    if names is None:
        names = x.keys() if hasattr(x, "keys") else (f"x[{i}]" for i in range(n))
    if not isinstance(names, Iterable):
        raise TypeError(f"names is {names!r}: give one name for each parameter")
    labels = (names,) if isinstance(names, str) else tuple(map(str, names))
    if len(labels) != n:
        raise ValueError(f"names has {len(labels)} entries for {n} parameters: give one for each")
    return labels


def _rank(
    names: tuple[str, ...], x: FloatArray, scale: FloatArray, jacobian: JacobianResult
) -> SensitivityResult:
    result = first_output(jacobian)
    level = result.fun if _significant(result.fun, result.fun_error) else math.nan
    with np.errstate(all="ignore"):
        elasticity = x * result.df / level
        effect, effect_error = result.df * scale, result.error * scale
        elasticity_error = np.hypot(x * result.error, elasticity * result.fun_error) / abs(level)
    return SensitivityResult(
        **vars(result),
        names=names,
        x=x,
        elasticity=elasticity,
        elasticity_error=elasticity_error,
        effect=effect,
        effect_error=effect_error,
        order=np.argsort(-np.abs(effect), kind="stable"),
    )


def sensitivity(
    fun: Any,
    x: ArrayLike | Mapping[str, float],
    names: Iterable[object] | None = None,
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
    seeded: bool = False,
) -> SensitivityResult:
    """Rank a model's parameters by their local effect on its output, with errors.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` takes the parameters as an array, and returns one number.
    x : array_like, mapping or pandas.Series
        The parameters' values. The keys of the last two serve as `names`.
    names : sequence of str, optional
        One per parameter.
    scale : float or array_like, optional
        A typical move in each parameter, such as its uncertainty. The ranking is by the effect of
        that move, or by elasticity if there is none.

    The other arguments are those of `gradient`.

    Returns
    -------
    SensitivityResult
        Which prints as a table.

    Examples
    --------
    >>> import pydfo
    >>> result = pydfo.sensitivity(lambda p: p[0] * p[1] ** 3, {"length": 2.0, "radius": 0.1})
    >>> [result.names[i] for i in result.order]
    ['radius', 'length']
    >>> result.elasticity.round(6)
    array([1., 3.])
    """
    point = as_vector("x", list(x.values()) if isinstance(x, Mapping) else x).copy()
    labels = _as_names(names, x, point.size)
    moves = np.where(point == 0, 1, abs(point)) if scale is None else as_scale(scale, point.size)
    return differentiate(
        partial(_rank, labels, point, moves), fun, point, args, method, noise=noise,
        hessian=hessian, step=step, scale=scale, bounds=bounds, maxfev=maxfev, rng=rng,
        workers=workers, vectorized=vectorized, seeded=seeded,
    )  # fmt: skip
