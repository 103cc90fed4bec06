"""The plan's ``capital`` and ``limits``."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, WrapValidator, field_validator, model_validator

from data_contracts.spec import Level, Name, Number, Quarter, RiskMeasure, Spec
from stresslib._checks import canonical_measure
from stresslib._format import written
from stresslib.capital import Basis

_TAIL_MEASURES = ("value_at_risk", "expected_shortfall", "oep", "aep")


def _one_amount_a_quarter(given: Any, check: Callable[[Any], dict[str, float]]) -> Any:
    if isinstance(given, int | float | str):
        raise ValueError(f"say which quarter they are of, as in {{2026Q4: {given}}}")
    funds = check({} if given is None else given)
    if len(funds) < len(given or ()):
        raise ValueError("one quarter is given twice, in two spellings: keep one")
    return funds


FundsByQuarter = Annotated[dict[Quarter, Number], WrapValidator(_one_amount_a_quarter)]


class CapitalSpec(Spec):
    """How the capital requirement is measured, and what covers it.

    Each label of the dimension ``entity`` gets a requirement too, and a coverage if ``entities``
    gives its own funds. With more than twelve entities, only those with own funds get either. The
    group's own funds are given apart, since they need not be the entities' sum.
    """

    own_funds: FundsByQuarter = Field(
        default_factory=dict, description="Own funds by quarter, in the drop's unit: {2026Q4: 950}."
    )
    entities: dict[Name, FundsByQuarter] = Field(
        default_factory=dict, description="Each entity's, by its label: {DE: {2026Q4: 380}}."
    )
    measure: RiskMeasure = Field("value_at_risk", description="The risk measure of the total.")
    level: Level | None = Field(None, description="Its level: 0.995 for VaR, 0.99 for ES.")
    less_mean: bool = Field(
        True, description="False for a model whose loss is already the change in own funds."
    )

    @field_validator("entities", mode="before")
    @classmethod
    def _none_is_no_entities(cls, given: Any) -> Any:
        return {} if given is None else given

    @field_validator("level")
    @classmethod
    def _level_is_a_confidence(cls, level: float | None) -> float | None:
        if level is not None and level < 0.5:
            raise ValueError(
                f"{written(level)} is among the best years, since large values are bad. Write "
                f"{written(1 - level)}, and `sign: profit` under `drop` if the file holds profits"
            )
        return level

    def entity_funds(self, quarter: str | None) -> dict[str, float]:
        """The own funds of each entity that has some for ``quarter``."""
        return {
            name: by[quarter] for name, by in self.entities.items() if quarter and quarter in by
        }

    def of_quarter(self, quarter: str | None) -> Self:
        """Without other quarters' own funds, so that adding the next one's makes no run new."""

        def kept(funds: dict[str, float]) -> dict[str, float]:
            return {q: amount for q, amount in funds.items() if q == quarter}

        entities = {name: own for name, funds in self.entities.items() if (own := kept(funds))}
        left = self.model_dump(exclude_unset=True, exclude={"entities"})
        left |= {"own_funds": kept(self.own_funds)} | ({"entities": entities} if entities else {})
        return self.model_validate(left)

    @property
    def basis(self) -> Basis:
        return Basis(self.measure, self.level, self.less_mean)

    @property
    def confidence(self) -> float:
        """The level, with the measure's default filled in."""
        return self.basis.confidence


class LimitSpec(Spec):
    """A bound on one published figure, named by the columns of the results table.

    The report's appetite is the three highest limits on the total's ``coverage_ratio``, in the
    baseline or net of the treaties that a scenario starts after. Every scenario is drawn against
    those and 100%. It is "below" a line if its whole interval is, and "may be below" if its
    interval spans the line.
    """

    analysis: Name = Field("baseline", description="The analysis that gives the figure.")
    point: str = Field("", description="Its budget, line or variant, if it has several.")
    variable: str | None = Field(None, description="The column or node. By default the total.")
    other_variable: str = Field("", description="The second column of a pair.")
    measure: Annotated[str, BeforeValidator(canonical_measure)] = Field(
        description="Any published measure, such as coverage_ratio or value_at_risk."
    )
    level: Level | None = Field(None, description="The level, for a measure that has one.")
    at_least: Number | None = Field(None, description="The least value allowed.")
    at_most: Number | None = Field(None, description="The greatest value allowed.")

    @model_validator(mode="after")
    def _is_a_bound(self) -> Self:
        if self.at_least is None and self.at_most is None:
            raise ValueError("give `at_least`, `at_most` or both")
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise ValueError("`at_least` is above `at_most`: swap them")
        if self.measure in _TAIL_MEASURES and self.level is None:
            raise ValueError(f"a limit on {self.measure} needs `level`, such as 0.995")
        return self
