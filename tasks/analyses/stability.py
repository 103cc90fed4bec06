"""The stability of a plan's capital figure."""

from __future__ import annotations

import math

from data_contracts.analyses.stability import StabilitySpec
from data_contracts.lake.results import AMOUNT, Z95, Result
from stresslib.capital import Stability, stability
from tasks.analyses import analysis
from tasks.findings import Chart, Outcome, ReportTable
from tasks.findings.context import Context
from tasks.findings.quantities import estimated, share


@analysis(StabilitySpec)
def perform(spec: StabilitySpec, context: Context) -> Outcome:
    from stresslib.charts import convergence

    total, capital = context.roles.total, context.plan.capital
    found = stability(
        context.book, total, precision=spec.precision, basis=capital.basis, rng=context.seed
    )
    path = list(found.path.itertuples(index=False))
    results = [
        Result(
            total,
            "capital_requirement",
            row.requirement,
            capital.confidence,
            row.std_error,
            row.lower,
            row.upper,
            unit=AMOUNT,
            status="weak" if row.weak else "ok",
            point=f"{row.scenarios} scenarios",
        )
        for row in path
    ]
    results.append(Result(total, "precision", found.achieved))
    results.append(Result(total, "scenarios_needed", found.scenarios_needed, unit="scenarios"))
    rows = [
        [
            row.scenarios,
            estimated(result),
            share(Z95 * row.std_error / abs(row.requirement), digits=2)
            if row.requirement
            else None,
        ]
        for row, result in list(zip(path, results, strict=False))[::-2][::-1]
    ]
    figure = convergence(found.path, unit=context.plan.amount_unit)
    unknown = any(math.isnan(row.std_error) for row in path)
    note = "Where too few independent years lie in the tail, no precision is given." * unknown
    few = "Few scenarios lie beyond the capital level, so even the error is only a rough guide."
    return Outcome(
        "Were enough years simulated for the capital requirement to have settled?",
        _answer(found, clustered=context.book.cluster is not None),
        results=results,
        tables=[
            ReportTable.of("Convergence", ["Scenarios", "Requirement", "Precision (±)"], rows, note)
        ],
        charts=[Chart("The requirement as scenarios are added", figure, found.path)]
        * (len(path) > 1),
        cautions=[few] * found.weak,
        method=(
            "Each point adds scenarios, drawn at random, to those of the point before. "
            "Sampling error falls with the square root of their number: half the error takes four "
            "times as many. The number needed is itself only an estimate."
        ),
    )


def _answer(found: Stability, *, clustered: bool) -> str:
    if found.scenarios_needed is None:
        return (
            f"The sample of {found.scenarios:,} scenarios cannot tell: the requirement is zero, or "
            "too few scenarios lie beyond it to show its error."
        )
    if found.achieved == 0:
        return (
            f"Yes. With {found.scenarios:,} scenarios the requirement rests on a value that many "
            "years share, and shows no sampling error."
        )
    needed = round(found.scenarios_needed, 1 - math.floor(math.log10(found.scenarios_needed)))
    met, wanted = found.achieved <= found.precision, f"±{share(found.precision)}"
    return (
        f"{'Yes' if met else 'Not to the precision asked for'}. "
        f"With {found.scenarios:,} scenarios the requirement is known to within "
        f"±{share(found.achieved, digits=2)}, at 95% confidence. "
        + (
            f"That meets the precision of {wanted} that was asked for; about {needed:,} would do."
            if met
            else f"A precision of {wanted} would take about {needed:,} scenarios."
        )
        + " That counts on more independent periods, not more samples of each."
        * (clustered and not met)
    )
