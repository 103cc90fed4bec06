"""Kind ``mechanism`` with ``books``: the same stress in other models' scenarios."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from data_contracts.analyses.mechanism import MechanismSpec, OtherBookSpec
from data_contracts.errors import DropRefused
from data_contracts.formats.names import NameLookup
from data_contracts.lake.results import AMOUNT, Result
from data_contracts.plan.respelling import respelt
from data_contracts.reading import checked_book
from stresslib import InvalidInput, Scenarios
from stresslib._format import counted, joined, listing
from stresslib.charts.mechanisms import across_books
from stresslib.estimates.intervals import Estimate
from stresslib.mechanisms import MarketStress, across
from stresslib.mechanisms.result import RankStress
from tasks.findings import Cell, Chart, Context, Outcome, ReportTable, paragraph
from tasks.findings.figures import measure_words
from tasks.findings.quantities import Quantity, difference, estimated, marked, number


@dataclass(frozen=True)
class OtherBook:
    """Another model's scenarios, with its own names for the stressed ``columns``."""

    book: Scenarios
    total: str
    columns: list[str]
    doubts: list[str]


def added_to(outcome: Outcome, own: RankStress, spec: MechanismSpec, context: Context) -> Outcome:
    found, doubts = _compute(own, spec, context)
    chart = Chart("The same stress in each book", across_books(found), found.table.reset_index())
    return replace(
        outcome,
        results=[*outcome.results, *_rows(found, context)],
        tables=[*_tables(found, context), *outcome.tables],
        charts=[chart, *outcome.charts],
        cautions=[*outcome.cautions, *doubts],
        method=paragraph(outcome.method, _method(found, spec, context)),
        closing=paragraph(
            outcome.closing, _answer(found), _coverage(found), _no_relief(found, context)
        ),
    )


def _compute(
    own: RankStress, spec: MechanismSpec, context: Context
) -> tuple[MarketStress, list[str]]:
    name, total, columns = context.plan.book, context.roles.total, list(own.factors)
    if name in spec.books:
        raise InvalidInput(f'"{name}" is the plan\'s own book. Rename the one under `books`.')
    others = {key: _read(key, one, columns, context) for key, one in spec.books.items()}
    books = {name: OtherBook(context.book, total, columns, []), **others}
    funds = {name: context.own_funds} | {key: one.own_funds for key, one in spec.books.items()}
    found = across(
        {key: one.book for key, one in books.items()},
        spec.mechanism(columns, total),
        {key: one.columns for key, one in books.items()},
        total={key: one.total for key, one in books.items()},
        own_funds=funds,
        basis=context.plan.capital.basis,
    )
    doubts = [f'In "{key}": {text}' for key, one in others.items() for text in one.doubts]
    # The plan's own book has its cautions already.
    return found, [*doubts, *replace(found, books={x: found.books[x] for x in others}).cautions]


def _read(name: str, spec: OtherBookSpec, columns: list[str], context: Context) -> OtherBook:
    wanted = list(spec.columns or columns)
    try:
        book, drop, doubts = checked_book(spec.file, spec.drop, wanted)
    except DropRefused as error:
        raise InvalidInput(
            f'The book "{name}" ({spec.file.name}) cannot be used. {error} Its own names for the '
            "stressed columns go under its `columns`."
        ) from None
    assert drop.total is not None
    names = [respelt(x, NameLookup(book.columns), book.labels) for x in wanted]
    for ours, theirs in zip(columns, names, strict=False):
        if (ours in context.profits) != (theirs in drop.profits):
            doubts.append(
                f'"{theirs}" stands for "{ours}", but only one of the two is listed under '
                "`profits`. Check that the stress goes the same way in both."
            )
    return OtherBook(book, drop.total, names, doubts)


def _rows(found: MarketStress, context: Context) -> Iterator[Result]:
    level = context.plan.capital.confidence
    for name, one in found.books.items():
        for measure, change in one.change.items():
            # Another book's currency is not known.
            unit = AMOUNT if name == context.plan.book and measure != "coverage_ratio" else ""
            at = None if measure == "mean" else level
            figures = (
                (f"{name} baseline", measure, one.before[measure]),
                (f"{name} stressed", measure, one.after[measure]),
                (f"{name} stressed", f"{measure}_change", change),
            )
            for point, what, figure in figures:
                yield Result.of(one.total, what, figure, at, unit=unit, point=point)
        point = f"{name} stressed"
        yield Result.of(one.total, "relative_capital_change", one.rise, level, point=point)


