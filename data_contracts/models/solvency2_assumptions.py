"""Departures from the Solvency II regulation, as a plan writes them."""

from __future__ import annotations

from typing import Any, Self

from pydantic import Field, model_validator

from data_contracts.spec import Number, Spec
from stresslib.solvency2.lines import between, checked_assumptions


class AssumptionsSpec(Spec):
    """The keys of a mapping are segments, by number, key or official name."""

    premium_sd: dict[str, Number] | None = Field(
        None, description="Undertaking-specific premium SDs, net of non-proportional cover."
    )
    gross_premium_sd: dict[str, Number] | None = Field(
        None, description="The same before that cover: the non-proportional factor applies to them."
    )
    reserve_sd: dict[str, Number] | None = Field(
        None, description="Undertaking-specific reserve SDs, as in {motor_liability: 0.07}."
    )
    non_proportional_factor: Number | dict[str, Number] | None = Field(
        None, description="By segment, or one for all. Default: 0.8 for 1, 4 and 5, otherwise 1."
    )
    geographic_diversification: bool | dict[str, bool] | None = Field(
        None, description="Whether regions earn credit: by segment, or one answer for all."
    )
    correlation: tuple[tuple[Number, ...], ...] | None = Field(
        None, description="Twelve rows of twelve, in place of the regulation's matrix."
    )

    @model_validator(mode="after")
    def _are_valid(self) -> Self:
        if given := self.assumptions():
            checked_assumptions(given)
            between([], self.correlation, definite=True)
        return self

    def assumptions(self) -> dict[str, Any]:
        """Those that are given, as the library's keyword arguments."""
        return self.model_dump(include=set(AssumptionsSpec.model_fields), exclude_none=True)
