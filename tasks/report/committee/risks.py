"""Where the capital requirement comes from, as far as the run's allocations tell."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from data_contracts.lake.results import BASELINE, Result
from stresslib._format import counted, joined
from stresslib.estimates.influences import Z95
from stresslib.scenarios.nodes import BASIS, NO_LABEL
from tasks.findings import paragraph
from tasks.findings.by_risk import basis_of, is_on, of_the_whole_book, risk_dimension
from tasks.findings.figures import measure_words
from tasks.findings.money import money
from tasks.findings.quantities import Quantity, adding_up, estimated, number, share
from tasks.report.committee.paper import PaperBar, PaperChart, PaperTopic
from tasks.report.inputs import ReportInput

_MOST_BARS = 20
# A drop's parts may miss its total by their rounding.
_ADDS_UP = 1e-3


@dataclass(frozen=True)
class _Shares:
    """``rows`` add up to ``whole``, which is ``what`` in words. They are ``by`` risk, or else."""

    by: str
    what: str
    whole: Quantity
    rows: dict[str, Result]
    less_mean: bool = True
    note: str = ""


def risks_topic(inputs: ReportInput) -> Iterator[PaperTopic]:
    book = inputs.contents.scenarios
    found = next((one for one in _candidates(inputs) if _adds_up(one)), None)
    if found is not None:
        yield _topic(inputs, found)
    elif len(book.parts) > 1:
        said = (
            f"This run does not divide the requirement among the book's {len(book.parts):,} "
            "parts. An analysis of kind “breakdown” in the plan asks for that."
        )
        yield PaperTopic(key="by-risk", title="Capital by risk", paragraphs=(said,))


def _candidates(inputs: ReportInput) -> Iterator[_Shares]:
    """The best first: what the report leads with, by risk, and last some other measure."""
    contents, figures = inputs.contents, inputs.figures
    if contents.scr is not None:
        for one in of_the_whole_book(contents.analyses, "standard_formula"):
            rows = {row.variable: row for row in figures.of(one.name, "contribution")}
            if one.definition.keys() <= {"kind"}:
                yield _Shares("segment", "the standard formula's SCR", number(contents.scr), rows)
    if (required := inputs.total(BASELINE, "capital_requirement")) is None:
        return
    what = "the requirement" if contents.scr is None else "the model's requirement"
    basis = inputs.plan.capital.basis
    allocations = of_the_whole_book(contents.analyses, "allocation")
    names = [BASELINE, *(one.name for one in of_the_whole_book(contents.analyses, "breakdown"))]
    names += [one.name for one in allocations if is_on(one, basis)]
    divisions = [pair for name in names for pair in _divisions(inputs, name)]
    risk = risk_dimension(contents.scenarios)
    for by, rows in sorted(divisions, key=lambda pair: pair[0] != risk):
        yield _Shares(by, what, estimated(required), rows, basis.less_mean)
    for one in allocations:
        own = basis_of(one)
        words = f"the {measure_words(own.measure, own.confidence, own.less_mean)}"
        note = f"These are shares of {words}, which is not the capital requirement."
        for whole in figures.of(one.name, "capital_to_allocate")[:1]:
            for by, rows in _divisions(inputs, one.name):
                yield _Shares(by, words, estimated(whole), rows, own.less_mean, note)


def _divisions(inputs: ReportInput, analysis: str) -> Iterator[tuple[str, dict[str, Result]]]:
    """An analysis's Euler allocations to the labels of one dimension, or to the parts, net."""
    book = inputs.contents.scenarios
    dimensions, parts = {d for own in book.labels.values() for d in own}, set(book.parts)
    found: dict[tuple[str, str], dict[str, Result]] = defaultdict(dict)
    for row in inputs.figures.of(analysis, "allocated_capital"):
        dimension, _, label = row.variable.partition("=")
        if row.point not in ("", "euler") and not row.point.startswith("by "):
            continue
        if row.variable in parts:
            found["part", row.point][row.variable] = row
        elif dimension in dimensions - {BASIS} and not any(f"/{d}=" in label for d in dimensions):
            found[dimension, row.point][f"No {dimension}" if label == NO_LABEL else label] = row
    return ((by, rows) for (by, _), rows in found.items())


def _adds_up(found: _Shares) -> bool:
    values = [row.value for row in found.rows.values() if row.value is not None]
    if found.whole.value is None or not values or len(values) < len(found.rows):
        return False
    return abs(math.fsum(values) - found.whole.value) <= _ADDS_UP * math.fsum(map(abs, values))


def _topic(inputs: ReportInput, found: _Shares) -> PaperTopic:
    by, whole = found.by.lower(), found.whole
    ranked = sorted(found.rows, key=lambda x: -abs(found.rows[x].value or 0))
    named = ranked if len(ranked) <= _MOST_BARS else ranked[: _MOST_BARS - 1]
    named.sort(key=lambda x: -(found.rows[x].value or 0))
    figures = [estimated(found.rows[x]) for x in named]
    if rest := ranked[len(named) :]:
        figures.append(number(math.fsum(found.rows[x].value or 0 for x in rest)))
    amounts = adding_up(figures, whole)
    shares = _shares(figures, whole)
    bars = [
        PaperBar(label=label, figure=amount, note=part)
        for label, amount, part in zip(
            [*named, *[counted(len(rest), "other")] * bool(rest)], amounts, shares, strict=True
        )
    ]
    gains = "does better than usual" if found.less_mean else "still makes a profit"
    said = paragraph(
        _leader(inputs, found, bars[: len(named)]),
        f"A negative share is one that {gains} in the years that are bad for the whole."
        * any(bar.figure.rounded < 0 for bar in bars),
    )
    chart = PaperChart(
        title=f"Each {by}'s share of {found.what}", bars=tuple(bars), unit=inputs.contents.unit
    )
    note = paragraph(found.note, "The shares allow for diversification, so they add up.")
    return PaperTopic(
        key="by-risk", title=f"Capital by {by}", paragraphs=(said,), chart=chart, note=note
    )


def _shares(figures: Sequence[Quantity], whole: Quantity) -> list[str]:
    if not whole.value or whole.value < 0:
        return [""] * len(figures)
    parts = [share((one.value or 0) / whole.value) for one in figures]
    return [f"({one})" for one in adding_up(parts, share(1.0))]


def _leader(inputs: ReportInput, found: _Shares, bars: Sequence[PaperBar]) -> str:
    first, *others = bars
    said = (
        f"Of {found.what}, {money(inputs.plan, found.whole)}, the largest share is "
        f"{money(inputs.plan, first.figure)} for {first.label}"
    )
    # Shares of one sum err in opposite ways, so their errors add.
    rivals = [
        one.label
        for one in others
        if (first.figure.value or 0) - (one.figure.value or 0)
        < Z95 * ((first.figure.std_error or 0) + (one.figure.std_error or 0))
    ]
    return f"{said}, though {joined(rivals)} could be as large." if rivals else f"{said}."
