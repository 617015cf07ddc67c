"""How findings reach the user, without loading SciPy ahead of need."""

import math
import warnings


def format_estimate(value: float, error: float) -> str:
    """A value with its standard error, to the digits that the error leaves."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.10g}"
    digits = math.floor(math.log10(max(abs(value), error))) - math.floor(math.log10(error)) + 2
    return f"{value:.{min(digits, 16)}g} +/- {error:.2g}"


def attach_partial_result(error: BaseException, result: object) -> None:
    """Lets an exception carry what had been found when it was raised."""
    # Through the dictionary, since a frozen exception class refuses setattr.
    vars(error)["partial_result"] = result


def warn(text: str, stacklevel: int) -> None:
    """Issues SciPy's `OptimizeWarning`. The level counts as in `warnings.warn`."""
    from scipy.optimize import OptimizeWarning

    warnings.warn(text, OptimizeWarning, stacklevel=stacklevel + 1)
