"""Makes the copies of a random generator differ, so that workers do not draw the same noise."""

import gc
import random
import secrets
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np


def generator_types() -> tuple[type, ...]:
    known = (np.random.BitGenerator, np.random.RandomState, np.random.SeedSequence, random.Random)
    of_torch = getattr(sys.modules.get("torch"), "Generator", None)
    return (*known, of_torch) if of_torch else known


def find_generators() -> list[Any]:
    """All that the process holds."""
    things, wanted = gc.get_objects(), generator_types()
    if "torch" in sys.modules:  # The collector sees its generators only through their holders.
        things += gc.get_referents(*things)
    kinds = {kind for kind in set(map(type, things)) if issubclass(kind, wanted)}
    return list({id(thing): thing for thing in things if type(thing) in kinds}.values())


def reseed(generators: Iterable[Any]) -> None:
    for generator in generators:
        if isinstance(generator, np.random.BitGenerator):
            generator.state = type(generator)().state  # type: ignore[call-arg,unused-ignore]
        elif isinstance(generator, np.random.RandomState):
            # It draws normals in pairs, and may hold the second. Its bits come from the kind above.
            generator.set_state({**generator.get_state(legacy=False), "has_gauss": 0})
        elif isinstance(generator, np.random.SeedSequence):
            # It stays the seed that it was, and goes on to other children.
            state: dict[str, Any] = {**generator.state, "n_children_spawned": secrets.randbits(31)}
            np.random.SeedSequence.__init__(generator, **state)
        else:
            generator.seed()
