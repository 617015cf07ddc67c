"""Draw docs/benchmarks/quality.png from the stored scores of the standard suite."""

from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from bench import report, store
from bench.problem import MOST_DIGITS
from bench.protocol import METHODS, REGIMES, SUITES

PATH = Path(__file__).parents[1] / "docs" / "benchmarks" / "quality.png"
OURS, THEIRS = "#0072b2", "#b8bcc2"


def draw() -> Figure:
    suite = SUITES["standard"]
    problems = suite.problems()
    grids = report.complete(store.load(suite), REGIMES, problems)
    solvers = sorted(grids, key=lambda solver: grids[solver][1:].mean())
    panels = {
        "With noise (mean of four kinds)": [grids[solver][1:].mean() for solver in solvers],
        "Without noise": [grids[solver][0].mean() for solver in solvers],
    }
    figure = Figure(figsize=(8, 1.2 + 0.26 * len(solvers)), dpi=130)
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.08)
    labels = [report.label(solver) for solver in solvers]
    colors = [OURS if solver in METHODS else THEIRS for solver in solvers]
    for ax, (title, means) in zip(figure.subplots(1, 2, sharey=True), panels.items(), strict=True):
        ax.bar_label(ax.barh(labels, means, height=0.72, color=colors), fmt="%.2f", padding=3)
        ax.set_title(title, loc="left", size="medium", weight="bold")
        ax.set(xlim=(0, MOST_DIGITS + 1), xticks=[], ymargin=0.02)
        ax.tick_params(length=0)
        ax.spines[["top", "right", "bottom"]].set_visible(False)
    figure.supxlabel(
        f"Correct digits (of {MOST_DIGITS:.0f}) after {suite.effort}(n + 1) evaluations, "
        f"mean of the {len(problems)} Moré-Wild problems",
        size="medium",
    )
    return figure


if __name__ == "__main__":
    canvas = FigureCanvasAgg(draw())
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.quantize(64, Image.Quantize.MAXCOVERAGE).save(PATH, optimize=True)
    print(f"{PATH}: {PATH.stat().st_size // 1024} kB")
