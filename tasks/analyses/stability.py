"""Kind ``stability``."""

from __future__ import annotations

import math

from data_contracts.analyses.stability import StabilitySpec
from stresslib.capital import Stability, stability
from stresslib.estimates.influences import Z95
from tasks.analyses import analysis
from tasks.analyses._stability import stability_charts, stability_rows
from tasks.findings import Context, Outcome, ReportTable
from tasks.findings.measures import estimate_in
from tasks.findings.quantities import estimated, share

_FEW = "The requirement rests on few scenarios or a long tail, so even its error is only a guide."
_METHOD = (
    "Each point adds scenarios, drawn at random, to those of the point before. Sampling error "
    "falls with the square root of their number: half the error takes four times as many. The "
    "number needed is itself only an estimate."
)


@analysis(StabilitySpec)
def perform(spec: StabilitySpec, context: Context) -> Outcome:
    found = _compute(spec, context)
    return Outcome(
        "Were enough years simulated for the capital requirement to have settled?",
        _answer(found, clustered=context.book.cluster is not None),
        results=list(stability_rows(found, context)),
        tables=[_table(found)],
        charts=list(stability_charts(found, context)),
        cautions=[_FEW] if found.weak else [],
        method=_METHOD,
    )


def _compute(spec: StabilitySpec, context: Context) -> Stability:
    total, basis = context.roles.total, context.plan.capital.basis
    return stability(context.book, total, precision=spec.precision, basis=basis, rng=context.seed)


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
    reach = (found.path[["lower", "upper"]].iloc[-1] / found.requirement - 1).abs().max()
    known = f"is known to within ±{share(found.achieved, digits=2)}, at 95% confidence"
    if reach > 1.1 * found.achieved:
        known = f"has a precision of ±{share(found.achieved, digits=2)}, though its 95% interval"
        known += f" reaches {share(reach, digits=2)} on one side"
    said = f"With {found.scenarios:,} scenarios the requirement {known}."
    if met:
        return (
            f"Yes. {said} That meets the precision of {wanted} that was asked for; about "
            f"{needed:,} would do."
        )
    said += f" A precision of {wanted} would take about {needed:,} scenarios."
    if clustered:
        said += " That counts on more independent periods, not more samples of each."
    return f"Not to the precision asked for. {said}"


def _table(found: Stability) -> ReportTable:
    rows, note = [], ""
    for row in list(found.path.itertuples())[::-2][::-1]:
        precision = None
        if row.requirement:
            precision = share(Z95 * row.std_error / abs(row.requirement), digits=2)
        rows.append((row.scenarios, estimated(estimate_in(row, "requirement")), precision))
    if found.path["std_error"].isna().any():
        note = "Where too few independent years lie in the tail, no precision is given."
    return ReportTable.of("Convergence", ["Scenarios", "Requirement", "Precision (±)"], rows, note)
