"""Model ``event_set``: years of the events that an event loss table lists."""

from __future__ import annotations

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from data_contracts.models import MODEL_SPECS, ModelSpec
from data_contracts.spec import Number


@MODEL_SPECS.add
class EventSetSpec(ModelSpec):
    """Each event of the drop strikes at its annual rate, with its secondary uncertainty."""

    kind: Literal["event_set"]
    counts: Literal["poisson", "negative_binomial"] = Field(
        "poisson", description="The distribution of the number of events in a year."
    )
    dispersion: Number | None = Field(
        None, gt=1, description="Negative binomial: the variance of the yearly count over its mean."
    )

    layouts: ClassVar[tuple[str | None, ...]] = ("elt",)
    has_events: ClassVar[bool] = True
    horizon: ClassVar[float] = 1.0

    @model_validator(mode="after")
    def _dispersion_suits_the_counts(self) -> Self:
        if self.counts == "poisson" and self.dispersion is not None:
            raise ValueError("`dispersion` needs `counts: negative_binomial`: add it")
        if self.counts != "poisson" and self.dispersion is None:
            raise ValueError(
                "negative binomial counts need `dispersion`, the variance of the yearly count over "
                "its mean, which a table of rates cannot tell"
            )
        return self
