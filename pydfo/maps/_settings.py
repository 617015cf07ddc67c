from dataclasses import dataclass

from pydfo._core import maps as _native
from pydfo._settings import MethodSettings


@dataclass(frozen=True)
class NonCommutative(MethodSettings):
    def _native(self, n: int) -> object:
        return _native.Settings()
