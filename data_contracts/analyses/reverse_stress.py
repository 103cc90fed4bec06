"""Kind ``reverse_stress``: the most probable way to fail."""

from __future__ import annotations

from typing import ClassVar, Literal

from pydantic import Field

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec
from data_contracts.spec import Number


@ANALYSIS_SPECS.add
class ReverseStressSpec(AnalysisSpec):
    """The most probable way for own funds to be exhausted, or for another loss to be reached."""

    can_be_followed: ClassVar[bool] = True

    kind: Literal["reverse_stress"]
    threshold: Number | None = Field(
        None, description="The total loss that counts as failure. By default, own funds are gone."
    )
