"""The keys of a treaty, which ``reinsurance`` and ``programmes`` share."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from data_contracts.analyses._events import EventChoice
from data_contracts.spec import (
    Either,
    Level,
    Name,
    NotNegative,
    Number,
    Positive,
    Spec,
    Variable,
    Whole,
)
from stresslib.treaties import Layer, tower

Share = Annotated[Number, Field(gt=0, le=1)]
_MOST_TREATIES = 50


class LayerSpec(Spec):
    """An excess of loss, on the year's sum or on each event.

    The aggregate terms apply before the ``share``, and events use them up in the order in which
    they happen. An ``attachment_level`` is read before any treaty of the same analysis. A
    reinstatement's cost ignores how much of the year is left.
    """

    name: Name | None = Field(None, description="What the tables call it.")
    per: Literal["event", "year"] | None = Field(
        None, description="Whether it covers each event or claim. Default: the year's sum."
    )
    attachment: Number | None = Field(None, description="Where the layer starts, as an amount.")
    attachment_level: Level | None = Field(
        None, description="Or as a quantile of the year's sum, or of its largest event: 0.8."
    )
    limit: Positive | None = Field(None, description="Its width. Default: unlimited.")
    share: Share = Field(1.0, description="The reinsurer's share of it.")
    premium: NotNegative | None = Field(None, description="What that share costs a year.")
    reinstatements: Whole | None = Field(
        None, ge=0, description="How often a used limit is restored. Default: always."
    )
    reinstatement_rate: Either[NotNegative, tuple[NotNegative, ...]] = Field(
        0.0, description="The cost of each as a share of the premium, or a list. Default: free."
    )
    aggregate_deductible: NotNegative = Field(0.0, description="Kept of each year's recoveries.")
    aggregate_limit: Positive | None = Field(None, description="The most it pays in a year.")

    @model_validator(mode="after")
    def _starts_in_one_place(self) -> Self:
        if (self.attachment is None) == (self.attachment_level is None):
            raise ValueError("give exactly one of `attachment` and `attachment_level`")
        return self

    def to_layer(self, start: float = 0.0, premium: float | None = None) -> Layer:
        """``start`` stands for an attachment that is given by its level."""
        given: dict[str, Any] = {"attachment": start, "premium": premium}
        given |= self.model_dump(exclude={"name", "attachment_level"}, exclude_none=True)
        return Layer(**given)


class TreatyKeys(Spec):
    """One treaty, or a tower of layers, and the losses that it covers."""

    line: Variable | None = Field(None, description="What is reinsured. Default: the total.")
    where: EventChoice
    quota_share: Share | None = Field(None, description="The share of it that is ceded: 0.3.")
    layer: LayerSpec | None = Field(None, description="Or a layer of it.")
    layers: tuple[LayerSpec, ...] = Field(
        (), max_length=_MOST_TREATIES, description="Or a tower of layers on the same loss."
    )
    premium: NotNegative | None = Field(
        None, description="What the quota share or the one layer costs a year, after commission."
    )

    @property
    def all_layers(self) -> tuple[LayerSpec, ...]:
        return self.layers if self.layer is None else (self.layer,)

    @property
    def is_by_event(self) -> bool:
        return bool(self.where) or any(one.per == "event" for one in self.all_layers)

    def check_treaty(self, or_else: str = "") -> None:
        if sum(map(bool, (self.quota_share, self.layer, self.layers))) != 1:
            raise ValueError(f"give exactly one of `quota_share` and `layer`, or `layers`{or_else}")
        is_priced = any(one.premium is not None for one in self.all_layers)
        if self.premium is not None and (self.layers or is_priced):
            raise ValueError("give each layer's `premium` once, among its own keys")
        layers = [one.to_layer(premium=self.premium) for one in self.all_layers]
        if self.layers and all(one.attachment is not None for one in self.layers):
            tower("", *layers)


class TreatySpec(TreatyKeys):
    """A treaty of a programme. It covers what those before it leave."""

    name: Name | None = Field(None, description="What the tables call it.")

    @model_validator(mode="after")
    def _is_one_treaty(self) -> Self:
        self.check_treaty()
        return self


Treaties: TypeAlias = Annotated[tuple[TreatySpec, ...], Field(max_length=_MOST_TREATIES)]
