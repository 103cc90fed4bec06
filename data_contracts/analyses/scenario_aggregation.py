"""Kind ``scenario_aggregation``: a supervisor's scenarios as least probabilities."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import model_validator

from data_contracts.analyses import ANALYSIS_SPECS, ReweightingSpec
from data_contracts.analyses._prescribing import ScenarioKeys
from data_contracts.analyses.views import DivergenceName


@ANALYSIS_SPECS.add
class ScenarioAggregationSpec(ScenarioKeys, ReweightingSpec):
    """The nearest model that gives each event its probability, beside the Swiss method.

    ```yaml
    supervisor:
      {kind: scenario_aggregation, scenarios: {crash: {event: Equities < -0.3, probability: 0.05}}}
    ```

    It is a stress. The points ``baseline``, ``aggregated`` and ``swiss_solvency_test`` have the
    loss's ``mean``, ``value_at_risk`` and ``expected_shortfall``, and the total's
    ``capital_requirement`` and ``coverage_ratio``. Each scenario is a variable, with its
    ``probability`` at the first two and its ``impact`` at the third.

    A curve has points such as ``aggregated 0.04``, with the scenario as ``other_variable``.
    ``bounds`` adds ``expected_shortfall_at_least`` and ``expected_shortfall_at_most``.
    """

    kind: Literal["scenario_aggregation"]
    divergence: DivergenceName = "kl"

    @model_validator(mode="after")
    def _each_is_an_event(self) -> Self:
        for name, scenario in self.scenarios.items():
            if scenario.event is None:
                raise ValueError(
                    f'scenario "{name}" needs an `event`; for impacts alone, use the kind '
                    "swiss_solvency_test"
                )
        return self
