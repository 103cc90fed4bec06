"""Kind ``shortfall_ranking``: inputs in order of the ES that stressing each one gives."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, model_validator

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec
from data_contracts.analyses.views import DivergenceName
from data_contracts.spec import Level, Number, Positive, Variable
from stresslib._format import written


@ANALYSIS_SPECS.add
class ShortfallRankingSpec(AnalysisSpec):
    """Stresses the mean of each input alone, and ranks the inputs by the output's ES.

    ```yaml
    inputs: {kind: shortfall_ranking, budget: 0.1, columns: [Inflation, Equities]}
    ```

    Each input's name is a point. There the output has its statistics and
    ``expected_shortfall_change``, and the input has its ``rank`` and ``direction`` (1 for up, −1
    for down). A curve has points such as ``budget 0.5`` or ``alpha 2, budget 0.5``, where the
    output's rows have the input as ``other_variable``.
    """

    kind: Literal["shortfall_ranking"]
    budget: Number | None = Field(None, gt=0, description="The divergence that each input gets.")
    by: Number | None = Field(None, gt=0, description="Or the share by which each mean moves.")
    output: Variable | None = Field(None, description="Whose ES is read. By default the total.")
    columns: tuple[Variable, ...] | None = Field(
        None, min_length=1, description="The inputs. By default the parts and the risk factors."
    )
    level: Level = Field(0.95, description="The level of the ES.")
    divergence: DivergenceName = "kl"
    direction: Literal["up", "down", "both"] = Field(
        "both", description="Which way inputs move. With both, the worse way counts."
    )
    sizes: tuple[Positive, ...] = Field(
        (), max_length=8, description="Further values of `budget` or of `by`, for a curve."
    )
    alphas: tuple[Number, ...] = Field(
        (), max_length=8, description="Those of α-divergences, for a curve. 1 is KL."
    )

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if (self.budget is None) == (self.by is None):
            raise ValueError("give either `budget` or `by`")
        if self.sizes and set(self.sizes) == {self.budget or self.by}:
            raise ValueError("a curve needs `sizes` other than the one that is written")
        if len(set(self.alphas)) == 1:
            raise ValueError(
                "a curve needs two `alphas` or more. For one, write "
                f"`divergence: alpha({written(self.alphas[0])})`"
            )
        return self
