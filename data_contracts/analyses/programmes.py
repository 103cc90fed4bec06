"""Kind ``programmes``: reinsurance programmes side by side."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec
from data_contracts.analyses._treaties import Treaties
from data_contracts.spec import Name


@ANALYSIS_SPECS.add
class ProgrammesSpec(AnalysisSpec):
    """What each of several programmes would recover, cost and save, on the same years."""

    kind: Literal["programmes"]
    programmes: dict[Name, Annotated[Treaties, Field(min_length=1)]] = Field(
        min_length=2, max_length=12, description="The treaties of each, by its name."
    )

    @property
    def reads_events(self) -> bool:
        return any(one.is_by_event for treaties in self.programmes.values() for one in treaties)
