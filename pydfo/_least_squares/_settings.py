"""The settings of a fit."""

from dataclasses import dataclass
from typing import Any

from pydfo._least_squares._arguments import as_fit_bounds, as_loss
from pydfo._settings import MethodSettings


@dataclass(frozen=True)
class LeastSquares(MethodSettings):
    """The method of `least_squares`, for an `Optimizer`, which is then told residuals.

    Parameters
    ----------
    loss : str
    f_scale : float
        As in `least_squares`.

    Examples
    --------
    >>> import pydfo
    >>> optimizer = pydfo.Optimizer([0.0, 0.0], pydfo.LeastSquares(), rng=0)
    >>> while not optimizer.done:
    ...     x = optimizer.ask()
    ...     optimizer.tell(x, [x[0] - 1, x[0] * x[1] - 2])
    >>> optimizer.result().x.round(6)
    array([1., 2.])
    """

    loss: str = "linear"
    f_scale: float = 1.0

    def _bounds(self, bounds: Any, n: int) -> Any:
        return as_fit_bounds(bounds, n)

    def _native(self, n: int) -> object:
        return as_loss(self.loss, self.f_scale)
