"""Kind ``backtest``: the model against an observed loss."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from data_contracts.analyses import ANALYSIS_SPECS, ReweightingSpec
from data_contracts.spec import Level, Number, Variable, Whole


@ANALYSIS_SPECS.add
class BacktestSpec(ReweightingSpec):
    """Whether an observed loss rejects the model, and the capital once it is aggregated.

    ```yaml
    last-decade: {kind: backtest, observed: 450, years: 10}
    ```

    If the loss rejects the model, years as bad are made just likely enough to pass, and the result
    is a stress. A loss beyond every simulated year gives no such stress.

    It publishes the loss's ``probability``, ``return_period``, ``p_value`` and ``rejected`` (1 or
    0). The points ``baseline`` and ``aggregated`` have the figures of a ``scenario_aggregation``.
    """

    kind: Literal["backtest"]
    observed: Number = Field(description="The largest loss observed. A loss is positive.")
    years: Whole = Field(1, ge=1, le=10_000, description="Of how many years it is the largest.")
    significance: Number = Field(
        0.01, gt=0, lt=0.5, description="The chance of rejecting a model that is right."
    )
    column: Variable | None = Field(None, description="The loss. By default the total.")
    level: Level = Field(0.99, description="The level of the VaR and ES that are compared.")
