"""Kind ``correlations``: how dependence changes under a stress."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec, PlanSections
from data_contracts.spec import Name, Variable


@ANALYSIS_SPECS.add
class CorrelationsSpec(AnalysisSpec):
    """The correlations between columns, in the baseline and under one stress of the plan.

    ```yaml
    dependence: {kind: correlations, stress: tail-up, methods: [spearman, kendall]}
    ```

    It publishes ``correlation`` (Pearson's), ``spearman`` and ``kendall`` at the points
    ``baseline`` and ``stressed``, and at the latter also with ``_change``. Each pair stands once,
    as ``variable`` and ``other_variable`` in the order of ``columns``.
    """

    kind: Literal["correlations"]
    stress: Name | None = Field(None, description="The stress. Without it, the baseline alone.")
    columns: tuple[Variable, ...] | None = Field(
        None,
        min_length=2,
        max_length=100,
        description="Columns or expressions. By default the total and the first 11 others.",
    )
    methods: tuple[Literal["pearson", "spearman", "kendall"], ...] = Field(
        ("pearson", "spearman"), min_length=1, description="The measures of correlation."
    )

    def check(self, plan: PlanSections) -> None:
        if self.columns is not None and len(set(self.columns)) < 2:
            raise ValueError("`columns` needs two different columns")
        if self.stress is not None:
            plan.reweighting(self.stress)
