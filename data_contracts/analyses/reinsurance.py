"""Kind ``reinsurance``: what a treaty on one line does to the allocations."""

from __future__ import annotations

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from data_contracts.analyses import ANALYSIS_SPECS
from data_contracts.analyses._allocating import AllocationKeys
from data_contracts.spec import Level, Number, Positive, Spec, Variable

Share = Annotated[Number, Field(gt=0, le=1)]


class LayerSpec(Spec):
    """An aggregate excess of loss on the line's annual loss."""

    attachment: Number | None = Field(None, description="Where the layer starts, as an amount.")
    attachment_level: Level | None = Field(None, description="Or as a quantile of the line: 0.8.")
    limit: Positive | None = Field(None, description="Its width. Default: unlimited.")
    share: Share = Field(1.0, description="The reinsurer's share of it.")

    @model_validator(mode="after")
    def _starts_in_one_place(self) -> Self:
        if (self.attachment is None) == (self.attachment_level is None):
            raise ValueError("give exactly one of `attachment` and `attachment_level`")
        return self


@ANALYSIS_SPECS.add
class ReinsuranceSpec(AllocationKeys):
    """The allocations before and after reinsuring one line."""

    can_be_followed: ClassVar[bool] = True

    kind: Literal["reinsurance"]
    line: Variable = Field(description="The line that is reinsured.")
    quota_share: Share | None = Field(None, description="The share of it that is ceded: 0.3.")
    layer: LayerSpec | None = Field(None, description="Or a layer of it.")
    afresh: bool = Field(
        False, description="Find the mechanisms' weights again, at the same theta."
    )

    @model_validator(mode="after")
    def _one_treaty_on_one_of_the_lines(self) -> Self:
        if (self.quota_share is None) == (self.layer is None):
            raise ValueError("give exactly one of `quota_share` and `layer`")
        if self.lines is not None and self.line not in self.lines:
            raise ValueError(f'`line` is "{self.line}", which is not among `lines`')
        return self
