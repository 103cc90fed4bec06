"""Kind ``dynamic_stress``: a stress on a compound Poisson model, followed through time."""

from __future__ import annotations

from typing import ClassVar, Literal

from pydantic import Field

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec, PlanSections
from data_contracts.analyses._times import check_times
from data_contracts.analyses.views import ViewSpec
from data_contracts.limits import MAX_SCENARIOS
from data_contracts.spec import Level, Number, Spec, Whole


class StateSpec(Spec):
    """A moment of the year."""

    time: Number = Field(ge=0, description="The time, in years from the start.")
    loss: Number = Field(description="The loss so far on the stressed column.")


class ForecastSpec(Spec):
    """The forecast of the next period's loss."""

    period: Number | None = Field(
        None, gt=0, description="Its length in years. Default: a quarter of the horizon."
    )
    level: Level | None = Field(None, description="Of its VaR and ES. Default: the views', or 0.9.")


@ANALYSIS_SPECS.add
class DynamicStressSpec(AnalysisSpec):
    """How claims would have to arrive for the views to hold."""

    reads_scenarios: ClassVar[bool] = False
    can_be_followed: ClassVar[bool] = True

    kind: Literal["dynamic_stress"]
    views: tuple[ViewSpec, ...] = Field(
        min_length=1,
        max_length=20,
        description="On one line or the total, each with its time `at`.",
    )
    states: tuple[StateSpec, ...] = Field(
        (), max_length=100, description="Where to publish the intensity, severity and forecast."
    )
    forecast: ForecastSpec = Field(default_factory=ForecastSpec, description="The forecast.")
    paths: Whole | None = Field(
        None,
        ge=100,
        le=MAX_SCENARIOS,
        description="Stressed paths to draw. Default: 100,000, or fewer if claims are very many.",
    )

    def check(self, plan: PlanSections) -> None:
        if any(view.measure == "correlation" for view in self.views):
            raise ValueError("a loss process takes no correlation view: use `kind: stress`")
        times = [("a view's `at`", view.at) for view in self.views]
        times += [("a state's `time`", state.time) for state in self.states]
        check_times(plan, self.kind, [*times, ("the forecast's `period`", self.forecast.period)])
