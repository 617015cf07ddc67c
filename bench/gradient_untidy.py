"""Whether derivatives and their error bars can be believed when the noise is untidy.

Run ``python -m bench.gradient_untidy [--seed S] [--problems N] [--method M] [kind ...]``.
"""

import argparse
import warnings

import numpy as np

import pydfo
from bench.gradient_untidy_cases import KINDS
from bench.timing import print_table

BUDGETS = (None, 300, 3000)
CONFIDENTLY_WRONG = 5  # Errors from the truth.


def _derivatives(problem, method, maxfev, seed):
    if method != "estimator":
        return pydfo.gradient(problem.fun, problem.x, method=method, maxfev=maxfev, rng=seed)
    estimator = pydfo.GradientEstimator(problem.fun, maxfev=maxfev, rng=seed)
    for _ in range(10):
        estimator(problem.x)
    return estimator.result


def score(kind, maxfev, seeds, method="auto"):
    """The median relative error, and the shares of components covered and confidently wrong."""
    errors, misses = [], []
    for seed in seeds:
        problem = KINDS[kind](np.random.default_rng([seed, list(KINDS).index(kind)]))
        try:
            result = _derivatives(problem, method, maxfev, seed)
        except ValueError as refusal:
            result = refusal.partial_result
        miss = np.nan_to_num(abs(result.df - problem.gradient), nan=np.inf)
        errors.append(np.linalg.norm(miss) / np.linalg.norm(problem.gradient))
        misses.extend(np.where(np.isinf(result.error), 0, miss / result.error))
    misses = np.array(misses)
    return np.median(errors), np.mean(misses <= 2), np.mean(misses > CONFIDENTLY_WRONG)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS))
    parser.add_argument("--seed", type=int, default=10_000, help="the first; tuning used 0 to 999")
    parser.add_argument("--problems", type=int, default=200)
    parser.add_argument("--method", default="auto", help='or "estimator", for its tenth call')
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + options.problems)
    budgets = BUDGETS if options.method == "auto" else BUDGETS[:1]
    rows = []
    for kind in options.kinds:
        scores = [score(kind, maxfev, seeds, options.method) for maxfev in budgets]
        rows.append([kind, *("{:.1e}, {:.0%}, {:.1%}".format(*cell) for cell in scores)])
    print_table(
        ["Kind", *(f"maxfev={maxfev}" for maxfev in budgets)],
        rows,
        f"Median relative error, share within 2 errors, and share beyond {CONFIDENTLY_WRONG}",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
