from dataclasses import dataclass

from pydfo._core import barycenter as _native
from pydfo._settings import MethodSettings


@dataclass(frozen=True)
class BarycenterSearch(MethodSettings):
    def _native(self, n: int) -> object:
        return _native.Settings()
