"""Kind ``breakdown``: the capital table that a firm files."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, model_validator

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec
from data_contracts.analyses._dividing import ByDimensions
from data_contracts.spec import Variable


@ANALYSIS_SPECS.add
class BreakdownSpec(AnalysisSpec):
    """Stand-alone capital, allocation and diversification at every level of the firm.

    ```yaml
    capital: {kind: breakdown, by: [entity, risk]}
    ```

    This gives each entity, and then each risk within it, on the plan's capital basis. Where parts
    have covers, gross stands beside net. Gross is allocated in the worst gross years, so even a
    node with no cover gets another share.

    The total and each node have ``stand_alone_capital``, ``allocated_capital`` and
    ``diversification``. Gross names end in ``basis=gross``. If ``by`` does not start with ``risk``,
    the risks are given too, at the point ``by risk``. Sums over a level, at a point such as
    ``by entity, risk``, are ``stand_alone_in_all``, ``diversification_in_all`` and
    ``diversification_within``.
    """

    kind: Literal["breakdown"]
    by: ByDimensions | None = Field(
        None,
        description="Dimensions, outermost first. Default: entity and risk, or else the first two. "
        "Without labels, the parts.",
    )
    parts: tuple[Variable, ...] | None = Field(
        None, min_length=1, description="In place of `by`, columns or nodes that add up."
    )
    column: Variable | None = Field(
        None, description="What is broken down, such as entity=DE. Default: the total."
    )

    @model_validator(mode="after")
    def _is_divided_one_way(self) -> Self:
        if self.by and self.parts:
            raise ValueError("give `by` or `parts`, not both")
        return self
