"""Kind ``correlations``."""

from __future__ import annotations

from typing import Any

from data_contracts.analyses.correlations import CorrelationsSpec
from stresslib import InvalidInput, Scenarios, Stressed
from stresslib._format import listing
from tasks.analyses import analysis
from tasks.findings import Chart, Outcome
from tasks.findings import correlations as correlation_findings
from tasks.findings.context import Context
from tasks.findings.correlations import Pair
from tasks.findings.quantities import marked

_BY_DEFAULT = 12
# Pearson's has the name of the view that sets it.
_MEASURES = {"pearson": "correlation", "spearman": "spearman", "kendall": "kendall"}


@analysis(CorrelationsSpec)
def perform(spec: CorrelationsSpec, context: Context) -> Outcome:
    from stresslib.charts.correlations import correlation_matrices

    book, roles = context.book, context.roles
    every = (roles.total, *roles.drivers)
    chosen = list(dict.fromkeys(map(str, spec.columns or every[:_BY_DEFAULT])))
    columns = [x for x in chosen if book.sd(x) > 0]
    if len(columns) < 2:
        raise InvalidInput(f"Correlations need two columns that vary, but have {listing(chosen)}.")
    models: dict[str, Scenarios] = {"baseline": book}
    if spec.stress is not None:
        models["stressed"] = context.plan.reweighting(spec.stress).apply(book, roles)
    methods, last = list(dict.fromkeys(spec.methods)), list(models.values())[-1]
    pairs = {
        method: correlation_findings.pairs_of(last, columns, method, change=last is not book)
        for method in methods
    }
    found = {method: _matrices(pairs[method], columns, list(models)) for method in methods}
    results = [
        row
        for method in methods
        for row in correlation_findings.results(pairs[method], _MEASURES[method], "stressed")
    ]
    notes = ["Ranks are taken under each model's own probabilities, and ties share a rank."]
    if spec.columns is None and len(every) > len(chosen):
        notes.append(f"These are the first {len(chosen)} of {len(every):,} columns.")
    if constant := [x for x in chosen if x not in columns]:
        notes.append(f"Left out as constant: {listing(constant)}.")
    charts = [
        Chart(
            f"{method.title()} correlations",
            correlation_matrices({point.title(): matrix for point, matrix in matrices.items()}),
        )
        for method, matrices in found.items()
    ]
    stressed = models.get("stressed")
    return Outcome(
        question=(
            "How closely do the columns move together?"
            if spec.stress is None
            else f'How does the stress "{spec.stress}" change the way that columns move together?'
        ),
        answer=_answer(methods[0], pairs[methods[0]]),
        results=results,
        tables=[
            correlation_findings.table(f"{method.title()} correlation of each pair", pairs[method])
            for method in methods
        ],
        charts=charts,
        cautions=stressed.cautions if isinstance(stressed, Stressed) else (),
        method=" ".join(notes),
    )


def _matrices(pairs: list[Pair], columns: list[str], points: list[str]) -> dict[str, Any]:
    import pandas as pd

    matrices = {point: pd.DataFrame(1.0, index=columns, columns=columns) for point in points}
    for pair in pairs:
        for matrix, found in zip(matrices.values(), pair.figures, strict=False):
            matrix.at[pair.x, pair.y] = matrix.at[pair.y, pair.x] = found.value
    return matrices


def _answer(method: str, pairs: list[Pair]) -> str:
    name = f"{method.title()} correlation"
    if pairs[0].figures[1:]:
        unknown = "The sample cannot show which correlations the stress changes."
        return correlation_findings.largest_change(pairs, name) or unknown
    if (pair := correlation_findings.clearest(pairs)) is None:
        return f"No {name} stands out from sampling error."
    return f'The strongest {name} is {marked(pair.cells()[0])}, between "{pair.x}" and "{pair.y}".'
