"""A view's figure in a book, and what else the view asks of that book."""

import math

from stresslib._format import written
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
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
    StandardisedMoment,
    VaR,
)


def statistic(book: Scenarios, view: View) -> float:
    """The figure that a view is about, in ``book``."""
    match view:
        case Mean() | SD() | Skewness() | Kurtosis():
            return float(getattr(book, view.measure)(view.x))
        case VaR() | ES():
            return float(getattr(book, view.measure)(view.x, view.level))
        case Probability():
            return book.probability(view.event)
        case Correlation():
            return book.correlation(view.x, view.y)
        case RankCorrelation():
            return book.correlation(view.x, view.y, "spearman")
        case DistortedMean():
            return book.distorted_mean(view.x, view.distortion)
        case ExpectedUtility():
            return float(book.probabilities @ view.utilities(book))
    raise InvalidInput(f"{view!r} is not one of Mean, SD, VaR, ES and the other views.")


def baseline_of(book: Scenarios, view: View) -> float:
    """The ``statistic`` of a view that is to be met for certain, on scenarios that have no time."""
    require_view(view)
    if view.at is not None:
        raise InvalidInput(
            f"The view on {view.subject} has at={written(view.at)}, but scenarios have no time. "
            "Leave at= out: it is for the stress of a loss process."
        )
    require_certain(view)
    if math.isnan(value := statistic(book, view)):
        which = "one of the two" if view.variables[1:] else "it"
        raise InvalidInput(f"There is no view on {view.subject}: {which} is constant.")
    if isinstance(view, Mean) and view.by:
        # A mean that is zero but for rounding has no share either.
        least, largest = span(book, view.x)
        if least < 0 < largest and abs(value) < 1e-15 * book.sd(view.x):
            return 0.0
    return value


def factors_of(view: View) -> tuple[str, ...]:
    """The variables whose deviations a view on a central moment multiplies. Others have none."""
    if isinstance(view, SD | StandardisedMoment):
        return (view.x,) * (2 if isinstance(view, SD) else view.power)
    return view.variables if isinstance(view, Correlation) else ()


def holds_moments(view: View) -> bool:
    """Whether a view holds lower moments of its variables in place."""
    return bool(factors_of(view)) or isinstance(view, RankCorrelation)


def require_view(view: object) -> None:
    if not isinstance(view, View):
        is_several = isinstance(view, list | tuple)
        hint = " Write stress(book, *views)." if is_several else " For a shock, use shock(book, …)."
        raise InvalidInput(f'{view!r} is not a view, such as Mean("total", by=0.1).{hint}')


def require_certain(view: View) -> None:
    if not view.is_certain:
        raise InvalidInput(
            f"The view on {view.subject} has a confidence, which only a stress that reweights "
            "scenarios by its views can take. Leave it out, and ask for a milder target."
        )


def span(book: Scenarios, x: str) -> tuple[float, float]:
    """The least and the largest value of ``x`` that has a positive probability."""
    values = book[x] if book.support is None else book[x][book.support]
    return float(values.min()), float(values.max())
