"""The settings of the barycenter search."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pydfo._core import barycenter as _native
from pydfo._scipy import SciPyMethod
from pydfo._validate import as_count, as_floats, as_number, as_vector
from pydfo.barycenter._estimate import as_nu


@dataclass(frozen=True)
class BarycenterSearch(SciPyMethod, name="barycenter"):
    """The barycenter search: the method for rough functions and functions with many minima.

    Each test point is the barycenter of the earlier ones plus a random *curiosity*. With `nu` and
    `curiosity` both given, Pait's iteration (4), (5) runs exactly, until `maxfev`. Whichever is
    left out is adapted, and the search then restarts while budget remains.

    With neither, the search is close to CMA-ES: it draws generations of points and adapts their
    step size and covariance by Hansen's rules, with Pait's weights in place of weights by rank.

    Parameters
    ----------
    nu : float or complex, optional
        A point weighs ``exp(-nu * value)``. A complex `nu` needs `curiosity` too.
    curiosity : float or array_like, optional
        The standard deviation of a test point about the barycenter, for all variables or, with
        shape (n,), for each. With shape (n, n), the covariance matrix.
    momentum : float, optional
        In [0, 1). The curiosity's mean is this times the barycenter's last step. The default is 0
        in the paper's iteration and 0.25 in the adaptive search.
    forgetting : float, optional
        In (0, 1]. Each evaluation multiplies the weight of earlier ones by this. Below 1, the
        search follows a minimum that drifts, and runs until `maxfev`.
    mixture : sequence of (probability, factor), optional
        With each probability, the curiosity is multiplied by its factor: ``[(0.1, 20)]`` sends a
        tenth of the test points twenty times as far.
    max_step : float or array_like, shape (n,), optional
        The cautious mode: every test point keeps ``norm((x - estimate) / max_step) <= 1``.
    restarts : int, optional
        The most restarts of the adaptive search; 0 makes it a local search.

    Examples
    --------
    >>> import numpy as np
    >>> import pydfo
    >>> def rough(x):
    ...     return np.abs(x - 1).sum()
    >>> paper = pydfo.BarycenterSearch(nu=20, curiosity=0.3)
    >>> pydfo.minimize(rough, [0, 0], method=paper, maxfev=5000, rng=0).x.round(1)
    array([1., 1.])
    """

    nu: complex | None = None
    curiosity: ArrayLike | None = None
    momentum: float | None = None
    forgetting: float | None = None
    _: KW_ONLY
    mixture: ArrayLike | None = None
    max_step: ArrayLike | None = None
    restarts: int | None = None

    def __post_init__(self) -> None:
        # Arrays become tuples, so that settings compare, hash and cannot be changed from outside.
        for name, convert in _CONVERSIONS.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, convert(name, value))
        self._native(0).check()

    def _native(self, n: int) -> _native.Settings:
        curiosity = np.array(() if self.curiosity is None else self.curiosity, dtype=float, ndmin=1)
        is_matrix = curiosity.ndim == 2
        return _native.Settings(
            self.nu,
            np.empty(0) if is_matrix else curiosity,
            curiosity if is_matrix else np.empty((0, 0)),
            self.momentum,
            self.forgetting,
            np.reshape(() if self.mixture is None else self.mixture, (-1, 2)).tolist(),
            np.array(() if self.max_step is None else self.max_step, dtype=float, ndmin=1),
            self.restarts,
        )


def _as_sizes(name: str, value: Any) -> float | tuple[float, ...]:
    sizes = as_vector(name, value)
    return tuple(sizes.tolist()) if np.ndim(value) else float(sizes[0])


def _as_curiosity(name: str, value: Any) -> object:
    array = as_floats(name, value)
    if array.ndim > 2 or array.size == 0:
        raise ValueError(
            f"{name} has shape {array.shape}: give a number, one per variable, or a covariance"
        )
    return tuple(map(tuple, array.tolist())) if array.ndim == 2 else _as_sizes(name, array)


def _as_mixture(name: str, value: Any) -> object:
    pairs = as_floats(name, value)
    if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2):
        raise ValueError(f"{name} has shape {pairs.shape}: give a list of (probability, factor)")
    return tuple(map(tuple, pairs.tolist()))


_CONVERSIONS: dict[str, Any] = {
    "nu": lambda _, value: as_nu(value),
    "curiosity": _as_curiosity,
    "momentum": as_number,
    "forgetting": as_number,
    "mixture": _as_mixture,
    "max_step": _as_sizes,
    "restarts": lambda name, value: as_count(name, value, minimum=0),
}
