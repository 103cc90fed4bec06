"""Solvency II non-life premium and reserve risk: the standard formula, and a model behind it."""

from stresslib.solvency2.formula import StandardFormula, standard_formula
from stresslib.solvency2.model import PremiumReserveModel
from stresslib.solvency2.regulation import CORRELATION, REGIONS, SEGMENTS

__all__ = [
    "CORRELATION",
    "REGIONS",
    "SEGMENTS",
    "PremiumReserveModel",
    "StandardFormula",
    "standard_formula",
]
