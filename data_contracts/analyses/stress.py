"""Kind ``stress``: the nearest probabilities that meet some views."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from data_contracts.analyses import ANALYSIS_SPECS
from data_contracts.analyses._severities import Severities
from data_contracts.analyses.views import ByViewsSpec, StaticView
from data_contracts.spec import Variable


@ANALYSIS_SPECS.add
class StressSpec(ByViewsSpec):
    """The probabilities of least divergence from the model's that meet every view."""

    kind: Literal["stress"]
    views: tuple[StaticView, ...] = Field(min_length=1, description="What the stress makes true.")
    output: Variable | None = Field(
        None, description="What forward sensitivities measure. Default: a lone view, or the total."
    )
    severities: Severities = ()
