"""Kind ``default_probabilities``."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from data_contracts.analyses.default_probabilities import DefaultProbabilitiesSpec
from data_contracts.lake.results import Result
from stresslib._format import listing, written
from stresslib.charts.maxloss import against_radius
from stresslib.diagnostics import FEW_IN_TAIL, effective_count
from stresslib.maxloss import default_probability
from tasks.analyses import analysis
from tasks.analyses._radius import RADIUS, curves
from tasks.findings import Cell, Chart, Context, Outcome, ReportTable, weak_if
from tasks.findings.quantities import share

_MOST_CURVES = 8
_METHOD = (
    f"{RADIUS} Each default gets the whole budget to itself. An estimate of zero stays zero, "
    "because no finite divergence makes an impossible event possible."
)


@dataclass(frozen=True)
class DefaultFindings:
    """``worst`` has each default's estimate, and then its worst probability at each radius."""

    radii: list[float]
    worst: dict[str, list[float]]
    likeliest_first: list[str]
    rarely_simulated: list[str]
    curves: pd.DataFrame


@analysis(DefaultProbabilitiesSpec)
def perform(spec: DefaultProbabilitiesSpec, context: Context) -> Outcome:
    found = _compute(spec, context)
    return Outcome(
        "How likely could each default be if its estimate is wrong, within each radius?",
        _answer(found),
        results=list(_rows(found)),
        tables=[_table(found)],
        charts=[_chart(found)],
        cautions=list(_cautions(found)),
        method=_METHOD,
    )


def _compute(spec: DefaultProbabilitiesSpec, context: Context) -> DefaultFindings:
    book, radii = context.book, sorted(set(spec.radii))
    given = spec.probabilities | {n: book.probability(e) for n, e in spec.events.items()}
    worst = {n: [p, *(default_probability(p, radius=k) for k in radii)] for n, p in given.items()}
    rare = [
        name
        for name, event in spec.events.items()
        if effective_count(book, book.probabilities, book.event(event)) < FEW_IN_TAIL
    ]
    names = sorted(given, key=given.__getitem__, reverse=True)
    drawn = {name: given[name] for name in names[:_MOST_CURVES]}
    return DefaultFindings(radii, worst, names, rare, curves(radii[-1], drawn, default_probability))


def _rows(found: DefaultFindings) -> Iterator[Result]:
    for name, probabilities in found.worst.items():
        status = weak_if(name in found.rarely_simulated)
        for k, q in zip([0, *found.radii], probabilities, strict=True):
            yield Result(name, "default_probability", q, point=f"{k:.12g}", status=status)


def _answer(found: DefaultFindings) -> str:
    moves = [
        f'"{name}" could go from {share(found.worst[name][0])} to {share(found.worst[name][-1])}'
        for name in dict.fromkeys([found.likeliest_first[0], found.likeliest_first[-1]])
    ]
    return f"At a radius of {written(found.radii[-1])}, {', and '.join(moves)}."


def _table(found: DefaultFindings) -> ReportTable:
    headers = ["Default", "Estimate", *(f"Radius {written(k)}" for k in found.radii)]
    rows: list[list[Cell]] = [[x, *map(share, found.worst[x])] for x in found.likeliest_first]
    return ReportTable.of("Worst default probabilities", headers, rows)


def _chart(found: DefaultFindings) -> Chart:
    figure = against_radius(found.curves, "Worst default probability", percent=True)
    return Chart("Worst default probabilities by radius", figure, found.curves)


def _cautions(found: DefaultFindings) -> Iterator[str]:
    if rare := found.rarely_simulated:
        yield f"Too few scenarios have the default of {listing(rare, 5)} to estimate it well."
