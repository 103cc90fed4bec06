"""Kind ``correlations``."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from data_contracts.analyses.correlations import CorrelationsSpec
from data_contracts.lake.results import Result
from stresslib import InvalidInput, Shocked, Stressed
from stresslib._format import listing
from stresslib.charts.correlations import correlation_matrices
from stresslib.scenarios.altered import origin
from tasks.analyses import analysis, stress_named
from tasks.findings import Chart, Context, Outcome, ReportTable
from tasks.findings import correlations as shared
from tasks.findings.quantities import marked

_BY_DEFAULT = 12
# Pearson's has the name of the view that sets it.
_MEASURES = {"pearson": "correlation", "spearman": "spearman", "kendall": "kendall"}


@dataclass(frozen=True)
class CorrelationsFindings:
    """``pairs`` are by method. Of the ``chosen`` columns, they hold the ``varying`` ones."""

    chosen: list[str]
    varying: list[str]
    pairs: dict[str, list[shared.Pair]]
    stressed: Stressed | Shocked | None


@analysis(CorrelationsSpec)
def perform(spec: CorrelationsSpec, context: Context) -> Outcome:
    found = _compute(spec, context)
    return Outcome(
        _question(spec, context),
        _answer(found),
        results=list(_rows(found)),
        tables=list(_tables(found)),
        charts=list(_charts(found)),
        cautions=() if found.stressed is None else found.stressed.cautions,
        method=_method(found, spec, context),
    )


def _compute(spec: CorrelationsSpec, context: Context) -> CorrelationsFindings:
    book, every = context.book, (context.roles.total, *context.roles.drivers)
    chosen = list(dict.fromkeys(map(str, spec.columns or every[:_BY_DEFAULT])))
    varying = [x for x in chosen if book.sd(x) > 0]
    if len(varying) < 2:
        raise InvalidInput(f"Correlations need two columns that vary, but have {listing(chosen)}.")
    model = book if spec.stress is None else stress_named(spec.stress, context)(book)
    stressed, baseline = model if isinstance(model, Stressed | Shocked) else None, origin(model)
    pairs: dict[str, list[shared.Pair]] = {
        method: shared.pairs_of(
            model, varying, method, change=model is not baseline, baseline=baseline
        )
        for method in dict.fromkeys(spec.methods)
    }
    return CorrelationsFindings(chosen, varying, pairs, stressed)


def _rows(found: CorrelationsFindings) -> Iterator[Result]:
    for method, pairs in found.pairs.items():
        yield from shared.pair_rows(pairs, _MEASURES[method], "stressed")


def _question(spec: CorrelationsSpec, context: Context) -> str:
    if spec.after is not None:
        return "How has that changed the way that columns move together?"
    if spec.stress is None:
        return "How closely do the columns move together?"
    title = context.title_of(spec.stress)
    return f"How does the stress “{title}” change the way that columns move together?"


def _answer(found: CorrelationsFindings) -> str:
    method, pairs = next(iter(found.pairs.items()))
    name = f"{method.title()} correlation"
    if found.stressed is not None:
        unknown = "The sample cannot show which correlations the stress changes."
        return shared.largest_change(pairs, name) or unknown
    if (pair := shared.clearest(pairs)) is None:
        return f"No {name} stands out from sampling error."
    return f'The strongest {name} is {marked(pair.cells()[0])}, between "{pair.x}" and "{pair.y}".'


def _tables(found: CorrelationsFindings) -> Iterator[ReportTable]:
    for method, pairs in found.pairs.items():
        yield shared.pair_table(f"{method.title()} correlation of each pair", pairs)


def _charts(found: CorrelationsFindings) -> Iterator[Chart]:
    sides = ["Baseline"] if found.stressed is None else ["Baseline", "Stressed"]
    for method, pairs in found.pairs.items():
        matrices = {side: pd.DataFrame(1.0, found.varying, found.varying) for side in sides}
        for pair in pairs:
            for matrix, figure in zip(matrices.values(), pair.figures, strict=False):
                matrix.at[pair.x, pair.y] = matrix.at[pair.y, pair.x] = figure.value
        yield Chart(f"{method.title()} correlations", correlation_matrices(matrices))


def _method(found: CorrelationsFindings, spec: CorrelationsSpec, context: Context) -> str:
    notes = ["Ranks are taken under each model's own probabilities, and ties share a rank."]
    if spec.columns is None and (every := 1 + len(context.roles.drivers)) > len(found.chosen):
        notes.append(f"These are the first {len(found.chosen)} of {every:,} columns.")
    if constant := [x for x in found.chosen if x not in found.varying]:
        notes.append(f"Left out as constant: {listing(constant)}.")
    return " ".join(notes)
