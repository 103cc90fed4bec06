"""Kind ``reinsurance``: what a treaty or a programme recovers, costs and saves."""

from __future__ import annotations

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from data_contracts.analyses import ANALYSIS_SPECS
from data_contracts.analyses._allocating import AllocationKeys
from data_contracts.analyses._treaties import Treaties, TreatyKeys


@ANALYSIS_SPECS.add
class ReinsuranceSpec(TreatyKeys, AllocationKeys):
    """One treaty, or several in the order in which they inure, and the allocations around them.

    ```yaml
    cover: {kind: reinsurance, layer: {per: event, attachment: 40, limit: 60, premium: 7}}
    ```

    The net book is a shock. No treaty covers another's premium. Parts share an event's recovery in
    proportion to their losses, and a premium as they share the expected recovery.

    The whole has no point. In a programme, each treaty or layer has its name, by default
    ``treaty 1`` and so on.

    - ``expected_recovery`` and ``attachment_probability`` are the mean recovery and the yearly
      chance of any.
    - ``full_limit_probability`` is the chance that one event takes the whole limit, and
      ``exhaustion_probability`` that no cover is left.
    - ``expected_premium`` includes reinstatements, ``net_cost`` is that less the recovery, and
      ``fair_premium`` would leave no net cost.
    - ``capital_saved`` is the fall in the plan's requirement given the treaties before, so it
      depends on their order. The whole goes from ``gross_requirement`` to ``net_requirement``.
    - ``cost_of_capital`` is the net cost over that saving, if the saving is clear of sampling
      error.

    A book with parts also gets an ``allocation``, at points such as ``euler gross`` and
    ``euler net``. The keys from ``lines`` to ``mechanisms`` affect only that. For a tower, a
    programme or a treaty on events, ``methods`` defaults to Euler's alone.
    """

    can_be_followed: ClassVar[bool] = True

    kind: Literal["reinsurance"]
    treaties: Treaties = Field((), description="Or a programme: each covers what the last leaves.")
    afresh: bool = Field(
        False, description="Find the mechanisms' weights again, at the same theta."
    )

    @model_validator(mode="before")
    @classmethod
    def _euler_alone_for_events(cls, given: Any) -> Any:
        """The mechanisms rank each line's years, and most years of a catastrophe line are tied."""
        if not isinstance(given, dict) or given.keys() & {"methods", "theta", "afresh"}:
            return given
        layer = given.get("layer")
        is_by_event = isinstance(layer, dict) and layer.get("per") == "event"
        is_wider = any(given.get(key) for key in ("treaties", "layers", "where"))
        return given | {"methods": ["euler"]} if is_by_event or is_wider else given

    @model_validator(mode="after")
    def _one_treaty_or_a_programme(self) -> Self:
        if not self.treaties:
            self.check_treaty(", or a list of `treaties`")
        for key in ("line", "where", "quota_share", "layer", "layers", "premium"):
            if self.treaties and getattr(self, key) not in (None, (), {}):
                raise ValueError(f"`{key}` belongs to one treaty: move it under `treaties`")
        if self.lines is not None and self.line not in (None, *self.lines):
            raise ValueError(f'`line` is "{self.line}", which is not among `lines`')
        return self

    @property
    def programme(self) -> tuple[TreatyKeys, ...]:
        return self.treaties or (self,)

    @property
    def reads_events(self) -> bool:
        return any(one.is_by_event for one in self.programme)
