"""Figures with their Monte Carlo standard errors, for a baseline or any stress of it."""

from stresslib.estimates.influences import influence, standard_error
from stresslib.estimates.tables import changes, correlations, estimates

__all__ = ["changes", "correlations", "estimates", "influence", "standard_error"]
