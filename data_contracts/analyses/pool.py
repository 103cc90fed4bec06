"""Kind ``pool``: several stresses of the plan as one."""

from __future__ import annotations

import math
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from data_contracts.analyses import ANALYSIS_SPECS, PlanSections, ReweightingSpec
from data_contracts.spec import Name, Number
from stresslib._format import figure

_Share = Annotated[Number, Field(ge=0, le=1)]


def _equally(names: object) -> object:
    if not isinstance(names, list | tuple):
        return names
    if len(shares := dict.fromkeys(map(str, names), 1 / (len(names) or 1))) < len(names):
        raise ValueError("a stress is named twice: list each once")
    return shares


@ANALYSIS_SPECS.add
class PoolSpec(ReweightingSpec):
    """The mixture of the probabilities of several stresses, such as those of several experts.

    ```yaml
    experts: {kind: pool, of: {tail-up: 0.7, flood-tail: 0.3}}
    ```

    A list gives equal probabilities. The pool and its stresses must have the same ``after``, or
    none. It is a stress, and also publishes a ``pool_weight`` with each name as the point.
    """

    kind: Literal["pool"]
    of: Annotated[
        dict[Name, _Share],
        BeforeValidator(_equally, json_schema_input_type=list[str] | dict[str, float]),
    ] = Field(
        min_length=1,
        description="A list of stresses, or each with its probability. The model has the rest.",
    )
    method: Literal["linear", "geometric"] = Field(
        "linear", description="Whether their probabilities are added or multiplied."
    )

    @property
    def applies_alone(self) -> bool:
        return False

    def results_wanted(self) -> tuple[str, ...]:
        return tuple(self.of)

    def check(self, plan: PlanSections) -> None:
        if (whole := math.fsum(self.of.values())) > 1 + 1e-9:
            raise ValueError(
                f"the probabilities under `of` add up to {figure(whole, against=[1])}: give at "
                "most 1"
            )
