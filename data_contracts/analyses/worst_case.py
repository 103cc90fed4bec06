"""Kind ``worst_case``: the most adverse probabilities within a budget of divergence."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from data_contracts.analyses import ANALYSIS_SPECS, ReweightingSpec
from data_contracts.analyses.views import DivergenceName, Floor, StaticView
from data_contracts.spec import NotNegative, Variable


@ANALYSIS_SPECS.add
class WorstCaseSpec(ReweightingSpec):
    """The largest mean that a column can have within a divergence of the model."""

    kind: Literal["worst_case"]
    column: Variable | None = Field(None, description="A column or an expression. Default: total.")
    budget: NotNegative = Field(description="The divergence that may be spent, such as 0.05.")
    budgets: tuple[NotNegative, ...] | None = Field(
        None, max_length=100, description="The curve's points. Default: up to twice the budget."
    )
    direction: Literal["up", "down"] = Field("up", description="Which way the mean is pushed.")
    views: tuple[StaticView, ...] = Field((), description="Views that hold too, within the budget.")
    divergence: DivergenceName = "kl"
    floor: Floor = 0.0
