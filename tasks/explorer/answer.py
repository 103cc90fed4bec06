"""What a scenario comes to, in the report's own figures, sentences and cautions."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from data_contracts.lake.manifest import LimitVerdict
from data_contracts.lake.results import BASELINE
from data_contracts.plan.capital import LimitSpec
from stresslib import Scenarios, Shocked
from stresslib._lazy import pd
from stresslib._threads import in_threads
from stresslib.charts.stresses import return_periods
from stresslib.estimates.estimator import Estimator
from tasks.explorer.books import OpenBook
from tasks.explorer.links import Link, linked
from tasks.explorer.measuring import MOST_DRIVERS, driving_link, judged_here, measured, moments
from tasks.explorer.shares import NodeShare, node_shares
from tasks.explorer.steps import PLAN, NamedStep, ScenarioStep, named, plan_lines
from tasks.findings import drivers, paragraph
from tasks.findings.figures import firm_name, quantity
from tasks.findings.quantities import Quantity, adding_up, difference, estimated
from tasks.findings.run_figures import reinsured_start
from tasks.report.capital import position
from tasks.report.entities import entities_short
from tasks.report.inputs import ReportInput
from tasks.report.limits import judge_limits
from tasks.report.stresses import effect_caution, impact, thin_tail

_HEADLINES = {
    "coverage_ratio": "Coverage",
    "capital_requirement": "Requirement",
    "own_funds": "Own funds",
}


@dataclass(frozen=True)
class ShownFigure:
    """A figure under the scenario, with the baseline's, their ``change``, and limits on it."""

    label: str
    now: Quantity
    before: Quantity | None = None
    change: Quantity | None = None
    limits: Sequence[float] = ()


@dataclass(frozen=True)
class FigureGroup:
    title: str
    rows: Sequence[ShownFigure]
    note: str = ""


@dataclass(frozen=True)
class ScenarioAnswer:
    """Each figure stands beside the baseline's, which may be ``net_of`` the treaties of that title.

    ``curve`` has the return periods, then the baseline's losses, then any under the scenario.
    """

    links: Sequence[Link]
    sentence: str
    net_of: str
    headlines: Sequence[ShownFigure]
    coverage: Sequence[ShownFigure]
    verdicts: Sequence[LimitVerdict]
    unjudged: Sequence[str]
    shares: Sequence[ShownFigure]
    curve: pd.DataFrame | None
    drivers: FigureGroup | None
    cautions: Sequence[str]
    lines: str
    names: Sequence[str]


def answer(steps: Sequence[ScenarioStep], by: str | None, opened: OpenBook) -> ScenarioAnswer:
    """With no steps, it is the baseline. ``by`` is one of ``divisions``, if there are any.

    Raises:
        StepFault: A step is wrong, or cannot be met.
    """
    chain = named(steps, opened)
    links = linked(chain, opened)
    name, driving = links[-1].record.name if links else BASELINE, driving_link(links)
    # As in the report, a scenario that begins with treaties is told from where they left the book.
    start = reinsured_start([one.record for one in links], name)
    books = {BASELINE: opened.book} | {one.record.name: one.firm.book for one in links}
    book, before, total = books[name], books[start], opened.roles.total
    targets = [x for one in links for x in one.record.targets]
    is_by_amounts = driving is not None and driving.record.stress != "weights"
    # These three take most of the time, and none needs another.
    works: list[Callable[[], Any]] = [
        lambda: measured(links, opened),
        lambda: node_shares(book, before, by, targets, opened) if by else [],
        lambda: _what_moved(book, before, opened) if is_by_amounts else None,
    ]
    inputs, shares, moved = in_threads(lambda work: work(), works)
    judged, unjudged = _limits(chain, opened)
    is_withheld, headlines = inputs.is_withheld(name), _headlines(inputs, name)
    sides = ({"Scenario": book}, total, before) if links else (book, total, None)
    return ScenarioAnswer(
        links,
        _sentence(inputs, name),
        "" if start == BASELINE else inputs.stresses()[start].title,
        headlines,
        _coverage(inputs, name, judged, opened),
        _verdicts(inputs, name, judged),
        unjudged,
        [] if is_withheld else _shares(inputs, name, shares),
        None if is_withheld else return_periods(*sides),
        None if is_withheld else moved if is_by_amounts else _drivers(inputs, links),
        _cautions(inputs, name, links, any(one.now.warning for one in headlines)),
        plan_lines(chain, opened),
        [one.name for one in chain],
    )


def _sentence(inputs: ReportInput, name: str) -> str:
    whose = "These are the model's figures, and not the standard formula's." * _has_formula(inputs)
    if name == BASELINE:
        return paragraph(position(inputs), whose)
    return paragraph(impact(inputs, name, whole_chain=True), entities_short(inputs, name), whose)


def _has_formula(inputs: ReportInput) -> bool:
    return inputs.plan.model is not None and inputs.plan.model.kind == "solvency2"


def _shown(inputs: ReportInput, name: str, x: str, measure: str, label: str) -> ShownFigure | None:
    sides = (inputs.reinsured_start(name), name)
    before, now = (quantity(inputs.figure(side, x, measure)) for side in sides)
    if now is None or before is None or name == BASELINE:
        return None if now is None else ShownFigure(label, now)
    return ShownFigure(label, now, before, difference(before, now))


