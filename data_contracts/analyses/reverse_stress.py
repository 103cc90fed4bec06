"""Kind ``reverse_stress``: the most probable way to fail."""

from __future__ import annotations

from typing import ClassVar, Literal

from pydantic import Field

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec
from data_contracts.spec import Number


@ANALYSIS_SPECS.add
class ReverseStressSpec(AnalysisSpec):
    """The most probable way for own funds to be exhausted, or for another loss to be reached.

    ```yaml
    reverse: {kind: reverse_stress}
    ```

    A year fails if the total reaches its mean plus own funds, or own funds alone with
    ``less_mean: false``. A book that already fails more often than the capital's level allows is
    left unchanged.

    It publishes ``threshold``, ``ruin_probability`` and ``failing_scenarios``. The point
    ``failing year`` has each variable's ``mean``, and each part's ``share_of_excess``, which is its
    share of the loss above an average year.
    """

    can_be_followed: ClassVar[bool] = True

    kind: Literal["reverse_stress"]
    threshold: Number | None = Field(
        None, description="The total loss that counts as failure. By default, own funds are gone."
    )
