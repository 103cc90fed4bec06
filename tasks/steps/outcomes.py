"""Performing one analysis, and what its record says of the stress or shock that it left."""

from __future__ import annotations

from dataclasses import replace

from data_contracts.analyses import AnalysisSpec, ReweightingSpec
from data_contracts.lake.manifest import AnalysisRecord
from stresslib import InfeasibleStress, Stressed, WassersteinStress
from tasks.analyses import PERFORMERS
from tasks.findings import Context, Outcome, paragraph
from tasks.findings.both_ways import with_both_ways
from tasks.findings.drivers import aim_of
from tasks.findings.remedies import in_a_plan, shock_in_its_place
from tasks.findings.weighting import with_weights


def outcome_of(spec: AnalysisSpec, context: Context) -> Outcome:
    """The outcome with all its cautions. A stress that cannot be met names the shock that can."""
    try:
        outcome = PERFORMERS[spec.kind].perform(spec, context)
        if isinstance(spec, ReweightingSpec):
            outcome = with_both_ways(outcome, context, spec.both_ways)
            outcome = with_weights(outcome, context, spec.weights_against)
    except InfeasibleStress as error:
        remedy = in_a_plan(error.shocks, context) if error.shocks else ""
        raise InfeasibleStress(paragraph(str(error), remedy)) from None
    doubts = list(outcome.cautions)
    if isinstance(stressed := outcome.stressed, Stressed):
        doubts += () if outcome.own_cautions_only else stressed.cautions
        doubts += shock_in_its_place(stressed, context)
    return replace(outcome, cautions=list(dict.fromkeys(doubts)))


def left_by(record: AnalysisRecord, outcome: Outcome, context: Context) -> AnalysisRecord:
    """``record``, with the kind, the levels and the targets of any stress or shock."""
    if outcome.firm is not None:
        targets, hit = tuple(dict.fromkeys(outcome.targets)), outcome.firm.book
        viewed = hit.levels if isinstance(hit, WassersteinStress) else ()
        return record.model_copy(update={"stress": "shock", "targets": targets, "levels": viewed})
    if (stressed := outcome.stressed) is None:
        return record
    if isinstance(stressed, Stressed) and stressed.baseline is context.book:
        kind, levels = "weights", set(stressed.levels)
    else:
        kind = "scenarios"
        levels = {r.level for r in outcome.results if r.level is not None and 0 < r.level < 1}
    update = {"stress": kind, "levels": tuple(sorted(levels)), "output": outcome.output}
    return record.model_copy(update=update | aim_of(stressed, outcome.targets))
