"""Figures with their Monte Carlo standard errors, for a baseline or any stress of it.

``influences`` has the formulas, ``standard_errors`` applies them to a variable, and ``intervals``
turns the result into 95% intervals. ``estimator`` adds how far the sample supports each figure,
and ``tables`` lists them. ``expansion`` is a fast path, which only ``standard_errors`` calls.
``distorted`` does all this for a distortion risk measure, and ``view_influences`` and
``view_figures`` for the figure of any view.
"""

from stresslib.estimates.influences import influence, standard_error
from stresslib.estimates.tables import changes, correlations, distorted_means, estimates

__all__ = ["changes", "correlations", "distorted_means", "estimates", "influence", "standard_error"]
