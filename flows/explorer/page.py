"""The explorer's HTML: the page with its controls, and the pieces that its script puts in."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from typing import Any

import jinja2

from flows.explorer.address import PageState
from flows.explorer.drawing import Axis, LossCurves
from flows.web.templates import templates_of
from stresslib._format import counted, joined, sentence_case
from tasks.explorer import menu
from tasks.explorer.answer import ScenarioAnswer
from tasks.explorer.books import OpenBook
from tasks.explorer.dials import Dial
from tasks.explorer.reach import Zone
from tasks.explorer.shares import divisions
from tasks.findings.quantities import exactly
from tasks.report.limits import bound_words, verdict_figure

# Where a long name may go on to the next line.
_BREAKS = re.compile(r"(?<=[_./=])")
_ZONES = {"weak": "weakly supported", "none": "out of reach"}


def controls(scenario: PageState, opened: OpenBook, banner: str) -> str:
    plan, book = opened.plan, opened.contents.scenarios
    facts = [
        plan.as_of,
        counted(book.rows, "scenario"),
        plan.amount_unit and f"amounts in {plan.amount_unit}",
        "profits shown as negative losses" if book.profits else "",
    ]
    return _render(
        "explorer.html",
        banner=banner,
        title=plan.title or plan.book,
        subtitle=" · ".join(filter(None, facts)),
        scenario=scenario,
        planned={name: opened.titles[name] for name in menu.planned(opened)},
        recipes=menu.recipes(opened),
        groups=(menu.SHOCKS, menu.STRESSES),
        variables=menu.variables(opened),
        divisions=divisions(opened),
        warnings=opened.contents.validation.warnings,
    )


def opening(banner: str) -> str:
    return _render("waiting.html", banner=banner, query=None)


def from_elsewhere(query: str) -> str:
    return _render("waiting.html", banner="", query=query)


def answered(found: ScenarioAnswer, opened: OpenBook) -> dict[str, Any]:
    """``parts`` is HTML by the id of its place. All else is text."""
    in_millions = opened.plan.unit is None
    pieces: Any = (
        _templates()
        .get_template("answer.html")
        .make_module(
            {
                "found": found,
                "unit": opened.plan.amount_unit,
                "in_millions": in_millions,
                "curves": None if found.curve is None else LossCurves.of(found.curve, in_millions),
            }
        )
    )
    return {
        "parts": {
            name: str(getattr(pieces, name)()) for name in ("headlines", "figures", "shares")
        },
        "titles": [link.record.title for link in found.links],
        "questions": [link.question for link in found.links],
        "lines": found.lines,
        "advice": _advice(found, opened),
    }


def _advice(found: ScenarioAnswer, opened: OpenBook) -> str:
    if not found.links:
        return "Add a stress or a shock, and its lines will stand here."
    if not found.lines:
        return f'The plan has this scenario already, as "{found.names[-1]}".'
    gives = f'A run then gives these figures under "{found.names[-1]}".'
    if opened.indent:
        return f"Paste these at the end of the plan's analyses. {gives}"
    standard = "" if opened.names_analyses else " They replace the standard analyses."
    return f"Paste these into the plan, in place of any `analyses` that it has.{standard} {gives}"


def reached(dial: Dial, zones: Sequence[Zone]) -> dict[str, Any]:
    """Each stretch of the slider with its ends as the field has them, and all of them in words."""
    ticks, unit = dial.ticks, "%" * (dial.unit == "%")
    said, stretches = [], []
    for zone in (one for one in zones if one.support != "ok"):
        first, last = (dial.shown(tick * dial.tick) for tick in (zone.first, zone.last))
        where = f"from {first}{unit} to {last}{unit}" if first != last else f"at {first}{unit}"
        if zone.last == ticks[-1]:
            where = "throughout" if zone.first == ticks[0] else f"from {first}{unit}"
        elif zone.first == ticks[0] and first != last:
            where = f"up to {last}{unit}"
        said.append(f"{_ZONES[zone.support]} {where}")
        stretches.append({"from": float(first), "to": float(last), "support": zone.support})
    words = f"{sentence_case(joined(said, 4))}." if said else "The sample supports all this range."
    too_slow = "The book is too large to show where the sample runs out."
    return {"zones": stretches, "words": words if zones else too_slow}


def _render(name: str, **values: object) -> str:
    return _templates().get_template(name).render(values)


@functools.cache
def _templates() -> jinja2.Environment:
    return templates_of(
        "flows.explorer",
        axis_of=Axis.of_bars,
        bound_words=bound_words,
        exactly=exactly,
        joined=joined,
        pieces=_BREAKS.split,
        verdict_figure=verdict_figure,
    )
