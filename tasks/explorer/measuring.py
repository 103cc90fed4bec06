"""The rows that a run would publish for a scenario, but only those that the page needs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from data_contracts.formats.names import NameLookup
from data_contracts.lake.results import BASELINE, Result
from data_contracts.plan.capital import LimitSpec
from stresslib import Scenarios, Stressed
from stresslib.firm import Firm
from stresslib.scenarios.caching import per_book
from stresslib.sensitivity.reverse import reverse_alone
from tasks.explorer.books import OpenBook
from tasks.explorer.links import Link
from tasks.findings import drivers
from tasks.findings.figures import STATISTICS, TAIL_MEASURES, Figures
from tasks.findings.measures import column_results, firm_results, total_results
from tasks.report.inputs import ReportInput

MOST_DRIVERS = 6
_CAPITAL = ("capital_requirement", "own_funds", "coverage_ratio")


def judged_here(limit: LimitSpec) -> bool:
    """Whether its figure is one that every scenario has."""
    return limit.measure in (*_CAPITAL, *STATISTICS) and not limit.point


def measured(links: Sequence[Link], opened: OpenBook) -> ReportInput:
    """The baseline and the last of ``links``, and the others that the report's sentences read."""
    driving = driving_link(links)
    rows = [*_baseline_rows(opened)]
    for link in links:
        if link is links[-1] or link is driving or link.record.kind == "reinsurance":
            found = _rows(link.firm, opened, link.record.levels, link.record.stress == "weights")
            rows += [replace(row, analysis=link.record.name) for row in found]
    contents = opened.contents.model_copy(update={"analyses": tuple(x.record for x in links)})

    def inputs(*more: Result) -> ReportInput:
        unique = {row.key: row.supported() for row in (*more, *rows)}
        figures = Figures(unique.values())
        return ReportInput(opened.identity, contents, figures, opened.plan, opened.folder)

    if driving is None or driving.record.stress != "weights":
        return inputs()
    name, on_spread = driving.record.name, drivers.on_spread(inputs(), driving.record.name)
    # Errors cost several times what the figures do, so only the strongest drivers get them.
    bare = [replace(row, analysis=name) for row in _bare_rows(driving, opened, on_spread)]
    strongest = [row.variable for row in drivers.ranked(inputs(*bare), name)[:MOST_DRIVERS]]
    moves = {row.variable: row.value or 0 for row in bare if row.measure == "mean_change"}
    way = math.copysign(1, inputs().value(name, "mean_change") or 1)
    strongest += sorted(opened.roles.parts, key=lambda x: -way * moves[x])[:1]
    stressed, output = driving.firm.book, driving.record.output
    wanted = [x for x in dict.fromkeys(strongest) if x != opened.roles.total]
    full = column_results(stressed, opened.book, wanted, [], opened.roles, output)
    return inputs(*bare, *(replace(row, analysis=name) for row in full))


def driving_link(links: Sequence[Link]) -> Link | None:
    """The last step that changed the year ahead."""
    moving = [one for one in links if one.record.stress != "shock" or one.record.targets]
    return moving[-1] if moving else None


@per_book
def moments(book: Scenarios, names: tuple[str, ...]) -> dict[str, tuple[float, float]]:
    """The mean and the SD of each."""
    return {x: (book.mean(x), book.sd(x)) for x in names}


@per_book
def _baseline_rows(opened: OpenBook) -> list[Result]:
    usual = moments(opened.book, opened.roles.drivers)
    spreads = [Result(x, "sd", sd) for x, (_, sd) in usual.items()]
    rows = [*spreads, *_rows(opened.opening, opened, (), False)]
    return [replace(row, analysis=BASELINE) for row in rows]


def _rows(firm: Firm, opened: OpenBook, viewed: Sequence[float], weighted: bool) -> list[Result]:
    plan, opening, total = opened.plan, opened.opening, opened.roles.total
    levels = sorted({*plan.levels, plan.capital.confidence, *viewed})

    def statistics(x: str, at: Sequence[float], start: Firm = firm) -> list[Result]:
        return column_results(firm.book, start.book, [x], at, opened.roles, sensitivities=False)

    rows = [*statistics(total, levels), *total_results(firm, opening, weighted=weighted)]
    if firm.book is not opening.book:
        rows += [*_tail_changes(rows, opened), *statistics(total, [], opening)]
    nodes, columns = list(opening.entities), NameLookup(opened.book.columns)
    for limit in filter(judged_here, plan.limits.values()):
        x = columns.find(limit.variable or total) or str(limit.variable)
        if x not in opened.book or x not in firm.book:
            continue
        if limit.measure in _CAPITAL:
            nodes += [] if x in opened.book.columns else [x]
        elif x != total or limit.level not in (None, *levels):
            rows += statistics(x, [limit.level] if limit.level else [])
    there = (x for x in dict.fromkeys(nodes) if x in firm.book)
    return rows + [row for x in there for row in firm_results(firm, firm, x)]


def _tail_changes(rows: Sequence[Result], opened: OpenBook) -> Iterator[Result]:
    """Without errors, since they serve only to tell a scenario that changes next to nothing."""
    for row in (one for one in rows if one.measure in TAIL_MEASURES):
        before = getattr(opened.book, row.measure)(row.variable, row.level)
        change = None if row.value is None else row.value - before
        yield Result(row.variable, f"{row.measure}_change", change, row.level, status=row.status)


def _bare_rows(link: Link, opened: OpenBook, on_spread: bool) -> Iterator[Result]:
    stressed, before = link.firm.book, moments(opened.book, opened.roles.drivers)
    assert isinstance(stressed, Stressed)
    for x, (mean, sd) in before.items():
        yield Result(x, "mean_change", stressed.mean(x) - mean)
        if on_spread:
            yield Result(x, "sd_change", stressed.sd(x) - sd)
    if math.isfinite(stressed.divergence):
        output = link.record.output or (opened.roles.total if stressed.output is None else None)
        found = reverse_alone(stressed, before, output)
        yield from (Result(x, "reverse", value) for x, value in found.items())
