"""From a plan's treaties to the library's, and a programme as rows, a table and words."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from data_contracts.analyses._treaties import LayerSpec, TreatyKeys, TreatySpec
from data_contracts.lake.results import AMOUNT, Result
from stresslib._format import sentence_case
from stresslib.charts.treaties import net_curves, net_return_periods
from stresslib.estimates.intervals import Estimate
from stresslib.scenarios.altered import origin
from stresslib.scenarios.event_amounts import event_losses, events_of
from stresslib.scenarios.events import selection_words
from stresslib.stressed import on_rows_of
from stresslib.treaties import Cession, Layer, Programme, QuotaShare, tower
from stresslib.treaties.ceding import premiums_in
from stresslib.treaties.programmes import TreatyFigures
from tasks.findings import Cell, Chart, Context, ReportTable, paragraph
from tasks.findings.quantities import Quantity, adding_up, estimated, exactly

RECOVERY = {
    "expected_recovery": "Expected recovery",
    "attachment_probability": "Chance of attaching",
    "full_limit_probability": "Chance of a full loss",
    "exhaustion_probability": "Chance of exhausting",
}
VALUE = {
    "expected_premium": "Expected premium",
    "net_cost": "Net cost",
    "fair_premium": "Fair premium",
    "capital_saved": "Capital saved",
    "cost_of_capital": "Cost of capital",
}
_ADDITIVE = ("expected_recovery", "capital_saved")
NO_PREMIUM = "own funds and coverage are charged the expected recovery, as its price"


def cessions_of(treaties: Iterable[TreatyKeys], context: Context) -> list[Cession]:
    return [one for treaty in treaties for one in _cessions(treaty, context)]


def _cessions(spec: TreatyKeys, context: Context) -> list[Cession]:
    x, where = context.column(spec.line), spec.where or None
    name = spec.name if isinstance(spec, TreatySpec) else None
    if spec.quota_share is not None:
        return [QuotaShare(spec.quota_share, premium=spec.premium).on(x, where, name=name)]
    layers = [one.to_layer(_start(one, x, spec, context), spec.premium) for one in spec.all_layers]
    numbered = [name and f"{name} {place}" for place in range(1, len(layers) + 1)]
    defaults = numbered if len(layers) > 1 else [name]
    return [
        replace(one, name=own.name or default)
        for one, own, default in zip(
            tower(x, *layers, where=where), spec.all_layers, defaults, strict=True
        )
    ]


def _start(layer: LayerSpec, x: str, spec: TreatyKeys, context: Context) -> float:
    """The attachment that a level stands for, in the book that the analysis starts from."""
    book, level = context.book, layer.attachment_level
    if level is None:
        return 0.0
    if not spec.is_by_event:
        claims = book[x] - premiums_in(book, book.variables.terms(book.variables.full_name(x)))
        return on_rows_of(book, {"loss": claims}).value_at_risk("loss", level)
    events = events_of(book, "A treaty on events")
    losses, chosen = event_losses(book, events, x), events.where(spec.where)
    losses = losses if chosen is None else losses * chosen
    yearly = events.largest(losses) if layer.per == "event" else events.by_year(losses)
    return on_rows_of(book, {"loss": yearly}).value_at_risk("loss", level)


def figure_rows(found: TreatyFigures, x: str, point: str, context: Context) -> Iterator[Result]:
    for measure, figure in found.items():
        is_capital = "capital" in measure or measure.endswith("requirement")
        level = context.plan.capital.confidence if is_capital else None
        unit = "" if _is_share(measure) else AMOUNT
        yield Result.of(x, measure, figure, level, unit=unit, point=point)


def treaty_rows(found: Programme, context: Context, prefix: str = "") -> Iterator[Result]:
    for name, one in found.treaties.items():
        x = context.book.variables.full_name(one.x)
        yield from figure_rows(found.by_treaty[name], x, prefix + name, context)


def _is_share(measure: str) -> bool:
    return measure.endswith("_probability") or measure == "cost_of_capital"


def quantity_of(found: TreatyFigures, measure: str) -> Quantity | None:
    figure: Estimate | None = found.get(measure)
    return None if figure is None else estimated(figure, percent=_is_share(measure))


def treaty_words(cession: Cession, context: Context) -> str:
    """Such as ``100% of 260 in excess of 40 on each event of "total" (Peril Windstorm)``."""

    def money(amount: float) -> str:
        return context.money(exactly(amount) if float(f"{amount:.9g}") == amount else amount)

    treaty, terms = cession.treaty, ""
    cover = treaty.describe()
    if isinstance(treaty, Layer):
        cover, terms = treaty.describe(money), treaty.annual_terms(money)
        cover += " on the year's sum" * (treaty.per == "year" and has_events(context))
    chosen = f" ({selection_words(cession.where)})" if cession.where else ""
    return f'{cover} of "{cession.x}"{chosen}' + (f", with {terms}" if terms else "")


def treaty_tables(found: Programme, context: Context, of: str = "") -> Iterator[ReportTable]:
    """The terms of each treaty, what it recovers, and what it costs and saves."""
    is_alone = len(found.treaties) == 1
    if of or not is_alone:
        terms: list[list[Cell]] = [
            [
                sentence_case(name),
                sentence_case(treaty_words(one, context)),
                "The same loss as the layer above" if one.is_stacked else _covers(place),
                None if one.treaty.premium is None else exactly(one.treaty.premium),
            ]
            for place, (name, one) in enumerate(found.treaties.items())
        ]
        yield ReportTable.of(f"The treaties{of}", ("Treaty", "Terms", "Covers", "Premium"), terms)
    named = {sentence_case(name): one for name, one in found.by_treaty.items()}
    if is_alone and not of and named.keys() == {"Treaty 1"}:
        named = {"This one": found.whole}
    whole = None if is_alone else found.whole
    yield figures_table(f"Recoveries{of}", "Treaty", RECOVERY, named, whole)
    if not (of and is_alone):
        yield figures_table(f"Cost and capital{of}", "Treaty", VALUE, named, whole)


def _covers(place: int) -> str:
    return "What those above leave" if place else "The whole loss"


def figures_table(
    title: str,
    subject: str,
    titles: dict[str, str],
    named: dict[str, TreatyFigures],
    whole: TreatyFigures | None = None,
) -> ReportTable:
    """A row for each of ``named``, and then for the ``whole`` that they add up to."""
    columns = {m: [quantity_of(one, m) for one in named.values()] for m in titles}
    for measure, cells in columns.items() if whole else ():
        total = quantity_of(whole or {}, measure)
        known = [cell for cell in cells if cell and cell.value is not None]
        if measure in _ADDITIVE and total and total.value and len(known) == len(cells):
            cells[:] = adding_up(known, total)
        cells.append(total)
    shown = {titles[m]: cells for m, cells in columns.items() if any(cells)}
    names = [*named, *(["All together"] if whole else [])]
    notes = [text for measure, text in _NOTES.items() if titles.get(measure) in shown]
    if whole and "capital_saved" in titles:
        notes.append("A treaty's saving is given those before it, so it depends on the order.")
    rows = zip(names, *shown.values(), strict=True)
    return ReportTable.of(title, (subject, *shown), rows, " ".join(notes))


_NOTES = {
    "attachment_probability": "Amounts and chances are for one year.",
    "full_limit_probability": "A full loss is one event that takes the whole limit.",
    "exhaustion_probability": "A treaty is exhausted when no cover is left for the year.",
    "net_cost": "The net cost is the expected premium, with any reinstatements, less the "
    "expected recovery.",
    "fair_premium": "The fair premium would leave no net cost.",
    "cost_of_capital": "The cost of capital is the net cost over the capital saved.",
}


def net_chart(programmes: Mapping[str, Programme], context: Context) -> Chart:
    nets = {name: one.net for name, one in programmes.items()}
    total, unit = context.roles.total, context.plan.amount_unit
    is_priced = any("net_cost" in one.whole for one in programmes.values())
    return Chart(
        "The year's total by return period" + (", with premiums" if is_priced else ""),
        net_curves(context.book, nets, total, unit=unit),
        net_return_periods(context.book, nets, total),
    )


def has_events(context: Context) -> bool:
    model = context.plan.model
    return bool(model and model.has_events) or origin(context.book).events is not None


def with_annual_layers(answer: str, treaties: Sequence[TreatyKeys], context: Context) -> str:
    """Say that a layer is on the year's sum: first, if it could have been meant for each event."""
    annual = [one for spec in treaties for one in spec.all_layers if one.per != "event"]
    if not annual or not has_events(context):
        return answer
    is_alone = sum(len(spec.all_layers) or 1 for spec in treaties) == 1
    subject = "This layer applies" if is_alone else "One layer applies"
    subject = f"{len(annual)} layers apply" if annual[1:] else subject
    said = f"{subject} to the annual sum of the losses, as a stop loss does, and not to each event."
    if all(one.per for one in annual):
        return paragraph(answer, said)
    return paragraph(said, "For a cover on each event, write `per: event`.", answer)