def _percent(figure: Estimate) -> Quantity:
    return estimated(figure, percent=True, signed=True)


def _answer(found: MarketStress) -> str:
    rises = {x: one.rise for x, one in found.books.items() if not math.isnan(one.rise.value)}
    order = sorted(rises, key=lambda x: -rises[x].value)
    said = []
    if order:
        named = [f'{marked(_percent(rises[x]))} in "{x}"' for x in order]
        moves = joined(named, 4) if len(named) <= 4 else f"between {named[-1]} and {named[0]}"
        said.append(f"Across the books, the same stress moves the requirement by {moves}.")
    if any(math.isnan(rises[x].std_error) for x in order) and len(order) > 1:
        said.append("The errors of these figures are not known, so their order is only a guide.")
    elif len(order) > 1:
        a, b = rises[order[0]], rises[order[1]]
        if a.value - b.value < math.hypot(a.value - a.lower, b.upper - b.value):
            said.append(f'"{order[0]}" and "{order[1]}" are within sampling error of each other.')
    if missing := [x for x in found.books if x not in rises]:
        said.append(
            f"There is no such figure for {listing(missing, 5)}, whose requirement is withheld or "
            "not positive."
        )
    return paragraph(*said)


def _no_relief(found: MarketStress, context: Context) -> str:
    """The other books whose requirement falls by less than the mean that is taken off it rises."""
    masked = [
        name
        for name, one in found.books.items()
        if name != context.plan.book
        and 0 < -one.change["capital_requirement"].value < one.change["mean"].value
    ]
    if not masked or not context.plan.capital.less_mean:
        return ""
    return (
        f"The fall in {listing(masked, 5)} is no relief: the requirement is measured from the mean "
        "loss, which rises by more."
    )


def _coverage(found: MarketStress) -> str:
    short = []
    for name, one in found.books.items():
        was, now = one.before.get("coverage_ratio"), one.after.get("coverage_ratio")
        if was is not None and now is not None and now.value < 1:
            before, after = (marked(estimated(ratio, percent=True)) for ratio in (was, now))
            already = f", and already {before} before the stress" if was.value < 1 else ""
            short.append(f'"{name}" ({after}{already})')
    return f"Own funds then fall short of it in {joined(short, 6)}." if short else ""


def _tables(found: MarketStress, context: Context) -> Iterator[ReportTable]:
    basis = context.plan.capital
    has_funds = any("coverage_ratio" in one.after for one in found.books.values())
    capital: list[list[Cell]] = []
    means: list[list[Cell]] = []
    for name, one in found.books.items():
        was, now = (estimated(side["capital_requirement"]) for side in (one.before, one.after))
        rise = _percent(one.rise)
        ratios = (side.get("coverage_ratio") for side in (one.before, one.after) if has_funds)
        capital.append([name, was, now, rise, *(r and estimated(r, percent=True) for r in ratios)])
        was, now, change = (estimated(side["mean"]) for side in (one.before, one.after, one.change))
        effective = number(one.stressed.effective_sample_size, digits=2)
        counts = (number(len(one.stressed)), effective)
        means.append([name, was, now, difference(was, now, change), *counts])
    headers = [
        "Book",
        "Requirement",
        "Stressed",
        "Change",
        *["Coverage", "Stressed coverage"] * has_funds,
    ]
    note = (
        f"The requirement is the {measure_words(basis.measure, basis.confidence, basis.less_mean)} "
        "in every book. Amounts are in each book's own unit, and are not added up."
    )
    yield ReportTable.of("Capital in each book", headers, capital, note)
    headers = ["Book", "Mean loss", "Stressed", "Change", "Scenarios", "Effective"]
    yield ReportTable.of("The mean in each book", headers, means)


def _method(found: MarketStress, spec: MechanismSpec, context: Context) -> str:
    files = joined([f'"{name}" from {one.file.name}' for name, one in spec.books.items()], 30)
    others = counted(len(spec.books), "other book")
    said = f"The same mechanism acts on the ranks in {others}: {files}."
    if spec.budget is not None or spec.target is not None:
        said += (
            f' Its strength is found in "{context.plan.book}" alone. The others take it as given, '
            "and so do their errors."
        )
    if spec.after is not None:
        said += f' Only "{context.plan.book}" starts after "{context.title_of(spec.after)}".'
    return said
