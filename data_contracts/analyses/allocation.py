"""Kind ``allocation``: sharing capital among lines."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from data_contracts.analyses import ANALYSIS_SPECS
from data_contracts.analyses._allocating import AllocationKeys


@ANALYSIS_SPECS.add
class AllocationSpec(AllocationKeys):
    """Each line's share of the portfolio's capital, beside its stand-alone capital."""

    kind: Literal["allocation"]
    less_mean: bool = Field(False, description="Take each mean off, as a requirement does.")
    loadings: bool = Field(
        False, description="Set each line's charge against its volatility and its dependence."
    )
