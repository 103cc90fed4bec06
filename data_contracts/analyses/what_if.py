"""Kind ``what_if``: the smallest early stress on a line that takes the portfolio past a limit."""

from __future__ import annotations

from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec, PlanSections
from data_contracts.analyses._times import check_times
from data_contracts.analyses.views import ViewSpec
from data_contracts.limits import MAX_SCENARIOS
from data_contracts.spec import Level, Number, Variable, Whole
from stresslib._checks import canonical_measure

_MEASURES = ("mean", "value_at_risk", "expected_shortfall")


@ANALYSIS_SPECS.add
class WhatIfSpec(AnalysisSpec):
    """How far a line's measure at time ``at`` must rise for ``target`` to be reached.

    ```yaml
    early-warning:
      {kind: what_if, line: buildings, at: 0.5, target: {measure: VaR, level: 0.9, by: 0.05}}
    ```

    It needs the same model as a ``dynamic_stress``. At each level the line has its
    ``required_rise`` as a share, the ``required_value`` that this comes to, and the ``divergence``.
    A level that cannot reach the target has the status ``failed``. The target has its
    ``unstressed`` value and its ``threshold``.
    """

    reads_scenarios: ClassVar[bool] = False

    kind: Literal["what_if"]
    line: Variable = Field(description="The line that is stressed.")
    at: Number = Field(gt=0, description="The time of the stress, in years.")
    measure: Annotated[
        Literal["mean", "value_at_risk", "expected_shortfall"], BeforeValidator(canonical_measure)
    ] = Field("value_at_risk", description="The line's measure that rises.")
    levels: tuple[Level, ...] = Field(
        (), max_length=12, description="Its levels, each searched in turn. Default: 0.5 and 0.8."
    )
    target: ViewSpec = Field(
        description="The portfolio's mean, VaR or ES, with the threshold as `to`, `by` or `plus`."
    )
    paths: Whole | None = Field(
        None, ge=200, le=MAX_SCENARIOS, description="Default: a million, or fewer for many claims."
    )

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.target.measure not in _MEASURES or self.target.at_most is not None:
            raise ValueError(
                "the `target` is a mean, a VaR or an ES, with `to`, `by`, `plus` or `at_least`"
            )
        if self.target.since:
            raise ValueError("the `target` is the loss from time 0: remove its `since`")
        if self.measure == "mean" and self.levels:
            raise ValueError("a mean has no `levels`: remove them")
        if self.target.at is not None and self.target.at < self.at:
            raise ValueError("the stress comes after its `target`: make `at` the earlier time")
        return self

    def check(self, plan: PlanSections) -> None:
        check_times(plan, self.kind, [("`at`", self.at), ("the target's `at`", self.target.at)])
