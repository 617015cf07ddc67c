"""Non-commutative maps: exploration sequences and generating functions.

Equation numbers are those of Feiling, Belabbas and Ebenbauer, "Gradient Approximation and
Multi-Variable Derivative-Free Optimization based on Non-Commutative Maps".
"""

from pydfo.maps._generators import (
    Circular,
    ConstantLinear,
    Custom,
    Elliptic,
    Exponential,
    Generators,
    Hyperbolic,
    LinearConstant,
    Logarithmic,
    Sinusoidal,
    Spiral,
    minimal_coupling,
)
from pydfo.maps._optimal import optimal_sequence
from pydfo.maps._sequences import (
    StreamedSequence,
    area_matrix,
    coordinate_sequence,
    exploration_sequence,
    shortest_period,
    signed_areas,
)

__all__ = [
    "Circular",
    "ConstantLinear",
    "Custom",
    "Elliptic",
    "Exponential",
    "Generators",
    "Hyperbolic",
    "LinearConstant",
    "Logarithmic",
    "Sinusoidal",
    "Spiral",
    "StreamedSequence",
    "area_matrix",
    "coordinate_sequence",
    "exploration_sequence",
    "minimal_coupling",
    "optimal_sequence",
    "shortest_period",
    "signed_areas",
]
