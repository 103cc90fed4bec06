"""Views: what a stress is asked to make true.

A view is a plain record. It names a statistic and gives it a value (``to``), a change from the
baseline as a share (``by``) or as an amount (``plus``), or bounds (``at_least``, ``at_most``). It
knows nothing of any one model, so the same view can stress a set of scenarios or a loss process.
"""

from stresslib.views.base import MeasureName as MeasureName
from stresslib.views.base import View
from stresslib.views.kinds import (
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
)
from stresslib.views.kinds import StandardisedMoment as StandardisedMoment
from stresslib.views.statistics import baseline_of as baseline_of
from stresslib.views.statistics import factors_of as factors_of
from stresslib.views.statistics import holds_moments as holds_moments
from stresslib.views.statistics import require_certain as require_certain
from stresslib.views.statistics import require_view as require_view
from stresslib.views.statistics import span as span
from stresslib.views.statistics import statistic as statistic

__all__ = [
    "ES",
    "SD",
    "Correlation",
    "DistortedMean",
    "ExpectedUtility",
    "Kurtosis",
    "Mean",
    "Probability",
    "RankCorrelation",
    "Skewness",
    "VaR",
    "View",
]

KINDS: tuple[type[View], ...] = tuple(globals()[name] for name in __all__ if name != "View")
#: The name of each statistic that a view can set.
MEASURES = tuple(kind.measure for kind in KINDS)
