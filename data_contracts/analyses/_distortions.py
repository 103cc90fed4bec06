"""A distortion risk measure as a plan writes it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

from pydantic import Field, model_validator

from data_contracts.spec import Number, Spec
from stresslib import distortions
from stresslib._arrays import Floats
from stresslib._format import listing
from stresslib.scenarios import expressions


@dataclass(frozen=True)
class DistortionFormula:
    """An expression in ``s`` as a function that, unlike a lambda, can be compared and pickled."""

    text: str

    def __post_init__(self) -> None:
        if others := [name for name in expressions.parse(self.text).names if name != "s"]:
            raise ValueError(
                f"a distortion is an expression in the probability s, not in {listing(others)}"
            )

    def __call__(self, s: Floats) -> Floats:
        return expressions.parse(self.text).evaluate(lambda _: s, len(s))


class DistortionSpec(Spec):
    """A function g of the probability s of being exceeded. Give exactly one key."""

    proportional_hazards: Number | None = Field(None, description="r in g = s^r: up to 1.")
    wang: Number | None = Field(None, description="λ in g = Φ(Φ⁻¹(s) + λ): from 0.")
    dual_power: Number | None = Field(None, description="k in g = 1 − (1 − s)^k: from 1.")
    expected_shortfall: Number | None = Field(None, description="The level of an ES.")
    range_var: tuple[Number, Number] | None = Field(
        None, description="The two levels between which the VaRs are averaged."
    )
    points: tuple[tuple[Number, Number], ...] | None = Field(
        None, description="Pairs [s, g], joined by straight lines from [0, 0] to [1, 1]."
    )
    formula: str | None = Field(None, description='Your own g, in s: "min(3 * s, sqrt(s))".')

    @model_validator(mode="after")
    def _is_one_distortion(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            keys = ", ".join(f"`{key}`" for key in type(self).model_fields)
            raise ValueError(f"a distortion needs exactly one of {keys}")
        self.distortion()
        return self

    def distortion(self) -> distortions.Distortion:
        """The library's distortion."""
        if self.proportional_hazards is not None:
            return distortions.ProportionalHazards(self.proportional_hazards)
        if self.wang is not None:
            return distortions.Wang(self.wang)
        if self.dual_power is not None:
            return distortions.DualPower(self.dual_power)
        if self.expected_shortfall is not None:
            return distortions.ExpectedShortfall(self.expected_shortfall)
        if self.range_var is not None:
            return distortions.RangeVaR(*self.range_var)
        if self.points is not None:
            return distortions.PiecewiseLinear(self.points)
        assert self.formula is not None
        return distortions.OwnDistortion(DistortionFormula(self.formula), self.formula)
