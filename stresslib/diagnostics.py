"""What a stress achieved, and how many scenarios it rests on."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np

from stresslib.arrays import Flags, Floats
from stresslib.long_tails import LONG, tail_index
from stresslib.scenarios import Scenarios
from stresslib.views import ES, SD, Correlation, Mean, Probability, VaR, View, figure, percent

if TYPE_CHECKING:
    import pandas as pd

    from stresslib.stressed import Stressed

__all__ = ["Diagnostics", "Outcome", "TailSupport"]

#: Figures are weak that rest on fewer effective scenarios than this: in all, and in a tail.
FEW = 100
FEW_IN_TAIL = 30
FEW_MOVERS = 10
# A mean's variance grows by about Σp(w − 1)². From here, a fifth of it is owed to the change.
_LARGE_CHANGE = 0.25


@dataclass(frozen=True)
class Outcome:
    """What became of one view.

    ``asked`` is the target, or the bound nearest to what was achieved. ``multiplier`` is the rise
    in divergence for a unit rise in the target; for a VaR, in the probability of exceeding it. It
    is infinite at the end of what can be reached, and NaN if the solver did not find the weights.
    """

    view: View
    baseline: float
    asked: float
    achieved: float
    binding: bool
    multiplier: float = math.nan

    @classmethod
    def of(cls, view: View, baseline: float, achieved: float, multiplier: float) -> Outcome:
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
class TailSupport:
    """The effective number of scenarios beyond the stressed VaR of ``x`` at ``level``."""

    x: str
    level: float
    scenarios: float


@dataclass(frozen=True)
class Diagnostics:
    """How a stress was met, and how far it leans on few scenarios."""

    views: tuple[Outcome, ...]
    #: The lower moments that SD and correlation views held in place.
    held: tuple[View, ...]
    divergence: float
    divergence_name: str
    effective_sample_size: float
    largest_weight: float
    smallest_weight: float
    largest_probability: float
    #: The baseline probability of the scenarios that now have none.
    excluded_probability: float
    tails: tuple[TailSupport, ...]
    #: The tail index of the terms of the moments that set the weights; see ``long_tails``.
    tail_index: float

    def to_frame(self) -> pd.DataFrame:
        """Asked against achieved: a row for each view."""
        import pandas as pd

        names = ["baseline", "asked", "achieved", "binding", "multiplier", "material_gap"]
        rows = [[getattr(outcome, name) for name in names] for outcome in self.views]
        index = pd.Index([outcome.view.describe() for outcome in self.views], name="view")
        return pd.DataFrame(rows, index=index, columns=names)

    def _repr_html_(self) -> str:
        return (
            f"<p>Divergence {self.divergence:.4g} ({self.divergence_name}), effective sample size "
            f"{self.effective_sample_size:,.0f}, largest weight {self.largest_weight:,.4g}</p>"
        ) + str(self.to_frame().to_html(float_format="{:,.6g}".format))


def effective_count(book: Scenarios, amounts: Floats, rows: Flags | None = None) -> float:
    """(Σa)² / Σa² over ``rows``, with the rows of a cluster counted as one (Kish, 1965)."""
    picked = amounts if rows is None else amounts[rows]
    if book.cluster is not None:
        clusters = book.cluster if rows is None else book.cluster[rows]
        picked = np.asarray(np.bincount(clusters, picked), dtype=np.float64)
    total = picked.sum()
    return float(1 / np.square(picked / total).sum()) if total > 0 else 0.0


def tail_count(book: Scenarios, x: str, var: float) -> float:
    """The effective scenarios above ``var``, or at it if it is the largest value."""
    values, q = book[x], book.probabilities
    return effective_count(book, q, values > var) or effective_count(book, q, values == var)


def spread_of_change(tail: Stressed) -> tuple[float, float]:
    """The effective number of scenarios that carry Σp(w − 1)², infinite if none, and that sum."""
    moves = np.abs((tail.probabilities - tail.baseline.probabilities) * (tail.weights - 1))
    count = effective_count(tail, moves) if tail.divergence > 0 else 0.0
    return count or math.inf, float(moves.sum())


def is_unsteady(book: Scenarios) -> bool:
    """Whether every figure is weak, because the probabilities themselves are.

    They may rest on few scenarios, owe much of their variance to a handful, or have been solved
    for on a long tail. A stress inherits the last two from one that it was built on.
    """
    if effective_count(book, book.probabilities) < FEW:
        return True
    while (baseline := getattr(book, "baseline", None)) is not None:
        tail, book = cast("Stressed", book), baseline
        movers, change = spread_of_change(tail)
        solved = bool(tail.views) or tail.objective is not None
        if (movers < FEW_MOVERS and change > _LARGE_CHANGE) or (
            solved and tail.diagnostics.tail_index > LONG
        ):
            return True
    return False


def diagnose(tail: Stressed, levels: tuple[float, ...]) -> Diagnostics:
    """The diagnostics of any stress, with the tails at ``levels`` of the variables it was about."""
    p, support = tail.baseline.probabilities, tail.baseline.support
    weights = tail.weights if support is None else tail.weights[support]
    amounts = [view.variable for view in tail.views if not isinstance(view, Probability)]
    variables = dict.fromkeys(amounts if tail.objective is None else [tail.objective, *amounts])
    tails = [
        TailSupport(x, level, tail_count(tail, x, float(var)))
        for x in variables
        for level, var in zip(levels, tail.quantile(x, levels), strict=True)
    ]
    return Diagnostics(
        views=tail.outcomes,
        held=tail.held,
        divergence=tail.divergence,
        divergence_name=tail.divergence_name,
        effective_sample_size=tail.effective_sample_size,
        largest_weight=float(weights.max()),
        smallest_weight=float(weights.min()),
        largest_probability=float(tail.probabilities.max()),
        excluded_probability=float(p[tail.probabilities == 0].sum()),
        tails=tuple(tails),
        tail_index=_leaning(tail)[0],
    )


def _leaning(tail: Stressed) -> tuple[float, str]:
    """The longest tail among the moments that the weights were solved for, and its variable.

    The multipliers inherit such a moment's error, and pass it on to every figure of the stress.
    """
    binding = [outcome.view for outcome in tail.outcomes if outcome.binding]
    if tail.objective is not None:
        binding.append(Mean(tail.objective, to=0))

    def scores(x: str) -> Floats:
        return (tail[x] - tail.mean(x)) / (tail.sd(x) or 1.0)

    found = [(0.0, "")]
    for view in binding if tail.divergence > 0 else ():
        if isinstance(view, Mean | SD | ES | Correlation):
            terms = scores(view.x)
            if isinstance(view, SD | Correlation):
                terms *= scores(view.y) if isinstance(view, Correlation) else terms
            elif isinstance(view, ES):
                terms *= terms > 0
            found.append((tail_index(tail, tail.probabilities * terms), view.x))
    return max(found)


def cautions_about(tail: Stressed) -> Iterator[str]:
    """Plain sentences on whatever makes the figures of a stress less than they seem."""
    q = tail.probabilities
    overall = effective_count(tail, q)
    if overall < FEW:
        yield (
            f"The stress rests on too few scenarios: {_count(overall)} in effect, out of "
            f"{len(tail):,}. Its figures are weakly supported. Ease the stress, or simulate more."
        )
    elif tail.divergence > 0:
        if (movers := spread_of_change(tail)[0]) < FEW_MOVERS:
            yield (
                f"The change rests on too few scenarios: {_count(movers)} in effect, one of which "
                f"is made {tail.weights.max():,.3g} times as likely. Another simulation "
                "could give a very different answer. Ease the stress, or simulate more."
            )
        elif (leaning := _leaning(tail))[0] > LONG:
            gentler = "" if tail.divergence_name == "chi2" else "chi-squared or "
            yield (
                f'The stress leans on the far end of a long tail in "{leaning[1]}" (tail index '
                f"{leaning[0]:.2f}). Its figures are weak. Another simulation could move them by "
                f"more than their standard errors say. Ease the stress, or use {gentler}a view on "
                "a VaR."
            )
    for outcome in tail.outcomes:
        view = outcome.view
        if outcome.material_gap:
            yield (
                f"The view asked for {figure(outcome.asked)} as {view.subject} and achieved "
                f"{figure(outcome.achieved)}. A VaR is always a scenario's value, and the sample "
                "has none in between."
            )
        if overall >= FEW:
            yield from _thin(tail, outcome)


def _thin(tail: Stressed, outcome: Outcome) -> Iterator[str]:
    view = outcome.view
    if isinstance(view, VaR | ES):
        var = outcome.achieved if isinstance(view, VaR) else tail.value_at_risk(view.x, view.level)
        count, where = (
            tail_count(tail, view.x, var),
            f'beyond the {percent(view.level)} VaR of "{view.x}"',
        )
    elif isinstance(view, Probability) and outcome.binding and 0 < outcome.achieved < 1:
        event = tail.event(view.event)
        inside, outside = (effective_count(tail, tail.probabilities, e) for e in (event, ~event))
        count = min(inside, outside)
        where = f'{"in" if inside <= outside else "outside"} the event "{view.event}"'
    else:
        return
    if count < FEW_IN_TAIL:
        yield (
            f"The stress rests on too few scenarios: {_count(count)} in effect {where}. Figures "
            "about that part are weakly supported. Ease the stress, or simulate more."
        )


def _count(scenarios: float) -> str:
    return f"{scenarios:.2g}" if scenarios < 10 else f"{scenarios:.0f}"
