"""Kind ``frequency``: more or fewer events."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from data_contracts.analyses import ANALYSIS_SPECS, ReweightingSpec
from data_contracts.analyses._severities import Severities
from data_contracts.spec import Name, NotNegative
from stresslib._format import rounded_down, written

FactorsByValue = Annotated[dict[Name, NotNegative], Field(min_length=1)]


@ANALYSIS_SPECS.add
class FrequencySpec(ReweightingSpec):
    """The years reweighted for other rates of events, whose sizes stay as they are.

    ```yaml
    warmer: {kind: frequency, factors: {Peril: {Flood: 1.3}}}
    ```

    Other events keep their rate, and factors on several labels multiply. It can follow a treaty or
    a shock, but not a ``reorder`` that moved the events' losses.

    It publishes ``rate_before``, ``rate_asked`` and ``rate_achieved`` for variables such as
    ``Peril=Flood``, ``other events`` or ``all events``. The test of the counts has a
    ``poisson_p_value``, and counts that pass it have ``exact_divergence`` and
    ``exact_effective_share``.
    """

    kind: Literal["frequency"]
    factor: NotNegative | None = Field(
        None, description="Multiplies the rate of all events. A rise of 15% is 1.15."
    )
    factors: dict[Name, FactorsByValue] | None = Field(
        None, min_length=1, description="In its place, by label: {Peril: {Hurricane: 1.15}}."
    )
    severities: Severities = ()

    @property
    def reads_events(self) -> bool:
        return True

    @model_validator(mode="after")
    def _has_its_factors(self) -> Self:
        if (self.factor is None) == (self.factors is None):
            raise ValueError(
                "give either `factor`, such as 1.15, or `factors`, such as "
                "{Peril: {Hurricane: 1.15}}"
            )
        given = [r for by_value in (self.factors or {}).values() for r in by_value.values()]
        least = min(given) if self.factor is None else self.factor
        if 1 + max(self.severities, default=0) * (least - 1) < 0:
            raise ValueError(
                f"the factor {written(least)} would turn negative: keep `severities` to "
                f"{rounded_down(1 / (1 - least))} at most"
            )
        return self
