from collections.abc import Callable
from typing import TypeAlias

from pydfo._core import Objective
from pydfo._validate import FloatArray

# df, error, fun, fun_error, noise, nfev, failure
_Result: TypeAlias = tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray, int, str]

class Options:
    def __init__(
        self,
        method: int,
        noise: FloatArray,
        hessian: FloatArray,
        step: FloatArray,
        scale: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        maxfev: int | None,
        seed: int,
        /,
    ) -> None: ...

class Differentiator:
    def __init__(self, x: FloatArray, options: Options, /) -> None: ...
    def run(self, objective: Objective, /) -> None: ...
    def result(self) -> _Result: ...

class NoiseEstimator:
    def __init__(self, x: FloatArray, options: Options, /) -> None: ...
    def run(self, objective: Objective, /) -> None: ...
    def result(self) -> tuple[float, int, float, bool, float]: ...

class GradientEstimator:
    def __init__(
        self,
        options: Options,
        filter: Callable[[FloatArray, FloatArray, FloatArray], list[int]] | None,
        fit: Callable[[FloatArray, FloatArray, FloatArray], tuple[FloatArray, FloatArray]] | None,
        memory: int,
        /,
    ) -> None: ...
    def start(self, x: FloatArray, /) -> None: ...
    def run(self, objective: Objective, /) -> None: ...
    def result(self) -> _Result: ...
    def add(self, points: FloatArray, values: FloatArray, /) -> None: ...
    def history(self) -> tuple[FloatArray, FloatArray]: ...