def thin_cautions(found: Programme, of: str = "") -> Iterator[str]:
    for name, figures in found.by_treaty.items():
        subject = f"“{name}”{of}" if of or len(found.treaties) > 1 else "the treaty"
        chance = figures["attachment_probability"]
        if math.isclose(chance.value, 0):
            yield (
                f"No simulated year reaches {subject}, so it recovers nothing here. Check its "
                "attachment and the unit, or simulate more years."
            )
        elif chance.status == "weak":
            yield f"Few simulated years reach {subject}, so its figures are weak (marked †)."


def method_words(cessions: Sequence[Cession], context: Context) -> Iterator[str]:
    layers = [one.treaty for one in cessions if isinstance(one.treaty, Layer)]
    if any(one.per == "event" for one in layers):
        yield (
            "A layer on each event pays the year's sum of the amounts inside it, less any "
            "aggregate deductible, up to one limit more than its reinstatements. Events use the "
            "cover in the order in which they happen, and the parts share a recovery in proportion."
        )
    if any(one.treaty.premium is not None for one in cessions):
        yield "Premiums enter the net loss, and no treaty covers the premiums of another."
    less = "from the mean" if context.plan.capital.less_mean else "with no mean taken off"
    if not context.plan.capital.less_mean and any(x.treaty.premium is None for x in cessions):
        yield (
            "The price of a treaty with no premium comes off own funds, and is not in the "
            "requirement as a premium is. So its saving is larger by that price."
        )
    yield (
        f"Capital saved is the fall in the requirement on the same years, measured {less}. The "
        "reinsurers are taken to pay in full."
    )
