"""Parameter uncertainty: how far a stress's sensitivities, and their ranking, can be trusted."""

from stresslib.bootstrap.comparison import Comparison, compare, sweep
from stresslib.bootstrap.methods import resample, resimulate, reweight
from stresslib.bootstrap.protocol import Model, ModelWithDensity, ModelWithObservations
from stresslib.bootstrap.reinsurance import ReinsurancePortfolio
from stresslib.bootstrap.uncertainty import CollapseWarning, Uncertainty

__all__ = [
    "CollapseWarning",
    "Comparison",
    "Model",
    "ModelWithDensity",
    "ModelWithObservations",
    "ReinsurancePortfolio",
    "Uncertainty",
    "compare",
    "resample",
    "resimulate",
    "reweight",
    "sweep",
]
