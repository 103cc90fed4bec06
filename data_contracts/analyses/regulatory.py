"""Kinds ``scenario_aggregation``, ``swiss_solvency_test`` and ``backtest``."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Literal, Self

from pydantic import Field, model_validator

import stresslib as sl
from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec, ReweightingSpec, Roles
from data_contracts.analyses.views import DivergenceName
from data_contracts.spec import Level, Name, Number, Spec, Variable, Whole

if TYPE_CHECKING:
    from stresslib.regulatory import Backtest, Scenario


class ScenarioSpec(Spec):
    """One scenario that a supervisor prescribes."""

    event: Variable | None = Field(None, description='Its condition, such as "rates > 0.02".')
    probability: Number = Field(ge=0, le=1, description="The least probability that it may have.")
    impact: Number | None = Field(
        None, ge=0, description="Its extra loss in the Swiss method. By default, from the event."
    )

    @model_validator(mode="after")
    def _is_defined(self) -> Self:
        if self.event is None and self.impact is None:
            raise ValueError("give an `event`, an `impact` or both")
        return self


class _Prescribing(AnalysisSpec):
    scenarios: dict[Name, ScenarioSpec] = Field(
        min_length=1, max_length=200, description="The scenarios, by name."
    )
    column: Variable | None = Field(None, description="The loss. By default the total.")
    level: Level = Field(0.99, description="The level of the VaR and ES that are compared.")
    impact: Literal["excess", "conditional_mean"] = Field(
        "excess", description="How to measure a missing impact: E[L|S] − E[L], or E[L|S]."
    )

    def prescribed(self) -> list[Scenario]:
        from stresslib.regulatory import Scenario

        return [
            Scenario(s.event and str(s.event), s.probability, impact=s.impact, name=name)
            for name, s in self.scenarios.items()
        ]

    @property
    def total_probability(self) -> float:
        return math.fsum(scenario.probability for scenario in self.scenarios.values())


@ANALYSIS_SPECS.add
class ScenarioAggregationSpec(_Prescribing, ReweightingSpec):
    """The nearest model that gives each event its probability, beside the Swiss method."""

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

    def apply(self, book: sl.Scenarios, roles: Roles) -> sl.Stressed:
        from stresslib.regulatory import aggregate

        return aggregate(book, self.prescribed(), divergence=self.divergence)


@ANALYSIS_SPECS.add
class SwissSolvencyTestSpec(_Prescribing):
    """The loss plus each scenario's impact, with that scenario's probability."""

    kind: Literal["swiss_solvency_test"]

    @model_validator(mode="after")
    def _one_scenario_a_year(self) -> Self:
        if self.total_probability > 1 + 1e-12:
            raise ValueError(
                f"the probabilities add up to {self.total_probability:g}, but at most one scenario "
                "occurs in a year: they may add up to 1 at most"
            )
        return self


@ANALYSIS_SPECS.add
class BacktestSpec(ReweightingSpec):
    """Whether an observed loss rejects the model, and the capital once it is aggregated."""

    kind: Literal["backtest"]
    observed: Number = Field(description="The largest loss observed. A loss is positive.")
    years: Whole = Field(1, ge=1, le=10_000, description="Of how many years it is the largest.")
    significance: Number = Field(
        0.01, gt=0, lt=0.5, description="The chance of rejecting a model that is right."
    )
    column: Variable | None = Field(None, description="The loss. By default the total.")
    level: Level = Field(0.99, description="The level of the VaR and ES that are compared.")

    def test(self, book: sl.Scenarios, roles: Roles) -> Backtest:
        from stresslib.regulatory import backtest

        x = str(self.column or roles.total)
        return backtest(book, x, self.observed, significance=self.significance, years=self.years)

    def apply(self, book: sl.Scenarios, roles: Roles) -> sl.Stressed:
        aggregated = self.test(book, roles).aggregated
        if aggregated is None:
            raise sl.InfeasibleStress(
                f"The observed loss of {self.observed:,.10g} is beyond all {len(book):,} "
                "scenarios, so no reweighting can make it likely enough. Simulate more."
            )
        return aggregated
