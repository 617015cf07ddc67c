"""The experiments of Lengyel, Parpas, Kantas and Jennings, "Curvature Aligned Simplex Gradient".

Run as ``python -m bench.simplex_paper``. The data profiles take a few minutes and the rest under
one; name experiments to run only those.
"""

import argparse

import numpy as np

from bench import more_wild, simplex_profiles
from bench.models import ACKLEY, COLON
from bench.timing import print_table
from pydfo.simplex import GlobalModel, SampleSet, expected_error, forward_steps, sample_set

EXPERIMENTS = ("toy", "partition", "ackley", "colon", "profiles")


def toy():
    """Section 4.2: k x^2 + y^2, whose gradient at the origin is zero."""
    rng, noise, rows = np.random.default_rng(0), 0.01, []
    for k in (1e-4, 1e-2, 1, 1e2, 1e4, -1e-2, -1, -1e2):
        hessian = np.diag([2 * k, 2.0])
        samples = SampleSet(hessian, noise, 1.0)
        values = [0, *(k * x**2 + y**2 for x, y in samples.matrix.T)]
        draws = values + noise * rng.standard_normal((1000, 3))
        simulated = np.mean([np.sum(samples.gradient(f[1:] - f[0]) ** 2) for f in draws])
        forward = expected_error(np.diag(forward_steps(hessian, noise, 1.0)), hessian, noise)
        rows.append([f"{k:g}", samples.loss, simulated, forward, forward / samples.loss])
    header = ["k", "CASG", "CASG, 1,000 draws", "forward", "forward / CASG"]
    print_table(header, rows, "Mean squared error on the toy problem, noise 0.01 and step 1:")


def partition():
    """Section 5: how much choosing the cells by their loss gains over Algorithm 4."""
    rng, rows = np.random.default_rng(0), []
    for n in (3, 5, 7, 11, 12, 14, 23, 50):
        signs = np.where(rng.random((200, n)) < rng.choice([0, 0.3], (200, 1)), -1, 1)
        ratios = [
            SampleSet(hessian, 1e-3, 1.0, partition="ecasg").loss
            / SampleSet(hessian, 1e-3, 1.0).loss
            for hessian in map(np.diag, signs * 10 ** rng.uniform(-2, 2, (200, n)))
        ]
        rows.append([n, *np.quantile(ratios, [0, 0.5, 0.9, 1])])
    header = ["n", "least", "median", "90th percentile", "greatest"]
    print_table(header, rows, "The loss of eCASG over that of the partition by loss:")


def simplex_error(model, x, S):
    """Proposition 2, with the true function in place of its Taylor expansion."""
    differences = np.array([model.fun(x + s) for s in S.T]) - model.fun(x)
    bias = np.linalg.solve(S.T, differences) - model.gradient(x)
    return bias @ bias + expected_error(S, np.zeros_like(S), model.noise)


def central_error(model, x, step):
    slopes = [(model.fun(x + s) - model.fun(x - s)) / (2 * step) for s in step * np.eye(model.n)]
    bias = slopes - model.gradient(x)
    return bias @ bias + model.n * model.noise**2 / (2 * step**2)


def sensitivity(model, history_sizes):
    """Section 6.2: the error at 100 random points, with each method's best step."""
    rng = np.random.default_rng(0)
    points = model.points(100, rng)
    layouts = {
        "CASG": lambda H, h: sample_set(H, model.noise, h),
        "eCASG": lambda H, h: sample_set(H, model.noise, h, partition="ecasg"),
        "Forward": lambda H, h: np.diag(forward_steps(H, model.noise, h)),
    }
    if model.n.bit_count() == 1:
        del layouts["eCASG"]  # It is the same as CASG.

    def with_hessians(source, hessians):
        cases = list(zip(points, hessians, strict=True))
        return {
            f"{name}, {source}": {
                h: [simplex_error(model, x, layout(H, h)) for x, H in cases] for h in model.steps
            }
            for name, layout in layouts.items()
        }

    errors = with_hessians("true Hessian", map(model.hessian, points))
    errors["Central"] = {h: [central_error(model, x, h) for x in points] for h in model.steps}
    for size in history_sizes:
        history = model.points(size, rng)
        fitted = GlobalModel(history, list(map(model.noisy(rng), history)))
        errors |= with_hessians(f"model of {size:,}", map(fitted.hessian, points))
        own = [np.sum((fitted.gradient(x) - model.gradient(x)) ** 2) for x in points]
        errors[f"Gradient of the model of {size:,}"] = {None: own}

    rows = []
    for name, by_step in errors.items():
        step, least = min(by_step.items(), key=lambda item: np.median(item[1]))
        quartiles = [f"{error:.1e}" for error in np.quantile(least, [0.25, 0.5, 0.75])]
        rows.append([name, step and f"{step:g}", *quartiles])
    title = f"Mean squared error on the {model.name} problem, n = {model.n}, noise {model.noise:g}:"
    print_table(["method", "step", "25%", "median", "75%"], rows, title)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiments", nargs="*", help=", ".join(EXPERIMENTS))
    parser.add_argument("--every", type=int, default=1, help="profile every k-th problem")
    parser.add_argument("--seeds", type=int, default=1, help="runs per problem; the paper has 10")
    parser.add_argument(
        "--model-size", type=int, default=20, help="samples per variable; the paper has 100"
    )
    parser.add_argument("--figure", help="an image file for the data profiles")
    options = parser.parse_args()
    actions = {
        "toy": toy,
        "partition": partition,
        "ackley": lambda: sensitivity(ACKLEY, (100, 1000, 10_000)),
        "colon": lambda: sensitivity(COLON, (100, 1000)),
        "profiles": lambda: simplex_profiles.report(
            more_wild.problems()[:: options.every],
            options.seeds,
            options.model_size,
            options.figure,
        ),
    }
    for name in set(options.experiments) - set(actions):
        parser.error(f"{name} is not one of {', '.join(actions)}")
    for name in options.experiments or actions:
        actions[name]()


if __name__ == "__main__":
    main()
