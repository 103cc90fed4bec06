"""Kind ``tornado``: the same shock to each node in turn."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, model_validator

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec
from data_contracts.analyses._dividing import ByDimensions
from data_contracts.spec import NotNegative, Number, Variable
from stresslib.allocation.ranked_shocks import shock_sizes


@ANALYSIS_SPECS.add
class TornadoSpec(AnalysisSpec):
    """The same shock to each node in turn, ranked by its effect on the requirement.

    ```yaml
    drivers: {kind: tornado, by: risk}
    ```

    If capital is less the mean, a move in the mean comes off own funds and is not ranked. An amount
    added to any part moves the total alike, so ``add`` is for risk factors.

    The total has ``requirement_before``. Each node has ``requirement_after``,
    ``requirement_change`` and ``total_mean_change``, at a point such as ``spread 0.9``. Its
    ``swing`` is the highest less the lowest requirement, with or without a shock. ``best_rank`` and
    ``worst_rank`` bound its place, given sampling error.
    """

    kind: Literal["tornado"]
    by: ByDimensions | None = Field(
        None,
        description="A dimension, or several for their combinations. Default: the first. Without "
        "labels, the parts.",
    )
    nodes: tuple[Variable, ...] | None = Field(
        None, min_length=1, description="In place of `by`, the columns or nodes to shock."
    )
    column: Variable | None = Field(
        None, description="Whose requirement is watched, such as entity=DE. Default: the total."
    )
    spread: NotNegative | None = Field(
        None, description="The factor on deviations from the mean. Default: 1.1."
    )
    scale: NotNegative | None = Field(None, description="In its place, a factor on every value.")
    add: Number | None = Field(None, description="In its place, an amount to add.")
    both_ways: bool = Field(True, description="Apply the opposite too: 0.9 for 1.1, −20 for 20.")
    follow: Literal["linear"] | None = Field(
        None, description="Move other columns by their regression slopes. Risk factors need it."
    )

    @model_validator(mode="after")
    def _is_one_shock(self) -> Self:
        if self.by and self.nodes:
            raise ValueError("give `by` or `nodes`, not both")
        shock_sizes(self.spread, self.scale, self.add, self.both_ways)
        return self
