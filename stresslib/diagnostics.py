"""What a stress achieved, and how many scenarios it rests on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stresslib._arrays import Flags, Floats
from stresslib._format import figure
from stresslib._lazy import pd
from stresslib._notebook import Rounded, captioned
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import Altered, origin
from stresslib.scenarios.caching import per_book
from stresslib.scenarios.draws import by_draw
from stresslib.scenarios.long_tails import LONG, tail_index
from stresslib.scenarios.reweighted import Reweighted
from stresslib.views import (
    ES,
    ExpectedUtility,
    Mean,
    Probability,
    RankCorrelation,
    VaR,
    View,
    factors_of,
    holds_moments,
    statistic,
)

__all__ = ["Diagnostics", "Outcome", "TailSupport"]

#: Figures are weak that rest on fewer effective scenarios than this: in all, and in a tail.
FEW = 100
FEW_IN_TAIL = 30
FEW_MOVERS = 10
# A mean's variance grows by about Σp(w − 1)². From here, a fifth of it is owed to the change.
_LARGE_CHANGE = 0.25
_ABOUT_ONE = 1.99


@dataclass(frozen=True)
class Outcome(Rounded):
    """What became of one view.

    Attributes:
        view: The view.
        baseline, achieved: Its statistic before and under the stress.
        asked: Its target, or the bound nearest to what was achieved.
        binding: False for a bound that did not have to be enforced, and for a view that is met
            only in part, for want of confidence.
        multiplier: The rise in divergence for a unit rise in the target; for a VaR, in the
            probability of exceeding it. It is infinite at the end of what can be reached, and NaN
            if the solver did not find the weights.
    """

    view: View
    baseline: float
    asked: float
    achieved: float
    binding: bool
    multiplier: float = math.nan

    @classmethod
    def of(cls, view: View, baseline: float, achieved: float, multiplier: float) -> Outcome:
        """The outcome of ``view``, from its ``baseline``, ``achieved`` and ``multiplier``."""
        low, high = view.interval(baseline)
        asked = low if abs(achieved - low) <= abs(achieved - high) else high
        pressed = math.isclose(asked, achieved) if math.isnan(multiplier) else multiplier != 0
        return cls(view, baseline, asked, achieved, pressed or not view.is_bound, multiplier)

    @property
    def material_gap(self) -> bool:
        """Whether a VaR missed by over 1% of its target, or 5% of the move that was asked for."""
        gap = abs(self.achieved - self.asked)
        if not (self.binding and isinstance(self.view, VaR)) or gap <= 16 * math.ulp(self.asked):
            return False
        move = abs(self.asked - self.baseline) or math.inf
        return gap > min(0.01 * abs(self.asked) or math.inf, 0.05 * move)


@dataclass(frozen=True)
class TailSupport(Rounded):
    """How many scenarios a stressed tail rests on.

    Attributes:
        x, level: The tail is that of ``x`` beyond its stressed VaR at ``level``.
        scenarios: Their effective number, (Σq)² / Σq² over the tail (Kish, 1965).
    """

    x: str
    level: float
    scenarios: float


@dataclass(frozen=True)
class Diagnostics(Rounded):
    """How a stress was met, and how far it leans on few scenarios.

    Attributes:
        views: What became of each view.
        held: The lower moments that SD and correlation views held in place.
        divergence, divergence_name: The distance from the baseline, and what it is measured in.
        effective_sample_size: 1 / Σq², for the new probabilities q.
        largest_weight, smallest_weight: The range of dQ/dP over the baseline's possible rows.
        largest_probability: The largest q.
        excluded_probability: The baseline probability of the scenarios that now have none.
        tails: The support of each tail of the variables that the stress was about.
        tail_index: Hill's index of the terms of the moments that set the weights. Above 0.65 the
            standard errors are too small.
    """

    views: tuple[Outcome, ...]
    held: tuple[View, ...]
    divergence: float
    divergence_name: str
    effective_sample_size: float
    largest_weight: float
    smallest_weight: float
    largest_probability: float
    excluded_probability: float
    tails: tuple[TailSupport, ...]
    tail_index: float

    def to_frame(self) -> pd.DataFrame:
        """Asked against achieved: a row for each view."""
        names = ["baseline", "asked", "achieved", "binding", "multiplier", "material_gap"]
        rows = [[getattr(outcome, name) for name in names] for outcome in self.views]
        index = pd.Index([outcome.view.describe() for outcome in self.views], name="view")
        return pd.DataFrame(rows, index=index, columns=names)

    def _repr_html_(self) -> str:
        caption = (
            f"Divergence {figure(self.divergence)} ({self.divergence_name}), effective sample size "
            f"{self.effective_sample_size:,.0f}, largest weight {figure(self.largest_weight)}"
        )
        return captioned(self.to_frame(), [caption])


def effective_count(book: Scenarios, amounts: Floats, rows: Flags | None = None) -> float:
    """(Σa)² / Σa² over ``rows``, with the rows of a cluster counted as one (Kish, 1965)."""
    picked = amounts if rows is None else amounts[rows]
    if book.cluster is not None:
        clusters = book.cluster if rows is None else book.cluster[rows]
        picked = np.asarray(np.bincount(clusters, picked), dtype=np.float64)
    total = picked.sum()
    return float(1 / np.square(picked / total).sum()) if total > 0 else 0.0


@per_book
def effective_draws(book: Scenarios) -> float:
    """The ``effective_count`` of the whole book."""
    is_plain = book.equally_likely and book.cluster is None
    return float(len(book)) if is_plain else effective_count(book, book.probabilities)


@per_book
def likeliest_draw(book: Scenarios) -> float:
    return float(by_draw(book, book.probabilities).max())


def tail_count(book: Scenarios, x: str, var: float) -> float:
    """The effective scenarios above ``var``, or at it if it is the largest value."""
    values, q = book[x], book.probabilities
    return effective_count(book, q, values > var) or effective_count(book, q, values == var)


@per_book
def spread_of_change(tail: Reweighted) -> tuple[float, float]:
    """The effective number of scenarios that carry Σp(w − 1)², infinite if none, and that sum."""
    moves = np.abs((tail.probabilities - tail.baseline.probabilities) * (tail.weights - 1))
    count = effective_count(tail, moves) if tail.divergence > 0 else 0.0
    return count or math.inf, float(moves.sum())


@per_book
def is_unsteady(book: Scenarios) -> bool:
    """Whether every figure is weak, because the probabilities themselves are.

    They may rest on few scenarios, owe much of their variance to a handful, have been solved for
    on a long tail, or be importance weights with a long tail of their own. Or their standard errors
    may not be known at all. A stress inherits all this from the book that it was built on.
    """
    if effective_draws(book) < FEW:
        return True
    if isinstance(book, Altered) and not isinstance(book, Reweighted):
        return is_unsteady(book.baseline)
    if not isinstance(book, Reweighted):
        return not book.equally_likely and tail_index(book, book.probabilities) > LONG
    movers, change = spread_of_change(book)
    is_concentrated = movers < FEW_MOVERS and change > _LARGE_CHANGE
    return is_concentrated or book.is_poorly_fitted or is_unsteady(book.baseline)


def rests_on_one(book: Scenarios, x: str, level: float) -> bool:
    """Whether a stress has put the tail of ``x`` beyond ``level`` on about one scenario.

    The VaR and the ES are then that scenario's value, whatever was asked. Either fewer than two
    scenarios carry the tail in effect, or the one at the VaR alone is as likely as the whole tail.
    """
    root, q, tail = origin(book), book.probabilities, 1 - level
    if root is book or likeliest_draw(book) <= tail / 2:
        return False
    values, var = book[x], book.value_at_risk(x, level)
    at_var, beyond = q * (values == var), q * (values > var)
    in_tail = by_draw(book, beyond + at_var * max(tail - beyond.sum(), 0) / at_var.sum())
    alone = by_draw(book, at_var)
    if in_tail.sum() ** 2 < _ABOUT_ONE * (in_tail @ in_tail):
        draw = in_tail.argmax()
    elif alone.max() >= max(tail, 0.75 * alone.sum()) and tail_count(book, x, var) < FEW_IN_TAIL:
        draw = alone.argmax()
    else:
        return False
    before = by_draw(book, root.probabilities)[draw]
    # The rows of a table of probabilities are outcomes, not draws, and one may well be a tail.
    is_table = (before >= tail / 2 or len(root) < FEW) and not root.equally_likely
    return bool(by_draw(book, q)[draw] >= 2 * before and not is_table)


def diagnose(
    tail: Reweighted,
    outcomes: tuple[Outcome, ...],
    held: tuple[View, ...],
    objective: str | None,
    levels: Sequence[float],
) -> Diagnostics:
    """The diagnostics of any stress, with the tails at ``levels`` of the variables it was about."""
    p, support = tail.baseline.probabilities, tail.baseline.support
    weights = tail.weights if support is None else tail.weights[support]
    amounts = [one.view.variable for one in outcomes if not isinstance(one.view, Probability)]
    variables = dict.fromkeys(amounts if objective is None else [objective, *amounts])
    tails = [
        TailSupport(x, level, tail_count(tail, x, float(var)))
        for x in variables
        for level, var in zip(levels, tail.quantile(x, levels), strict=True)
    ]
    return Diagnostics(
        views=outcomes,
        held=held,
        divergence=tail.divergence,
        divergence_name=tail.divergence_name,
        effective_sample_size=tail.effective_sample_size,
        largest_weight=float(weights.max()),
        smallest_weight=float(weights.min()),
        largest_probability=float(tail.probabilities.max()),
        excluded_probability=float(p[tail.probabilities == 0].sum()),
        tails=tuple(tails),
        tail_index=longest_tail(tail, outcomes, objective)[0],
    )


def longest_tail(
    tail: Reweighted, outcomes: Sequence[Outcome], objective: str | None
) -> tuple[float, str]:
    """The longest tail among the moments that the weights were solved for, and its variable.

    The multipliers inherit such a moment's error, and pass it on to every figure of the stress.
    """
    binding = [outcome.view for outcome in outcomes if outcome.binding]
    if objective is not None:
        binding.append(Mean(objective, to=0))

    def scores(x: str) -> Floats:
        return (tail[x] - tail.mean(x)) / (tail.sd(x) or 1.0)

    found = [(0.0, "")]
    for view in binding if tail.divergence > 0 else ():
        if isinstance(view, Mean | ES | ExpectedUtility) or holds_moments(view):
            terms = scores(view.variable)
            if factors := factors_of(view):
                terms = math.prod(map(scores, factors[1:]), start=terms)
            elif isinstance(view, RankCorrelation):
                # It is the SDs that it holds which lean on the tails.
                terms = np.maximum(np.square(terms), np.square(scores(view.y)))
            elif isinstance(view, ExpectedUtility):
                terms = view.utilities(tail.baseline) - statistic(tail, view)
            elif isinstance(view, ES):
                terms *= terms > 0
            # A target that follows the baseline leans on its tail, even if the stress cuts that.
            for book in (tail, tail.baseline) if view.is_change else (tail,):
                found.append((tail_index(book, book.probabilities * terms), view.variable))
    return max(found)
