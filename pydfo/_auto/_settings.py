"""The settings of the default method."""

from dataclasses import dataclass

from pydfo._core import auto as _native
from pydfo._scipy import SciPyMethod


@dataclass(frozen=True)
class Auto(SciPyMethod, name="auto"):
    """The default method: trust-region steps on a Gaussian process fitted to the observations.

    It measures the noise, the scales of the variables and the smoothness of the objective as it
    goes, so it has no settings. The object serves as a method for `scipy.optimize.minimize`. With
    more than 64 variables it runs `LBFGS`.

    Without `maxfev` it stops when it has converged, or when noise hides further progress. With
    `maxfev` it goes on while that helps: it averages noise and, unless `tol` is given, looks for
    lower minima by restarts, some of which run a `BarycenterSearch`.

    Examples
    --------
    >>> import pydfo
    >>> import scipy.optimize
    >>> result = scipy.optimize.minimize(scipy.optimize.rosen, [-1.2, 1], method=pydfo.Auto())
    >>> result.x.round(6)
    array([1., 1.])
    """

    def _native(self, n: int) -> _native.Settings:
        return _native.Settings()
