"""Pictures of sample sets and of sensitivities."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from pydfo._validate import FloatArray, as_count, as_matrix
from pydfo.plot._axes import BACKGROUND, NEGATIVE, POSITIVE, as_axes, as_plane

if TYPE_CHECKING:
    from pydfo import SensitivityResult

# quantity -> the attribute that holds its standard error, and the axis label
_QUANTITIES = {
    "effect": ("effect_error", "derivative times scale"),
    "elasticity": ("elasticity_error", "elasticity"),
    "df": ("error", "derivative"),
}


def sample_set(
    S: ArrayLike,
    hessian: ArrayLike | None = None,
    *,
    variables: Sequence[int] = (0, 1),
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the difference vectors of a sample set over the contours of s'Hs / 2.

    Parameters
    ----------
    S : array_like, shape (n, count)
        One difference vector per column, as from `pydfo.simplex.sample_set`.
    hessian : array_like, shape (n, n), optional
        Its contours go underneath, dashed where negative. Leave it out to add a second set.
    variables : pair of int
        The plane onto which the vectors are projected, and in which the contours lie.
    label : str, optional
        The set's name in the legend.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import pydfo.simplex
    >>> H = [[20.0, 8.0], [8.0, 4.0]]
    >>> sample_set(pydfo.simplex.sample_set(H, noise=0.01, step=1.0), H).get_xlabel()
    'step in x[0]'
    """
    vectors = as_matrix("S", S)
    n = len(vectors)
    plane = as_plane(variables, n)
    curvature = None if hessian is None else as_matrix("hessian", hessian)
    if curvature is not None and curvature.shape != (n, n):
        raise ValueError(f"hessian has shape {curvature.shape}: to match S it must be ({n}, {n})")
    tips = vectors[plane]

    ax = as_axes(ax)
    if curvature is not None:
        reach = 1.3 * np.abs(tips).max(initial=0.0) or 1.0
        _draw_curvature(ax, curvature[np.ix_(plane, plane)], reach)
    color = ax.plot(*tips, "o", zorder=3, label=label)[0].get_color()
    ax.plot(*(np.outer([0, 1], row) for row in tips), color=color, lw=1.2)
    ax.plot(0, 0, "o", color="black", mfc="white", zorder=4)
    ax.set(xlabel=f"step in x[{plane[0]}]", ylabel=f"step in x[{plane[1]}]", aspect="equal")
    if label is not None:
        ax.legend()
    return ax


def _draw_curvature(ax: Axes, hessian: FloatArray, reach: float) -> None:
    grid = np.stack(np.meshgrid(*2 * [np.linspace(-reach, reach, 301)]))
    bias = np.einsum("iab,ij,jab->ab", grid, hessian, grid) / 2
    # Each level is a quarter of the last, so that the floor of a narrow valley shows.
    sizes = np.abs(bias).max() * 0.25 ** np.arange(6, 0, -1)
    levels = [level for level in (*-sizes[::-1], *sizes) if bias.min() < level < bias.max()]
    if levels:
        ax.contour(*grid, bias, levels, colors=BACKGROUND, linewidths=0.8)


def sensitivity(
    result: "SensitivityResult",
    *,
    quantity: Literal["effect", "elasticity", "df"] = "effect",
    top: int = 20,
    ax: Axes | None = None,
) -> Axes:
    """Draw a bar for each parameter, the largest first, with ± 2 standard errors.

    A bar whose error bar reaches zero is grey: its sign is not known.

    Parameters
    ----------
    result : SensitivityResult
        From `pydfo.sensitivity`.
    quantity : {"effect", "elasticity", "df"}
        Which attribute of the result to draw and rank by.
    top : int
        The most parameters to draw.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import pydfo
    >>> result = pydfo.sensitivity(lambda x: x[0] - 5 * x[1], [1.0, 1.0], names=["gain", "drag"])
    >>> [label.get_text() for label in sensitivity(result).get_yticklabels()]
    ['drag', 'gain']
    """
    if quantity not in _QUANTITIES:
        raise ValueError(f"quantity is {quantity!r}: it must be one of {list(_QUANTITIES)}")
    if not hasattr(result, "effect"):
        raise TypeError(f"result is a {type(result).__name__}: give one from pydfo.sensitivity")
    error_name, axis_label = _QUANTITIES[quantity]
    values, errors = getattr(result, quantity), 2 * getattr(result, error_name)
    if not np.isfinite(values).any():
        raise ValueError(f"result.{quantity} has no finite entry: draw another quantity")
    order = np.argsort(-np.abs(values), kind="stable")[: as_count("top", top)]
    values, errors = values[order], errors[order]
    colors = np.select([values > errors, values < -errors], [POSITIVE, NEGATIVE], BACKGROUND)
    errors = np.where(np.isfinite(errors), errors, np.nan)

    ax = as_axes(ax)
    places = -np.arange(len(order))
    ax.barh(places, values, xerr=errors, color=list(colors), error_kw={"capsize": 3, "lw": 1})
    ax.axvline(0, color="black", lw=0.8)
    ax.set_yticks(places, [result.names[i] for i in order])
    ax.set_xlabel(f"{axis_label}, ± 2 errors")
    return ax
