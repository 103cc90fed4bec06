"""Treaties in words, tables and charts."""

from __future__ import annotations

from collections.abc import Iterator

from data_contracts.analyses.reinsurance import ReinsuranceSpec
from stresslib.charts.allocation import before_and_after
from stresslib.estimates.intervals import Estimate
from stresslib.treaties import Programme
from tasks.analyses import _treaties as shared
from tasks.analyses.reinsurance import allocations
from tasks.analyses.reinsurance.compute import ReinsuranceFindings
from tasks.findings import Chart, Context, KeyPoint, ReportTable, paragraph
from tasks.findings.quantities import estimated, marked, movement, one_in


def question(found: ReinsuranceFindings, context: Context) -> str:
    if len(found.cessions) > 1:
        return f"What does a programme of {len(found.cessions)} treaties do to the capital?"
    words = shared.treaty_words(found.cessions[0], context)
    return f"What does reinsuring {words}{',' * (', with ' in words)} do to the capital?"


def answer(found: ReinsuranceFindings, spec: ReinsuranceSpec, context: Context) -> str:
    said, moved = [], found.reallocation
    if found.programme is not None:
        said += [_recovery(found.programme, context), _capital(found.programme, context)]
        said += [_price(found.programme, context), _fair_price(found.programme, context)]
    if moved is not None:
        recovery = "" if found.programme else context.money(moved.what_if.expected_recovery)
        said.append(allocations.answer(moved, spec, context, recovery))
    return shared.with_annual_layers(paragraph(*said), spec.programme, context)


def headline(
    found: ReinsuranceFindings, spec: ReinsuranceSpec, context: Context
) -> KeyPoint | None:
    if found.programme is None:
        return None
    text = paragraph(_capital(found.programme, context), _price(found.programme, context))
    if any(one.per is None for treaty in spec.programme for one in treaty.all_layers):
        text = shared.with_annual_layers(text, spec.programme, context)
    return KeyPoint(topic="Reinsurance", text=text, names_its_source=True)


def _subject(found: Programme) -> str:
    return "The treaty" if len(found.treaties) == 1 else "The programme"


def _how_often(chance: Estimate) -> str:
    if not chance.value:
        return "in no simulated year"
    if chance.value > 0.2:
        return f"in {marked(estimated(chance, percent=True))} of years"
    years = one_in(chance.value).removeprefix("1-in-")
    return f"in about one year in {years}{estimated(chance).warning}"


def _recovery(found: Programme, context: Context) -> str:
    whole = found.whole
    recovery = context.money(estimated(whole["expected_recovery"]))
    said = (
        f"{_subject(found)} has an expected recovery of {recovery} a year. It pays "
        f"{_how_often(whole['attachment_probability'])}"
    )
    spent = whole.get("exhaustion_probability")
    return f"{said}." if spent is None else f"{said}, and is exhausted {_how_often(spent)}."


def _capital(found: Programme, context: Context) -> str:
    sides = [found.whole[f"{side}_requirement"] for side in ("gross", "net")]
    if any(one.status == "withheld" for one in sides):
        return "The sample cannot say what it does to the requirement."
    was, now = (context.money(estimated(one)) for one in sides)
    return f"The requirement {movement(was, now, sides[1].value > sides[0].value)}."


def _price(found: Programme, context: Context) -> str:
    whole = found.whole
    if "net_cost" not in whole:
        return f"No premium is given, so {shared.NO_PREMIUM}."
    premium, cost = (estimated(whole[x]) for x in ("expected_premium", "net_cost"))
    is_dear = whole["net_cost"].value >= 0
    said = (
        f"The expected premium of {context.money(premium)} is "
        f"{context.money(cost if is_dear else cost.negated())} {'more' if is_dear else 'less'} "
        "than the expected recovery"
    )
    if is_dear and (rate := shared.quantity_of(whole, "cost_of_capital")):
        said += f". That net cost is {marked(rate)} of the capital saved"
    if any(one.treaty.premium is None for one in found.treaties.values()):
        said += f". For a treaty with no premium, {shared.NO_PREMIUM}"
    return f"{said}."


def _fair_price(found: Programme, context: Context) -> str:
    if (fair := found.whole.get("fair_premium")) is None:
        return ""
    return f"The fair premium, with no net cost, is {context.money(estimated(fair))}."


def tables(
    found: ReinsuranceFindings, spec: ReinsuranceSpec, context: Context
) -> Iterator[ReportTable]:
    if found.programme is not None:
        yield from shared.treaty_tables(found.programme, context)
    if found.reallocation is not None:
        yield from allocations.tables(found.reallocation, spec)


def charts(found: ReinsuranceFindings, context: Context) -> Iterator[Chart]:
    if found.programme is not None:
        yield shared.net_chart({"After it": found.programme}, context)
    if found.reallocation is not None and len(found.reallocation.what_if.table) > 1:
        what_if, title = found.reallocation.what_if, "Allocations before and after the treaty"
        yield Chart(title, before_and_after(what_if), what_if.table.reset_index())


def cautions(found: ReinsuranceFindings) -> Iterator[str]:
    if found.firm is not None and found.programme is not None:
        yield from found.firm.cautions
        yield from shared.thin_cautions(found.programme)
    for one in found.reallocation.allocations.values() if found.reallocation else ():
        yield from one.cautions


def method(found: ReinsuranceFindings, spec: ReinsuranceSpec, context: Context) -> str:
    own = ["The treaty applies to the line's annual loss, and no premium enters it."]
    if found.programme is not None:
        own = list(shared.method_words(found.cessions, context))
    if found.reallocation is not None:
        own.append(allocations.method(found.reallocation, spec))
    return paragraph(*own)
