"""Charts, as functions that return matplotlib figures.

Those that suit any stress are here. Each method's own are in a module named after it.
"""

from stresslib.charts.capital import capital_by_stress, convergence, failing_year
from stresslib.charts.severities import coverage_by_severity
from stresslib.charts.stresses import distribution, drivers, exceedance

__all__ = [
    "capital_by_stress",
    "convergence",
    "coverage_by_severity",
    "distribution",
    "drivers",
    "exceedance",
    "failing_year",
]
