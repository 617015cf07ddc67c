from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pydfo._core import CompiledFunction
from pydfo._core.residuals import Settings
from pydfo._validate import FloatArray

class Arguments:
    def __init__(
        self,
        x0: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        scale: FloatArray,
        data: FloatArray,
        maxfev: NDArray[np.int64],
        tol: FloatArray,
        noise: FloatArray,
        seed: int,
        threads: int,
        /,
    ) -> None: ...

class Fits:
    def __init__(self, arguments: Arguments, settings: Settings, /) -> None: ...
    def allocate(self, m: int, full_output: bool, /) -> None: ...
    def run_python(
        self, evaluate: Callable[[NDArray[np.intp], FloatArray], FloatArray], rows: int, /
    ) -> None: ...
    def run_points(self, function: CompiledFunction, data: int, stride: int, /) -> None: ...
    def run_blocks(self, address: int, user_data: int, wide: bool, /) -> None: ...
    def take_result(self) -> dict[str, Any]: ...

class Batch:
    def __init__(self, arguments: Arguments, settings: object, /) -> None: ...
    def run_python(
        self, evaluate: Callable[[NDArray[np.intp], FloatArray], FloatArray], /
    ) -> None: ...
    def run_points(self, function: CompiledFunction, data: int, stride: int, /) -> None: ...
    def run_blocks(self, address: int, user_data: int, wide: bool, /) -> None: ...
    def take_result(self) -> dict[str, Any]: ...

def lane_kernels() -> list[str]: ...
def message(status: int, /) -> str: ...
