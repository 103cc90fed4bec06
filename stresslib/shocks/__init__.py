"""Shocks: new values on the same scenarios, which can go beyond the simulated years."""

from stresslib.shocks.amounts import Add, Scale, Spread
from stresslib.shocks.applying import shock
from stresslib.shocks.base import Shock
from stresslib.shocks.following import LinearFit, fit
from stresslib.shocks.replace import Replace

__all__ = ["Add", "LinearFit", "Replace", "Scale", "Shock", "Spread", "fit", "shock"]
