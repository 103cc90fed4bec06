"""Kind ``worst_point``: MaxLoss as one point, for normal risk factors."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec
from data_contracts.analyses.views import Radius
from data_contracts.spec import Number, Variable


@ANALYSIS_SPECS.add
class WorstPointSpec(AnalysisSpec):
    """The worst point of the Mahalanobis ellipsoid, for a linear loss and normal risk factors."""

    kind: Literal["worst_point"]
    loss_per_unit: dict[Variable, Number] | None = Field(
        None,
        min_length=1,
        description="The loss from a rise of one in each column. By default 1 for each part.",
    )
    radius: Radius = Field(2, description="The Mahalanobis distance of the point from the mean.")
