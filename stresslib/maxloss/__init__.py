"""MaxLoss in closed form (Breuer and Csiszár, 2009).

MaxLoss is the largest expected loss among the models within a KL divergence of a prior. Its
plausibility is given as a ``radius`` k, read like a number of standard deviations, or as the KL
``budget`` k²/2 that ``worst_case`` takes.
"""

from stresslib.maxloss.closed_forms import (
    MaxLoss,
    WorstPoint,
    default_probability,
    max_loss,
    worst_point,
)
from stresslib.maxloss.model_errors import (
    correlation_radius,
    correlation_range,
    volatility_radius,
    volatility_range,
)
from stresslib.maxloss.priors import Prior

__all__ = [
    "MaxLoss",
    "Prior",
    "WorstPoint",
    "correlation_radius",
    "correlation_range",
    "default_probability",
    "max_loss",
    "volatility_radius",
    "volatility_range",
    "worst_point",
]
