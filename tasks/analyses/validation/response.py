"""The tests of how the requirement responds: to another sample, and to each node in turn."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from data_contracts.analyses.validation import ValidationSpec
from stresslib import InvalidInput
from stresslib._format import listing
from stresslib.allocation import Tornado, tornado
from stresslib.allocation.ranked_shocks import NodeSwing
from stresslib.capital import Stability, stability
from stresslib.diagnostics import effective_count
from stresslib.estimates.influences import Z95
from stresslib.regulatory.verdicts import Verdict, judged, worst_of
from tasks.analyses.validation.judging import (
    WEAK_ALLOWANCE,
    NoData,
    no_less_than,
    sample_is_too_small,
)
from tasks.findings import Context


@dataclass(frozen=True)
class StabilityFindings:
    """``interval`` is that of the precision achieved, which is itself an estimate."""

    stability: Stability
    interval: tuple[float, float]
    verdict: Verdict


@dataclass(frozen=True)
class TornadoFindings:
    """``directions`` judges each node's effect, and ``leads`` the ``leader`` that was expected."""

    tornado: Tornado
    directions: Mapping[str, Verdict]
    leader: NodeSwing | None
    leads: Verdict | None

    @property
    def verdict(self) -> Verdict:
        return worst_of([*self.directions.values(), *filter(None, [self.leads])])


def stability_test(spec: ValidationSpec, context: Context) -> StabilityFindings | NoData:
    book, total, basis = context.book, context.roles.total, context.plan.capital.basis
    wanted = spec.thresholds.precision
    if not book.sd(total):
        return NoData("The total is the same in every scenario.")
    found = stability(book, total, precision=wanted, basis=basis, rng=context.seed)
    if found.scenarios_needed is None or sample_is_too_small(context):
        return NoData(
            "The requirement is zero, or too few scenarios lie beyond it to show its error."
        )
    tail = book[total] >= book.value_at_risk(total, basis.confidence)
    # A VaR's error is read from the gaps between 2 × 1.96 √m of the m scenarios in the tail.
    gaps = 2 * Z95 * math.sqrt(max(effective_count(book, book.probabilities, tail), 1))
    factor = math.exp(Z95 / math.sqrt(gaps))
    low, high = found.achieved / factor, found.achieved * factor
    high *= WEAK_ALLOWANCE if found.weak else 1
    return StabilityFindings(found, (low, high), judged((low, high), at_most=wanted))


def tornado_test(
    spec: ValidationSpec, by: Sequence[str] | None, context: Context
) -> TornadoFindings | NoData:
    try:
        found = tornado(
            context.book,
            context.roles.total,
            by,
            basis=context.plan.capital.basis,
            executor=context.executor,
            progress=context.progress,
        )
    except InvalidInput as error:
        return NoData(str(error))
    if not abs(found.requirement.value) > 0:
        return NoData("The requirement is zero or withheld, so no node can be seen to move it.")
    least, among = -spec.thresholds.tornado_fall * abs(found.requirement.value), len(found.swings)
    directions = {
        one.name: no_less_than(least, one.effects[0].change, context, among) for one in found.swings
    }
    if spec.leader is None:
        return TornadoFindings(found, directions, None, None)
    leader = _swing_of(str(spec.leader), found, context)
    is_known = not (math.isnan(leader.swing.std_error) or sample_is_too_small(context))
    leads = judged(leader.ranks, at_most=1) if is_known else "inconclusive"
    return TornadoFindings(found, directions, leader, leads)


def _swing_of(leader: str, found: Tornado, context: Context) -> NodeSwing:
    swings = {one.name: one for one in found.swings}
    if (swing := swings.get(context.book.variables.full_name(leader))) is None:
        raise InvalidInput(
            f'The `leader` "{leader}" is not in the tornado, whose nodes are {listing(swings)}. '
            "Name one of those, or change `by`."
        )
    return swing
