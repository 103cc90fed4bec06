"""The report's section on an event set: its exact figures beside the simulated ones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from data_contracts.lake.results import AMOUNT, Result
from stresslib._format import counted, joined, written
from stresslib.charts import loss_tables as charts
from stresslib.events import EventSet
from stresslib.events.curves import RETURN_PERIODS
from stresslib.events.loss_tables.agreement import ExactAndSimulated, agreement
from stresslib.events.loss_tables.rows import TOTAL
from tasks.findings import Chart, Context, KeyPoint, Outcome, ReportTable, paragraph
from tasks.findings.quantities import estimated, number

_QUOTED_PERIOD = 200
_AGREED = "Within sampling error"


def describe(events: EventSet, context: Context) -> Outcome:
    found = list(agreement(events, context.book, RETURN_PERIODS))
    source, exact, verdict = _source(events, context), _exact(found, context), _verdict(found)
    agrees = all(one.agrees for one in found)
    cautions = [*([] if agrees else [verdict]), *events.cautions]
    headline = paragraph(source, verdict, *events.cautions)
    curve = [one for one in found if one.measure == "oep"]
    chart = charts.occurrence(curve, unit=context.plan.amount_unit)
    return Outcome(
        "Where do the scenarios come from?",
        paragraph(source, exact, verdict if agrees else None),
        results=list(_rows(events, found)),
        tables=list(_tables(events, found)),
        charts=[Chart("The occurrence curve (OEP), exact and simulated", chart)],
        cautions=cautions,
        method=_method(events),
        headline=KeyPoint(topic="Model", text=headline, alert=bool(cautions)),
    )


def _rows(events: EventSet, found: Sequence[ExactAndSimulated]) -> Iterator[Result]:
    yield Result("", "intensity", events.rate)
    yield Result("", "dispersion", events.dispersion)
    for one in found:
        x, level = one.variable, one.level
        yield Result(x, f"exact_{one.measure}", one.exact, level, unit=AMOUNT)
        yield Result.of(x, f"simulated_{one.measure}", one.simulated, level, unit=AMOUNT)
    for part in events.parts:
        yield Result(part, "stand_alone_sd", events.stand_alone_sd(part), unit=AMOUNT)


def _source(events: EventSet, context: Context) -> str:
    counts = "Their number in a year is Poisson."
    if events.dispersion > 1:
        counts = (
            "Their number in a year is negative binomial, with a variance of "
            f"{written(events.dispersion)} times its mean."
        )
    return (
        f"The scenarios are {len(context.book):,} years simulated from a table of "
        f"{counted(len(events), 'possible event')}, of which {number(events.rate)} strike in an "
        f"average year. {counts}"
    )


def _exact(found: Sequence[ExactAndSimulated], context: Context) -> str:
    mean, sd = (context.money(one.exact) for one in found[:2])
    [largest] = (context.money(one.exact) for one in found if one.period == _QUOTED_PERIOD)
    return (
        f"Worked out exactly, the annual loss has a mean of {mean} and an SD of {sd}, and the "
        f"1-in-{_QUOTED_PERIOD} event (OEP) costs {largest}."
    )


def _verdict(found: Sequence[ExactAndSimulated]) -> str:
    if not (apart := [one for one in found if not one.agrees]):
        return "The simulated figures agree with the exact ones within sampling error."
    names = [
        f"the {_name(one)}" + ("" if one.variable == TOTAL else f' of "{one.variable}"')
        for one in apart
    ]
    return (
        f"The simulated years miss {joined(names)} by more than the sampling error that they "
        "show, as happens when rare events that matter were drawn too seldom. Simulate more years."
    )


def _name(one: ExactAndSimulated) -> str:
    if one.period is not None:
        return f"1-in-{written(one.period)} event"
    return "annual mean" if one.measure == "mean" else "annual SD"


def _tables(events: EventSet, found: Sequence[ExactAndSimulated]) -> Iterator[ReportTable]:
    def agreed(*figures: ExactAndSimulated) -> str:
        return "yes" if all(one.agrees for one in figures) else "no"

    rows = [
        (_name(one).replace("annual", "Annual"), one.exact, estimated(one.simulated), agreed(one))
        for one in found
        if one.variable == TOTAL
    ]
    note = "A dozen figures are compared, so each may be up to about four standard errors out."
    headers = ("Figure", "Exact", "Simulated", _AGREED)
    yield ReportTable.of("The total, exact and simulated", headers, rows, note)
    if len(events.parts) < 2:
        return
    own = [one for one in found if one.variable != TOTAL]
    pairs = sorted(zip(own[::2], own[1::2], strict=True), key=lambda pair: -pair[0].exact)
    parts = [
        (
            *(mean.variable, mean.exact, estimated(mean.simulated)),
            *(events.stand_alone_sd(sd.variable), sd.exact, estimated(sd.simulated)),
            agreed(mean, sd),
        )
        for mean, sd in pairs
    ]
    sds = ("Exact SD, alone", "Exact SD, shared", "Simulated SD")
    note = (
        "Alone is by the part's own table. Shared is as it is simulated: each event's loss is "
        "drawn once, and the parts bear it in proportion to their means."
    )
    columns = ("Part", "Exact mean", "Simulated mean", *sds, _AGREED)
    yield ReportTable.of("The parts", columns, parts, note)


def _method(events: EventSet) -> str:
    losses = "An event costs what the table says, with no further uncertainty."
    if events.has_secondary_uncertainty:
        losses = (
            "An event's loss has a beta distribution from 0 to its exposure, whose SD is the "
            "independent plus the correlated one."
        )
    together = (
        "Rows with one id strike together: their means, correlated SDs and exposures add, and "
        "their independent SDs add in squares."
    )
    return paragraph(
        "Events strike independently, each at its annual rate.",
        "One gamma factor a year multiplies all the rates." * (events.dispersion > 1),
        losses,
        together * (len(events.parts) > 1),
        "The exact figures come from the table by formula. The report's intervals do not allow "
        "for error in the table itself.",
    )
