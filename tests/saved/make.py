"""Writes samples of the current format. Run it once per version; never overwrite old ones."""

import pickle
import struct
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint

import pydfo

STEPS, MAXFEV = 40, 400
SETTINGS = {
    "auto": pydfo.Auto(),
    "tuned_map": pydfo.NonCommutative(),
    "paper_map": pydfo.NonCommutative(
        h=0.05,
        generators=pydfo.maps.Sinusoidal(),
        sequence=pydfo.maps.exploration_sequence(pydfo.maps.Sinusoidal().target(2)),
    ),
    "lbfgs": pydfo.LBFGS(),
    "barycenter": pydfo.BarycenterSearch(),
    "paper_barycenter": pydfo.BarycenterSearch(nu=50, curiosity=0.2),
}


def objective(x):
    return np.sum((x - 1) ** 2) + 1e-4 * np.sin(1e9 * x.sum())


def stopped_midway(settings):
    """A run with STEPS values in, and a point pending."""
    optimizer = pydfo.Optimizer(
        [0.5, 1.4], settings, bounds=[(-3, 3), (0, None)], maxfev=MAXFEV, rng=0, history=True
    )
    for _ in range(STEPS):
        x = optimizer.ask()
        optimizer.tell(x, objective(x))
    optimizer.ask()
    return optimizer


def awkward(x):
    """Ripples, and an edge that cuts off the lowest: the least value is 0.102, at (1, 0.95)."""
    return np.sum((x - 1) ** 2 + 1 - np.cos(9 * (x - 1))) if x[1] <= 0.95 else np.nan


def stages():
    """The default method at several stages of a run with restarts."""
    optimizer, copies = pydfo.Optimizer([3.0, -2.0], maxfev=2000, rng=0), []
    for step in range(1, 481):
        x = optimizer.ask()
        if step % 80 == 0:
            copies.append(pickle.loads(pickle.dumps(optimizer)))
        optimizer.tell(x, awkward(x))
    return copies


def simulation(x, seed):
    """Its mean is least at (1, 1)."""
    shift = 0.3 * np.random.default_rng(seed).standard_normal(2)
    return np.sum((x - 1 - shift) ** 2)


def measurement(x):
    error = 1e-3 * (2 + np.sin(1e9 * x[0]))
    return pydfo.Evaluation(np.sum((x - 1) ** 2) + error * np.sin(1e9 * x.sum()), error=error)


def advance(optimizer, seeded, steps):
    """Goes on with `simulation` if the run is seeded, and else with `measurement`."""
    for _ in range(steps):
        if optimizer.done:
            break
        if seeded:
            x, seed = optimizer.ask_seeded()
            optimizer.tell(x, simulation(x, seed))
        else:
            x = optimizer.ask()
            optimizer.tell(x, measurement(x))
    return optimizer


def simulations():
    """Runs with seeds and with stated errors, at several stages."""
    options = {"maxfev": MAXFEV, "rng": 0, "history": True}
    return [
        (seeded, advance(pydfo.Optimizer([3.0, -2.0], **options, seeded=seeded), seeded, steps))
        for seeded in (True, False)
        for steps in (5, 25, 150)
    ]


def residuals(x):
    """The last cannot be 0, and the others are at all ones."""
    return np.r_[x - 1, x[0] * x[1] - 1, 0.5]


def fit_on(optimizer, steps):
    for _ in range(steps):
        if not optimizer.done:
            x = optimizer.ask()
            optimizer.tell(x, residuals(x))
    return optimizer


def fits():
    """Under way, and done."""
    settings, options = pydfo.LeastSquares("huber", 2.0), {"rng": 0, "history": True}
    return [fit_on(pydfo.Optimizer([3.0, 2.0], settings, **options), k) for k in (3, 10, MAXFEV)]


def limited_on(optimizer, steps):
    for _ in range(steps):
        if not optimizer.done:
            x = optimizer.ask()
            optimizer.tell(x, pydfo.Evaluation(x @ x, constraints=x[0] * x[1]))
    return optimizer


def limited():
    """With a linear constraint, a measured one and a whole variable: under way, and done."""
    constraints = [LinearConstraint([1, 1], ub=9), pydfo.MeasuredConstraint(5, np.inf)]
    options = {"constraints": constraints, "integrality": [1, 0], "rng": 0, "history": True}
    return [limited_on(pydfo.Optimizer([4, 4.0], **options), k) for k in (3, 10, MAXFEV)]


if __name__ == "__main__":
    optimizers = {name: stopped_midway(settings) for name, settings in SETTINGS.items()}
    (version,) = struct.unpack_from("<q", optimizers["auto"].__getstate__()[0], 16)
    folder = Path(__file__).parent / f"format{version}"
    folder.mkdir()
    for name, optimizer in optimizers.items():
        optimizer.save(folder / f"{name}.pydfo")
    (folder / "optimizers.pickle").write_bytes(pickle.dumps(optimizers))
    (folder / "stages.pickle").write_bytes(pickle.dumps(stages()))
    (folder / "simulations.pickle").write_bytes(pickle.dumps(simulations()))
    (folder / "fits.pickle").write_bytes(pickle.dumps(fits()))
    (folder / "limited.pickle").write_bytes(pickle.dumps(limited()))
