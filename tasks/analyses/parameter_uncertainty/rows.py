"""The bootstraps' rows for the lake, and their replicates for the run's files."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import pandas as pd

from data_contracts.lake.results import AMOUNT, Result
from stresslib.bootstrap import Uncertainty
from stresslib.bootstrap.uncertainty import MEASURES
from tasks.analyses.parameter_uncertainty.compute import Ranking, UncertaintyFindings
from tasks.findings import Context, weak_if


def rows(found: UncertaintyFindings, context: Context) -> Iterator[Result]:
    for run in found.runs:
        if run.ranking is None:
            yield Result("", "rank_correlation", None, status="failed", point=run.name)
        else:
            yield from _of_one(run.ranking, run.name, context.roles.total)


def _of_one(ranking: Ranking, point: str, total: str) -> Iterator[Result]:
    result = ranking.result
    status = weak_if(bool(result.infeasible or result.failed or result.collapse))
    row = functools.partial(Result, status=status, point=point)
    for measure, summary in ranking.summaries.items():
        for x in summary.itertuples():
            yield row(x.Index, measure, x.mean, None, x.sd, x.lower, x.upper)
            for key in ("reference", "cv", "rank", "rank_frequency"):
                yield row(x.Index, f"{measure}_{key}", getattr(x, key))
    yield row("", "rank_correlation", ranking.rank_correlations["reverse"])
    yield row("", "forward_rank_correlation", ranking.rank_correlations["forward"])
    mean, sd, lower, upper = ranking.capital
    yield row(total, "replicate_capital", mean, None, sd, lower, upper, unit=AMOUNT)
    counts = {
        "sample_size": result.m,
        "replicates": len(result.replicates),
        "infeasible_replicates": result.infeasible,
        "failed_replicates": result.failed,
        "repaired_replicates": result.repaired,
        "least_effective_sample_size": result.effective_sample_size.min(),
        "median_effective_sample_size": result.effective_sample_size.median(),
    }
    yield from (Result("", measure, value, point=point) for measure, value in counts.items())


def replicates(result: Uncertainty) -> pd.DataFrame:
    """Every replicate, with its sensitivities if it has any."""
    both = [result.sensitivities(measure).add_prefix(f"{measure}: ") for measure in MEASURES]
    return result.replicates.join(both[0]).join(both[1])


def replicates_by_point(found: UncertaintyFindings) -> pd.DataFrame:
    return pd.concat({run.name: replicates(one.result) for run, one in found.done}, names=["point"])
