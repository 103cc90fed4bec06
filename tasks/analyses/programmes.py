"""Kind ``programmes``."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from data_contracts.analyses.programmes import ProgrammesSpec
from data_contracts.lake.results import Result
from stresslib import InvalidInput
from stresslib._format import joined
from stresslib.capital.requirement import CapitalFigures
from stresslib.estimates.intervals import Figure
from stresslib.treaties import Programme, programme
from tasks.analyses import _treaties as shared
from tasks.analyses import analysis
from tasks.findings import Cell, Context, KeyPoint, Outcome, ReportTable, paragraph
from tasks.findings.measures import capital_results
from tasks.findings.quantities import estimated, marked

_CAPITAL = {
    "capital_requirement": "Requirement",
    "own_funds": "Own funds",
    "coverage_ratio": "Coverage",
}


@dataclass(frozen=True)
class ComparedProgrammes:
    """Each programme by its name, with the ``capital`` after it. ``gross`` is that with none.

    ``burdens`` are the requirements, with any price that came off own funds in place of them.
    """

    programmes: dict[str, Programme]
    capital: dict[str, CapitalFigures]
    burdens: dict[str, Figure]
    gross: CapitalFigures
    cautions: list[str]


@analysis(ProgrammesSpec)
def perform(spec: ProgrammesSpec, context: Context) -> Outcome:
    found = _compute(spec, context)
    treaties = [one for each in spec.programmes.values() for one in each]
    cessions = [one for each in found.programmes.values() for one in each.treaties.values()]
    verdict = paragraph(_saves_most(found, context), _cheapest(found))
    return Outcome(
        f"Which of {len(found.programmes)} reinsurance programmes does most for its cost?",
        shared.with_annual_layers(paragraph(verdict, _unpriced(found)), treaties, context),
        results=list(_rows(found, context)),
        tables=list(_tables(found, context)),
        charts=[shared.net_chart(found.programmes, context)],
        cautions=list(_cautions(found)),
        method=paragraph(*shared.method_words(cessions, context)),
        headline=KeyPoint(topic="Programmes", text=verdict) if verdict else None,
    )


def _compute(spec: ProgrammesSpec, context: Context) -> ComparedProgrammes:
    firm, programmes, capital, burdens, cautions = context.firm, {}, {}, {}, []
    for name, treaties in spec.programmes.items():
        try:
            cessions = shared.cessions_of(treaties, context)
            after = firm.after(*cessions)
            programmes[name] = programme(firm.book, firm.total, cessions, basis=firm.basis)
        except InvalidInput as error:
            raise InvalidInput(f'In the programme "{name}": {error}') from None
        capital[name] = after.figures()
        required = capital[name].requirement
        burdens[name] = required if firm.basis.less_mean else required - after.added.group
        cautions += [f"In “{name}”: {text}" for text in after.cautions]
    return ComparedProgrammes(programmes, capital, burdens, firm.figures(), cautions)


def _rows(found: ComparedProgrammes, context: Context) -> Iterator[Result]:
    total, level = context.roles.total, context.plan.capital.confidence
    for name, one in found.programmes.items():
        whole = {m: x for m, x in one.whole.items() if not m.endswith("requirement")}
        yield from shared.figure_rows(whole, total, name, context)
        for row in capital_results(total, found.capital[name].estimates(), level):
            yield replace(row, point=name)
        yield from shared.treaty_rows(one, context, f"{name}: ")


def _saves_most(found: ComparedProgrammes, context: Context) -> str:
    required = found.burdens
    if any(one.status == "withheld" for one in (found.gross.requirement, *required.values())):
        return ""
    best, *others = sorted(required, key=lambda name: required[name].value)
    was, now = (estimated(one.estimate()) for one in (found.gross.requirement, required[best]))
    is_charged = any(one.value != found.capital[x].requirement.value for x, one in required.items())
    price = ", with the price of each treaty counted in" * is_charged
    said = (
        f"“{best}” leaves the lowest requirement{price}: {context.money(now)}, against "
        f"{context.money(was)} with none of them."
    )
    close = [f"“{x}”" for x in others if not required[x].change_from(required[best]).lower > 0]
    return f"{said} Sampling error does not tell it from {joined(close)}." if close else said


def _cheapest(found: ComparedProgrammes) -> str:
    rates = {
        name: rate
        for name, one in found.programmes.items()
        if (rate := shared.quantity_of(one.whole, "cost_of_capital")) and rate.value is not None
    }
    ranked = sorted(rates, key=lambda name: rates[name].value or 0)
    costs = joined([f"{marked(rates[name])} for “{name}”" for name in ranked], 4)
    return f"The yearly net cost, as a share of the capital saved, is {costs}." if rates else ""


def _unpriced(found: ComparedProgrammes) -> str:
    names = [
        f"“{name}”"
        for name, one in found.programmes.items()
        if any(cession.treaty.premium is None for cession in one.treaties.values())
    ]
    said = f"A treaty of {joined(names)} has no premium, so {shared.NO_PREMIUM}."
    return said if names else ""


def _tables(found: ComparedProgrammes, context: Context) -> Iterator[ReportTable]:
    titles = {"expected_recovery": shared.RECOVERY["expected_recovery"], **shared.VALUE}
    del titles["fair_premium"]
    wholes = {name: one.whole for name, one in found.programmes.items()}
    yield shared.figures_table("Side by side", "Programme", titles, wholes)
    named = [("None of them", found.gross), *found.capital.items()]
    headers = ["Programme", *(_CAPITAL[measure] for measure in found.gross.estimates())]
    rows: list[list[Cell]] = [
        [name, *(estimated(x, percent=m == "coverage_ratio") for m, x in one.estimates().items())]
        for name, one in named
    ]
    yield ReportTable.of("Capital under each", headers, rows)
    for name, one in found.programmes.items():
        yield from shared.treaty_tables(one, context, f" of “{name}”")


def _cautions(found: ComparedProgrammes) -> Iterator[str]:
    yield from found.cautions
    for name, one in found.programmes.items():
        yield from shared.thin_cautions(one, f" of “{name}”")
