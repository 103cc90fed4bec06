"""Kind ``comparison``: several stresses and shocks of the plan, side by side."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec, PlanSections
from data_contracts.spec import Name, Variable
from stresslib.sensitivity.sides import MOST_COMPARED


@ANALYSIS_SPECS.add
class ComparisonSpec(AnalysisSpec):
    """Draws stresses and shocks together, and says which is worse in stochastic order.

    ```yaml
    together: {kind: comparison, of: [tail-up, reserves]}
    ```

    It compares the year ahead, so a loss that has come off own funds does not show. With ``after``,
    that result serves as the baseline.

    Each analysis's name is a point with ``mean``, ``sd``, ``value_at_risk`` and
    ``expected_shortfall``. A point such as ``reserves against tail-up`` has ``first_order``,
    ``stop_loss_order`` and ``convex_order``, and each again with ``clear_`` before it. They are 1
    if the first named is larger, −1 if the other is, and otherwise 0.
    """

    kind: Literal["comparison"]
    of: tuple[Name, ...] = Field(
        min_length=1, max_length=MOST_COMPARED, description="The stresses and shocks, by name."
    )
    column: Variable | None = Field(None, description="What is compared. By default the total.")
    charts: tuple[Literal["exceedance", "cumulative", "distribution", "quantiles"], ...] = Field(
        ("exceedance", "cumulative"), description="The charts of its distribution."
    )
    weights_against: tuple[Variable, ...] = Field(
        (), max_length=12, description="Variables to draw the weights against. Not for shocks."
    )

    def results_wanted(self) -> tuple[str, ...]:
        return self.of

    def check(self, plan: PlanSections) -> None:
        if len(set(self.of)) < len(self.of):
            raise ValueError("`of` names an analysis twice: list each once")
        if self.after in self.of:
            raise ValueError(
                f'"{self.after}" is what the others are compared with, since it is under `after`: '
                "remove it from `of`"
            )
