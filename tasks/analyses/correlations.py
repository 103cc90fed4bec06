"""Kind ``correlations``."""

from __future__ import annotations

import itertools
import math
from typing import Any

from data_contracts.analyses.correlations import CorrelationsSpec
from data_contracts.results import Result
from stresslib import InvalidInput, Scenarios, Stressed
from stresslib.diagnostics import FEW, effective_count
from stresslib.errors import listing
from tasks.analyses import Context, analysis
from tasks.findings import Cell, Chart, Outcome, Table
from tasks.quantities import Quantity, number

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
    methods = list(dict.fromkeys(spec.methods))
    found = {
        method: {point: model.correlations(columns, method) for point, model in models.items()}
        for method in methods
    }
    counts = {point: effective_count(m, m.probabilities) for point, m in models.items()}
    pairs = _by_interest(found[methods[0]], columns)
    results = [
        Result(
            x,
            _MEASURES[method],
            matrix.at[x, y],
            point=point,
            other_variable=y,
            status="weak" if counts[point] < FEW else "ok",
        )
        for method, matrices in found.items()
        for point, matrix in matrices.items()
        for x, y in itertools.combinations(columns, 2)
    ]
    noise = number(min(2 / math.sqrt(min(counts.values())), 1), digits=1)
    notes = [
        "Ranks are taken under each model's own probabilities, and ties share a rank. Sampling "
        f"error alone gives unrelated columns a correlation of up to about {noise}."
    ]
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
        answer=_answer(methods[0], found[methods[0]], *pairs[0]),
        results=results,
        tables=[_table(method, matrices, columns) for method, matrices in found.items()],
        charts=charts,
        cautions=stressed.cautions if isinstance(stressed, Stressed) else (),
        method=" ".join(notes),
    )


def _by_interest(matrices: dict[str, Any], columns: list[str]) -> list[tuple[str, str]]:
    """The pairs, largest change first, or strongest first if there is no stress."""
    baseline = matrices["baseline"]
    size = (
        (matrices["stressed"] - baseline if "stressed" in matrices else baseline).abs().fillna(-1)
    )
    return sorted(itertools.combinations(columns, 2), key=lambda pair: -size.at[pair])


def _shown(value: float, *, signed: bool = False) -> Quantity:
    """Three decimals, whatever the size."""
    return number(value, signed=signed).model_copy(update={"places": 3})


def _answer(method: str, matrices: dict[str, Any], x: str, y: str) -> str:
    before, name = matrices["baseline"].at[x, y], f"{method.title()} correlation"
    if "stressed" not in matrices:
        return f'The strongest {name} is {_shown(before)}, between "{x}" and "{y}".'
    after = matrices["stressed"].at[x, y]
    if math.isnan(after):
        return "Under the stress no two of the columns vary, so they have no correlation."
    if str(_shown(before)) == str(_shown(after)):
        return f"No {name} changes by as much as 0.001."
    return f'The {name} of "{x}" and "{y}" changes most, from {_shown(before)} to {_shown(after)}.'


def _table(method: str, matrices: dict[str, Any], columns: list[str]) -> Table:
    rows: list[list[Cell]] = []
    for x, y in _by_interest(matrices, columns):
        values = [matrix.at[x, y] for matrix in matrices.values()]
        change = [_shown(after - values[0], signed=True) for after in values[1:]]
        rows.append([x, y, *map(_shown, values), *change])
    headers = ["Column", "With", *(["Baseline", "Stressed", "Change"][: len(rows[0]) - 2])]
    return Table.of(f"{method.title()} correlation of each pair", headers, rows)
