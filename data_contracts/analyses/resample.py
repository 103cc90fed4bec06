"""Kind ``resample``: a stress as equally likely rows, for tools that take no weights."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec, PlanSections
from data_contracts.limits import MAX_SCENARIOS
from data_contracts.spec import Name, Variable, Whole


@ANALYSIS_SPECS.add
class ResampleSpec(AnalysisSpec):
    """Draws rows in proportion to their probabilities, and writes them as a file of the run."""

    kind: Literal["resample"]
    stress: Name | None = Field(None, description="The stress. Without it, the baseline.")
    size: Whole | None = Field(
        None, ge=1, le=MAX_SCENARIOS, description="How many rows. By default, as many as there are."
    )
    columns: tuple[Variable, ...] | None = Field(
        None, min_length=1, description="The columns or expressions to write. By default all."
    )
    format: Literal["csv", "parquet"] = Field("csv", description="The file's format.")

    def check(self, plan: PlanSections) -> None:
        if self.stress is not None:
            plan.reweighting(self.stress)
