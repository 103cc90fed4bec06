"""Stresses that depend only on ranks (Millossovich, Tsanakas and Wang, 2024).

One specification applies alike to every line and every model, whatever its units or its tails.
"""

from stresslib.mechanisms.copula_model import CopulaModel
from stresslib.mechanisms.dependence import frailty, gaussian, kendall
from stresslib.mechanisms.market import MarketStress, across
from stresslib.mechanisms.separable import marginal, mixture, product, spearman
from stresslib.mechanisms.simulation import ConditionalModel, simulate
from stresslib.mechanisms.specification import Mechanism

__all__ = [
    "ConditionalModel",
    "CopulaModel",
    "MarketStress",
    "Mechanism",
    "across",
    "frailty",
    "gaussian",
    "kendall",
    "marginal",
    "mixture",
    "product",
    "simulate",
    "spearman",
]
