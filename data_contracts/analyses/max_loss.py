"""Kind ``max_loss``: the worst mean within a radius, in closed form."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, model_validator

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec
from data_contracts.analyses.views import RADII, Radius
from data_contracts.spec import Number, Variable

PriorName = Literal["scenarios", "normal", "gamma", "inverse_gaussian", "lognormal"]


@ANALYSIS_SPECS.add
class MaxLossSpec(AnalysisSpec):
    """The largest expected loss within each radius of one or several priors."""

    kind: Literal["max_loss"]
    column: Variable | None = Field(None, description="The loss. By default the total.")
    radii: tuple[Radius, ...] = Field((0.5, 1, 2), min_length=1, max_length=50, description=RADII)
    priors: tuple[PriorName, ...] = Field(
        ("scenarios", "normal"),
        min_length=1,
        description="The scenarios themselves, or a family with the loss's mean and SD.",
    )
    mean: Number | None = Field(None, description="The families' mean, if not the scenarios'.")
    sd: Number | None = Field(None, gt=0, description="Their SD, if not the scenarios'.")

    @model_validator(mode="after")
    def _moments_have_a_family(self) -> Self:
        if set(self.priors) == {"scenarios"} and (self.mean, self.sd) != (None, None):
            raise ValueError("`mean` and `sd` belong to a family: add one to `priors`")
        return self
