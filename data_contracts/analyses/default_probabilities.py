"""Kind ``default_probabilities``: MaxLoss of a default."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec
from data_contracts.analyses.views import RADII, Radius
from data_contracts.spec import Name, Number, Variable


@ANALYSIS_SPECS.add
class DefaultProbabilitiesSpec(AnalysisSpec):
    """The largest probability of each default within each radius of its estimate.

    ```yaml
    reinsurers: {kind: default_probabilities, probabilities: {A: 0.0005, BB: 0.01}}
    ```

    Each default gets the whole radius to itself. It publishes ``default_probability``, with the
    name as the variable and the radius as the point. The point ``0`` is the estimate.
    """

    kind: Literal["default_probabilities"]
    probabilities: dict[Name, Annotated[Number, Field(ge=0, le=1)]] = Field(
        default_factory=dict, description="Estimates by counterparty or rating: {BBB: 0.002}."
    )
    events: dict[Name, Variable] = Field(
        default_factory=dict, description='Defaults in the scenarios, by name: {Re: "lost > 0"}.'
    )
    radii: tuple[Radius, ...] = Field((0.5, 1, 2), min_length=1, max_length=12, description=RADII)

    @model_validator(mode="after")
    def _each_default_is_given_once(self) -> Self:
        if not self.probabilities and not self.events:
            raise ValueError("give `probabilities`, `events` or both")
        if both := sorted(self.probabilities.keys() & self.events.keys()):
            raise ValueError(f'"{both[0]}" is in `probabilities` and in `events`: keep one')
        return self
