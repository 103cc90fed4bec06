"""Model ``event_set``: years of the events that an event loss table lists."""

from __future__ import annotations

from typing import ClassVar, Literal, Self

from pydantic import model_validator

from data_contracts.models import MODEL_SPECS
from data_contracts.models.counts import CountingModelSpec


@MODEL_SPECS.add
class EventSetSpec(CountingModelSpec):
    """Each event of the drop strikes at its annual rate, with its secondary uncertainty."""

    kind: Literal["event_set"]

    layouts: ClassVar[tuple[str | None, ...]] = ("elt",)
    horizon: ClassVar[float] = 1.0

    @model_validator(mode="after")
    def _has_its_dispersion(self) -> Self:
        self.require_dispersion("which a table of rates cannot tell")
        return self
