"""Kind ``stability``: whether enough years were simulated."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec
from data_contracts.spec import Number


@ANALYSIS_SPECS.add
class StabilitySpec(AnalysisSpec):
    """How the capital requirement converges, and how many scenarios a precision needs.

    ```yaml
    settled: {kind: stability, precision: 0.02}
    ```

    It publishes the ``precision`` that was reached and ``scenarios_needed``. Each part of the
    sample has its ``capital_requirement``, at a point such as ``5000 scenarios``.
    """

    kind: Literal["stability"]
    precision: Number = Field(
        0.01, gt=0, lt=1, description="The wanted half-width of its 95% interval: 0.01 is ±1%."
    )
