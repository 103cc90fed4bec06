"""Kind ``dynamic_stress``: a stress on a compound Poisson model, followed through time."""

from __future__ import annotations

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec, PlanSections
from data_contracts.analyses._times import check_times
from data_contracts.analyses.views import ViewSpec
from data_contracts.limits import MAX_SCENARIOS
from data_contracts.spec import Level, Name, Number, Spec, Variable, Whole
from stresslib._format import written


class MomentSpec(Spec):
    """A moment of the year."""

    time: Number = Field(ge=0, description="The time, in years from the start.")
    loss: Number = Field(description="The loss so far on the stressed column.")


class StateSpec(MomentSpec):
    """A moment, with as much of its past as the stressed claims depend on."""

    earlier: tuple[MomentSpec, ...] = Field(
        (), max_length=50, description="The loss so far at the earlier dates of the views' periods."
    )

    @model_validator(mode="after")
    def _earlier_is_earlier(self) -> Self:
        times = [one.time for one in self.earlier]
        if len(set(times)) < len(times) or any(time >= self.time for time in times):
            raise ValueError(
                f"each `time` in `earlier` is before {written(self.time)}, and is given once"
            )
        return self


class ForecastSpec(Spec):
    """The forecast of the next period's loss."""

    period: Number | None = Field(
        None, gt=0, description="Its length in years. Default: a quarter of the horizon."
    )
    level: Level | None = Field(None, description="Of its VaR and ES. Default: the views', or 0.9.")


@ANALYSIS_SPECS.add
class DynamicStressSpec(AnalysisSpec):
    """How claims would have to arrive for the views to hold.

    ```yaml
    bad-year: {kind: dynamic_stress, views: [{measure: VaR, level: 0.9, by: 0.15}]}
    ```

    It needs a ``compound_poisson`` or ``event_set`` model with Poisson counts. A view with no
    ``at`` holds at the horizon. Its capital comes from the book's scenarios, reweighted. If they do
    not reach far enough it comes from the stressed paths, with no sensitivities.

    With ``periods``, a view can be on an expression such as ``second > 2 * first``. That is solved
    on simulated paths, as are views whose periods partly overlap.

    - The point ``view 1`` has ``unstressed``, ``asked`` and ``achieved``.
    - The point ``process`` has ``divergence``, the number of ``claims`` and, unless it is solved on
      paths, ``grid_error``.
    - A state, such as ``t=0.5, x=15``, has ``intensity``, ``mean_claim``, ``forecast_mean``,
      ``forecast_value_at_risk`` and ``forecast_expected_shortfall``. Give ``states`` if a limit
      names one, since the default ones move with the model.
    """

    reads_scenarios: ClassVar[bool] = False
    can_be_followed: ClassVar[bool] = True

    kind: Literal["dynamic_stress"]
    views: tuple[ViewSpec, ...] = Field(
        min_length=1,
        max_length=20,
        description="On one line or the total, each with its time `at` and perhaps `since`.",
    )
    periods: dict[Name, tuple[Number, Number]] = Field(
        default_factory=dict,
        max_length=24,
        description="Names for the losses between two times, for the views: {first: [0, 0.5]}.",
    )
    column: Variable | None = Field(
        None, description="The line that `periods`, and views that name none, are on."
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
        if any(view.measure == "correlation" for view in self.views) and not self.periods:
            raise ValueError("a loss process takes no correlation view: use `kind: stress`")
        for name, (since, at) in self.periods.items():
            if not 0 <= since < at:
                raise ValueError(
                    f'the period "{name}" runs from {written(since)} to {written(at)}: give its '
                    "start, from 0, and then a later end"
                )
        times = [("a view's `at`", view.at) for view in self.views]
        times += [(f'the end of the period "{name}"', x[1]) for name, x in self.periods.items()]
        times += [("a state's `time`", state.time) for state in self.states]
        check_times(plan, self.kind, [*times, ("the forecast's `period`", self.forecast.period)])
