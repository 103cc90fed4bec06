"""The keys that ``allocation`` and ``reinsurance`` share."""

from __future__ import annotations

from typing import Any, ClassVar, Literal, Self, TypeAlias, get_args

from pydantic import Field, model_validator

from data_contracts.analyses import AnalysisSpec
from data_contracts.analyses._distortions import DistortionSpec
from data_contracts.analyses._mechanisms import MechanismKeys
from data_contracts.spec import Fraction, Level, Name, RiskMeasure, Variable

_Method: TypeAlias = Literal["euler", "mixture", "spearman"]


class LinesMechanismSpec(MechanismKeys):
    """A mechanism on the lines. With no strength of its own, it is calibrated to the capital."""

    acts_on_lines: ClassVar[bool] = True


class AllocationKeys(AnalysisSpec):
    """The keys that say what is allocated, and how."""

    lines: tuple[Variable, ...] | None = Field(
        None,
        min_length=1,
        description="The lines that add up to the portfolio. Default: the parts.",
    )
    measure: RiskMeasure = Field("expected_shortfall", description="The capital's risk measure.")
    level: Level = Field(0.995, description="Its level.")
    methods: tuple[_Method, ...] = Field(
        get_args(_Method), min_length=1, description="The allocations to show."
    )
    theta: Fraction | None = Field(
        None, description="The mechanisms' strength. Default: calibrated to the capital."
    )
    distortion: DistortionSpec | None = Field(
        None, description="A distortion risk measure as the capital, in place of measure and level."
    )
    mechanisms: dict[Name, LinesMechanismSpec] = Field(
        default_factory=dict, max_length=6, description="More allocations, each under a name."
    )

    @model_validator(mode="before")
    @classmethod
    def _euler_alone_beside_mechanisms(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("mechanisms") and "methods" not in given:
            return given | {"methods": ["euler"]}
        return given

    @model_validator(mode="after")
    def _methods_make_sense(self) -> Self:
        if len(set(self.methods)) < len(self.methods):
            raise ValueError("list each of `methods` once")
        if self.theta is not None and self.methods == ("euler",):
            remedy = (
                "give it under each of `mechanisms`"
                if self.mechanisms
                else "drop it, or add another method"
            )
            raise ValueError(f"Euler's allocation has no `theta`: {remedy}")
        for name in self.mechanisms:
            if name.casefold() in get_args(_Method):
                raise ValueError(f'"{name}" is one of `methods`: give the mechanism another name')
        if self.distortion is not None and self.model_fields_set & {"measure", "level"}:
            raise ValueError("`distortion` replaces `measure` and `level`: remove them, or it")
        return self
