"""The pictures show the right numbers, on the caller's axes."""

import importlib
import io
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import pydfo
from pydfo import plot


@pytest.fixture
def ax():
    """Axes that must survive being rendered, warnings included, when the test is over."""
    figure = Figure(figsize=(4, 3), dpi=40)
    yield figure.subplots()
    figure.savefig(io.BytesIO(), format="raw")


def run_with(values, points=None, fun=1.0, noise=0.0):
    values = np.array(values, dtype=float)
    points = np.zeros((len(values), 2)) if points is None else np.array(points, dtype=float)
    return pydfo.Result(x=points[-1], fun=fun, noise=noise, history=pydfo.History(points, values))


def line(ax, label):
    (found,) = (artist for artist in ax.lines if artist.get_label() == label)
    return found.get_xydata()


def tick_labels(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_convergence_shows_median_band_and_failures(ax):
    result = run_with([9, 7, np.nan, 100, 3, 2, 1], fun=1.5, noise=0.25)
    assert plot.convergence(result, reference=1, window=3, ax=ax) is ax
    assert line(ax, "running median").T.tolist() == [[1, 2, 4, 5, 6, 7], [8, 8, 6, 2, 1, 0]]
    assert line(ax, "failed")[:, 0].tolist() == [3]
    (band,) = ax.patches
    corners = band.get_patch_transform().transform(band.get_path().vertices)
    assert (corners[:, 1].min(), corners[:, 1].max()) == (0, 1)


@pytest.mark.parametrize(
    "values", [[1], [1, 1, 1], [1e300, 1e-300, 0], [-5, -np.inf, -7], np.geomspace(1, 1e-40, 10**5)]
)
@pytest.mark.parametrize("noise", [0.0, np.nan])
def test_convergence_draws_awkward_runs_without_a_band(ax, values, noise):
    plot.convergence(run_with(values, fun=values[-1], noise=noise), ax=ax)
    assert not ax.patches
    assert 1 <= len(line(ax, "running median")) <= 5000


def test_path_filter_removes_a_dither_of_its_own_period(ax):
    square = [[1, 9, 0], [0, 9, 1], [-1, 9, 0], [0, 9, -1]]
    points = np.tile(square, (5, 1)) + np.array([3, 0, 7])
    assert plot.path(run_with(np.zeros(20), points), variables=(2, 0), window=4, ax=ax) is ax
    trace = line(ax, "mean of the last 4")
    np.testing.assert_allclose(trace[:2], [[7, 4], [7.5, 3.5]])
    np.testing.assert_allclose(trace[3:], np.tile([7, 3], (17, 1)))


def test_path_contours_are_those_of_fun_within_the_range_of_the_run(ax):
    def fun(x):
        assert 0 <= x[0] <= 2 and 1 <= x[1] <= 5 and x[2] == 8
        return x[0] + 10 * x[1]

    plot.path(run_with([0, 0], [[0, 5, 0], [2, 1, 8]]), fun=fun, ax=ax)
    (contours,) = ax.collections
    assert sum(len(curve.vertices) > 0 for curve in contours.get_paths()) >= 3
    for level, curve in zip(contours.levels, contours.get_paths(), strict=True):
        np.testing.assert_allclose(curve.vertices @ [1, 10], level)


def test_a_real_run_goes_on_a_new_figure():
    result = pydfo.minimize(lambda x: x @ x, [1.0, 2.0], maxfev=50, history=True, rng=0)
    first, second = plot.convergence(result), plot.path(result)
    assert first.figure is not second.figure
    np.testing.assert_array_equal(line(second, "evaluated"), result.history.x)
    pyplot.close("all")


def test_data_profile_counts_problems_solved_within_each_budget(ax):
    costs = {"A": [30, 8, np.inf, np.nan], "never": [np.inf] * 4}
    assert plot.data_profile(costs, dimensions=[2, 3, 4, 5], ax=ax) is ax
    assert line(ax, "A").tolist() == [[0, 0], [2, 0.25], [10, 0.5], [10.5, 0.5]]
    assert not line(ax, "never")[:, 1].any()


def test_sequence_draws_rows_to_one_scale(ax):
    assert plot.sequence([[0, 0], [2, -2], [0, 0], [1, -1]], rows=[1, 3], ax=ax) is ax
    assert tick_labels(ax) == ["u[1]", "v[1]"]
    heights = [np.ptp(fill.get_paths()[0].vertices[:, 1]) for fill in ax.collections]
    np.testing.assert_allclose(np.divide(heights, heights[0]), [1, 1, 0.5, 0.5])


def test_signed_areas_label_each_polygon_with_its_own_orientation(ax):
    rectangle = [[2, 0, -2, 0], [0, 3, 0, -3]]  # anticlockwise with the first row across
    assert plot.signed_areas(rectangle, ax=ax) is ax
    assert [text.get_text() for text in ax.texts] == ["0", "-6", "6", "0"]
    across, up = ax.patches[2].get_xy().T
    assert across[:-1] @ up[1:] - across[1:] @ up[:-1] > 0


def test_signed_areas_of_chosen_rows(ax):
    plot.signed_areas([[1, 0, -1, 0], [0] * 4, [0, 1, 0, -1], [0] * 4], rows=[2, 1, 0], ax=ax)
    assert [float(text.get_text()) for text in ax.texts] == [0, 0, 1, 0, 0, 0, -1, 0, 0]


def test_sample_set_lies_over_the_contours_of_its_plane(ax):
    S, hessian = np.arange(9.0).reshape(3, 3), np.array([[2, 7, 1], [7, 7, 7], [1, 7, -4]])
    assert plot.sample_set(S, hessian, variables=(0, 2), label="set", ax=ax) is ax
    np.testing.assert_array_equal(line(ax, "set"), S[[0, 2]].T)
    (contours,) = ax.collections
    assert contours.levels[0] < 0 < contours.levels[-1]
    assert sum(len(curve.vertices) > 0 for curve in contours.get_paths()) >= 3
    for level, curve in zip(contours.levels, contours.get_paths(), strict=True):
        a, b = curve.vertices.T
        np.testing.assert_allclose(a * a + a * b - 2 * b * b, level, rtol=0.05)


def test_sample_set_without_curvature_has_no_contours(ax):
    plot.sample_set(np.eye(2), np.zeros((2, 2)), ax=ax)
    assert not ax.collections


@pytest.mark.parametrize(
    ("quantity", "names", "bars"), [("effect", ["b", "c"], [30, -5]), ("df", ["c", "b"], [-5, 3])]
)
def test_sensitivities_are_ranked_with_two_standard_errors(ax, quantity, names, bars):
    rng = np.random.default_rng(0)
    result = pydfo.sensitivity(
        lambda x: x @ [1, 3, -5] + 1e-4 * rng.normal(), [1, 10, 1], names=["a", "b", "c"], rng=0
    )
    assert plot.sensitivity(result, quantity=quantity, top=2, ax=ax) is ax
    assert tick_labels(ax) == names
    assert [bar.get_width() for bar in ax.patches] == pytest.approx(bars, rel=0.02)
    errors = result.effect_error[[1, 2]] if quantity == "effect" else result.error[[2, 1]]
    lengths = [np.ptp(segment[:, 0]) for segment in ax.collections[0].get_segments()]
    np.testing.assert_allclose(lengths, 4 * errors, rtol=1e-6)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plot.convergence(pydfo.minimize(sum, [1.0], maxfev=3)), "history=True"),
        (lambda: plot.convergence(run_with([np.nan])), "every evaluation"),
        (lambda: plot.convergence(run_with([1]), window=0), "window"),
        (lambda: plot.convergence(run_with([1]), ax=Figure()), "ax is a Figure"),
        (lambda: plot.path(run_with([1], [[0]])), "two variables"),
        (lambda: plot.path(run_with([1]), variables=(0, 2)), "from 0 to 1"),
        (lambda: plot.path(run_with([1]), variables=(1, 1)), "distinct"),
        (lambda: plot.sequence(np.ones((3, 4))), "W has shape"),
        (lambda: plot.signed_areas(np.ones((14, 4))), "at most 12 with rows="),
        (lambda: plot.sample_set(np.eye(2), np.eye(3)), "hessian has shape"),
        (lambda: plot.sensitivity(run_with([1])), "pydfo.sensitivity"),
        (lambda: plot.sensitivity(run_with([1]), quantity="slope"), "quantity"),
        (lambda: plot.data_profile({}), "at least one"),
        (lambda: plot.data_profile({"A": [1, 2], "B": [1]}), "'B'.* 2 costs"),
        (lambda: plot.data_profile({"A": [1, 2]}, dimensions=[2]), "dimensions"),
    ],
)
def test_bad_input_is_refused_before_a_figure_opens(draw, message):
    figures = pyplot.get_fignums()
    with pytest.raises((ValueError, TypeError), match=message):
        draw()
    assert pyplot.get_fignums() == figures


def test_missing_extra_names_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "pydfo.plot")
    with pytest.raises(ImportError, match=r"\.\[plot\]"):
        importlib.import_module("pydfo.plot")


def test_convergence_shows_by_how_much_each_evaluation_breaks_a_constraint():
    def plant(x):
        return pydfo.Evaluation(x @ x, constraints=x[0])

    limit = pydfo.MeasuredConstraint(1, np.inf)
    result = pydfo.minimize(plant, [0, 2], constraints=limit, maxfev=40, history=True, rng=0)
    (crosses,) = pydfo.plot.convergence(result).figure.axes[1].lines
    (broken,) = np.nonzero(result.history.x[:, 0] < 1)
    np.testing.assert_allclose(
        crosses.get_xydata().T, [broken + 1, 1 - result.history.x[broken, 0]]
    )
