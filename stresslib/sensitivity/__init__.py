"""Which inputs drive a stress, and how stresses compare."""

from stresslib.sensitivity.distances import measures
from stresslib.sensitivity.orders import stochastic_order
from stresslib.sensitivity.ranking import ranked, shortfall_lead, shortfall_ranking
from stresslib.sensitivity.ranking_curves import shortfall_curves
from stresslib.sensitivity.reverse import reverse_forward
from stresslib.sensitivity.weight_bands import mean_weights

__all__ = [
    "mean_weights",
    "measures",
    "ranked",
    "reverse_forward",
    "shortfall_curves",
    "shortfall_lead",
    "shortfall_ranking",
    "stochastic_order",
]
