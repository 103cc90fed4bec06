"""The breakdown that the plan asks for, and that by risk for the committee."""

from __future__ import annotations

import functools
from dataclasses import dataclass

from data_contracts.analyses.breakdown import BreakdownSpec
from stresslib import InvalidInput
from stresslib.allocation import Breakdown, breakdown
from stresslib.allocation.node_tree import dividing_dimensions
from tasks.findings import Context
from tasks.findings.by_risk import RISK


@dataclass(frozen=True)
class Breakdowns:
    """``by_risk`` is there if the parts have risks, and ``asked`` does not start with them."""

    asked: Breakdown
    by_risk: Breakdown | None

    @property
    def each(self) -> list[Breakdown]:
        return [self.asked, *([self.by_risk] if self.by_risk else [])]


def compute(spec: BreakdownSpec, context: Context) -> Breakdowns:
    book, total = context.book, context.column(spec.column)
    if not (spec.parts or book.labels or book.variables.summands(total)):
        raise InvalidInput(
            f'"{total}" has no parts to be broken down into. List `parts` in this analysis, or '
            "give `parts` or `labels` under `drop`."
        )
    broken_down = functools.partial(
        breakdown,
        book,
        total,
        basis=context.plan.capital.basis,
        executor=context.executor,
        progress=context.progress,
    )
    asked = broken_down(spec.by, parts=spec.parts)
    risks = [one for one in dividing_dimensions(book, total) if one.casefold() == RISK]
    is_wanted = risks and total == context.roles.total and list(asked.by[:1]) != risks
    return Breakdowns(asked, broken_down(risks) if is_wanted else None)
