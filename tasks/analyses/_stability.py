"""The rows and the chart of the requirement's convergence, which two kinds show."""

from __future__ import annotations

from collections.abc import Iterator

from data_contracts.lake.results import AMOUNT, Result
from stresslib.capital import Stability
from stresslib.charts import convergence
from tasks.findings import Chart, Context
from tasks.findings.measures import estimate_in


def stability_rows(found: Stability, context: Context) -> Iterator[Result]:
    total, level = context.roles.total, context.plan.capital.confidence
    for row in found.path.itertuples():
        required, point = estimate_in(row, "requirement"), f"{row.scenarios} scenarios"
        yield Result.of(total, "capital_requirement", required, level, unit=AMOUNT, point=point)
    yield Result(total, "precision", found.achieved)
    yield Result(total, "scenarios_needed", found.scenarios_needed, unit="scenarios")


def stability_charts(found: Stability, context: Context) -> Iterator[Chart]:
    if len(found.path) > 1:
        figure = convergence(found.path, unit=context.plan.amount_unit)
        yield Chart("The requirement as scenarios are added", figure, found.path)
