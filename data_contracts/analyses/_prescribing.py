"""The keys that ``scenario_aggregation`` and ``swiss_solvency_test`` share."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from data_contracts.analyses import AnalysisSpec
from data_contracts.spec import Level, Name, Number, Spec, Variable

_Chance = Annotated[Number, Field(ge=0, le=1)]


class ScenarioSpec(Spec):
    """One scenario that a supervisor prescribes."""

    event: Variable | None = Field(None, description='Its condition, such as "rates > 0.02".')
    probability: Number = Field(ge=0, le=1, description="The least probability that it may have.")
    impact: Number | None = Field(
        None, ge=0, description="Its extra loss in the Swiss method. By default, from the event."
    )

    @model_validator(mode="after")
    def _is_defined(self) -> Self:
        if self.event is None and self.impact is None:
            raise ValueError("give an `event`, an `impact` or both")
        return self


class ScenarioKeys(AnalysisSpec):
    scenarios: dict[Name, ScenarioSpec] = Field(
        min_length=1, max_length=200, description="The scenarios, by name."
    )
    column: Variable | None = Field(None, description="The loss. By default the total.")
    level: Level = Field(0.99, description="The level of the VaR and ES that are compared.")
    impact: Literal["excess", "conditional_mean"] = Field(
        "excess", description="How to measure a missing impact: E[L|S] − E[L], or E[L|S]."
    )
    probabilities: tuple[_Chance, ...] = Field(
        (), max_length=25, description="Give each scenario in turn these, for a curve of capital."
    )
    alone: bool = Field(False, description="Leave the other scenarios out of each one's curve.")
    bounds: bool = Field(False, description="Give the bounds on the Swiss method's ES.")

    @model_validator(mode="after")
    def _has_a_curve(self) -> Self:
        if len(set(self.probabilities)) == 1:
            raise ValueError("a curve needs two different `probabilities` or more")
        if self.alone and not self.probabilities:
            raise ValueError("`alone` belongs with `probabilities`: add those, or remove it")
        return self
