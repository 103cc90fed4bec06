"""Kind ``frequency``."""

from __future__ import annotations

import functools
from collections.abc import Iterator

from data_contracts.analyses import Roles
from data_contracts.analyses.frequency import FrequencySpec
from data_contracts.lake.results import Result
from stresslib import Scenarios, Stressed
from stresslib._format import joined, sentence_case
from stresslib.events.frequency import ChangedRates, GroupRate, RateChange, frequency
from stresslib.events.overdispersion import SIZE
from stresslib.events.rate_groups import ALL_EVENTS
from tasks.analyses import analysis, reweighting
from tasks.findings import Cell, Context, Outcome, ReportTable, paragraph
from tasks.findings.moves import move
from tasks.findings.quantities import estimated, exactly, marked, movement, number, share
from tasks.findings.severities import with_severities
from tasks.findings.stress import StressFigures, means, support_table

_MOST_TOLD = 3
_A_YEAR = "events a year"


@analysis(FrequencySpec)
def perform(spec: FrequencySpec, context: Context) -> Outcome:
    change = RateChange(context.book, spec.factor, spec.factors)
    found = change.stressed()
    outcome = Outcome(
        f"What if {_asked(spec)}?",
        _answer(found, context),
        results=[*_rows(found), *StressFigures.of(found).rows(context)],
        tables=[_rates_table(found), _support_table(found)],
        method=_method(found),
        stressed=found,
    )
    return with_severities(
        outcome,
        context,
        spec.severities,
        lambda severity: context.firm.under(change.stressed(severity)),
        functools.partial(_factors_at, spec),
    )


@reweighting(FrequencySpec)
def apply(spec: FrequencySpec, book: Scenarios, roles: Roles) -> Stressed:
    return frequency(book, spec.factor, factors=spec.factors)


def _rows(found: ChangedRates) -> Iterator[Result]:
    for one in found.groups:
        rates = {"rate_before": one.before, "rate_asked": one.asked, "rate_achieved": one.achieved}
        yield from (Result.of(one.name, name, rate, unit=_A_YEAR) for name, rate in rates.items())
    yield Result("", "poisson_p_value", found.test.p_value)
    if found.is_poisson:
        yield Result("", "exact_divergence", found.exact_divergence, unit="kl")
        yield Result("", "exact_effective_share", found.exact_effective_share)


def _named(spec: FrequencySpec, severity: float = 1.0) -> list[tuple[str, float]]:
    """The events that each factor is on, and that factor at ``severity``."""
    given = [(ALL_EVENTS, spec.factor)] if spec.factor is not None else []
    for label, by_value in (spec.factors or {}).items():
        given += [(f"events of {label} {value}", r) for value, r in by_value.items()]
    return [(events, 1 + severity * (r - 1)) for events, r in given]


def _asked(spec: FrequencySpec) -> str:
    def how_often(r: float) -> str:
        if r in (0, 1):
            return "came as often as now" if r else "never occurred"
        if r >= 2:
            return f"came {number(r, digits=4)} times as often"
        return f"came {share(abs(r - 1), digits=4)} {'more' if r > 1 else 'less'} often"

    said = [f"{events} {how_often(r)}" for events, r in _named(spec)]
    if len(said) > _MOST_TOLD:
        said[_MOST_TOLD - 1 :] = [f"{len(said) - _MOST_TOLD + 1:,} other rates changed too"]
    return joined(said)


def _factors_at(spec: FrequencySpec, severity: float) -> str:
    named = _named(spec, severity)
    said = [f"{number(r)} times the rate of {events}" for events, r in named]
    return joined(said) if len(said) <= _MOST_TOLD else ""


def _answer(found: ChangedRates, context: Context) -> str:
    total = context.roles.total
    changed = [one for one in found.groups if one.factor != 1]
    said = [_rate_words(one) for one in changed[:_MOST_TOLD]]
    if len(changed) > _MOST_TOLD:
        said.append("The table has the other rates.")
    before, after = map(estimated, means(found, total))
    mean = f'The mean of "{total}" {move(context, total, before, after)}'
    return paragraph(*said, "" if found.is_poisson else found.describe(), mean)


def _rate_words(one: GroupRate) -> str:
    before, asked, achieved = map(estimated, (one.before, one.asked, one.achieved))
    moved = movement(marked(before), marked(achieved), one.achieved.value > one.before.value)
    gap = "" if str(asked) == str(achieved) else f", where {asked} was asked"
    return f"The rate of {one.words} {moved} a year{gap}."


def _rates_table(found: ChangedRates) -> ReportTable:
    rows: list[tuple[Cell, ...]] = [
        (
            sentence_case(one.words),
            exactly(one.factor),
            *map(estimated, (one.before, one.asked, one.achieved)),
        )
        for one in found.groups
    ]
    note = "An event counts once, however many pieces it has."
    if found.is_poisson:
        note += " The achieved rates differ from those asked by the luck of the simulation."
    headers = ("Events", "Factor", "Before", "Asked", "Achieved")
    return ReportTable.of("Events a year", headers, rows, note)


def _support_table(found: ChangedRates) -> ReportTable:
    table = support_table(found)
    rows, p_value = list(table.rows), found.test.p_value
    if found.is_poisson:
        rows.insert(1, ("The same, exactly, for Poisson counts", number(found.exact_divergence)))
    shown = number(p_value, digits=2) if p_value >= SIZE else f"under {SIZE:g}"
    rows.append(("P-value of Poisson counts", shown))
    return ReportTable.of(table.title, table.headers, rows, table.note)


def _method(found: ChangedRates) -> str:
    tested = (
        "The yearly counts were tested for a Poisson's variance, and for correlation between the "
        f"groups, by the number of pairs of events in a year, at the {share(SIZE)} level."
    )
    if found.is_poisson:
        return (
            f"{tested} They passed. Multiplying a Poisson rate λ by r weights a year with N such "
            "events by rᴺ exp(−λ(r − 1)), which leaves the sizes of the events alone."
        )
    return (
        f"{tested} They failed, so the years get the probabilities of least Kullback-Leibler "
        "divergence that multiply each group's mean count and hold that of the other events. A "
        "model run again at the new rates could spread its counts differently."
    )
