"""The charts behind the verdicts."""

from __future__ import annotations

from collections.abc import Iterator

from stresslib.charts import backtests, dependence
from tasks.analyses._stability import stability_charts
from tasks.analyses._tornado import tornado_charts
from tasks.analyses.validation.compute import ValidationFindings
from tasks.analyses.validation.judging import NoData
from tasks.findings import Chart, Context


def charts(found: ValidationFindings, context: Context) -> Iterator[Chart]:
    if not isinstance(found.pairs, NoData):
        table = found.pairs.table
        figure = dependence.joint_exceedances(table)
        yield Chart(
            "How often two nodes have a bad year together", figure, table.table.reset_index()
        )
    if not isinstance(found.capital, NoData):
        bounds = found.capital.bounds
        figure = dependence.capital_bounds(bounds, unit=context.plan.amount_unit)
        data = bounds.table.rename_axis("figure").reset_index()
        yield Chart("The requirement under other dependence", figure, data)
    if not isinstance(found.series, NoData):
        test = found.series.test
        figure = backtests.percentiles(test)
        yield Chart("Where each actual year fell in the model", figure, test.table.reset_index())
    if not isinstance(found.stability, NoData):
        yield from stability_charts(found.stability.stability, context)
    if not isinstance(found.tornado, NoData):
        yield from tornado_charts(found.tornado.tornado, context)
