"""What a solved stress has to say about its views and its weights, for the report and the lake."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from data_contracts.lake.results import Result
from stresslib import ES, SD, Correlation, Probability, Scenarios, Stressed, VaR, View
from stresslib._format import percentage, sentence_case
from stresslib.diagnostics import FEW_IN_TAIL, effective_count, is_unsteady
from stresslib.diagnostics import Outcome as ViewOutcome
from stresslib.estimates import influences
from stresslib.estimates.intervals import Estimate, Figure, probability
from tasks.findings.context import Context
from tasks.findings.measures import estimate
from tasks.findings.moves import move, reversed_in, told
from tasks.findings.outcome import ReportTable, paragraph, weak_if
from tasks.findings.quantities import Quantity, estimated, marked, number, short_of_one

_DIVERGENCES = {
    "kl": "Kullback-Leibler",
    "chi2": "chi-squared",
    "hellinger": "Hellinger",
    "triangular": "triangular",
    "le_cam": "Le Cam",
}


@dataclass(frozen=True)
class ViewEstimates:
    """The figure that a view is about, in the baseline and under the stress."""

    outcome: ViewOutcome
    before: Estimate
    after: Estimate

    def quantities(self) -> tuple[Quantity, Quantity]:
        percent = isinstance(self.outcome.view, Probability)
        return estimated(self.before, percent=percent), estimated(self.after, percent=percent)

    def moved(self, context: Context) -> str:
        """What became of the view, in a sentence or two."""
        view, (before, after) = self.outcome.view, self.quantities()
        subject = sentence_case(view.subject)
        if not self.outcome.binding:
            subject += ", whose bound does not bind,"
        if isinstance(view, Probability | Correlation):
            variables = (view.x, view.y) if isinstance(view, Correlation) else (view.event,)
            said = f"{subject} {told(before, after, marked)}."
            return paragraph(said, reversed_in(context, *variables))
        if isinstance(view, SD):
            words = functools.partial(context.amount, view.variable)
            return f"{subject} {told(before, after, words)}."
        return f"{subject} {move(context, view.variable, before, after)}"


@dataclass(frozen=True)
class StressFigures:
    """A solved stress, with the figures of each of its views."""

    stressed: Stressed
    views: Sequence[ViewEstimates]

    @classmethod
    def of(cls, stressed: Stressed) -> StressFigures:
        views = []
        for one in stressed.outcomes:
            before = _estimate(stressed.baseline, one.view, one.baseline)
            views.append(ViewEstimates(one, before, _achieved(stressed, one)))
        return cls(stressed, views)

    def rows(self, context: Context) -> Iterator[Result]:
        """Asked, achieved and the multiplier of each view, and the diagnostics of the weights."""
        diagnostics, written = self.stressed.diagnostics, set()
        for place, one in enumerate(self.views, start=1):
            outcome, view = one.outcome, one.outcome.view
            x, level = view.variable, level_of(view)
            pure = isinstance(view, Probability | Correlation)
            other = view.y if isinstance(view, Correlation) else ""
            point = f"view {place}"
            row = functools.partial(Result, x, level=level, point=point, other_variable=other)
            unit = "" if pure else context.unit(x)
            yield row("asked", outcome.asked, unit=unit)
            yield row("achieved", outcome.achieved, unit=unit)
            multiplier = outcome.multiplier
            yield row("multiplier", multiplier if math.isfinite(multiplier) else None)
            # The usual figures of every column are published anyway.
            if (pure or not self.stressed.variables.is_column(x)) and view.subject not in written:
                written.add(view.subject)
                yield Result.of(x, view.measure, one.after, level, other_variable=other, unit=unit)
        yield Result("", "largest_weight", diagnostics.largest_weight)
        for tail in diagnostics.tails:
            count, status = tail.scenarios, weak_if(tail.scenarios < FEW_IN_TAIL)
            yield Result(tail.x, "effective_scenarios_beyond", count, tail.level, status=status)

    def tables(self) -> Iterator[ReportTable]:
        if self.views:
            yield _views_table(self)
        yield support_table(self.stressed)


def means(stressed: Stressed, x: str) -> tuple[Estimate, Estimate]:
    """The mean of ``x`` in the baseline and under the stress."""
    return estimate(stressed.baseline, x, "mean"), estimate(stressed, x, "mean")


def level_of(view: View) -> float | None:
    return view.level if isinstance(view, VaR | ES) else None


def _estimate(book: Scenarios, view: View, value: float) -> Estimate:
    """The figure that a view is about, which is ``value`` in this book."""
    if not isinstance(view, Probability | Correlation):
        return estimate(book, view.variable, view.measure, level_of(view))._replace(value=value)
    rows = influences.of_view(book, view)
    status = weak_if(is_unsteady(book))
    if isinstance(view, Correlation):
        return Figure.of(book, value, rows, status).estimate()
    event = book.event(view.event)
    if 0 < min(effective_count(book, book.probabilities, e) for e in (event, ~event)) < FEW_IN_TAIL:
        status = "weak"
    return probability(book, value, rows, status)


def _achieved(tail: Stressed, outcome: ViewOutcome) -> Estimate:
    found = _estimate(tail, outcome.view, outcome.achieved)
    if not outcome.binding or found.status == "withheld":
        return found
    if outcome.view.is_change:
        return found._replace(status="imposed")
    return Estimate(found.value, 0.0, found.value, found.value, "imposed")


def divergence_name(key: str) -> str:
    """Such as ``Kullback-Leibler divergence``."""
    return f"{_DIVERGENCES.get(key, key)} divergence"


def _views_table(found: StressFigures) -> ReportTable:
    rows, tail = [], found.stressed
    for one in found.views:
        outcome, (before, after) = one.outcome, one.quantities()
        text = sentence_case(outcome.view.describe().removeprefix("the "))
        asked = Quantity(value=outcome.asked, percent=after.percent)
        state = "material gap" if outcome.material_gap else "binds" if outcome.binding else "slack"
        price = "∞" if math.isinf(outcome.multiplier) else number(outcome.multiplier)
        rows.append((text, before, asked, after, state, price))
    notes = ["The multiplier is the extra divergence that one more unit of the target would cost."]
    if any(isinstance(view, VaR) for view in tail.views):
        notes.append(
            "A VaR achieves the value of a scenario, and its multiplier is for the probability of "
            "exceeding that value."
        )
    if tail.held:
        notes.append(f"Held in place: {', '.join(view.subject for view in tail.held)}.")
    headers = ("View", "Baseline", "Asked", "Achieved", "State", "Multiplier")
    return ReportTable.of("Asked and achieved", headers, rows, " ".join(notes))


def support_table(tail: Stressed) -> ReportTable:
    found = tail.diagnostics
    rows: list[tuple[str, Quantity]] = [
        (sentence_case(divergence_name(tail.divergence_name)), number(found.divergence)),
        (f"Effective scenarios, of {len(tail):,}", number(found.effective_sample_size, digits=2)),
        ("Largest weight", number(found.largest_weight)),
        ("Smallest weight", number(found.smallest_weight)),
    ]
    if found.excluded_probability > 0:
        excluded = short_of_one(found.excluded_probability)
        rows.append(("Share of the model given no weight", excluded))
    for support in found.tails:
        if support.level in (*tail.levels, 0.995):
            var = f'the {percentage(support.level)} VaR of "{support.x}"'
            count = number(support.scenarios, digits=2, weak=support.scenarios < FEW_IN_TAIL)
            rows.append((f"Effective scenarios beyond {var}", count))
    note = "A scenario's weight is its stressed probability over its baseline probability."
    return ReportTable.of("What the stress rests on", ("Diagnostic", "Value"), rows, note)
