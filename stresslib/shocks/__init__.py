"""Shocks: new values on the same scenarios, which can go beyond the simulated years."""

from stresslib.shocks.amounts import Add, Scale, Spread
from stresslib.shocks.applying import shock
from stresslib.shocks.base import Shock
from stresslib.shocks.following import LinearFit, fit
from stresslib.shocks.reorder import Reorder, rank_correlations
from stresslib.shocks.replace import Replace
from stresslib.shocks.suggestions import shocks_for

__all__ = [
    "Add",
    "LinearFit",
    "Reorder",
    "Replace",
    "Scale",
    "Shock",
    "Spread",
    "fit",
    "rank_correlations",
    "shock",
    "shocks_for",
]
