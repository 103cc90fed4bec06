"""Why a set of views cannot be met: which of them conflict, and what could be reached."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Sequence

import numpy as np

from stresslib._format import figure, sentence_case, within, written
from stresslib.divergences import Divergence
from stresslib.errors import InfeasibleStress, SolverFailure
from stresslib.scenarios import Scenarios
from stresslib.shocks.suggestions import shocks_for, suggestion_of
from stresslib.solver import Unreachable, extreme, least_divergence
from stresslib.stressed import Stressed
from stresslib.stressing.constraints import Translation
from stresslib.stressing.search import search
from stresslib.views import (
    ES,
    SD,
    Correlation,
    ExpectedUtility,
    Mean,
    Probability,
    RankCorrelation,
    StandardisedMoment,
    VaR,
    View,
    holds_moments,
    span,
    statistic,
)

Range = tuple[float, float]
_Feasible = Callable[[Sequence[View]], bool]

# The range is given for the first of these kinds. No other view's constraint depends on its target.
_PREFERRED = (
    StandardisedMoment,
    Correlation,
    RankCorrelation,
    SD,
    ExpectedUtility,
    Probability,
    Mean,
    ES,
    VaR,
)
# The share of a reachable end that may be rounding.
_NOISE = 1e-12


def infeasibility(
    book: Scenarios, views: Sequence[View], divergence: Divergence, floor: float
) -> InfeasibleStress:
    """The error for views that are proven not to be feasible."""

    def feasible(some: Sequence[View]) -> bool:
        try:
            search(Translation(book, some), lambda c: least_divergence(book, c, divergence, floor))
        except Unreachable:
            return False
        except SolverFailure:
            pass  # Only a proof may put a view on the list.
        return True

    conflicting = _irreducible(list(views), feasible)
    at = min(
        range(len(conflicting)), key=lambda k: (_preference(book, conflicting[k], conflicting), -k)
    )
    view, others = conflicting[at], conflicting[:at] + conflicting[at + 1 :]
    try:
        reachable: Range | None = _reachable(book, view, others, floor, feasible)
    except (Unreachable, SolverFailure):
        reachable = None
    text = _message(book, view, conflicting, reachable, divergence, floor)
    shocks = shocks_for(book, views)
    error = InfeasibleStress(f"{text} {suggestion_of(shocks)}".strip())
    error.views, error.reachable, error.shocks = tuple(conflicting), reachable, shocks
    return error


def _irreducible(views: list[View], feasible: _Feasible) -> list[View]:
    """Views that cannot hold together, but could without any one of them (Chinneck, 2008)."""
    if len(views) == 1:
        return views
    for view in views:
        # Alone, an SD or a correlation would hold its lower moments somewhere else.
        if not holds_moments(view) and not feasible([view]):
            return [view]
    at = 0
    while at < len(views) and len(views) > 1:
        rest = views[:at] + views[at + 1 :]
        views, at = (views, at + 1) if feasible(rest) else (rest, at)
    return views


def _is_linear(book: Scenarios, view: View, among: Sequence[View]) -> bool:
    if not isinstance(view, ES):
        return not isinstance(view, VaR | RankCorrelation)
    full_name = book.variables.full_name
    pins = [(full_name(v.x), v.level) for v in among if isinstance(v, VaR) and not v.is_bound]
    return (full_name(view.x), view.level) in pins


def _preference(book: Scenarios, view: View, among: Sequence[View]) -> int:
    if isinstance(view, ES) and not _is_linear(book, view, among):
        return len(_PREFERRED)
    return next(k for k, kind in enumerate(_PREFERRED) if isinstance(view, kind))


def _reachable(
    book: Scenarios, view: View, others: list[View], floor: float, feasible: _Feasible
) -> Range:
    """The least and the largest value of the view's statistic while the others hold."""
    if not others and isinstance(view, Mean | VaR | ES | Probability):
        return _alone(book, view, floor)
    if not _is_linear(book, view, others):
        return _by_bisection(book, view, others, feasible)
    least = 0.0 if isinstance(view, SD | Probability) else -1.0
    least = span(book, view.x)[0] if isinstance(view, Mean | ES) else least
    translation = Translation(book, [*others, view.bounded(at_least=least)])
    (term,) = (t for t in translation.terms if t.view == len(others))
    translation.terms = [t for t in translation.terms if t is not term]

    def end(sign: float) -> float:
        values = sign * term.constraint.values.astype(np.float64)
        found = search(translation, lambda c: extreme(book, c, values, floor))
        value = float(term.shift - sign * found.solution.cost)
        if isinstance(view, SD):
            return math.sqrt(max(value, 0))
        return round(value, 12) if isinstance(view, Probability | Correlation) else value

    return end(-1), end(1)


