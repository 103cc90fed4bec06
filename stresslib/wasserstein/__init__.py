"""Stresses that move amounts as little as they can, in the Wasserstein distance (Pesenti, 2022).

``ladder`` puts a variable's rows in order, and ``functionals`` writes each view as a function of
the values on it. ``dual`` solves for those by isotonic projection, and ``problem`` joins the three.
``reach`` explains views that cannot be met. ``transport`` is the solution as a shock, with its
sampling error from ``tracing``. ``questions`` is what ``stress`` and ``worst_case`` call.
"""

from stresslib.wasserstein.questions import WassersteinStress

__all__ = ["WassersteinStress"]
