"""Settings objects as methods of `scipy.optimize.minimize`."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from pydfo._reporting import warn
from pydfo._settings import MethodSettings
from pydfo._validate import as_count

if TYPE_CHECKING:  # Every method's settings import this module, so it loads SciPy only in a call.
    from pydfo._result import Result


def _value_alone(with_gradient: Callable[..., Any], /, *args: Any, **keywords: Any) -> Any:
    return with_gradient(*args, **keywords)[0]


class _IterationLimit:
    """A callback that passes on to the user's, and ends the run at `maxiter`."""

    def __init__(self, maxiter: float, callback: Callable[..., object] | None) -> None:
        from pydfo._run import as_result_callback

        self._maxiter, self.reached = as_count("maxiter", maxiter), False
        self._callback = None if callback is None else as_result_callback(callback)

    def __call__(self, intermediate_result: "Result") -> None:
        if self._callback:
            self._callback(intermediate_result)
        if intermediate_result.nit >= self._maxiter:
            self.reached = True
            raise StopIteration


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
        maxiter: float | None = None,
        **options: Any,
    ) -> "Result":
        """Runs as the `method` of `scipy.optimize.minimize`.

        SciPy's `options` may hold `disp`, `maxiter` and any keyword argument of `pydfo.minimize`.
        """
        from pydfo._minimize import minimize
        from pydfo._result import Status

        valid = sorted([*(minimize.__kwdefaults__ or ()), "disp", "maxiter"])
        for name in sorted(options.keys() - valid):
            complaint = f"options has {name!r}: the valid ones are {', '.join(valid)}"
            if name.startswith("max"):  # A budget must not be passed over.
                raise TypeError(complaint)
            warn(complaint, stacklevel=3)  # SciPy may add any.
            del options[name]
        for name, given in (("jac", jac), ("hess", hess), ("hessp", hessp)):
            if given is not None:
                warnings.warn(f"pydfo does not use {name}", RuntimeWarning, stacklevel=3)
        if type(fun).__name__ == "MemoizeJac":  # It would answer a repeat from its cache.
            fun = partial(_value_alone, fun.fun)  # type: ignore[attr-defined]
        limit = None
        if maxiter is not None and maxiter != math.inf:
            limit = options["callback"] = _IterationLimit(maxiter, options.get("callback"))
        result = minimize(fun, x0, args, self, constraints=constraints, **options)
        if limit and limit.reached and result.status == Status.CALLBACK:
            result.update(status=Status.MAXFEV, message="The run reached maxiter: raise it.")
        if disp:
            print(result)
        return result
