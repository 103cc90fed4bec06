"""The keys that ``allocation`` and ``reinsurance`` share."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, model_validator

from data_contracts.analyses import AnalysisSpec
from data_contracts.spec import Fraction, Level, RiskMeasure, Variable


class AllocationKeys(AnalysisSpec):
    """The keys that say what is allocated, and how."""

    lines: tuple[Variable, ...] | None = Field(
        None,
        min_length=1,
        description="The lines that add up to the portfolio. Default: the parts.",
    )
    measure: RiskMeasure = Field("expected_shortfall", description="The capital's risk measure.")
    level: Level = Field(0.995, description="Its level.")
    methods: tuple[Literal["euler", "mixture", "spearman"], ...] = Field(
        ("euler", "mixture", "spearman"), min_length=1, description="The allocations to show."
    )
    theta: Fraction | None = Field(
        None, description="The mechanisms' strength. Default: calibrated to the capital."
    )

    @model_validator(mode="after")
    def _methods_make_sense(self) -> Self:
        if len(set(self.methods)) < len(self.methods):
            raise ValueError("list each of `methods` once")
        if self.theta is not None and self.methods == ("euler",):
            raise ValueError("Euler's allocation has no `theta`: drop it, or add another method")
        return self
