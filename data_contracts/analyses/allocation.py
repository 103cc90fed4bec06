"""Kind ``allocation``: sharing capital among lines."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from data_contracts.analyses import ANALYSIS_SPECS
from data_contracts.analyses._allocating import AllocationKeys


@ANALYSIS_SPECS.add
class AllocationSpec(AllocationKeys):
    """Each line's share of the portfolio's capital, beside its stand-alone capital.

    ```yaml
    shares: {kind: allocation, lines: [entity=Alpine, entity=Coastal], level: 0.95}
    ```

    The capital is that of this analysis's ``measure``, ``level`` and ``less_mean``, and not the
    plan's requirement. The method ``spearman`` is the dual one. A mixture often cannot reach the
    capital, and leaves some unallocated. With ``mechanisms``, ``methods`` defaults to Euler's
    alone.

    The point is the method, such as ``euler``. Each line has ``allocated_capital``,
    ``allocated_share``, ``stand_alone_capital`` and ``diversification``. The whole has
    ``capital_to_allocate``, ``allocated_in_all``, ``unallocated_capital`` and a mechanism's
    ``theta`` or ``tau``. ``loadings`` adds ``stand_alone_loading``, ``coefficient_of_variation``,
    ``aggregation_penalty`` and ``mean_rank_correlation``.
    """

    kind: Literal["allocation"]
    less_mean: bool = Field(False, description="Take each mean off, as a requirement does.")
    loadings: bool = Field(
        False, description="Set each line's charge against its volatility and its dependence."
    )
