"""Kind ``importance``: each line's own stress against the mixture of them all."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec, PlanSections
from data_contracts.analyses._exact import check_exact
from data_contracts.spec import Fraction, Level, RiskMeasure, Variable


@ANALYSIS_SPECS.add
class ImportanceSpec(AnalysisSpec):
    """Which lines move the output most when each gets the same stress.

    ```yaml
    who-matters: {kind: importance, lines: [risk=Reserve, risk=Market], theta: 0.2}
    ```

    At the default ``theta``, a line's stressed 99% VaR is its baseline 99.99% VaR, and errors are
    withheld. Lower it, or use ``exact``, whose ``lines`` are the model's factors.

    The output has its ``measure`` at each line's point, and the mixture's as ``benchmark``. Each
    line has ``above_benchmark`` (1 or 0), and ``mean_excess_ratio`` at the points ``baseline``,
    ``mixture`` and ``own``. Pairs have ``spearman_correlation`` at the first two.
    """

    kind: Literal["importance"]
    lines: tuple[Variable, ...] | None = Field(
        None, min_length=1, description="The lines or risk factors to stress. Default: the parts."
    )
    output: Variable | None = Field(None, description="What is watched. Default: the total.")
    theta: Fraction = Field(0.5, description="The strength of the proportional hazards stress.")
    measure: RiskMeasure = Field("value_at_risk", description="The output's risk measure.")
    level: Level = Field(0.99, description="Its level, and that of the mean excess ratios.")
    exact: bool = Field(False, description="Simulate the model afresh under each stress.")

    def check(self, plan: PlanSections) -> None:
        if self.exact:
            check_exact(self, plan)