def _headlines(inputs: ReportInput, name: str) -> list[ShownFigure]:
    total, words = inputs.contents.scenarios.total, _HEADLINES
    if inputs.plan.own_funds is None:
        words = words | {"mean": "Mean", inputs.contents.capital_measure: inputs.risk_measure}
    if _has_formula(inputs):
        words = words | {x: f"Model's {words[x].lower()}" for x in words if x != "own_funds"}
    found = (_shown(inputs, name, total, measure, label) for measure, label in words.items())
    return [one for one in found if one is not None]


def _limits(chain: Sequence[NamedStep], opened: OpenBook) -> tuple[dict[str, LimitSpec], list[str]]:
    """Those of the baseline, the first treaties and the last step, and the names of the rest."""
    treaties = itertools.takewhile(lambda one: one.spec.kind == "reinsurance", chain)
    holding = {BASELINE, *(x.step.name for x in (*treaties, *chain[-1:]) if x.step.kind == PLAN)}
    on_the_way = {BASELINE, *(one.step.name for one in chain if one.step.kind == PLAN)}
    limits = {x: one for x, one in opened.plan.limits.items() if one.analysis in on_the_way}
    judged = {x: one for x, one in limits.items() if one.analysis in holding and judged_here(one)}
    return judged, [x for x in limits if x not in judged]


def _verdicts(inputs: ReportInput, name: str, limits: dict[str, LimitSpec]) -> list[LimitVerdict]:
    aimed = {title: one.model_copy(update={"analysis": name}) for title, one in limits.items()}
    plan, total = inputs.plan.model_copy(update={"limits": aimed}), inputs.contents.scenarios.total
    return [
        one.model_copy(update={"figure": one.figure.removesuffix(f" under {name}")})
        for one, _ in judge_limits(plan, inputs.figures, total, {})
    ]


def _coverage(
    inputs: ReportInput, name: str, limits: dict[str, LimitSpec], opened: OpenBook
) -> list[ShownFigure]:
    total, found = opened.roles.total, []
    for x in (total, *opened.opening.entities):
        label = firm_name(x, total) if opened.opening.entities else "The book"
        if (one := _shown(inputs, name, x, "coverage_ratio", label)) is not None:
            bounds = [
                bound
                for limit in limits.values()
                if limit.measure == "coverage_ratio"
                if (limit.variable or total).casefold() == x.casefold()
                for bound in (limit.at_least, limit.at_most)
                if bound is not None
            ]
            found.append(ShownFigure(label, one.now, one.before, limits=sorted({1.0, *bounds})))
    return found


def _shares(inputs: ReportInput, name: str, found: Sequence[NodeShare]) -> list[ShownFigure]:
    def printed(side: str, figures: list[Quantity]) -> list[Quantity]:
        whole = quantity(inputs.total(side, "capital_requirement"))
        size = sum(abs(one.value or 0) for one in figures)
        gap = abs(sum(one.value or 0 for one in figures) - ((whole and whole.value) or 0))
        return adding_up(figures, whole) if whole and gap <= 1e-6 * size else figures

    before = printed(inputs.reinsured_start(name), [estimated(one.before) for one in found])
    after = printed(name, [estimated(one.after) for one in found])
    rows = zip(found, after, before, strict=True)
    return [
        ShownFigure(one.label, now, None if name == BASELINE else was) for one, now, was in rows
    ]


def _drivers(inputs: ReportInput, links: Sequence[Link]) -> FigureGroup | None:
    if (link := driving_link(links)) is None:
        return None
    name = link.record.name
    title = f"What drives “{link.record.title}”" if links[1:] else "What drives it"
    rows = drivers.ranked(inputs, name)[:MOST_DRIVERS] if drivers.clear(inputs, name) else []
    shown = [ShownFigure(row.variable, x) for row in rows if (x := drivers.strength(row))]
    said = drivers.driven_by(inputs, name)
    return FigureGroup(title, shown, said) if shown or said else None


def _what_moved(book: Scenarios, before: Scenarios, opened: OpenBook) -> FigureGroup | None:
    """The parts whose mean has moved most, or their SD if the spread has moved further."""
    usual, moves = moments(before, opened.roles.parts), {}
    is_shocked_once = isinstance(book, Shocked) and book.baseline is before
    for x in (x for x in opened.roles.parts if x in book):
        if not (isinstance(book, Shocked) and is_shocked_once) or book.moves(x):
            moves[x] = book.mean(x) - usual[x][0], book.sd(x) - usual[x][1]
    sizes = [sum(abs(move[at]) for move in moves.values()) for at in (0, 1)]
    at, measure, words = (1, "sd", "SD") if sizes[1] > sizes[0] else (0, "mean", "mean")
    most = heapq.nlargest(MOST_DRIVERS, moves, key=lambda x: abs(moves[x][at]))
    changes = Estimator(book).changes
    rows = [
        ShownFigure(x, estimated(changes(x, [], before)[measure, None], signed=True))
        for x in most
        if abs(moves[x][at]) > 1e-9 * (abs(usual[x][0]) + usual[x][1])
    ]
    note = f"The change in the {words} of the parts that moved most. {_unit_note(opened)}"
    return FigureGroup("What moved", rows, note.strip()) if rows else None


def _unit_note(opened: OpenBook) -> str:
    return f"Amounts are in {unit}." if (unit := opened.plan.amount_unit) else ""


def _cautions(inputs: ReportInput, name: str, links: Sequence[Link], is_weak: bool) -> list[str]:
    said = [effect_caution(inputs, name)] if links else []
    for link in links:
        said += [f"“{link.record.title}”: {x}" if links[1:] else x for x in link.cautions]
    if is_weak and not (links and links[-1].cautions):
        said += thin_tail(inputs, name)
    return list(filter(None, said))
