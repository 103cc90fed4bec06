"""The check that the analyses of a loss process share."""

from __future__ import annotations

from collections.abc import Iterable

from data_contracts.analyses import PlanSections
from data_contracts.models.compound_poisson import CompoundPoissonSpec
from data_contracts.models.event_set import EventSetSpec
from stresslib._format import written


def check_times(plan: PlanSections, kind: str, times: Iterable[tuple[str, float | None]]) -> None:
    """Refuse a plan with no loss process, or any of the named ``times`` past its horizon."""
    if not isinstance(plan.model, CompoundPoissonSpec | EventSetSpec):
        raise ValueError(
            f"a {kind} analysis follows claims through time, so it needs a compound_poisson "
            "`model`, or a drop with `layout: claims` or `layout: elt`"
        )
    plan.model.require_poisson(f"a {kind} analysis", "`kind: stress`")
    for what, time in times:
        if time is not None and time > plan.model.horizon * (1 + 1e-12):
            raise ValueError(
                f"{what} is {written(time)}, beyond the model's horizon of "
                f"{written(plan.model.horizon)}: choose an earlier time"
                + (", or lengthen `horizon`" if isinstance(plan.model, CompoundPoissonSpec) else "")
            )
