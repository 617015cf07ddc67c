"""Tunes a noisy simulation on four of libEnsemble's local workers."""

import numpy as np
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs

from pydfo.gest import Generator


def simulate(point, **_):
    detuning = (point["current"] - 6) ** 2 / 10 + (point["phase"] - 0.3) ** 2
    return {"power": 8 - detuning + 0.01 * np.random.default_rng().normal()}


if __name__ == "__main__":
    vocs = VOCS(variables={"current": [0, 10], "phase": [-1, 1]}, objectives={"power": "MAXIMIZE"})
    generator = Generator(vocs, endless=True)
    Ensemble(
        libE_specs=LibeSpecs(nworkers=4, comms="local", gen_on_manager=True, final_gen_send=True),
        sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=4),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=200),
    ).run()
    print(generator.best)
    assert abs(generator.best["current"] - 6) < 0.2
