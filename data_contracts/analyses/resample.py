"""Kind ``resample``: a stress as equally likely rows, for tools that take no weights."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec, PlanSections
from data_contracts.limits import MAX_SCENARIOS
from data_contracts.spec import Name, Variable, Whole


@ANALYSIS_SPECS.add
class ResampleSpec(AnalysisSpec):
    """Draws rows in proportion to their probabilities, and writes them as a file of the run.

    ```yaml
    for-pricing: {kind: resample, stress: tail-up, size: 50000}
    ```

    The file is ``analyses/<number>-<name>/exports/resampled.csv`` in the run's or the preview's
    folder, and holds at most 50 million values. Losses are positive in it, and ``source_row``
    counts the scenarios from 1.

    It publishes ``distinct_scenarios``, and the total's statistics at the points ``weighted`` and
    ``resampled``.
    """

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
