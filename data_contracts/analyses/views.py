"""Views, divergences and radii as a plan writes them."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from data_contracts.analyses import PlanSections, ReweightingSpec
from data_contracts.analyses._distortions import DistortionSpec
from data_contracts.spec import Level, Number, Spec, Variable
from stresslib import divergences, views
from stresslib._checks import canonical_measure
from stresslib.wasserstein.problem import check_kinds
from stresslib.wasserstein.questions import WASSERSTEIN, is_wasserstein

# Each measure's class, and the keys that are its positional arguments.
_VIEWS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "mean": (views.Mean, ("column",)),
    "sd": (views.SD, ("column",)),
    "value_at_risk": (views.VaR, ("column", "level")),
    "expected_shortfall": (views.ES, ("column", "level")),
    "probability": (views.Probability, ("event",)),
    "correlation": (views.Correlation, ("column", "other_column")),
    "rank_correlation": (views.RankCorrelation, ("column", "other_column")),
    "skewness": (views.Skewness, ("column",)),
    "kurtosis": (views.Kurtosis, ("column",)),
    "distorted_mean": (views.DistortedMean, ("column", "distortion")),
    "expected_utility": (views.ExpectedUtility, ("column", "tolerance")),
}
_TARGETS = {"to", "by", "plus", "at_least", "at_most", "at", "since", "wealth", "confidence"}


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
DistanceName = Annotated[
    str,
    BeforeValidator(
        lambda value: WASSERSTEIN if is_wasserstein(value) else _divergence_name(value),
        json_schema_input_type=str | dict[str, float],
    ),
    Field(description="kl, chi2, hellinger, triangular, le_cam, alpha(a), lp(p) or wasserstein."),
]
Radius = Annotated[Number, Field(gt=0, le=1000)]
RADII = "Plausibility, read like standard deviations: a radius k is a KL budget of k²/2."
Floor = Annotated[Number, Field(ge=0, lt=1, description="The least weight of any scenario.")]


class ViewSpec(Spec):
    """One thing that a stress makes true."""

    measure: Annotated[
        Literal[
            "mean",
            "sd",
            "value_at_risk",
            "expected_shortfall",
            "probability",
            "correlation",
            "rank_correlation",
            "skewness",
            "kurtosis",
            "distorted_mean",
            "expected_utility",
        ],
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
    distortion: DistortionSpec | None = Field(None, description="That of a distorted_mean.")
    tolerance: Number | None = Field(None, description="The risk tolerance of an expected_utility.")
    wealth: Number | None = Field(
        None, description="With it, the utility is a power of what is left."
    )
    confidence: Number | None = Field(None, description="In a stress, the chance that it is right.")

    @model_validator(mode="after")
    def _keys_suit_the_measure(self) -> Self:
        needed = _VIEWS[self.measure][1]
        allowed = (*needed, *["wealth"] * ("tolerance" in needed))
        for key in (
            "column",
            "other_column",
            "event",
            "level",
            "distortion",
            "tolerance",
            "wealth",
        ):
            if key not in allowed and getattr(self, key) is not None:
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
        given = {"column": total} | {key: x for key, x in self if x is not None}
        given |= {"distortion": self.distortion and self.distortion.distortion()}
        arguments = (str(x) if isinstance(x := given[key], str) else x for key in keys)
        view: views.View = kind(*arguments, **self.model_dump(include=_TARGETS, exclude_none=True))
        return view


def _timeless(view: ViewSpec) -> ViewSpec:
    if view.at is not None:
        raise ValueError("scenarios have no time: `at` is for the stress of a loss process")
    return view


#: A view on scenarios.
StaticView = Annotated[ViewSpec, AfterValidator(_timeless)]


class ByViewsSpec(ReweightingSpec):
    """What ``stress`` and ``worst_case`` share. Under ``wasserstein`` each is a shock."""

    views: tuple[StaticView, ...]
    divergence: DistanceName = "kl"
    floor: Floor = 0.0

    @property
    def applies_alone(self) -> bool:
        return self.divergence != WASSERSTEIN

    def check(self, plan: PlanSections) -> None:
        if self.applies_alone:
            if any(view.distortion for view in self.views):
                raise ValueError("a view on a distorted_mean needs `divergence: wasserstein`")
            return
        for key in ("floor", "both_ways", "weights_against", "output"):
            if getattr(self, key, None):
                raise ValueError(f"a Wasserstein stress changes no weight: remove `{key}`")
        check_kinds([view.view("total") for view in self.views])
