"""What a stress has to say about itself, in plain sentences."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from stresslib._format import apart, figure, percentage, ungrouped, within, written
from stresslib.diagnostics import (
    FEW,
    FEW_IN_TAIL,
    FEW_MOVERS,
    Diagnostics,
    Outcome,
    effective_count,
    longest_tail,
    rests_on_one,
    spread_of_change,
    tail_count,
)
from stresslib.scenarios import Scenarios
from stresslib.scenarios.long_tails import LONG
from stresslib.scenarios.reweighted import Reweighted
from stresslib.views import ES, Mean, Probability, VaR

# A heavy atom is this many tied scenarios, with this share of the probability that lies beyond it.
_TIED, _HEAVY = 5, 0.1
# In SDs: a move that is next to nothing, and a mean of which any share is.
_SMALL_MOVE, _NEAR_ZERO = 0.1, 0.1
# A mean below this may well be a rate, whose moves are spoken of in points.
_RATE = 0.25


def weaknesses(
    tail: Reweighted,
    diagnostics: Diagnostics,
    objective: str | None,
    alternative: Callable[[], str],
) -> Iterator[str]:
    """Plain sentences on whatever makes the figures of a stress less than they seem."""
    q = tail.probabilities
    overall = effective_count(tail, q)
    if overall < FEW:
        yield (
            f"The stress rests on too few scenarios: {figure(overall, 2)} in effect, out of "
            f"{len(tail):,}. Its figures are weakly supported. Ease the stress, or simulate more."
        )
    elif tail.divergence > 0:
        if (movers := spread_of_change(tail)[0]) < FEW_MOVERS:
            yield (
                f"The change rests on too few scenarios: {figure(movers, 2)} in effect, one of "
                f"which is made {figure(tail.weights.max(), 2)} times as likely. Another "
                "simulation could give a very different answer. Ease the stress, or simulate more."
            )
        elif diagnostics.tail_index > LONG:
            index, x = longest_tail(tail, diagnostics.views, objective)
            gentler = "" if tail.divergence_name == "chi2" else "chi-squared or "
            yield (
                f'The stress leans on the far end of a long tail in "{x}" (tail index '
                f"{index:.2f}). Its figures are weak. Another simulation could move them by "
                f"more than their standard errors say. Ease the stress, or use {gentler}a view on "
                "a VaR."
            )
    for x in dict.fromkeys(one.x for one in diagnostics.tails):
        levels = (one.level for one in diagnostics.tails if one.x == x)
        if level := next((level for level in levels if rests_on_one(tail, x, level)), None):
            shock = alternative()
            remedy = f"simulate more. {shock}" if shock else "change the amounts with a shock."
            yield (
                f'The tail of "{x}" beyond {percentage(level)} rests on about one scenario, so its '
                f"figures are withheld. Ask for less, or {remedy}"
            )
    for outcome in diagnostics.views:
        view = outcome.view
        if outcome.material_gap:
            asked, achieved = apart(outcome.asked, outcome.achieved)
            asked = asked if view.is_change else written(outcome.asked, against=[outcome.achieved])
            yield (
                f"The view asked for {asked} as {view.subject} and achieved {achieved}. A VaR is "
                "always a scenario's value, and the sample has none in between."
            )
        if overall >= FEW:
            yield from _thin(tail, outcome)


def misreadings(tail: Reweighted, outcomes: Sequence[Outcome]) -> Iterator[str]:
    """Plain sentences on views that do something other than their words suggest."""
    if tail.divergence > 0:
        for outcome in outcomes:
            if isinstance(outcome.view, VaR) and not outcome.view.is_bound:
                yield from _heavy_atom(tail.baseline, outcome.view, outcome.achieved)
            elif isinstance(outcome.view, Mean) and outcome.view.by:
                yield from _share_of_little(tail.baseline, outcome.view, outcome.baseline)


def _heavy_atom(book: Scenarios, view: VaR, var: float) -> Iterator[str]:
    values, p = book[view.x], book.probabilities
    tied = p[values == var]
    mass, beyond, rows = float(tied.sum()), float(p[values > var].sum()), np.count_nonzero(tied)
    is_atom = rows >= _TIED or (mass >= 0.01 and (rows > 1 or not book.equally_likely))
    if not is_atom or mass < _HEAVY * beyond:
        return
    lands = (
        f"The view on {view.subject} lands on {figure(var)}, a value that has "
        f"{figure(100 * mass, 2)}% of the model's probability."
    )
    if beyond > 0 and var > book.value_at_risk(view.x, view.level):
        # Any bound above the next value down is the same view.
        bound = ungrouped(within(values[values < var].max(), var)[1])
        yield (
            f"{lands} A target puts the whole tail above that value, which can be far harsher than "
            f"the VaR needs. For the least stress that gives it, ask for at_least {bound}."
        )
    else:
        yield f"{lands} The VaR stays there however most of those years are weighted."


def _share_of_little(book: Scenarios, view: Mean, mean: float) -> Iterator[str]:
    by, sd = view.by or 0.0, book.sd(view.x)
    move = by * abs(mean)
    if abs(move) >= _SMALL_MOVE * sd:
        return
    said = f"{percentage(abs(by))} of {view.subject}, {figure(mean, 3)}"
    said += f", is only {figure(abs(move), 2)}"
    if abs(mean) < _NEAR_ZERO * sd:
        yield (
            f"{said}: that mean is near zero beside its SD of {figure(sd, 3)}. To move it by an "
            "amount, use plus in place of by."
        )
    elif abs(mean) < _RATE:
        yield f"{said}. If it is a rate that should move by {written(by)}, use plus in place of by."


def _thin(tail: Reweighted, outcome: Outcome) -> Iterator[str]:
    view = outcome.view
    if isinstance(view, VaR | ES):
        var = outcome.achieved if isinstance(view, VaR) else tail.value_at_risk(view.x, view.level)
        count = tail_count(tail, view.x, var)
        where = f'beyond the {percentage(view.level)} VaR of "{view.x}"'
    elif isinstance(view, Probability) and outcome.binding and 0 < outcome.achieved < 1:
        event = tail.event(view.event)
        inside, outside = (effective_count(tail, tail.probabilities, e) for e in (event, ~event))
        count = min(inside, outside)
        where = f'{"in" if inside <= outside else "outside"} the event "{view.event}"'
    else:
        return
    if count < FEW_IN_TAIL:
        yield (
            f"The stress rests on too few scenarios: {figure(count, 2)} in effect {where}. Figures "
            "about that part are weakly supported. Ease the stress, or simulate more."
        )
