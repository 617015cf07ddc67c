"""Pictures of runs, fits, sequences, sample sets and sensitivities. Needs the `plot` extra.

Each function draws on the Matplotlib axes `ax`, or on a new figure, and returns the axes.
"""

try:
    import matplotlib as _matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        'pydfo.plot needs Matplotlib: run pip install ".[plot]" in the checkout, '
        "or pip install matplotlib"
    ) from error

from pydfo.plot._derivatives import sample_set, sensitivity
from pydfo.plot._fits import correlations, residuals
from pydfo.plot._runs import convergence, data_profile, path
from pydfo.plot._sequences import sequence, signed_areas

__all__ = [
    "convergence",
    "correlations",
    "data_profile",
    "path",
    "residuals",
    "sample_set",
    "sensitivity",
    "sequence",
    "signed_areas",
]
