"""The influence of the figure that any view is about, correlations and higher moments too."""

from __future__ import annotations

import numpy as np

from stresslib._arrays import Floats, Indices
from stresslib.estimates.distorted import distorted_figure
from stresslib.estimates.fitted_values import rests_on_fit
from stresslib.estimates.influences import (
    SampledVariable,
    influence,
    of_fits,
    of_mean,
    through_ranks,
)
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import origin
from stresslib.scenarios.rank_scores import rank_scores
from stresslib.views import (
    ES,
    Correlation,
    DistortedMean,
    ExpectedUtility,
    Probability,
    RankCorrelation,
    StandardisedMoment,
    VaR,
    View,
)


def of_view(book: Scenarios, view: View) -> Floats:
    """The influence of the figure that a view is about."""
    if isinstance(view, DistortedMean):
        return distorted_figure(book, view.x, view.distortion).influences[origin(book)]
    if isinstance(view, Correlation):
        a, b = ((book[x] - book.mean(x)) / book.sd(x) for x in (view.x, view.y))
        own = of_mean(book, correlation_terms(a, b, book.correlation(view.x, view.y)))
    elif isinstance(view, RankCorrelation):
        own = of_mean(book, rank_correlation_terms(book, view.x, view.y))
    elif isinstance(view, StandardisedMoment | ExpectedUtility):
        own = of_mean(book, _terms_and_slopes(book, view)[0])
    else:
        return influence(book, view.variable, view.measure, getattr(view, "level", None))
    fitted = of_view_fits(book, view)
    return own if fitted is None else own + fitted


def of_view_fits(book: Scenarios, view: View) -> Floats | None:
    """The part of ``of_view`` that comes through numbers that shocks fitted, if any does."""
    q, x = book.probabilities, view.variable
    if isinstance(view, Correlation):
        if not (rests_on_fit(book, x) or rests_on_fit(book, view.y)):
            return None
        a, b = ((book[one] - book.mean(one)) / book.sd(one) for one in (x, view.y))
        r = book.correlation(x, view.y)
        first = of_fits(book, x, q * (b - r * a) / book.sd(x))
        return first + of_fits(book, view.y, q * (a - r * b) / book.sd(view.y))
    if isinstance(view, RankCorrelation) or not rests_on_fit(book, x):
        return None
    if isinstance(view, Probability):
        return of_fits(book, x, q)
    if isinstance(view, StandardisedMoment | ExpectedUtility):
        return of_fits(book, x, q * _terms_and_slopes(book, view)[1])
    level = view.level if isinstance(view, VaR | ES) else None
    return SampledVariable(book, x).of_fits(view.measure, level)


def _terms_and_slopes(
    book: Scenarios, view: StandardisedMoment | ExpectedUtility
) -> tuple[Floats, Floats]:
    """The terms whose mean has a figure's influence, and their slopes in the variable."""
    q, x = book.probabilities, view.x
    if isinstance(view, ExpectedUtility):
        return view.utilities(book), -view.utility.marginal(np.where(q > 0, book[x], 0))
    k, scores = view.power, np.where(q > 0, book[x] - book.mean(x), 0) / book.sd(x)
    below = scores ** (k - 1)
    lower, whole = q @ below, q @ (below * scores)
    terms = scores * (below - k * lower - k / 2 * whole * scores)
    return terms, k * (below - lower - whole * scores) / book.sd(x)


def rank_correlation_terms(book: Scenarios, x: str, y: str) -> Floats:
    """The terms whose mean has the influence of Spearman's correlation."""
    return spearman_terms(book.probabilities, rank_scores(book, x), rank_scores(book, y))


def spearman_terms(q: Floats, *ranks: tuple[Floats, float, Indices]) -> Floats:
    """From two ``rank_scores``. More probability on a row also raises the ranks of those above."""
    r = float(q @ (ranks[0][0] * ranks[1][0]))
    terms = correlation_terms(ranks[0][0], ranks[1][0], r)
    for (own, sd, places), (other, _, _) in (ranks, ranks[::-1]):
        terms += through_ranks(places, q * (other - r * own) / (sd or 1.0))
    return terms


def correlation_terms(a: Floats, b: Floats, r: float) -> Floats:
    """The terms whose mean has the influence of r, the correlation of standard scores a and b."""
    return a * b - r * (a * a + b * b) / 2
