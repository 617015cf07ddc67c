"""Writes pickled GradientEstimators. Run it when their state changes; never overwrite old ones."""

import pickle
from pathlib import Path

import numpy as np

import pydfo

PATH = np.random.default_rng(0).uniform(0.5, 1.5, (12, 3))
CALLS = 8
OPTIONS = {
    "auto": {},
    "adaptive": {"method": "adaptive", "noise": 1e-12},
    "published": {"method": "casg", "step": 1e-5, "noise": 1e-12, "hessian": np.eye(3)},
    "limited": {
        "method": "central",
        "scale": 0.5,
        "bounds": [(0.5, 1.5)] * 3,
        "maxfev": 50,
        "memory": 40,
    },
}


def used(options):
    estimator = pydfo.GradientEstimator(np.linalg.norm, rng=0, **options)
    for x in PATH[:CALLS]:
        estimator(x)
    return estimator


if __name__ == "__main__":
    estimators = {name: used(options) for name, options in OPTIONS.items()}
    estimators["unused"] = pydfo.GradientEstimator(np.linalg.norm, rng=0)
    folder = Path(__file__).parent / "estimators"
    folder.mkdir(exist_ok=True)
    number = len(list(folder.glob("*.pickle"))) + 1
    with (folder / f"{number}.pickle").open("xb") as file:
        pickle.dump(estimators, file, protocol=4)
