"""Pictures of least-squares fits."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from numpy.typing import ArrayLike

from pydfo._validate import as_vector
from pydfo.plot._axes import BACKGROUND, NEGATIVE, POSITIVE, as_axes

if TYPE_CHECKING:
    from pydfo import LeastSquaresResult

_MOST_BARS = 200  # More error bars than this hide the points.
_MOST_NUMBERED = 10  # More variables leave no room for the numbers.


def _require_fit(result: "LeastSquaresResult") -> None:
    if np.ndim(getattr(result, "covariance", 0)) != 2 or not np.size(result.fun):
        raise ValueError("result has no residuals: give the result of one pydfo.least_squares")


def residuals(
    result: "LeastSquaresResult", *, at: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the residuals of a fit, each with ± 2 of its error. A pattern shows a poor model.

    Parameters
    ----------
    result : LeastSquaresResult
    at : array_like, shape (m,), optional
        Where each belongs, such as its time. By default they are numbered.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import pydfo
    >>> fit = pydfo.least_squares(lambda x: x[0] - [1.0, 2.0, 4.0], [1.0], rng=0)
    >>> residuals(fit, at=[10, 20, 30]).get_ylabel()
    'residual'
    """
    _require_fit(result)
    m = result.fun.size
    places = np.arange(m) if at is None else as_vector("at", at)
    if places.size != m:
        raise ValueError(f"at has {places.size} entries for {m} residuals: give one for each")
    bars = 2 * result.fun_error if m <= _MOST_BARS and result.fun_error.any() else None
    ax = as_axes(ax)
    ax.axhline(0, color=BACKGROUND, lw=1)
    ax.errorbar(places, result.fun, bars, fmt="o", ms=4 if m <= _MOST_BARS else 1, lw=1)
    ax.set(xlabel="index" if at is None else "", ylabel="residual")
    return ax


def correlations(
    result: "LeastSquaresResult", *, names: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the correlations of the fitted variables. Near ±1, one can stand in for the other.

    A variable that is fixed or undetermined is grey.

    Parameters
    ----------
    result : LeastSquaresResult
    names : sequence of str, optional
        One for each variable.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import numpy as np, pydfo
    >>> fit = pydfo.least_squares(lambda x: x[0] + x[1] * np.arange(3) - [1, 2, 4], [1, 1], rng=0)
    >>> correlations(fit, names=["level", "slope"]).texts[1].get_text()
    '-0.77'
    """
    _require_fit(result)
    n = result.x.size
    labels = [f"x[{i}]" for i in range(n)] if names is None else list(names)
    if len(labels) != n:
        raise ValueError(f"names has {len(labels)} entries for {n} variables: give one for each")
    with np.errstate(invalid="ignore"):
        deviations = np.sqrt(np.diag(result.covariance))
        matrix = np.ma.masked_invalid(result.covariance / np.outer(deviations, deviations))
    colours = LinearSegmentedColormap.from_list("", [NEGATIVE, "white", POSITIVE])
    ax = as_axes(ax)
    image = ax.imshow(matrix, cmap=colours.with_extremes(bad=BACKGROUND), vmin=-1, vmax=1)
    ax.figure.colorbar(image, ax=ax, label="correlation")
    if n <= _MOST_NUMBERED or names is not None:
        ax.set_xticks(range(n), labels, rotation=45, ha="right")
        ax.set_yticks(range(n), labels)
    for i, j in np.argwhere(~np.ma.getmaskarray(matrix)) if n <= _MOST_NUMBERED else ():
        ax.text(j, i, f"{matrix[i, j]:.2f}", ha="center", va="center")
    return ax
