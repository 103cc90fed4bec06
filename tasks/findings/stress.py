"""What a solved stress has to say about its views and its weights, for the report and the lake."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from data_contracts.lake.results import Result
from stresslib import (
    ES,
    SD,
    InvalidInput,
    Mean,
    Probability,
    Scenarios,
    Stressed,
    VaR,
    View,
    WassersteinStress,
)
from stresslib._format import percentage, sentence_case
from stresslib.diagnostics import FEW_IN_TAIL
from stresslib.diagnostics import Outcome as ViewOutcome
from stresslib.estimates.intervals import Estimate
from stresslib.estimates.view_figures import view_estimate
from stresslib.firm import Firm
from stresslib.shocks.applying import moved_alone
from stresslib.wasserstein.questions import WASSERSTEIN
from tasks.findings.context import Context
from tasks.findings.measures import estimate
from tasks.findings.moves import move, reversed_in, told
from tasks.findings.outcome import Outcome, ReportTable, paragraph, weak_if
from tasks.findings.quantities import Quantity, estimated, marked, number, short_of_one

_DIVERGENCES = {
    "kl": "Kullback-Leibler",
    "chi2": "chi-squared",
    "hellinger": "Hellinger",
    "triangular": "triangular",
    "le_cam": "Le Cam",
}
_WASSERSTEIN = (
    "The scenarios keep their probabilities and their order, and get new amounts. The distance is "
    "the root of their mean squared move, and the solution is exact (Pesenti, 2022). It can go "
    "beyond the simulated years. Standard errors allow for its having been found on the same ones."
)
_SHARING = (
    "In each scenario, the parts share the move by how far each lies beyond its own median, on the "
    "side to which they lean together."
)


@dataclass(frozen=True)
class ViewEstimates:
    """The figure that a view is about, in the baseline and under the stress."""

    outcome: ViewOutcome
    before: Estimate
    after: Estimate

    @property
    def state(self) -> str:
        outcome = self.outcome
        if outcome.binding:
            return "material gap" if outcome.material_gap else "binds"
        low, high = outcome.view.interval(outcome.baseline)
        return "slack" if low <= outcome.achieved <= high else "in part"

    def quantities(self) -> tuple[Quantity, Quantity]:
        percent = isinstance(self.outcome.view, Probability)
        return estimated(self.before, percent=percent), estimated(self.after, percent=percent)

    def moved(self, context: Context) -> str:
        """What became of the view, in a sentence or two."""
        view, (before, after) = self.outcome.view, self.quantities()
        subject = sentence_case(view.subject)
        if state := {"slack": "whose bound does not bind", "in part": "which is met in part"}.get(
            self.state
        ):
            subject += f", {state},"
        if not view.is_amount:
            said = f"{subject} {told(before, after, marked)}."
            return paragraph(said, reversed_in(context, *view.variables))
        if isinstance(view, SD):
            words = functools.partial(context.amount, view.variable)
            return f"{subject} {told(before, after, words)}."
        return f"{subject} {move(context, view.variable, before, after)}"


@dataclass(frozen=True)
class StressFigures:
    """A solved stress, with the figures of each of its views."""

    stressed: Stressed | WassersteinStress
    views: Sequence[ViewEstimates]

    @classmethod
    def of(cls, stressed: Stressed | WassersteinStress) -> StressFigures:
        views = []
        for one in stressed.outcomes:
            before = _estimate(stressed.baseline, one.view, one.baseline)
            views.append(ViewEstimates(one, before, _achieved(stressed, one)))
        return cls(stressed, views)

    def rows(self, context: Context) -> Iterator[Result]:
        """Asked, achieved and the multiplier of each view, and the diagnostics of the weights."""
        tail, written = self.stressed, set()
        for place, one in enumerate(self.views, start=1):
            outcome, view = one.outcome, one.outcome.view
            x, level = view.variable, level_of(view)
            other = "".join(view.variables[1:])
            point = f"view {place}"
            row = functools.partial(Result, x, level=level, point=point, other_variable=other)
            unit = context.unit(x) if view.is_amount else ""
            yield row("asked", outcome.asked, unit=unit)
            yield row("achieved", outcome.achieved, unit=unit)
            multiplier = outcome.multiplier
            yield row("multiplier", multiplier if math.isfinite(multiplier) else None)
            # The usual figures of every column are published anyway.
            is_usual = isinstance(view, Mean | SD | VaR | ES) and tail.variables.is_column(x)
            if not is_usual and (key := (x, other, view.measure, level)) not in written:
                written.add(key)
                yield Result.of(x, view.measure, one.after, level, other_variable=other, unit=unit)
        if isinstance(tail, WassersteinStress):
            yield Result.of("", "divergence", tail.distance(), unit=tail.divergence_name)
            return
        yield Result("", "largest_weight", tail.diagnostics.largest_weight)
        for part in tail.diagnostics.tails:
            count, status = part.scenarios, weak_if(part.scenarios < FEW_IN_TAIL)
            yield Result(part.x, "effective_scenarios_beyond", count, part.level, status=status)

    def tables(self) -> Iterator[ReportTable]:
        if self.views:
            yield _views_table(self)
        if isinstance(self.stressed, Stressed):
            yield support_table(self.stressed)

    def told(self, outcome: Outcome, context: Context) -> Outcome:
        """``outcome`` with its stress, or under Wasserstein with its shock and its size."""
        hit = self.stressed
        if isinstance(hit, Stressed):
            return replace(outcome, stressed=hit)
        firm = reaching(hit, context)
        size = context.amount(hit.variable, estimated(hit.distance()))
        said = f'The scenarios of "{hit.variable}" move by {size}, as a root mean square.'
        return replace(
            outcome,
            answer=paragraph(outcome.answer, said if hit.divergence else "No amount had to move."),
            cautions=[*outcome.cautions, *firm.cautions, *_under_the_tail(hit, context)],
            method=paragraph(_WASSERSTEIN, _SHARING if hit.change.columns[1:] else ""),
            firm=firm,
            targets=[hit.variable] if hit.divergence else [],
        )


def _under_the_tail(hit: WassersteinStress, context: Context) -> Iterator[str]:
    """A raised ES moves only what lies beyond its level, which a VaR up to there never sees."""
    basis, x = context.plan.capital.basis, hit.variable
    level, is_raised = basis.confidence, hit.mean(x) > hit.baseline.mean(x)
    stays = hit.value_at_risk(x, level) == hit.baseline.value_at_risk(x, level)
    if basis.measure == VaR.measure and is_raised and stays and max(hit.levels, default=0) >= level:
        yield (
            f'Only the scenarios beyond the {percentage(level)} VaR of "{x}" moved, and that VaR '
            "did not. So a requirement at that level misses this stress. Stress a lower level, or "
            "the VaR as well."
        )


def reaching(hit: WassersteinStress, context: Context) -> Firm:
    """The firm after a Wasserstein stress, which like any shock has to reach the total."""
    if not hit.moves(total := context.roles.total):
        raise InvalidInput(
            f'A Wasserstein stress moves the amounts of "{hit.variable}", and that does not reach '
            f'"{total}". Stress the total or a part of it. For a risk factor, reweight the '
            "scenarios under another divergence, or use a shock with `follow: linear`."
        )
    firm, needless = context.firm.under(hit), set(moved_alone(context.book, [total]))
    firm.cautions = tuple(text for text in hit.cautions if text not in needless)
    return firm


def means(stressed: Stressed, x: str) -> tuple[Estimate, Estimate]:
    """The mean of ``x`` in the baseline and under the stress."""
    return estimate(stressed.baseline, x, "mean"), estimate(stressed, x, "mean")


def level_of(view: View) -> float | None:
    return view.level if isinstance(view, VaR | ES) else None


def _estimate(book: Scenarios, view: View, value: float) -> Estimate:
    """The figure that a view is about, which is ``value`` in this book."""
    return view_estimate(book, view)._replace(value=value)


def _achieved(tail: Scenarios, outcome: ViewOutcome) -> Estimate:
    found = _estimate(tail, outcome.view, outcome.achieved)
    if not outcome.binding or found.status == "withheld":
        return found
    if outcome.view.is_change:
        return found._replace(status="imposed")
    return Estimate(found.value, 0.0, found.value, found.value, "imposed")


def divergence_name(key: str) -> str:
    """Such as ``Kullback-Leibler divergence``."""
    if key == WASSERSTEIN:
        return "Wasserstein distance"
    return f"{_DIVERGENCES.get(key, key)} divergence"


def _views_table(found: StressFigures) -> ReportTable:
    rows, tail = [], found.stressed
    for one in found.views:
        outcome, (before, after) = one.outcome, one.quantities()
        text = sentence_case(outcome.view.describe().removeprefix("the "))
        asked = Quantity(value=outcome.asked, percent=after.percent)
        price = "∞" if math.isinf(outcome.multiplier) else number(outcome.multiplier)
        rows.append((text, before, asked, after, one.state, price))
    notes = ["The multiplier is the extra divergence that one more unit of the target would cost."]
    if isinstance(tail, Stressed) and any(isinstance(view, VaR) for view in tail.views):
        notes.append(
            "A VaR achieves the value of a scenario, and its multiplier is for the probability of "
            "exceeding that value."
        )
    if tail.held:
        notes.append(f"Held in place: {', '.join(view.subject for view in tail.held)}.")
    headers = ("View", "Baseline", "Asked", "Achieved", "State", "Multiplier")
    return ReportTable.of("Asked and achieved", headers, rows, " ".join(notes))


def support_table(tail: Scenarios) -> ReportTable:
    assert isinstance(tail, Stressed)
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
