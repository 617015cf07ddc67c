"""Correct digits of L-BFGS with each gradient estimator, under the protocol of `bench.quality`.

Run as ``python -m bench.simplex_estimators``.
"""

import numpy as np

import pydfo
from bench.protocol import REGIMES, pydfo_solver, run
from bench.timing import print_table


def row(gradient):
    solver = pydfo_solver(pydfo.LBFGS(gradient))
    means = [np.mean([o.digits for o in run(solver, regimes=[regime])]) for regime in REGIMES]
    return [gradient, *means, np.mean(means[1:])]


if __name__ == "__main__":
    print_table(
        ["`gradient`", *REGIMES, "noisy mean"],
        map(row, ("casg", "model", "central", "adaptive", "forward")),
        "Mean digits on the Moré-Wild problems, untuned, in 100 (n + 1) evaluations, one seed:",
    )
