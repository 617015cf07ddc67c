"""The settings of noise-tolerant L-BFGS."""

import reprlib
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from numpy.typing import ArrayLike

from pydfo._core import simplex as _native
from pydfo._scipy import SciPyMethod
from pydfo._validate import FloatArray, as_count, as_matrix, as_number

# In the order of the C++ enumerations.
_GRADIENTS = ("casg", "forward", "central", "adaptive", "model")
_QUASI_NEWTON, _MODEL, _GIVEN = range(3)


@dataclass(frozen=True)
class LBFGS(SciPyMethod, name="lbfgs"):
    """Quasi-Newton minimisation on estimated gradients, with a line search that allows for noise.

    By default it is full BFGS up to 250 variables. Under noise it takes mostly central differences,
    along the eigenvectors of its matrix: the simplex gradients of Lengyel et al. serve only while
    an iteration gains far more than the noise. Give `step` to keep to the simplex throughout.

    Parameters
    ----------
    gradient : {"casg", "forward", "central", "adaptive", "model"}
        "casg" takes curvature-aligned simplex gradients, and central differences along the same
        directions once the noise matters. The next three take differences along the axes, in O(n)
        memory. "model" differentiates a cubic radial basis function fitted to the latest samples.
    memory : int, optional
        How many pairs of moves and gradient changes are kept. By default "casg" and "model" keep
        all of them, in a dense matrix, for up to 250 variables; otherwise the default is 20.
    step : float, optional
        The h of Lengyel et al.: the step of "central" and "model", and the limit on the other
        estimators' steps. Each estimator then keeps to its own samples. By default steps follow
        the noise and the curvature.
    hessian : "model" or callable, optional
        The curvature that places the samples of "casg" or "forward", as in the paper: the global
        model's, or ``hessian(x)`` of shape (n, n). It needs `step`. By default the quasi-Newton
        matrix serves.
    smoothing : float, optional
        That of the global model, as in `pydfo.simplex.GlobalModel`. It needs `step`. By default it
        follows the noise.
    model_size : int, optional
        How many of the latest samples the global model fits. A fit takes time cubic in this.
    warmup : int
        How many random points within `scale` of `x0` start the global model off. It needs `step`.

    Examples
    --------
    >>> import pydfo
    >>> from scipy.optimize import rosen
    >>> pydfo.minimize(rosen, [-1.2, 1], method=pydfo.LBFGS(gradient="central")).x.round(5)
    array([1., 1.])
    """

    gradient: Literal["casg", "forward", "central", "adaptive", "model"] = "casg"
    _: KW_ONLY
    memory: int | None = None
    step: float | None = None
    hessian: Literal["model"] | Callable[[FloatArray], ArrayLike] | None = None
    smoothing: float | None = None
    model_size: int | None = None
    warmup: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.gradient, str) or self.gradient.lower() not in _GRADIENTS:
            raise ValueError(
                f"gradient is {reprlib.repr(self.gradient)}: "
                f"the valid ones are {', '.join(map(repr, _GRADIENTS))}"
            )
        named = isinstance(self.hessian, str) and self.hessian == "model"
        if not (self.hessian is None or named or callable(self.hessian)):
            raise ValueError(
                f"hessian is {reprlib.repr(self.hessian)}: give 'model', a function of x, or None"
            )
        fields = vars(self)
        fields.update(gradient=self.gradient.lower(), warmup=as_count("warmup", self.warmup, 0))
        for name, convert in (
            ("memory", as_count),
            ("step", as_number),
            ("smoothing", as_number),
            ("model_size", as_count),
        ):
            if fields[name] is not None:
                fields[name] = convert(name, fields[name])

    def _native(self, n: int) -> object:
        given = self.hessian
        return _native.Settings(
            _GRADIENTS.index(self.gradient),
            self.memory,
            self.step,
            _QUASI_NEWTON if given is None else _GIVEN if callable(given) else _MODEL,
            (lambda x: as_matrix("hessian", given(x))) if callable(given) else None,
            self.smoothing,
            self.model_size,
            self.warmup,
        )
