"""The figure that any view is about, with its interval and how far the sample supports it."""

from __future__ import annotations

from stresslib.diagnostics import FEW_IN_TAIL, effective_count, is_unsteady
from stresslib.estimates.correlation_intervals import CorrelationEstimator
from stresslib.estimates.distorted import distorted_figure
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.intervals import Estimate, Figure, Status, probability
from stresslib.estimates.view_influences import of_view
from stresslib.scenarios import Scenarios
from stresslib.scenarios.long_tails import LONG, tail_index
from stresslib.views import (
    ES,
    SD,
    DistortedMean,
    ExpectedUtility,
    Mean,
    Probability,
    RankCorrelation,
    StandardisedMoment,
    VaR,
    View,
    statistic,
)


def view_estimate(book: Scenarios, view: View) -> Estimate:
    """A withheld figure keeps its value, as in an ``Estimator``."""
    if isinstance(view, Mean | SD | VaR | ES):
        levels = [view.level] if isinstance(view, VaR | ES) else []
        return Estimator(book).estimates(view.x, levels)[view.measure, next(iter(levels), None)]
    if isinstance(view, DistortedMean):
        return distorted_figure(book, view.x, view.distortion).estimate()
    if isinstance(view, RankCorrelation):
        return CorrelationEstimator(book, view.variables, "spearman").estimate(view.x, view.y)
    value, rows = statistic(book, view), of_view(book, view)
    status: Status = "weak" if is_unsteady(book) or _is_thin(book, view) else "ok"
    if isinstance(view, Probability):
        return probability(book, value, rows, status)
    return Figure.of(book, value, rows, status).estimate()


def _is_thin(book: Scenarios, view: View) -> bool:
    """Whether few scenarios lie on one side of an event, or a moment's terms have a long tail."""
    p = book.probabilities
    if isinstance(view, Probability):
        event = book.event(view.event)
        return 0 < min(effective_count(book, p, side) for side in (event, ~event)) < FEW_IN_TAIL
    if isinstance(view, StandardisedMoment):
        scores = (book[view.x] - book.mean(view.x)) / book.sd(view.x)
        return tail_index(book, p * scores**view.power) > LONG
    if isinstance(view, ExpectedUtility):
        return tail_index(book, p * (view.utilities(book) - statistic(book, view))) > LONG
    return False
