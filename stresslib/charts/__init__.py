"""Charts, as functions that return matplotlib figures.

Those that suit any stress are here. Each method's own are in a module named after it, as in
``sl.charts.breakdown.waterfall``.
"""

import importlib
import importlib.util
from types import ModuleType

from stresslib.charts.capital import capital_by_stress, convergence, failing_year
from stresslib.charts.severities import coverage_by_severity
from stresslib.charts.stresses import cumulative, distribution, drivers, exceedance, quantiles
from stresslib.charts.weighting import weights

__all__ = [
    "capital_by_stress",
    "convergence",
    "coverage_by_severity",
    "cumulative",
    "distribution",
    "drivers",
    "exceedance",
    "failing_year",
    "quantiles",
    "weights",
]


def __getattr__(name: str) -> ModuleType:
    if name.isidentifier() and importlib.util.find_spec(f"{__name__}.{name}"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
