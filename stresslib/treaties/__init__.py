"""Reinsurance on each event or on the year's sum. A treaty is a shock: anything can follow it."""

from stresslib.treaties.cessions import Cession
from stresslib.treaties.programmes import Programme, compare, programme
from stresslib.treaties.terms import Layer, QuotaShare, tower

__all__ = ["Cession", "Layer", "Programme", "QuotaShare", "compare", "programme", "tower"]
