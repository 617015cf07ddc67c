"""Derivatives of functions that can only be sampled, with noise."""

from pydfo._gradient._estimator import GradientEstimator
from pydfo._gradient._functions import estimate_noise, gradient, jacobian
from pydfo._gradient._results import GradientResult, JacobianResult, NoiseResult
from pydfo._gradient._sensitivity import SensitivityResult, sensitivity

__all__ = [
    "GradientEstimator",
    "GradientResult",
    "JacobianResult",
    "NoiseResult",
    "SensitivityResult",
    "estimate_noise",
    "gradient",
    "jacobian",
    "sensitivity",
]
