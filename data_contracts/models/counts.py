"""The keys on the number of events in a year, which the models of events and claims share."""

from __future__ import annotations

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from data_contracts.models import ModelSpec
from data_contracts.spec import Number


class CountingModelSpec(ModelSpec):
    """A model whose years are sums of a random number of events or claims."""

    counts: Literal["poisson", "negative_binomial"] = Field(
        "poisson", description="The distribution of the number of events in a year."
    )
    dispersion: Number | None = Field(
        None, gt=1, description="Negative binomial: the variance of the yearly count over its mean."
    )

    has_events: ClassVar[bool] = True

    @model_validator(mode="after")
    def _dispersion_suits_the_counts(self) -> Self:
        if self.counts == "poisson" and self.dispersion is not None:
            raise ValueError("`dispersion` needs `counts: negative_binomial`: add it")
        return self

    def require_dispersion(self, why: str) -> None:
        """Refuse negative binomial counts with no dispersion. ``why`` it cannot be estimated."""
        if self.counts != "poisson" and self.dispersion is None:
            raise ValueError(
                "negative binomial counts need `dispersion`, the variance of the yearly count over "
                f"its mean, {why}"
            )

    def require_poisson(self, what: str, instead: str) -> None:
        """Refuse any other counts for ``what``, and say what to use ``instead``."""
        if self.counts != "poisson":
            raise ValueError(
                f"{what} needs Poisson counts, and the model's are negative binomial: remove "
                f"`counts` and `dispersion`, or use {instead}"
            )
