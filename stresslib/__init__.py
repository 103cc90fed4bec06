"""Stress testing of simulated scenarios.

A stress is new probabilities on the same scenarios, and a shock is new values on them.

``read_scenarios`` and ``read_event_set`` read files. ``read_plan`` reads a plan, ``read_firm``
gives its book with its capital, and ``preview`` runs it. They and their errors are loaded on first
use, so ``from stresslib import *`` leaves them out.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from stresslib.divergences import Alpha, Lp
from stresslib.errors import InfeasibleStress, InvalidInput, SolverFailure, StressError
from stresslib.scenarios import Scenarios
from stresslib.shocked import Shocked
from stresslib.shocks import Add, Reorder, Replace, Scale, Spread, shock
from stresslib.stressed import Stressed
from stresslib.stressing import stress, worst_case, worst_case_curve
from stresslib.stressing.pooling import pool
from stresslib.stressing.reweighting import reweight
from stresslib.views import (
    ES,
    SD,
    Correlation,
    DistortedMean,
    ExpectedUtility,
    Kurtosis,
    Mean,
    Probability,
    RankCorrelation,
    Skewness,
    VaR,
    View,
)
from stresslib.wasserstein import WassersteinStress

__version__ = "0.1.0"

__all__ = [
    "ES",
    "SD",
    "Add",
    "Alpha",
    "Correlation",
    "DistortedMean",
    "ExpectedUtility",
    "InfeasibleStress",
    "InvalidInput",
    "Kurtosis",
    "Lp",
    "Mean",
    "Probability",
    "RankCorrelation",
    "Reorder",
    "Replace",
    "Scale",
    "Scenarios",
    "Shocked",
    "Skewness",
    "SolverFailure",
    "Spread",
    "StressError",
    "Stressed",
    "VaR",
    "View",
    "WassersteinStress",
    "pool",
    "reweight",
    "shock",
    "stress",
    "worst_case",
    "worst_case_curve",
]

# Imported on first use, because most of them need SciPy or matplotlib, which are slow to load.
_TOPICS = (
    "allocation",
    "bootstrap",
    "capital",
    "charts",
    "copulas",
    "dependence",
    "distortions",
    "dynamic",
    "estimates",
    "events",
    "firm",
    "maxloss",
    "mechanisms",
    "portable",
    "regulatory",
    "sensitivity",
    "shocks",
    "solvency2",
    "treaties",
)

# From the packages built on this one, so that a user need not know them. They are kept out of
# __all__, and imported on first use, because the mathematics must load without them.
_SHORTCUTS = {
    "BadPlan": "data_contracts",
    "DropRefused": "data_contracts",
    "DropWarning": "data_contracts",
    "preview": "tasks.preview",
    "read_event_set": "data_contracts",
    "read_firm": "data_contracts",
    "read_plan": "data_contracts",
    "read_scenarios": "data_contracts",
}

# So that editors and type checkers know them.
if TYPE_CHECKING:
    from data_contracts import BadPlan as BadPlan
    from data_contracts import DropRefused as DropRefused
    from data_contracts import DropWarning as DropWarning
    from data_contracts import read_event_set as read_event_set
    from data_contracts import read_firm as read_firm
    from data_contracts import read_plan as read_plan
    from data_contracts import read_scenarios as read_scenarios
    from stresslib import allocation as allocation
    from stresslib import bootstrap as bootstrap
    from stresslib import capital as capital
    from stresslib import charts as charts
    from stresslib import copulas as copulas
    from stresslib import dependence as dependence
    from stresslib import distortions as distortions
    from stresslib import dynamic as dynamic
    from stresslib import estimates as estimates
    from stresslib import events as events
    from stresslib import firm as firm
    from stresslib import maxloss as maxloss
    from stresslib import mechanisms as mechanisms
    from stresslib import portable as portable
    from stresslib import regulatory as regulatory
    from stresslib import sensitivity as sensitivity
    from stresslib import shocks as shocks
    from stresslib import solvency2 as solvency2
    from stresslib import treaties as treaties
    from tasks.preview import preview as preview


def __getattr__(name: str) -> object:
    if name in _TOPICS:
        return importlib.import_module(f"{__name__}.{name}")
    if name in _SHORTCUTS:
        return getattr(importlib.import_module(_SHORTCUTS[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_TOPICS, *_SHORTCUTS])
