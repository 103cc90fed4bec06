"""What the curves say, in sentences and charts."""

from __future__ import annotations

import math
from collections.abc import Iterator

from data_contracts.analyses.exceedance import ExceedanceSpec
from stresslib._format import counted, joined, percentage
from stresslib._lazy import pd
from stresslib.charts import events as event_charts
from stresslib.events.curves import AAL, AEP, OEP, Exceedance
from stresslib.scenarios.events import selection_words
from stresslib.scenarios.nodes import GROSS, NET
from tasks.analyses.exceedance.tables import figure_of, main_period, period_words
from tasks.findings import Chart, Context, KeyPoint, paragraph
from tasks.findings.quantities import estimated, marked, share

QUESTION = "How large can one event be, and one year's events together, and which drive the tail?"


def answer(found: Exceedance, spec: ExceedanceSpec, context: Context) -> str:
    return paragraph(_figures(found, spec, context), _gross(found, context), *_drivers(found))


def headline(found: Exceedance, spec: ExceedanceSpec, context: Context) -> KeyPoint:
    text = paragraph(_figures(found, spec, context), _gross(found, context))
    return KeyPoint(topic="Catastrophes", text=text)


def _amounts(found: Exceedance, period: float, context: Context) -> list[str]:
    """The OEP, the AEP and the AAL."""
    whole = found.curves[0]
    figures = (figure_of(whole, OEP, period), figure_of(whole, AEP, period), figure_of(whole, AAL))
    return [context.amount(whole.loss.variable, one) for one in figures]


def _figures(found: Exceedance, spec: ExceedanceSpec, context: Context) -> str:
    x, period = found.curves[0].loss.variable, main_period(found)
    scope = [
        *([f"for “{x}”"] if x != context.roles.total else []),
        *([f"in the events with {selection_words(spec.where)}"] if spec.where else []),
        *(["net of recoveries"] if found.gross is not None else []),
    ]
    oep, aep, aal = _amounts(found, period, context)
    said = ", ".join([*scope, f"the {period_words(period)} event (OEP) is {oep}"])
    return (
        f"{said[0].upper()}{said[1:]}, the {period_words(period)} year (AEP) is {aep}, and the "
        f"average annual loss (AAL) is {aal}."
    )


def _gross(found: Exceedance, context: Context) -> str:
    if found.gross is None:
        return ""
    amounts = joined(_amounts(found.gross, main_period(found), context))
    return f"Gross, they are {amounts}. Reinsurance premiums are in none of these."


def _drivers(found: Exceedance) -> Iterator[str]:
    tail = f"the loss in the worst {percentage(round(1 - found.level, 10))} of years"
    parts = [one for one in found.tail_labels if not math.isnan(one.share.value)]
    if len(parts) > 1:
        first = max(parts, key=lambda one: one.share.value)
        yield f"“{first.name}” makes {marked(estimated(first.share, percent=True))} of {tail}."
        tail = "that loss"
    together = math.fsum(one.share.value for one in found.tail_events)
    if found.is_catalogue and together > 0:
        events = counted(len(found.tail_events), "event")
        is_weak = any(one.share.status == "weak" for one in found.tail_events)
        about = marked(share(together, digits=2, weak=is_weak))
        yield f"About {about} of {tail} comes from {events} of the catalogue."


def cautions(found: Exceedance) -> list[str]:
    figures, period = found.curves[0].figures, main_period(found)
    statuses = {at: {figures[x, at].status for x in (OEP, AEP)} for at in found.return_periods}
    said = []
    if withheld := [period_words(at) for at, own in statuses.items() if "withheld" in own]:
        said.append(
            f"The sample is too small for the {joined(withheld, 4)} figures, which are withheld. "
            "Simulate more years, or give shorter `return_periods`."
        )
    if "weak" in statuses[period]:
        said.append(
            f"The {period_words(period)} figures rest on few scenarios, so even their errors are "
            "only a guide."
        )
    return said


def charts(found: Exceedance, context: Context) -> Iterator[Chart]:
    figures = found.curves[0].figures
    if sum(figures[AEP, at].status != "withheld" for at in found.return_periods) < 2:
        return
    unit = context.shown_unit(found.curves[0].loss.variable)
    data = found.to_frame()
    if found.gross is not None:
        data = pd.concat([found.gross.to_frame().assign(basis=GROSS), data.assign(basis=NET)])
    yield Chart("Exceedance curves", event_charts.curves(found, unit=unit), data)
    if len(found.curves) > 2:
        title = f"The {'' if found.gross is None else 'net '}curves by {found.by}"
        yield Chart(title, event_charts.curves_by_label(found, unit=unit))


def method(found: Exceedance) -> str:
    return paragraph(
        "At a return period of T years, the OEP is the VaR at 1 − 1/T of each year's largest "
        "event, and the AEP is that of the year's sum. Years with no event count as zero. A tail "
        "mean is the ES at the same level, and the shares are Euler's (Tasche, 2004).",
        None
        if found.gross is None
        else "The curves are of claims net of recoveries, with no premium in them. A layer on the "
        "year's sum lowers the AEP and not the OEP. Gross is the book before its first treaty, "
        "and before any cession that the drop gives.",
    )
