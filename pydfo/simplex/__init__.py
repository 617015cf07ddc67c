"""Curvature-aligned simplex gradients: sample sets, their errors, and the global model.

After Lengyel, Parpas, Kantas and Jennings, *Curvature Aligned Simplex Gradient*.
"""

from pydfo.simplex._global_model import GlobalModel
from pydfo.simplex._sample_set import (
    SampleSet,
    expected_error,
    forward_steps,
    hadamard,
    sample_set,
    simplex_gradient,
)

__all__ = [
    "GlobalModel",
    "SampleSet",
    "expected_error",
    "forward_steps",
    "hadamard",
    "sample_set",
    "simplex_gradient",
]
