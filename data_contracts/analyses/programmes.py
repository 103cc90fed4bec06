"""Kind ``programmes``: reinsurance programmes side by side."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec
from data_contracts.analyses._treaties import Treaties
from data_contracts.spec import Name


@ANALYSIS_SPECS.add
class ProgrammesSpec(AnalysisSpec):
    """What each of several programmes would recover, cost and save, on the same years.

    ```yaml
    renewal:
      {kind: programmes, programmes: {Low: [{quota_share: 0.2}], High: [{quota_share: 0.4}]}}
    ```

    Each programme's name is a point with the measures of ``reinsurance``, and with
    ``capital_requirement``, ``own_funds`` and ``coverage_ratio``. Its treaties have points such as
    ``Low: treaty 1``. With ``less_mean: false``, a premium is inside the requirement and an
    unpriced treaty's cost is outside it, so the ranking adds that cost back.
    """

    kind: Literal["programmes"]
    programmes: dict[Name, Annotated[Treaties, Field(min_length=1)]] = Field(
        min_length=2, max_length=12, description="The treaties of each, by its name."
    )

    @property
    def reads_events(self) -> bool:
        return any(one.is_by_event for treaties in self.programmes.values() for one in treaties)
