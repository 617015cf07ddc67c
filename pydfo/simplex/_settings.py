from dataclasses import dataclass

from pydfo._core import simplex as _native
from pydfo._settings import MethodSettings


@dataclass(frozen=True)
class LBFGS(MethodSettings):
    def _native(self, n: int) -> object:
        return _native.Settings()
