"""Model ``event_set``: years of the events that an event loss table lists."""

from __future__ import annotations

from typing import ClassVar, Literal, Self

from pydantic import model_validator

from data_contracts.models import MODEL_SPECS
from data_contracts.models.counts import CountingModelSpec


@MODEL_SPECS.add
class EventSetSpec(CountingModelSpec):
    """Each event of the drop strikes at its annual rate, with its secondary uncertainty.

    ```yaml
    model: {kind: event_set, counts: negative_binomial, dispersion: 1.5}
    ```

    It needs a drop with ``layout: elt``. Negative binomial counts multiply all of a year's rates by
    one gamma factor. ``dispersion`` is that of the count of all the table's events, so it means
    less in a table with many small ones.

    The analysis ``model`` has ``intensity``, ``dispersion`` and each part's ``stand_alone_sd``. It
    sets ``exact_mean``, ``exact_sd`` and ``exact_oep`` beside ``simulated_mean``, ``simulated_sd``
    and ``simulated_oep``.
    """

    kind: Literal["event_set"]

    layouts: ClassVar[tuple[str | None, ...]] = ("elt",)
    horizon: ClassVar[float] = 1.0

    @model_validator(mode="after")
    def _has_its_dispersion(self) -> Self:
        self.require_dispersion("which a table of rates cannot tell")
        return self
