"""Kind ``swiss_solvency_test``: a supervisor's scenarios as added losses."""

from __future__ import annotations

import math
from typing import Literal, Self

from pydantic import model_validator

from data_contracts.analyses import ANALYSIS_SPECS
from data_contracts.analyses._prescribing import ScenarioKeys
from stresslib._format import figure


@ANALYSIS_SPECS.add
class SwissSolvencyTestSpec(ScenarioKeys):
    """The loss plus each scenario's impact, with that scenario's probability.

    ```yaml
    swiss: {kind: swiss_solvency_test, scenarios: {pandemic: {impact: 150, probability: 0.01}}}
    ```

    At most one scenario strikes in a year, so the probabilities may add up to 1 at most. It
    publishes what a ``scenario_aggregation`` does at the points ``baseline`` and
    ``swiss_solvency_test``, except each scenario's ``probability``. No analysis can start ``after``
    it.
    """

    kind: Literal["swiss_solvency_test"]

    @model_validator(mode="after")
    def _one_scenario_a_year(self) -> Self:
        if self.total_probability > 1 + 1e-12:
            raise ValueError(
                f"the probabilities add up to {figure(self.total_probability, against=[1])}, but "
                "at most one scenario occurs in a year: they may add up to 1 at most"
            )
        return self

    @property
    def total_probability(self) -> float:
        return math.fsum(scenario.probability for scenario in self.scenarios.values())
