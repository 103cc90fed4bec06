"""Kind ``exceedance``: the curves of a catastrophe book."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec
from data_contracts.analyses._events import EventChoice
from data_contracts.spec import Level, Name, Number, Variable, Whole


@ANALYSIS_SPECS.add
class ExceedanceSpec(AnalysisSpec):
    """OEP, AEP and AAL by peril or any label, gross and net, and the events that drive the tail.

    ```yaml
    curves: {kind: exceedance, by: Peril, return_periods: [10, 200]}
    ```

    A figure is withheld if its return period is longer than the simulation, unless several years
    share the worst loss. Gross is the book before its first treaty, so a later ``scale`` reaches it
    only with ``per: event``.

    It publishes ``aal``, and ``oep``, ``aep``, ``oep_tail_mean`` and ``aep_tail_mean`` at the level
    1 − 1/T for the return period T. What drives the ES has ``tail_contribution`` and
    ``tail_share``. A part or a node is the variable. A label, an event or gross is the point, as in
    ``Peril=Flood``, ``event=1042`` or ``Peril=Flood/basis=gross``.
    """

    kind: Literal["exceedance"]
    column: Variable | None = Field(None, description="A sum of events. Default: the total.")
    by: Name | None = Field(
        None,
        description="A label of the events, a dimension of the parts, or part. Default: the peril, "
        "else the parts. Past 200 values, or 12 by default, the smallest are joined as (others).",
    )
    where: EventChoice
    return_periods: tuple[Annotated[Number, Field(gt=1, le=1e9)], ...] | None = Field(
        None, min_length=1, max_length=100, description="In years. Default: ten from 2 to 1,000."
    )
    level: Level | None = Field(
        None, description="That of the ES whose events are shown. Default: the capital's."
    )
    top: Whole = Field(10, ge=1, le=200, description="How many of those events to show.")

    @property
    def reads_events(self) -> bool:
        return True
