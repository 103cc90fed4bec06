"""Stresses that depend only on ranks (Millossovich, Tsanakas and Wang, 2024).

One specification applies alike to every line and every model, whatever its units or its tails.

A book is ranked as a sample, at rank / (n + 1), if its rows are equally likely. So is one of 1,000
or more rows, none under a thousandth of the average probability, and any stress of that. Any other
book is taken as an exact distribution, whose outermost rows get all the stressed probability beyond
them. To have a few equally likely outcomes treated so, list one of them twice at half its
probability.

Standard errors allow for the ranks and for a calibrated θ. None are given if the stressed columns
hold over ten million values.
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
