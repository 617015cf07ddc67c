"""Pictures of exploration sequences."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from pydfo import maps
from pydfo._validate import FloatArray, as_matrix
from pydfo.plot._axes import BACKGROUND, NEGATIVE, POSITIVE, as_axes, as_indices

_MOST_ROWS = 12  # Beyond this the cells and their labels are too small to read.
_LANE = 0.42  # A row's or cell's drawing reaches this far from its centre; centres are 1 apart.


def _chosen_rows(W: ArrayLike, rows: Sequence[int] | None) -> tuple[FloatArray, list[str]]:
    """The rows to draw and their names: u for those that multiply f, and v for g."""
    matrix = as_matrix("W", W)
    n, odd = divmod(len(matrix), 2)
    if odd or not matrix.size:
        raise ValueError(f"W has shape {matrix.shape}: a sequence has shape (2 n, period)")
    chosen = list(range(2 * n)) if rows is None else as_indices("rows", rows, 2 * n)
    if len(chosen) > _MOST_ROWS:
        raise ValueError(f"{len(chosen)} rows do not fit: choose at most {_MOST_ROWS} with rows=")
    return matrix[chosen], [f"{'uv'[row // n]}[{row % n}]" for row in chosen]


def sequence(W: ArrayLike, *, rows: Sequence[int] | None = None, ax: Axes | None = None) -> Axes:
    """Draw one period of an exploration sequence, each row in its own lane and all to one scale.

    Parameters
    ----------
    W : array_like, shape (2 n, period)
        Its first n rows are labelled u and the others v.
    rows : sequence of int, optional
        Which rows to draw, at most 12; by default all.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> ax = sequence(maps.coordinate_sequence(1))
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['u[0]', 'v[0]']
    """
    matrix, names = _chosen_rows(W, rows)
    largest = np.abs(matrix).max()
    edges = np.arange(matrix.shape[1] + 1) - 0.5

    ax = as_axes(ax)
    for lane, row in enumerate(matrix * (_LANE / (largest or 1.0))):
        heights = np.append(row, row[-1])
        for part, color in ((heights.clip(min=0), POSITIVE), (heights.clip(max=0), NEGATIVE)):
            ax.fill_between(edges, -lane, part - lane, step="post", color=color, alpha=0.7, lw=0)
        ax.axhline(-lane, color=BACKGROUND, lw=0.6)
    ax.set_yticks(-np.arange(len(names)), names)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlim=edges[[0, -1]], xlabel="step", ylabel=f"entries of W, up to ±{largest:.3g}")
    return ax


def signed_areas(
    W: ArrayLike, *, rows: Sequence[int] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the polygon that each pair of rows of a sequence traces, with its signed area.

    The cell in row p and column q has the running sum of row q across and that of row p up. Its
    area, positive anticlockwise, is entry (p, q) of `pydfo.maps.area_matrix` for the default alpha:
    equations (42) to (44) of Feiling, Belabbas and Ebenbauer.

    Parameters
    ----------
    W : array_like, shape (2 n, period)
    rows : sequence of int, optional
        Which rows to pair with each other, at most 12; by default all.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> ax = signed_areas(maps.coordinate_sequence(1))
    >>> [text.get_text() for text in ax.texts]
    ['0', '-1', '1', '0']
    """
    matrix, names = _chosen_rows(W, rows)
    size = len(matrix)
    areas = maps.signed_areas(np.pad(matrix, ((0, size % 2), (0, 0))))[:size, :size]
    corners = np.pad(np.cumsum(matrix, axis=1), ((0, 0), (1, 0)))
    extent = np.ptp(corners, axis=1).max() or 1.0
    areas[np.abs(areas) < 1e-9 * extent**2] = 0.0  # rounding error
    middles = (corners.max(axis=1) + corners.min(axis=1)) / 2
    corners = (corners - middles[:, None]) * (1.6 * _LANE / extent)

    ax = as_axes(ax)
    for (p, q), area in np.ndenumerate(areas):
        color = POSITIVE if area > 0 else NEGATIVE if area < 0 else BACKGROUND
        ax.fill(q + corners[q], 0.08 - p + corners[p], fc=(color, 0.4), ec=color, lw=1)
        ax.text(q, -p - 0.47, f"{area:.3g}", ha="center", va="bottom", size="small")
    ax.set_xticks(np.arange(size), names)
    ax.set_yticks(-np.arange(size), names)
    ax.set_xticks(np.arange(size) - 0.5, minor=True)
    ax.set_yticks(0.5 - np.arange(size), minor=True)
    ax.grid(which="minor", color=BACKGROUND, lw=0.6)
    ax.tick_params(which="both", length=0)
    ax.set(xlim=(-0.5, size - 0.5), ylim=(0.5 - size, 0.5), aspect="equal")
    return ax
