"""Kinds ``max_loss``, ``worst_point`` and ``default_probabilities``: MaxLoss in closed form."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec
from data_contracts.spec import Name, Number, Variable

Radius = Annotated[Number, Field(gt=0, le=1000)]
Family = Literal["scenarios", "normal", "gamma", "inverse_gaussian", "lognormal"]

_RADII = "Plausibility, read like standard deviations: a radius k is a KL budget of k²/2."


@ANALYSIS_SPECS.add
class MaxLossSpec(AnalysisSpec):
    """The largest expected loss within each radius of one or several priors."""

    kind: Literal["max_loss"]
    column: Variable | None = Field(None, description="The loss. By default the total.")
    radii: tuple[Radius, ...] = Field((0.5, 1, 2), min_length=1, max_length=50, description=_RADII)
    priors: tuple[Family, ...] = Field(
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


@ANALYSIS_SPECS.add
class DefaultProbabilitiesSpec(AnalysisSpec):
    """The largest probability of each default within each radius of its estimate."""

    kind: Literal["default_probabilities"]
    probabilities: dict[Name, Annotated[Number, Field(ge=0, le=1)]] = Field(
        default_factory=dict, description="Estimates by counterparty or rating: {BBB: 0.002}."
    )
    events: dict[Name, Variable] = Field(
        default_factory=dict, description='Defaults in the scenarios, by name: {Re: "lost > 0"}.'
    )
    radii: tuple[Radius, ...] = Field((0.5, 1, 2), min_length=1, max_length=12, description=_RADII)

    @model_validator(mode="after")
    def _each_default_is_given_once(self) -> Self:
        if not self.probabilities and not self.events:
            raise ValueError("give `probabilities`, `events` or both")
        if both := sorted(self.probabilities.keys() & self.events.keys()):
            raise ValueError(f'"{both[0]}" is in `probabilities` and in `events`: keep one')
        return self
