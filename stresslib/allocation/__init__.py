"""Capital allocation, the importance of lines, and reinsurance what-ifs."""

from stresslib.allocation.capital import Allocation, euler, mixture, spearman
from stresslib.allocation.lines import Importance, importance
from stresslib.allocation.treaties import Layer, QuotaShare
from stresslib.allocation.what_if import WhatIf, reinsurance

__all__ = [
    "Allocation",
    "Importance",
    "Layer",
    "QuotaShare",
    "WhatIf",
    "euler",
    "importance",
    "mixture",
    "reinsurance",
    "spearman",
]
