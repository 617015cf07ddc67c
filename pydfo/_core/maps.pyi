from collections.abc import Callable

from pydfo._core.sequences import Stream, Weights
from pydfo._validate import FloatArray

class Generators:
    def __init__(
        self,
        family: int,
        a: float,
        b: float,
        c: float,
        phase: float,
        f: Callable[[float], float] | None,
        g: Callable[[float], float] | None,
        r: Callable[[float], float] | None,
        origin: float,
        low: float,
        high: float,
        /,
    ) -> None: ...
    def evaluate(self, z: FloatArray, /) -> FloatArray: ...
    def target(self, n: int, coupling: FloatArray, /) -> FloatArray: ...

class Settings:
    def __init__(
        self,
        h: float | None,
        alpha: Weights,
        generators: Generators | None,
        sequence: Stream | FloatArray | None,
        decay: float,
        tracking: bool,
        check: bool,
        /,
    ) -> None: ...

def minimal_coupling(n: int, /) -> FloatArray: ...
