"""The settings of the non-commutative maps."""

from dataclasses import KW_ONLY, dataclass

from pydfo._core import maps as _native
from pydfo._settings import MethodSettings


@dataclass(frozen=True)
class NonCommutative(MethodSettings):
    """Minimisation by non-commutative maps."""

    h: float | None = None
    alpha: tuple[float, float] = (0.5, 0.5)
    _: KW_ONLY
    tracking: bool = False

    def _native(self, n: int) -> object:
        return _native.Settings(self.h, self.alpha, self.tracking)
