"""What a solved stress has to say about its views and its weights, for the report and the lake."""

from __future__ import annotations

import math
from collections.abc import Iterator

from data_contracts.results import Result
from stresslib import ES, Correlation, Probability, Stressed, VaR, View, influence
from stresslib.diagnostics import FEW_IN_TAIL
from stresslib.diagnostics import Outcome as ViewOutcome
from tasks.analyses import Context
from tasks.findings import Table
from tasks.quantities import Quantity, level_text, movement, number, share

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


def amount(context: Context, x: str, value: float, std_error: float | None = None) -> str:
    """A value of ``x`` for a sentence, as money if it is the total or a part."""
    return context.money(value, std_error) if context.unit(x) else str(number(value, std_error))


def moved(context: Context, outcome: ViewOutcome) -> str:
    """One sentence on what became of a view."""
    view = outcome.view

    def shown(value: float, error: float | None) -> str:
        if isinstance(view, Probability | Correlation):
            return str(_quantity(view, value))
        return amount(context, view.variable, value, error)

    book, pair = context.book, (outcome.baseline, outcome.achieved)
    error = influence.standard_error(book, influence.of_view(book, view))
    before, after = (shown(value, error) for value in pair)
    # The move is imposed, so it is real even where sampling error would round it away.
    if before == after and not math.isclose(*pair):
        before, after = (shown(value, None) for value in pair)
    slack = "" if outcome.binding or before == after else ", inside its bound"
    subject = view.subject[0].upper() + view.subject[1:]
    return f"{subject} {movement(before, after, pair[1] > pair[0])}{slack}."


def tables(tail: Stressed) -> list[Table]:
    return [*([_views_table(tail)] if tail.views else []), _support_table(tail)]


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
            error = influence.standard_error(tail, influence.of_view(tail, view))
            yield Result(
                view.variable,
                view.measure,
                outcome.achieved,
                level,
                std_error=0.0 if outcome.binding and not view.is_change else error,
                status="imposed" if outcome.binding else "ok",
                other_variable=other,
            )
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


def _quantity(view: View, value: float) -> Quantity:
    if isinstance(view, Probability):
        return share(value, digits=4)
    return number(value, digits=3 if isinstance(view, Correlation) else 6)


def _views_table(tail: Stressed) -> Table:
    rows = []
    for outcome in tail.outcomes:
        view, text = outcome.view, outcome.view.describe().removeprefix("the ")
        figures = (outcome.baseline, outcome.asked, outcome.achieved)
        state = "material gap" if outcome.material_gap else "binds" if outcome.binding else "slack"
        price = number(outcome.multiplier, digits=3) if not math.isinf(outcome.multiplier) else "∞"
        rows.append(
            [text[0].upper() + text[1:], *(_quantity(view, x) for x in figures), state, price]
        )
    notes = ["The multiplier is the extra divergence that one more unit of the target would cost."]
    if any(isinstance(view, VaR) for view in tail.views):
        notes.append(
            "A VaR achieves the value of a scenario, and its multiplier is for the probability of "
            "exceeding that value."
        )
    if tail.held:
        notes.append(f"Held in place: {', '.join(view.subject for view in tail.held)}.")
    headers = ("View", "Baseline", "Asked", "Achieved", "State", "Multiplier")
    return Table.of("Asked and achieved", headers, rows, " ".join(notes))


def _support_table(tail: Stressed) -> Table:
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
                f'Effective scenarios beyond the {level_text(support.level)} VaR of "{support.x}"'
            )
            weak = support.scenarios < FEW_IN_TAIL
            rows.append((name, number(support.scenarios, digits=2, weak=weak)))
    note = "A scenario's weight is its stressed probability over its baseline probability."
    return Table.of("What the stress rests on", ("Diagnostic", "Value"), rows, note)
