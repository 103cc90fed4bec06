"""Stressing a compound Poisson loss process through time (Kroell, Pesenti and Jaimungal, 2023)."""

from stresslib.dynamic.fitted_process import FittedProcess, fit_claims
from stresslib.dynamic.numerics.grid import Grid
from stresslib.dynamic.process import CompoundPoisson
from stresslib.dynamic.sampled.path_stress import PathStress
from stresslib.dynamic.severities.joint import EmpiricalJoint, IndependentMixture
from stresslib.dynamic.severities.severity import Severity
from stresslib.dynamic.simulation.paths import Paths
from stresslib.dynamic.spillover import spill_over
from stresslib.dynamic.stressed_process import Forecast, StressedProcess
from stresslib.dynamic.threshold_search import WhatIf, what_if

__all__ = [
    "CompoundPoisson",
    "EmpiricalJoint",
    "FittedProcess",
    "Forecast",
    "Grid",
    "IndependentMixture",
    "PathStress",
    "Paths",
    "Severity",
    "StressedProcess",
    "WhatIf",
    "fit_claims",
    "spill_over",
    "what_if",
]
