"""Settings objects as methods of `scipy.optimize.minimize`."""

import warnings
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from pydfo._minimize import minimize
from pydfo._result import Result
from pydfo._settings import MethodSettings


class SciPyMethod(MethodSettings):
    """Settings that SciPy can call."""

    def __call__(
        self,
        fun: Callable[..., Any],
        x0: ArrayLike,
        args: Any = (),
        *,
        jac: object = None,
        hess: object = None,
        hessp: object = None,
        constraints: Any = (),
        disp: bool = False,
        **options: Any,
    ) -> Result:
        """Runs as the `method` of `scipy.optimize.minimize`.

        SciPy's `options` may hold `disp` and any keyword argument of `pydfo.minimize`.
        """
        valid = sorted([*(minimize.__kwdefaults__ or ()), "disp"])
        for name in options.keys() - valid:
            raise TypeError(f"options has {name!r}: the valid ones are {', '.join(valid)}")
        if constraints:
            raise ValueError("constraints are not supported: give bounds, or add a penalty to fun")
        for name, given in (("jac", jac), ("hess", hess), ("hessp", hessp)):
            if given is not None:
                warnings.warn(f"pydfo does not use {name}", RuntimeWarning, stacklevel=3)
        result = minimize(fun, x0, args, self, **options)
        if disp:
            print(result)
        return result
