"""Kind ``validation``.

``compute`` runs the tests, by way of ``dependence``, ``experience`` and ``response``, which each
judge their own. ``rows`` lists them for the lake. ``presentation`` words them, with a sentence for
each test from ``results``, and ``tables`` and ``charts`` to support it.
"""

from __future__ import annotations

from data_contracts.analyses.validation import ValidationSpec
from tasks.analyses import analysis
from tasks.analyses.validation import presentation
from tasks.analyses.validation.charts import charts
from tasks.analyses.validation.compute import compute
from tasks.analyses.validation.rows import rows
from tasks.analyses.validation.tables import tables
from tasks.findings import Context, Outcome


@analysis(ValidationSpec, spreads=True)
def perform(spec: ValidationSpec, context: Context) -> Outcome:
    found = compute(spec, context)
    return Outcome(
        presentation.QUESTION,
        presentation.answer(found, context),
        results=list(rows(found, context)),
        tables=[presentation.verdict_table(found, context), *tables(found, context)],
        charts=list(charts(found, context)),
        cautions=list(presentation.cautions(found, context)),
        method=presentation.method(found),
        headline=presentation.headline(found, context),
    )
