"""Pictures of minimisation runs."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter, SymmetricalLogLocator
from numpy.typing import ArrayLike
from scipy.ndimage import median_filter

from pydfo._validate import FloatArray, as_count, as_number, as_vector
from pydfo.plot._axes import BACKGROUND, NEGATIVE, as_axes, as_plane

if TYPE_CHECKING:
    from pydfo import Result

_MOST_DOTS = 5000  # More samples than this only blacken the picture and slow it down.
_CONTOUR_GRID = 60  # Smoothness of contours against calls of the function, which are its square.


def _history(result: "Result") -> tuple[FloatArray, FloatArray]:
    history = getattr(result, "history", None)
    if history is None or len(history.fun) == 0:
        raise ValueError("result has no history: pass history=True to pydfo.minimize")
    return history.x, history.fun


def _level(result: "Result") -> tuple[float, float]:
    """The final value and the noise of one evaluation. Those of a fit are its cost's."""
    if "cost" not in result:
        return result.fun, result.noise
    spread = np.sqrt(2 * result.cost + result.fun.size * result.noise**2 / 2)
    return result.cost, result.noise * spread


def _thinned(count: int) -> slice:
    return slice(None, None, -(-count // _MOST_DOTS))


def convergence(
    result: "Result",
    *,
    reference: float | None = None,
    window: int | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the values of a run, their running median, and the band that noise alone fills.

    The band is ``result.fun`` ± 2 ``result.noise``. The scale is linear within its width and
    logarithmic beyond. Failed evaluations are ticks along the top. The values of a fit are its
    costs. Where an evaluation breaks a constraint, a cross on a second scale shows by how much.

    Parameters
    ----------
    result : Result
        From a run with ``history=True``.
    reference : float, optional
        Subtracted from every value; by default ``result.fun``. Give the true minimum if you know
        it, and the same number for all runs that share the axes.
    window : int, optional
        Evaluations in the running median; by default a fifteenth of the run.
    label : str, optional
        The run's name in the legend.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import pydfo
    >>> result = pydfo.minimize(lambda x: x @ x, [1.0, 2.0], history=True, rng=0)
    >>> convergence(result).get_xlabel()
    'evaluations'
    """
    values = _history(result)[1]
    finite = np.isfinite(values)
    if not finite.any():
        raise ValueError("every evaluation in result failed: there is no value to draw")
    span = max(3, len(values) // 15) if window is None else as_count("window", window)
    final, noise = _level(result)
    final = final if np.isfinite(final) else values[finite].min()
    zero = final if reference is None else as_number("reference", reference)
    counts, excess = np.flatnonzero(finite) + 1, values[finite] - zero
    median = median_filter(excess, size=min(span, len(excess)), mode="nearest")
    half_width = 2 * noise if noise > 0 else 0.0

    ax = as_axes(ax)
    shown = _thinned(len(counts))
    color = ax.plot(counts[shown], median[shown], label=label or "running median")[0].get_color()
    ax.scatter(counts[shown], excess[shown], s=6, color=color, alpha=0.3, linewidths=0)
    if half_width:
        low, high = final - zero - half_width, final - zero + half_width
        ax.axhspan(low, high, color=color, alpha=0.15, lw=0, label=None if label else "± 2 noise")
    if not finite.all():
        failed = np.flatnonzero(~finite) + 1
        failed = failed[_thinned(len(failed))]
        top, name = np.full(len(failed), 0.985), None if label else "failed"
        ax.plot(failed, top, "|", color=color, transform=ax.get_xaxis_transform(), label=name)
    linear = _linear_range(excess, half_width)
    ax.set_yscale("symlog", linthresh=linear)
    ticks = SymmetricalLogLocator(linthresh=linear, base=10)
    ticks.set_params(numticks=8)
    ax.yaxis.set_major_locator(ticks)
    ax.autoscale(axis="y")
    offset = f" {'-' if zero > 0 else '+'} {abs(zero):.6g}" if zero else ""
    ax.set(xlabel="evaluations", ylabel=f"value{offset}")
    ax.legend(loc="upper right")
    _draw_violations(ax, result)
    return ax


def _draw_violations(ax: Axes, result: "Result") -> None:
    violations = getattr(result.history, "maxcv", None)
    if violations is None or not (violations > 0).any():
        return
    broken = np.flatnonzero(violations > 0)
    broken = broken[_thinned(len(broken))]
    beside = ax.twinx()
    beside.semilogy(broken + 1, violations[broken], "x", color=NEGATIVE, ms=3, alpha=0.5)
    beside.set_ylabel("violation", color=NEGATIVE)


def _linear_range(excess: FloatArray, half_width: float) -> float:
    """Where the scale turns logarithmic: a power of ten, so that the ticks fall evenly."""
    sizes = np.abs(excess[excess != 0])
    if not sizes.size:
        return 1.0
    least = max(half_width or sizes.min(), np.finfo(float).eps * np.median(sizes), 1e-290)
    return float(10 ** np.ceil(np.log10(least)))


def path(
    result: "Result",
    *,
    variables: Sequence[int] = (0, 1),
    window: int | None = None,
    fun: Callable[[FloatArray], float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the points of a run in a plane, with their filtered trace and the final estimate.

    Parameters
    ----------
    result : Result
        From a run with ``history=True``.
    variables : pair of int
        Which two variables to draw.
    window : int, optional
        The trace is the mean of this many latest points. For a non-commutative map, give the
        evaluations in one period. The default is 8 n, that of the coordinate sequence.
    fun : callable, optional
        A cheap function whose contours go underneath. It is called 3,600 times, within the range
        of the run's points and with the other variables at ``result.x``.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import pydfo
    >>> result = pydfo.minimize(lambda x: x @ x, [1.0, 2.0], history=True, rng=0)
    >>> path(result, fun=lambda x: x @ x).get_ylabel()
    'x[1]'
    """
    points = _history(result)[0]
    n = points.shape[1]
    plane = as_plane(variables, n)
    span = 8 * n if window is None else as_count("window", window)
    points = points[:, plane]
    trace = _trailing_mean(points, span)

    ax = as_axes(ax)
    if fun is not None:
        _draw_contours(ax, fun, result.x, plane, points)
    shown = _thinned(len(points))
    color = ax.plot(*trace[shown].T, lw=2, zorder=3, label=f"mean of the last {span}")[
        0
    ].get_color()
    ax.plot(*points[shown].T, ".-", color=color, lw=0.5, ms=3, alpha=0.3, label="evaluated")
    ax.plot(*points[0], "o", color="black", mfc="white", zorder=4, label="start")
    ax.plot(*result.x[plane], "*", color="black", ms=11, zorder=4, label="result")
    ax.set(xlabel=f"x[{plane[0]}]", ylabel=f"x[{plane[1]}]")
    ax.legend(loc="best")
    return ax


def _trailing_mean(points: FloatArray, window: int) -> FloatArray:
    """The mean of each point and those before it, at most `window` in all."""
    sums = np.cumsum(points - points[0], axis=0)
    sums[window:] -= sums[:-window].copy()
    counts = np.minimum(np.arange(1, len(points) + 1), window)
    return np.asarray(points[0] + sums / counts[:, None])


def _draw_contours(
    ax: Axes,
    fun: Callable[[FloatArray], float],
    centre: FloatArray,
    plane: list[int],
    points: FloatArray,
) -> None:
    across, up = np.linspace(points.min(axis=0), points.max(axis=0), _CONTOUR_GRID).T
    values = np.empty((_CONTOUR_GRID, _CONTOUR_GRID))
    for i, j in np.ndindex(values.shape):
        x = centre.copy()
        x[plane] = across[j], up[i]
        values[i, j] = fun(x)
    finite = values[np.isfinite(values)]
    if finite.size and finite.min() < finite.max():
        # Squared quantiles space the contours of a bowl evenly, whatever its profile.
        levels = np.unique(np.quantile(finite, np.linspace(0.08, 0.98, 10) ** 2))
        ax.contour(across, up, values, levels, colors=BACKGROUND, linewidths=0.6, linestyles="-")
        ax.use_sticky_edges = False


def data_profile(
    costs: Mapping[str, ArrayLike],
    *,
    dimensions: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the share of problems that each solver has solved against the budget.

    See Moré and Wild, "Benchmarking derivative-free optimization algorithms".

    Parameters
    ----------
    costs : mapping of str to array_like, shape (problems,)
        For each solver, the evaluations it took to solve each problem; inf or NaN if it did not.
    dimensions : array_like, shape (problems,), optional
        Each problem's n. If given, the budget is counted in units of n + 1 evaluations.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> ax = data_profile({"A": [30, 90, float("inf")], "B": [60, 80, 400]}, dimensions=[2, 3, 9])
    >>> [line.get_label() for line in ax.lines]
    ['A', 'B']
    """
    if not isinstance(costs, Mapping) or not costs:
        raise ValueError("costs must map at least one solver's name to its cost on each problem")
    rows = {name: as_vector(f"costs[{name!r}]", row, finite=False) for name, row in costs.items()}
    count = len(next(iter(rows.values())))
    units = np.ones(count) if dimensions is None else as_vector("dimensions", dimensions) + 1
    if len(units) != count or (units < 1).any():
        raise ValueError(f"dimensions must hold {count} positive numbers, one for each problem")
    for name, row in rows.items():
        if len(row) != count or (row < 0).any():
            raise ValueError(f"costs[{name!r}] must hold {count} costs, none of them negative")
    budgets = {name: np.sort((row / units)[np.isfinite(row)]) for name, row in rows.items()}
    end = 1.05 * max(budget.max(initial=1.0) for budget in budgets.values())

    ax = as_axes(ax)
    for name, budget in budgets.items():
        solved = np.arange(len(budget) + 1) / count
        ax.step(np.r_[0, budget, end], np.r_[solved, solved[-1]], where="post", label=name)
    ax.set(xlim=(0, end), ylim=(0, 1.02), ylabel="problems solved")
    ax.set_xlabel("evaluations" if dimensions is None else "evaluations / (n + 1)")
    ax.yaxis.set_major_formatter(PercentFormatter(1.0))
    ax.legend(loc="lower right")
    return ax
