"""Kind ``worst_case``: the most adverse probabilities within a budget of divergence."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from data_contracts.analyses import ANALYSIS_SPECS, PlanSections
from data_contracts.analyses._distortions import DistortionSpec
from data_contracts.analyses.views import ByViewsSpec, StaticView
from data_contracts.spec import Level, NotNegative, Variable
from stresslib._checks import canonical_measure
from stresslib.distortions import Distortion
from stresslib.stressing.questions import objective_of
from stresslib.views import require_certain


@ANALYSIS_SPECS.add
class WorstCaseSpec(ByViewsSpec):
    """The largest mean that a column can have within a divergence of the model.

    ```yaml
    worst: {kind: worst_case, budget: 0.05, budgets: [0.01, 0.1]}
    ```

    It publishes what a ``stress`` does, and the curve's ``mean`` with each budget as the point.
    Under ``wasserstein`` it is a shock, and the budget is the root of the mean squared move.
    """

    kind: Literal["worst_case"]
    column: Variable | None = Field(None, description="A column or an expression. Default: total.")
    budget: NotNegative = Field(
        description="The divergence that may be spent: 0.05, or for wasserstein an amount."
    )
    budgets: tuple[NotNegative, ...] | None = Field(
        None, max_length=100, description="The curve's points. Default: up to twice the budget."
    )
    direction: Literal["up", "down"] = Field("up", description="Which way the mean is pushed.")
    views: tuple[StaticView, ...] = Field((), description="Views that hold too, within the budget.")
    measure: Annotated[
        Literal["mean", "value_at_risk", "expected_shortfall"], BeforeValidator(canonical_measure)
    ] = Field("mean", description="What is pushed. All but the mean need wasserstein.")
    level: Level | None = Field(None, description="The level of that VaR or ES.")
    distortion: DistortionSpec | None = Field(None, description="Or a distortion measure to push.")

    @property
    def pushed(self) -> str | Distortion:
        """The ``measure`` that the library takes."""
        return self.measure if self.distortion is None else self.distortion.distortion()

    def check(self, plan: PlanSections) -> None:
        super().check(plan)
        if self.distortion and self.measure != "mean":
            raise ValueError("give `measure` or `distortion`, not both")
        objective_of("total", self.pushed, self.level)
        if self.pushed != "mean" and self.applies_alone:
            raise ValueError("only the mean is pushed, unless `divergence` is wasserstein")
        for view in self.views:
            require_certain(view.view("total"))
