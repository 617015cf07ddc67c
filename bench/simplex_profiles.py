"""Data profiles of L-BFGS with each gradient estimator on the Moré-Wild problems.

The protocol is that of section 6.3 of Lengyel, Parpas, Kantas and Jennings, "Curvature Aligned
Simplex Gradient". `bench.simplex_paper` runs it.
"""

import itertools

import numpy as np

import pydfo
from bench.timing import print_table

NOISES = (1e-1, 1e-3, 1e-5)
TOLERANCES = (1e-1, 1e-5)
STEPS = (0.1, 0.01, 0.001)
BUDGETS = (20, 100)  # In simplex gradients of n + 1 evaluations.
WARMUP = 10  # Random points per variable, which count against the budget.
UNTUNED = '`method="lbfgs"`, untuned'


def true_hessian(fun, x, diagonal_only=False):
    """Second differences of the noise-free function."""
    sizes = 1e-4 * np.maximum(np.abs(x), 1e-2)
    steps, centre = np.diag(sizes), fun(x)

    def bend(step):
        return fun(x + step) + fun(x - step) - 2 * centre

    bends = np.diag([bend(step) for step in steps])
    for i, j in () if diagonal_only else itertools.combinations(range(x.size), 2):
        bends[i, j] = bends[j, i] = (bend(steps[i] + steps[j]) - bends[i, i] - bends[j, j]) / 2
    return np.nan_to_num(bends / np.outer(sizes, sizes), posinf=1e100, neginf=-1e100)


def estimators(problem, model_size):
    """For each estimator, the settings among which the protocol chooses."""
    model = {
        "smoothing": 0.1,
        "warmup": WARMUP * problem.n,
        "model_size": min(model_size * problem.n, 1000),
    }

    def tuned(gradient, steps=STEPS, **settings):
        return [pydfo.LBFGS(gradient, memory=10, step=step, **settings) for step in steps]

    return {
        "CASG, true Hessian": tuned("casg", hessian=lambda x: true_hessian(problem.fun, x)),
        "Forward, true Hessian": tuned(
            "forward", hessian=lambda x: true_hessian(problem.fun, x, True)
        ),
        "CASG, global model": tuned("casg", hessian="model", **model),
        "Forward, global model": tuned("forward", hessian="model", **model),
        "Global model's gradient": tuned("model", [0.1], **model),
        "Adaptive forward": tuned("adaptive"),
        "Central": tuned("central"),
        UNTUNED: [pydfo.LBFGS()],
    }


def trace(problem, method, noise, seed):
    """Rows of (evaluations, true value), one per iteration."""
    rng, rows = np.random.default_rng(seed), [(0, problem.fun(problem.x0))]
    known = {} if method == pydfo.LBFGS() else {"noise": noise, "scale": 1.0}

    def record(intermediate_result):
        rows.append((intermediate_result.nfev, problem.fun(intermediate_result.x)))

    with np.errstate(all="ignore"):
        pydfo.minimize(
            lambda x: problem.fun(x) + noise * rng.standard_normal(),
            problem.x0,
            method=method,
            maxfev=BUDGETS[-1] * (problem.n + 1),
            rng=seed,
            callback=record,
            **known,
        )
    return np.array(rows)


def costs(problem, noise, seed, model_size):
    """By estimator and tolerance, the evaluations that its best step needs to converge."""
    best = {
        name: min(
            (trace(problem, method, noise, seed) for method in choices),
            key=lambda rows: rows[:, 1].min(),
        )
        for name, choices in estimators(problem, model_size).items()
    }
    lowest = min(rows[:, 1].min() for name, rows in best.items() if name != UNTUNED)
    gap = problem.fun(problem.x0) - lowest
    return {
        name: [rows[rows[:, 1] <= lowest + tau * gap, 0].min(initial=np.inf) for tau in TOLERANCES]
        for name, rows in best.items()
    }


def report(problems, seeds, model_size, figure=None):
    """Prints the profiles at a few budgets, and draws them whole if `figure` is a path."""
    runs = list(itertools.product(problems, range(seeds)))
    sizes = np.array([problem.n for problem, _ in runs])
    profiles = {}
    for noise in NOISES:
        found = [costs(problem, noise, seed, model_size) for problem, seed in runs]
        for k, tau in enumerate(TOLERANCES):
            profiles[tau, noise] = {
                name: np.array([run[name][k] for run in found]) for name in found[0]
            }

    for tau in TOLERANCES:
        columns = list(itertools.product(NOISES, BUDGETS))
        rows = [
            [
                name,
                *(
                    f"{np.mean(profiles[tau, noise][name] <= budget * (sizes + 1)):.0%}"
                    for noise, budget in columns
                ),
            ]
            for name in profiles[tau, NOISES[0]]
        ]
        print_table(
            ["noise, gradients", *(f"{noise:g}, {budget}" for noise, budget in columns)],
            rows,
            f"Share of {len(runs)} runs that converge to the tolerance {tau:g}:",
        )
    if figure:
        draw(profiles, sizes, figure)


def draw(profiles, sizes, path):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(len(TOLERANCES), len(NOISES), figsize=(15, 9), layout="constrained")
    for ax, ((tau, noise), profile) in zip(
        axes.flat, sorted(profiles.items(), reverse=True), strict=True
    ):
        pydfo.plot.data_profile(profile, dimensions=sizes, ax=ax)
        ax.set_title(f"noise {noise:g}, tolerance {tau:g}")
    figure.savefig(path)
