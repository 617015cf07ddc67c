"""Writes pickled gest generators. Run it when their state changes; never overwrite old ones."""

import inspect
import pickle
from pathlib import Path

from gest_api.vocs import VOCS

from pydfo.gest import Generator


def used(**options):
    vocs = VOCS(variables={"a": [-4, 4], "b": [0, 6]}, objectives={"f": "MINIMIZE"})
    generator = Generator(vocs, maxfev=100, rng=0, history=True, **options)
    for _ in range(20):
        (point,) = generator.suggest(1)
        generator.ingest([point | {"f": (point["a"] - 1) ** 2 + 3 * (point["b"] - 2) ** 2 + 5}])
    return generator


if __name__ == "__main__":
    generators = {"plain": used()}
    if "endless" in inspect.signature(Generator).parameters:
        generators["endless"] = used(endless=True)
    folder = Path(__file__).parent / "generators"
    folder.mkdir(exist_ok=True)
    number = len(list(folder.glob("*.pickle"))) + 1
    with (folder / f"{number}.pickle").open("xb") as file:
        pickle.dump(generators, file, protocol=4)
