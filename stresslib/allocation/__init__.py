"""Capital allocation and breakdowns, tornadoes, the importance of lines, and what-ifs."""

from stresslib.allocation.capital import Allocation, by_mechanism, euler, mixture, spearman
from stresslib.allocation.capital_table import Breakdown, breakdown
from stresslib.allocation.lines import Importance, importance
from stresslib.allocation.ranked_shocks import Tornado, tornado
from stresslib.allocation.risk_loads import Loadings, loadings
from stresslib.allocation.what_if import WhatIf, reinsurance
from stresslib.treaties import Layer, QuotaShare

__all__ = [
    "Allocation",
    "Breakdown",
    "Importance",
    "Layer",
    "Loadings",
    "QuotaShare",
    "Tornado",
    "WhatIf",
    "breakdown",
    "by_mechanism",
    "euler",
    "importance",
    "loadings",
    "mixture",
    "reinsurance",
    "spearman",
    "tornado",
]
