"""What a solved stress has to say about its views and its weights, for the report and the lake."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

from data_contracts.lake.results import Result
from stresslib import ES, SD, Correlation, Probability, Scenarios, Stressed, VaR, View
from stresslib._format import percentage
from stresslib.diagnostics import FEW_IN_TAIL, effective_count, is_unsteady
from stresslib.diagnostics import Outcome as ViewOutcome
from stresslib.estimates import influences
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.intervals import Estimate, Figure, Status, probability
from tasks.findings.context import Context
from tasks.findings.moves import move, reversed_in, told
from tasks.findings.outcome import Cell, ReportTable
from tasks.findings.quantities import Quantity, estimated, marked, number, share

_DIVERGENCES = {
    "kl": "Kullback-Leibler",
    "chi2": "chi-squared",
    "hellinger": "Hellinger",
    "triangular": "triangular",
    "le_cam": "Le Cam",
}


def divergence_words(tail: Stressed) -> str:
    return divergence_name(tail.divergence_name)


def divergence_name(key: str) -> str:
    """Such as ``Kullback-Leibler divergence``."""
    return f"{_DIVERGENCES.get(key, key)} divergence"


def moved(context: Context, tail: Stressed, outcome: ViewOutcome) -> str:
    """What became of a view, in a sentence or two."""
    view, (before, after) = outcome.view, _figures(tail, outcome)
    subject = view.subject[0].upper() + view.subject[1:]
    if not outcome.binding:
        subject += ", whose bound does not bind,"
    if isinstance(view, Probability | Correlation):
        variables = (view.x, view.y) if isinstance(view, Correlation) else (view.event,)
        said = f"{subject} {told(before, after, marked)}. {reversed_in(context, *variables)}"
        return said.strip()
    if isinstance(view, SD):
        return f"{subject} {told(before, after, functools.partial(context.amount, view.variable))}."
    return f"{subject} {move(context, view.variable, before, after)}"


def mean_moved(context: Context, tail: Stressed, x: str) -> str:
    """What a stress does to the mean of ``x``, to follow ``The mean of x``."""
    means = (Estimator(side).estimates(x, [])["mean", None] for side in (tail.baseline, tail))
    return move(context, x, *map(estimated, means))


def estimate_of(book: Scenarios, view: View, value: float) -> Estimate:
    """The figure that a view is about, which is ``value`` in this book."""
    if not isinstance(view, Probability | Correlation):
        level = view.level if isinstance(view, VaR | ES) else None
        found = Estimator(book).estimates(view.variable, [level] if level else [])
        return found[view.measure, level]._replace(value=value)
    rows = influences.of_view(book, view)
    status: Status = "weak" if is_unsteady(book) else "ok"
    if isinstance(view, Correlation):
        return Figure.of(book, value, rows, status).estimate()
    event = book.event(view.event)
    if 0 < min(effective_count(book, book.probabilities, e) for e in (event, ~event)) < FEW_IN_TAIL:
        status = "weak"
    return probability(book, value, rows, status)


def _achieved(tail: Stressed, outcome: ViewOutcome) -> Estimate:
    found = estimate_of(tail, outcome.view, outcome.achieved)
    if not outcome.binding:
        return found
    if outcome.view.is_change:
        return found._replace(status="imposed")
    return Estimate(found.value, 0.0, found.value, found.value, "imposed")


def _figures(tail: Stressed, outcome: ViewOutcome) -> tuple[Quantity, Quantity]:
    """A view's figure in the baseline and under the stress."""
    percent = isinstance(outcome.view, Probability)
    before = estimate_of(tail.baseline, outcome.view, outcome.baseline)
    return estimated(before, percent=percent), estimated(_achieved(tail, outcome), percent=percent)


def tables(tail: Stressed) -> list[ReportTable]:
    return [*([_views_table(tail)] if tail.views else []), support_table(tail)]


def results(context: Context, tail: Stressed) -> Iterator[Result]:
    """Asked, achieved and the multiplier of each view, and the diagnostics of the weights."""
    diagnostics, written = tail.diagnostics, set()
    for place, outcome in enumerate(diagnostics.views, start=1):
        view = outcome.view
        pure = isinstance(view, Probability | Correlation)
        unit = "" if pure else context.unit(view.variable)
        level = view.level if isinstance(view, VaR | ES) else None
        other = view.y if isinstance(view, Correlation) else ""
        multiplier = outcome.multiplier if math.isfinite(outcome.multiplier) else None
        for measure, value, its_unit in (
            ("asked", outcome.asked, unit),
            ("achieved", outcome.achieved, unit),
            ("multiplier", multiplier, ""),
        ):
            point = f"view {place}"
            yield Result(
                view.variable,
                measure,
                value,
                level,
                unit=its_unit,
                point=point,
                other_variable=other,
            )
        # The usual figures of every column are published anyway.
        if (pure or view.variable not in tail) and view.subject not in written:
            written.add(view.subject)
            found = _achieved(tail, outcome)
            yield Result.of(view.variable, view.measure, found, level, other_variable=other)
    yield Result("", "largest_weight", diagnostics.largest_weight)
    for support in diagnostics.tails:
        weak = support.scenarios < FEW_IN_TAIL
        yield Result(
            support.x,
            "effective_scenarios_beyond",
            support.scenarios,
            support.level,
            status="weak" if weak else "ok",
        )


def _views_table(tail: Stressed) -> ReportTable:
    rows: list[list[Cell]] = []
    for outcome in tail.outcomes:
        text = outcome.view.describe().removeprefix("the ")
        before, after = _figures(tail, outcome)
        asked = Quantity(value=outcome.asked, percent=after.percent)
        state = "material gap" if outcome.material_gap else "binds" if outcome.binding else "slack"
        price = number(outcome.multiplier, digits=3) if not math.isinf(outcome.multiplier) else "∞"
        rows.append([text[0].upper() + text[1:], before, asked, after, state, price])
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
    words = divergence_words(tail)
    rows: list[tuple[str, Quantity]] = [
        (words[0].upper() + words[1:], number(found.divergence, digits=3)),
        (f"Effective scenarios, of {len(tail):,}", number(found.effective_sample_size, digits=2)),
        ("Largest weight", number(found.largest_weight, digits=3)),
        ("Smallest weight", number(found.smallest_weight, digits=3)),
    ]
    if found.excluded_probability > 0:
        rows.append(("Share of the model given no weight", share(found.excluded_probability)))
    for support in found.tails:
        if support.level in (*tail.levels, 0.995):
            name = (
                f'Effective scenarios beyond the {percentage(support.level)} VaR of "{support.x}"'
            )
            weak = support.scenarios < FEW_IN_TAIL
            rows.append((name, number(support.scenarios, digits=2, weak=weak)))
    note = "A scenario's weight is its stressed probability over its baseline probability."
    return ReportTable.of("What the stress rests on", ("Diagnostic", "Value"), rows, note)
