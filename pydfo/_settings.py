"""What the settings objects of all methods share."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self

from numpy.typing import ArrayLike

from pydfo._result import Result


class MethodSettings(ABC):
    """The base of the frozen dataclasses that choose and configure a method."""

    def __new__(cls, *_: Any, **settings: Any) -> Self:
        valid = getattr(cls, "__dataclass_fields__", {})
        for name in settings.keys() - valid:
            known = f"the valid ones are {', '.join(valid)}" if valid else "it has none"
            raise TypeError(f"{cls.__name__} has no setting {name!r}: {known}")
        return super().__new__(cls)

    @abstractmethod
    def _native(self, n: int) -> object:
        """The C++ settings, for a problem with n variables, fixed ones included."""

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
        from pydfo._minimize import minimize  # Which in turn needs every method's settings.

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
