"""Charts, as functions that return matplotlib figures.

Those that suit any stress are here. Each method's own are in a module named after it.
"""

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
