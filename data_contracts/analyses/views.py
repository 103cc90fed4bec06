"""Views, divergences and radii as a plan writes them."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from data_contracts.spec import Level, Number, Spec, Variable, canonical_measure
from stresslib import divergences, views

# Each measure's class, and the keys that are its positional arguments.
_VIEWS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "mean": (views.Mean, ("column",)),
    "sd": (views.SD, ("column",)),
    "value_at_risk": (views.VaR, ("column", "level")),
    "expected_shortfall": (views.ES, ("column", "level")),
    "probability": (views.Probability, ("event",)),
    "correlation": (views.Correlation, ("column", "other_column")),
}


def _divergence_name(value: object) -> str:
    """The one name of a divergence, from ``chi2``, ``alpha(1.5)`` or ``{alpha: 1.5}``."""
    if isinstance(value, dict) and len(value) == 1:
        ((family, parameter),) = value.items()
        value = f"{family}({parameter})"
    return divergences.named(str(value)).name


DivergenceName = Annotated[
    str,
    BeforeValidator(_divergence_name, json_schema_input_type=str | dict[str, float]),
    Field(description="kl, chi2, hellinger, triangular, le_cam, alpha(a) or lp(p)."),
]
Radius = Annotated[Number, Field(gt=0, le=1000)]
RADII = "Plausibility, read like standard deviations: a radius k is a KL budget of k²/2."
Floor = Annotated[Number, Field(ge=0, lt=1, description="The least weight of any scenario.")]


class ViewSpec(Spec):
    """One thing that a stress makes true."""

    measure: Annotated[
        Literal["mean", "sd", "value_at_risk", "expected_shortfall", "probability", "correlation"],
        BeforeValidator(canonical_measure),
    ] = Field(description="The statistic. VaR, ES, TVaR and CVaR are taken too.")
    column: Variable | None = Field(None, description="A column or an expression. Default: total.")
    other_column: Variable | None = Field(None, description="The second of a correlation.")
    event: Variable | None = Field(None, description='The condition of a probability: "L > 100".')
    level: Level | None = Field(None, description="The level of a VaR or an ES, such as 0.995.")
    to: Number | None = Field(None, description="The value that the statistic takes.")
    by: Number | None = Field(None, description="Its change from the baseline: 0.1 is +10%.")
    plus: Number | None = Field(None, description="Its change as an amount: 0.02 adds 0.02.")
    at_least: Number | None = Field(None, description="A lower bound on it.")
    at_most: Number | None = Field(None, description="An upper bound on it.")
    at: Number | None = Field(None, description="For a loss process, the time at which it holds.")
    since: Number | None = Field(None, description="With `at`: it is on the loss between the two.")

    @model_validator(mode="after")
    def _keys_suit_the_measure(self) -> Self:
        needed = _VIEWS[self.measure][1]
        for key in ("column", "other_column", "event", "level"):
            if key not in needed and getattr(self, key) is not None:
                raise ValueError(
                    f"a {self.measure} view takes no `{key}`; it takes {' and '.join(needed)}"
                )
            if key in needed and key != "column" and getattr(self, key) is None:
                raise ValueError(f"a {self.measure} view needs `{key}`")
        self.view("total")
        return self

    def view(self, total: str) -> views.View:
        """The library's view. With no ``column`` it is on ``total``."""
        kind, keys = _VIEWS[self.measure]
        given = [getattr(self, key) for key in keys]
        arguments = [total if x is None else str(x) if isinstance(x, str) else x for x in given]
        targets = self.model_dump(include={"to", "by", "plus", "at_least", "at_most", "at"})
        view: views.View = kind(*arguments, **targets, since=self.since)
        return view


def _timeless(view: ViewSpec) -> ViewSpec:
    if view.at is not None:
        raise ValueError("scenarios have no time: `at` is for the stress of a loss process")
    return view


#: A view on scenarios.
StaticView = Annotated[ViewSpec, AfterValidator(_timeless)]
