"""Kind ``max_loss``: the worst mean within a radius, in closed form."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec, PlanSections
from data_contracts.analyses.views import RADII, Radius
from data_contracts.models.compound_poisson import AnySeverity, CompoundPoissonSpec
from data_contracts.models.event_set import EventSetSpec
from data_contracts.spec import Number, Positive, Spec, Variable

PriorName = Literal[
    "scenarios", "normal", "gamma", "inverse_gaussian", "lognormal", "compound_poisson"
]
_Imperfect = Annotated[Number, Field(gt=-1, lt=1)]


class CoversSpec(Spec):
    """The radii as errors in a volatility or a correlation, and some such errors as radii."""

    sd_factors: tuple[Annotated[Number, Field(ge=1e-6, le=100)], ...] = Field(
        (), max_length=12, description="True SDs as multiples of the model's: 1.2 is 20% higher."
    )
    assumed_correlation: _Imperfect = Field(0, description="The model's correlation of two risks.")
    true_correlations: tuple[_Imperfect, ...] = Field(
        (), max_length=12, description="What that correlation might be instead."
    )


@ANALYSIS_SPECS.add
class MaxLossSpec(AnalysisSpec):
    """The largest expected loss within each radius of one or several priors.

    ```yaml
    model-risk: {kind: max_loss, radii: [1, 2], priors: [scenarios, normal]}
    ```

    It publishes ``max_loss``, which may be infinite, at points such as ``normal 2``. The claims of
    a ``compound_poisson`` prior are taken as known, even if they were fitted.

    With ``covers``, for which ``{}`` is enough, each radius is a point with ``least_sd_factor``,
    ``greatest_sd_factor``, ``least_correlation`` and ``greatest_correlation``. An error such as
    ``sd 1.2`` or ``correlation 0.75`` is a point with ``required_radius`` and ``required_budget``.
    """

    kind: Literal["max_loss"]
    column: Variable | None = Field(None, description="The loss. By default the total.")
    radii: tuple[Radius, ...] = Field((0.5, 1, 2), min_length=1, max_length=50, description=RADII)
    priors: tuple[PriorName, ...] = Field(
        ("scenarios", "normal"),
        min_length=1,
        description="The scenarios, a family with the loss's mean and SD, or a sum of claims.",
    )
    mean: Number | None = Field(None, description="The families' mean, if not the scenarios'.")
    sd: Number | None = Field(None, gt=0, description="Their SD, if not the scenarios'.")
    intensity: Positive | None = Field(
        None, description="The compound_poisson prior's claims a year, if not the model's."
    )
    severity: AnySeverity | None = Field(None, description="With `intensity`: the size of a claim.")
    covers: CoversSpec | None = Field(
        None, description="Say what error in a volatility or a correlation each radius covers."
    )

    @model_validator(mode="after")
    def _moments_have_a_family(self) -> Self:
        if set(self.priors) <= {"scenarios", "compound_poisson"} and (self.mean, self.sd) != (
            None,
            None,
        ):
            raise ValueError("`mean` and `sd` belong to a family: add one to `priors`")
        return self

    @model_validator(mode="after")
    def _claims_have_their_prior(self) -> Self:
        if (self.intensity is None) != (self.severity is None):
            raise ValueError(
                "give `intensity` and `severity` together, or neither to use the model's"
            )
        if self.severity is not None:
            if "compound_poisson" not in self.priors:
                raise ValueError("`intensity` and `severity` need compound_poisson among `priors`")
            if self.severity.share is not None:
                raise ValueError("the `severity` takes no `share`: lower `intensity` instead")
            self.severity.to_severity(0)
        return self

    def check(self, plan: PlanSections) -> None:
        if "compound_poisson" not in self.priors or self.severity is not None:
            return
        if not isinstance(plan.model, CompoundPoissonSpec | EventSetSpec):
            raise ValueError(
                "the compound_poisson prior needs claims: give `intensity` and `severity`, or a "
                "compound_poisson `model`, or a drop with `layout: claims` or `layout: elt`"
            )
        if self.after is not None:
            raise ValueError(
                "the compound_poisson prior is the model's own, which no stress or shock changes: "
                "remove `after`, or give the prior its `intensity` and `severity`"
            )
