"""Kind ``weights``: a stress whose weights come from a column, an expression or a file."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, model_validator

from data_contracts.analyses import ANALYSIS_SPECS, ReweightingSpec
from data_contracts.formats import FormatOptions
from data_contracts.spec import Name, PlanFile, Variable


@ANALYSIS_SPECS.add
class WeightsSpec(ReweightingSpec):
    """A stress found elsewhere, such as by another tool.

    ```yaml
    tilted: {kind: weights, column: 1 + (Inflation > 0.04)}
    ```

    Weights may be on any scale, but not negative. The result is a stress, whose divergence is KL
    and whose errors take the weights as given.

    Weights on the wrong rows give wrong figures that look right, so put the total in a ``file``
    too. Columns that it shares with the drop are compared row by row, and a difference fails the
    analysis. For ``match_on``, list a numeric id under the drop's ``factors`` to keep it.
    """

    kind: Literal["weights"]
    column: Variable | None = Field(None, description="The drop's column, or an expression.")
    file: PlanFile | None = Field(None, description="Or a table with a row for each scenario.")
    file_column: Name | None = Field(None, description="Its column, if several could be meant.")
    file_format: FormatOptions | None = Field(None, description="How to read it, if not inferred.")
    match_on: Variable | None = Field(
        None, description="A column of both that identifies a row. By default, rows go by order."
    )
    meaning: Literal["weights", "probabilities"] = Field(
        "weights", description="Weights multiply the drop's probabilities; probabilities replace."
    )

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.column is None) == (self.file is None):
            raise ValueError(
                "give either `column` (of the drop) or `file` (with `file_column`, if need be)"
            )
        for key in ("file_column", "file_format", "match_on"):
            if self.file is None and getattr(self, key) is not None:
                raise ValueError(f"`{key}` belongs with `file`: remove it")
        return self