def _alone(book: Scenarios, view: View, floor: float) -> Range:
    """All that the floor leaves free is put on the least value, or on the largest."""
    least, largest = span(book, view.variable)
    if floor == 0:
        return least, largest

    def piled_on(value: float) -> float:
        pile = book.probabilities * (book[view.variable] == value)
        q = floor * book.probabilities + (1 - floor) * pile / pile.sum()
        return statistic(Stressed(book, q), view)

    return piled_on(least), piled_on(largest)


def _by_bisection(book: Scenarios, view: View, others: list[View], feasible: _Feasible) -> Range:
    is_rank = isinstance(view, RankCorrelation)
    values = np.arange(-100, 101) / 100 if is_rank else book.distribution(view.variable).values
    if isinstance(view, ES):
        values = np.linspace(values[0], values[-1], 1 + 2**14)

    def furthest(side: str, path: Sequence[float]) -> float:
        """The first bound that can be met, on a ``path`` from the hardest to the easiest."""

        def reaches(bound: float) -> bool:
            return feasible([*others, view.bounded(**{side: bound})])

        if len(path) == 1 or reaches(path[0]):
            return path[0]
        if not reaches(path[-1]):
            raise Unreachable  # It is the moments that the view holds which conflict.
        return path[bisect.bisect_left(path, True, 1, len(path) - 1, key=reaches)]

    return furthest("at_most", values.tolist()), furthest("at_least", values[::-1].tolist())


def _message(
    book: Scenarios,
    view: View,
    conflicting: Sequence[View],
    reachable: Range | None,
    divergence: Divergence,
    floor: float,
) -> str:
    alone = len(conflicting) == 1
    sample = f"these {len(book):,} scenarios"
    if floor:
        sample += f" with no weight under {written(floor)}"
    asked = [_asked(book, one, reachable if one is view else None) for one in conflicting]
    if alone:
        text = f"The view is out of reach on {sample}: {asked[0]}."
    else:
        listed = "; ".join(f"({k}) {one}" for k, one in enumerate(asked, start=1))
        text = f"These views conflict on {sample}: {listed}."
    if reachable is not None:
        others = "the others hold" if len(conflicting) > 2 else "the other holds"
        holding = "" if alone else f"While {others}, "
        searched = not alone and isinstance(view, ES) and not _is_linear(book, view, conflicting)
        searched = searched or isinstance(view, RankCorrelation)
        sentence = f"{holding}{view.subject} can only {_range(book, view, reachable, searched)}."
        text += f" {sentence_case(sentence)}"
    if any(map(holds_moments, conflicting)):
        text += " Lower moments with no view of their own are held at the baseline."
    if not alone and any(isinstance(v, VaR) and not v.is_bound for v in conflicting):
        text += " A VaR view sets the probability of not exceeding its value to exactly its level."
    if floor == 0 and not divergence.allows_zero:
        text += f' The ends need weights of zero, which "{divergence.name}" does not allow.'
    if not alone:
        return f"{text} Ease one of them, or drop it."
    remedy = "lower the floor" if floor else "simulate more"
    return f"{text} Reweighting cannot go beyond the sample: ask for less, or {remedy}."


def _asked(book: Scenarios, view: View, reachable: Range | None) -> str:
    if not view.is_change:
        return view.describe(against=reachable or ())
    aim = view.interval(statistic(book, view))[0]
    return f"{view.describe()}, which is {figure(aim, against=reachable or ())}"


def _range(book: Scenarios, view: View, reachable: Range, searched: bool) -> str:
    low, high = reachable
    baseline = statistic(book, view)
    if high - low <= 1e-12 * abs(high):
        return f"be {figure(high, against=view.interval(baseline))}"
    least, most = within(low, high, noise=min(_NOISE, 1e-3 * (high - low) / max(-low, high)))
    text = f"lie between {'about ' if searched else ''}{least} and {most}"
    if view.by is not None and baseline != 0:
        down, up = (100 * (end - baseline) / abs(baseline) for end in reachable)
        text += f" (a change of {_changes(down, up, '%')})"
    elif view.plus is not None:
        text += f" (a change of {_changes(low - baseline, high - baseline)})"
    return text


def _changes(down: float, up: float, unit: str = "") -> str:
    ends = within(down, up, noise=_NOISE)
    return " to ".join(f"{'' if end.startswith('-') else '+'}{end}{unit}" for end in ends)
