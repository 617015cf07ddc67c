"""Markdown tables of quality scores."""

from collections.abc import Iterable, Sequence

import numpy as np

from bench.peers import PEERS
from bench.problem import Problem
from bench.protocol import METHODS, NOISY, Suite
from bench.store import Scores, load
from bench.timing import table

NOTABLE_LOSS = 0.3  # digits; less than this is mostly the luck of the seed


def label(solver: str) -> str:
    if solver in PEERS:
        return PEERS[solver].label
    return f"pydfo {solver}" if solver in (*METHODS, "least_squares") else solver


def grids(
    scores: Scores, regimes: Sequence[str], problems: Sequence[Problem]
) -> dict[str, np.ndarray]:
    """Each solver's mean over seeds, of shape (regimes, problems); NaN where it has not run."""
    rows: dict[str, dict[str, list]] = {}
    for (solver, regime, _), row in scores.items():
        values = [row.get(problem.name, np.nan) for problem in problems]
        rows.setdefault(solver, {}).setdefault(regime, []).append(values)
    missing = [[np.nan] * len(problems)]
    return {
        solver: np.array([np.mean(by_regime.get(regime, missing), axis=0) for regime in regimes])
        for solver, by_regime in rows.items()
    }


def complete(
    scores: Scores, regimes: Sequence[str], problems: Sequence[Problem]
) -> dict[str, np.ndarray]:
    """The `grids` of the solvers that have run every one of these problems in every regime."""
    found = grids(scores, regimes, problems)
    return {solver: grid for solver, grid in found.items() if not np.isnan(grid).any()}


def means_table(by_solver: dict[str, np.ndarray], regimes: Sequence[str], form="{:.2f}") -> str:
    """A row per solver with its mean in each regime and over the noisy ones, best first."""
    by_label = {label(solver): grid for solver, grid in by_solver.items()}
    if len(peers := [grid for solver, grid in by_solver.items() if solver in PEERS]) > 1:
        by_label["Best peer on each problem"] = np.max(peers, axis=0)
    noisy = [i for i, regime in enumerate(regimes) if regime in NOISY]
    rows = [
        [name, *grid.mean(axis=1), *([grid[noisy].mean()] if len(noisy) > 1 else [])]
        for name, grid in by_label.items()
    ]
    rows.sort(key=lambda row: -row[-1])
    header = ["Solver", *regimes, *(["noisy mean"] if len(noisy) > 1 else [])]
    return table(header, [[name, *map(form.format, means)] for name, *means in rows])


def _by_size(problems: Sequence[Problem]) -> dict[int, list[Problem]]:
    sizes = sorted({problem.n for problem in problems})
    return {n: [problem for problem in problems if problem.n == n] for n in sizes}


def digits_tables(
    suite: Suite, scores: Scores, regimes: Sequence[str], problems: Sequence[Problem]
) -> str:
    """Mean digits. Every row of a table is over the same problems, which its caption names."""
    groups = [(f"{len(problems)} problems", regimes, problems)]
    if suite.name == "large":
        groups = [(f"n = {n}", regimes, members) for n, members in _by_size(problems).items()]
    if suite.slow_subset is not None:
        subset = [problem for problem in suite.problems()[suite.slow_subset] if problem in problems]
        noisy = [regime for regime in regimes if regime in NOISY]
        ran = complete(scores, noisy, subset) if subset and noisy else {}
        if any(PEERS[solver].slow for solver in ran if solver in PEERS):
            groups.append((f"the {len(subset)} problems that the slow peers ran", noisy, subset))
    seeds = {solver: len({key[2] for key in scores if key[0] == solver}) for solver, _, _ in scores}
    repeated = ", ".join(f"{label(solver)} {count}" for solver, count in seeds.items() if count > 1)
    note = f" (seeds: {repeated}; any other 1)" if repeated else ""
    return "\n\n".join(
        f"Mean digits, `{suite.name}`, {caption}{note}:\n\n{means_table(by_solver, columns)}"
        for caption, columns, members in groups
        if (by_solver := complete(scores, columns, members))
    )


def coverage_table(covered: Scores, regimes: Sequence[str], problems: Sequence[Problem]) -> str:
    """How often the error bar held the truth under noise; empty if no solver gave one."""
    noisy = [regime for regime in regimes if regime in NOISY]
    if not noisy or not (by_solver := complete(covered, noisy, problems)):
        return ""
    caption = "Runs in which `fun` ± 2 `fun_error` covers the true value:"
    return f"{caption}\n\n{means_table(by_solver, noisy, '{:.0%}')}"


def summary_table(suites: Iterable[Suite]) -> str:
    """Each method's stored scores on each suite, beside those of the peer with the best mean."""
    rows = []
    for suite in suites:
        groups = {f"`{suite.name}`": suite.problems()}
        if suite.name == "large":
            groups = {f"`large`, n = {n}": part for n, part in _by_size(suite.problems()).items()}
        digits, covered = load(suite), load(suite, "covered")
        for name, problems in groups.items():
            smooth, noisy = _means(digits, ["smooth"], problems), _means(digits, NOISY, problems)
            coverage = _means(covered, NOISY, problems)
            rows += [
                [
                    name,
                    method,
                    *_beside_best_peer(method, noisy),
                    *_beside_best_peer(method, smooth),
                    f"{coverage[method]:.0%}" if method in coverage else None,
                ]
                for method in METHODS
                if method in smooth and method in noisy
            ]
    return table(["Suite", "Method", "Noisy", "Best peer", "Smooth", "Best peer", "Covered"], rows)


def _means(scores: Scores, regimes: Sequence[str], problems: Sequence[Problem]) -> dict[str, float]:
    return {solver: grid.mean() for solver, grid in complete(scores, regimes, problems).items()}


def _beside_best_peer(method: str, means: dict[str, float]) -> tuple[str, str | None]:
    best = max((solver for solver in means if solver in PEERS), key=means.get, default=None)
    return f"{means[method]:.2f}", f"{label(best)} {means[best]:.2f}" if best else None


def problems_table(
    solver: str, scores: Scores, regimes: Sequence[str], problems: Sequence[Problem]
) -> str:
    """A solver's digits on each problem beside the best peer's, the worst losses first."""
    by_solver = grids(scores, regimes, problems)
    own = by_solver.pop(solver)
    rivals = [name for name in by_solver if name in PEERS] or list(by_solver)
    theirs = np.nan_to_num([np.zeros_like(own), *(by_solver[name] for name in rivals)])
    lead = own - theirs.max(axis=0)

    def cell(i: int, j: int) -> str:
        winner = f" {rivals[theirs[:, i, j].argmax() - 1]}" if lead[i, j] < -NOTABLE_LOSS else ""
        return f"{own[i, j]:.1f} ({lead[i, j]:+.1f}{winner})"

    rows = [
        [problems[j].name, problems[j].n, f"{lead[:, j].mean():+.2f}"]
        + [cell(i, j) for i in range(len(regimes))]
        for j in np.argsort(lead.mean(axis=0), kind="stable")
    ]
    caption = f"Digits of {label(solver)} (and its lead over the best rival):"
    return f"{caption}\n\n{table(['Problem', 'n', 'mean lead', *regimes], rows)}"
