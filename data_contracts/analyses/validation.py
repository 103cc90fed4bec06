"""Kind ``validation``: the yearly tests of a model, each against a threshold."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, Protocol, Self, cast

from pydantic import BeforeValidator, Field, WrapValidator, field_validator, model_validator

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec, PlanSections
from data_contracts.analyses._dividing import ByDimensions
from data_contracts.layouts.spec import DropSpec
from data_contracts.spec import Either, Fraction, Level, Name, Number, Spec, Variable, Whole
from stresslib._format import joined, listing, written


def _year(given: object) -> str:
    found = re.fullmatch(r"(?:CY|YE)? ?([12][0-9]{3})(?:\.0+)?", str(given).strip().upper())
    if found is None:
        raise ValueError(f'"{given}" is not a calendar year: write it like 2025')
    return found[1]


def _each_year_once(given: Any, check: Callable[[Any], dict[str, Any]]) -> Any:
    if isinstance(given, list | int | float | str):
        raise ValueError("give each loss under its year, as in {2024: -35, 2025: 120}")
    actuals = check({} if given is None else given)
    for year in actuals:
        if len(spellings := [one for one in given if _year(one) == year]) > 1:
            raise ValueError(f"the year {year} is given twice, as {listing(spellings)}: keep one")
    return actuals


CalendarYear = Annotated[str, BeforeValidator(_year)]
LossesByNode = Annotated[dict[Variable, Number], Field(min_length=1)]
ActualsByYear = Annotated[
    dict[CalendarYear, Either[Number, LossesByNode]], WrapValidator(_each_year_once)
]


class NamedScenarioSpec(Spec):
    """A loss or an event, and how often experts expect it."""

    loss: Number | None = Field(None, description="A year with this loss or more. Large is bad.")
    column: Variable | None = Field(None, description="Whose loss it is. Default: the total.")
    event: Variable | None = Field(None, description='Or a condition, such as "rates > 0.02".')
    expected: Number = Field(description="The return period that experts expect, in years.")

    @field_validator("expected")
    @classmethod
    def _is_in_years(cls, expected: float) -> float:
        if expected <= 1:
            raise ValueError("give a return period above 1: for a chance of 0.5% a year write 200")
        return expected

    @model_validator(mode="after")
    def _is_one_scenario(self) -> Self:
        if (self.loss is None) == (self.event is None):
            raise ValueError("give either a `loss` or an `event`")
        if self.event is not None and self.column is not None:
            raise ValueError("an `event` names its own columns: leave out `column`")
        return self


class ValidationThresholds(Spec):
    """What each test has to meet.

    Only the largest nodes are paired, and only at ``joint_levels``. Dependence that fades further
    out needs a higher level, and enough scenarios for ten joint years there.
    """

    joint_levels: tuple[Level, ...] = Field(
        (0.9,), min_length=1, max_length=5, description="The levels of joint exceedance."
    )
    most_nodes: Whole = Field(10, ge=2, le=50, description="How many nodes are paired.")
    of_independence: Number = Field(
        0.7, gt=0, description="The least joint exceedance, as a multiple of independence's."
    )
    of_gaussian: Number = Field(0.7, gt=0, description="The same, of the Gaussian copula's.")
    capital_shortfall: Number = Field(
        0.05,
        ge=0,
        lt=1,
        description="The share by which capital may fall short of independence's, and of the root "
        "of the sum of squares.",
    )
    backtest_level: Level = Field(0.9, description="The VaR whose exceedances are counted.")
    significance: Number = Field(
        0.05, gt=0, lt=0.5, description="The most chance that a right model fails a back-test."
    )
    min_years: Whole = Field(5, ge=1, description="With fewer years a back-test cannot pass.")
    return_period_factor: Number = Field(
        2.0, gt=1, description="By which a return period may differ from the expected one."
    )
    precision: Fraction = Field(
        0.05, description="The widest 95% interval of the requirement: 0.05 is ±5%."
    )
    tornado_fall: Number = Field(
        0.01, ge=0, lt=1, description="The share by which a wider node may lower the requirement."
    )

    @field_validator("joint_levels", "backtest_level")
    @classmethod
    def _is_among_bad_years(cls, given: Any) -> Any:
        if (least := min(given) if isinstance(given, tuple) else given) < 0.5:
            raise ValueError(
                f"{written(least)} is among the best years: write {written(1 - least)}"
            )
        return given


class _DatedPlan(Protocol):
    as_of: str | None
    drop: DropSpec | None
    model_fields_set: set[str]


@ANALYSIS_SPECS.add
class ValidationSpec(AnalysisSpec):
    """Dependence, back-tests, named scenarios, stability and the tornado, each with a verdict.

    ```yaml
    yearly: {kind: validation, actuals: {2024: -52, 2025: -163}}
    ```

    Of several pairs, nodes or scenarios, the weakest decides. One of many fails only if it still
    does with its interval widened to hold for all at once. Each further node in ``actuals`` makes
    the back-tests harder to fail. They do not pass if the actuals fit far better with their signs
    reversed, or are too good for the model.

    It publishes ``tests_passed``, ``tests_failed``, ``tests_inconclusive`` and
    ``tests_without_data``. Each test has a ``verdict``, which is 1 for passed, 0 for inconclusive
    and −1 for failed. Their points are ``joint_exceedance``, ``tail_dependence``,
    ``independent_capital``, ``root_sum_of_squares``, ``exceedances``, ``worst_year``,
    ``scenarios``, ``stability`` and ``tornado``.

    - A pair has ``joint_exceedance``, ``joint_if_independent`` and ``joint_if_gaussian``, and a
      ``pair_verdict`` at each test's point.
    - The total has ``capital_as_modelled``, ``capital_if_independent``,
      ``capital_if_fully_dependent`` and ``root_sum_of_squares``, and the ratios
      ``capital_over_independent`` and ``capital_over_root``.
    - A node with actuals has ``exceedances``, ``expected_exceedances``, ``critical_exceedances``
      and ``power``. A test's point has its ``p_value`` and ``node_verdict``. A year's point has
      ``actual``, ``percentile``, ``probability``, ``exceeded`` and ``against_published``.
    - A named scenario has ``return_period``, ``expected_return_period`` and ``scenario_verdict``.
      Beyond the sample, the period has only its ``lower`` bound.
    - The rows of ``stability`` and ``tornado`` are there too.
    """

    kind: Literal["validation"]
    by: ByDimensions | None = Field(
        None,
        description="The dimensions that give the nodes for dependence and the tornado. Default: "
        "risk, or else the first. Without labels, the parts.",
    )
    actuals: ActualsByYear = Field(
        default_factory=dict,
        description="By year, the total's actual loss, or each node's. A profit is negative.",
    )
    scenarios: dict[Name, NamedScenarioSpec] = Field(
        default_factory=dict, max_length=200, description="The named scenarios."
    )
    leader: Variable | None = Field(None, description="The node that should lead the tornado.")
    thresholds: ValidationThresholds = Field(
        default_factory=lambda: ValidationThresholds.model_validate({}),
        description="What each test has to meet.",
    )

    @field_validator("scenarios", "thresholds", mode="before")
    @classmethod
    def _none_is_no_keys(cls, given: Any) -> Any:
        return {} if given is None else given

    def losses(self) -> dict[int, dict[str, float]]:
        """The actuals by year, in order, and then by variable. ``""`` is the total."""
        return {
            int(year): {str(x): one for x, one in given.items()}
            if isinstance(given, dict)
            else {"": given}
            for year, given in sorted(self.actuals.items())
        }

    def years_after(self, quarter: str | None) -> list[int]:
        """The years of the actuals that are not yet over at the end of ``quarter``."""
        return [year for year in self.losses() if quarter and f"{year}Q4" > quarter]

    def forecasts_wanted(self) -> dict[str, tuple[str, ...]]:
        return {published_for(year): tuple(losses) for year, losses in self.losses().items()}

    def check(self, plan: PlanSections) -> None:
        dated = cast(_DatedPlan, plan)
        if (early := self.years_after(dated.as_of)) and not _is_kept_by_a_run(dated):
            raise ValueError(
                f"`actuals` has {joined([str(year) for year in early], 5)}, not yet over at the "
                f"plan's quarter, {dated.as_of}. Give whole years only, or correct `as_of`. To run "
                "an earlier quarter again use --as-of, which leaves out the later years"
            )


def published_for(year: int) -> str:
    """The quarter whose run looked ahead to ``year``."""
    return f"{year - 1}Q4"


def _is_kept_by_a_run(plan: _DatedPlan) -> bool:
    """A run's own copy of a plan has the command's quarter, and its drop's path is blanked."""
    if plan.drop is None:
        return "drop" in plan.model_fields_set
    return "path" in plan.drop.model_fields_set and plan.drop.path is None
