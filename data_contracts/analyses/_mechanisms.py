"""The keys of a mechanism, which a stress and an allocation share."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias

from pydantic import AfterValidator, Field, model_validator

from data_contracts.analyses.views import DivergenceName, StaticView
from data_contracts.spec import Either, Level, NotNegative, Number, Positive, Spec, Variable
from stresslib._arrays import Floats
from stresslib._distributions import scipy_family, with_parameters
from stresslib._format import listing, written
from stresslib.copulas.correlation import correlation_matrix
from stresslib.mechanisms.frailties import check_distribution
from stresslib.mechanisms.specification import Mechanism
from stresslib.scenarios import Scenarios, expressions
from stresslib.stressing.questions import Direction

ShapeName: TypeAlias = Literal[
    "proportional_hazards", "power", "two_tailed", "quantile_spreading", "quantile_shrinking"
]
Coefficient: TypeAlias = Annotated[Number, Field(gt=-1, lt=1)]

# The keys of each mechanism, beside its columns and its calibration.
_KEYS = {
    "marginal": ("theta", "shape", "density", "direction"),
    "mixture": ("theta", "shape", "density", "direction", "weights"),
    "product": ("theta", "shape", "density", "direction"),
    "spearman": ("theta", "dual", "direction"),
    "kendall": ("theta", "dual", "direction"),
    "frailty": ("tau", "anchor", "distribution", "dual", "direction"),
    "gaussian": ("theta", "correlation", "volatility"),
}


def _in_u(formula: str) -> str:
    others = [name for name in expressions.parse(formula).names if name != "u"]
    if others:
        raise ValueError(
            f"a density is an expression in the rank u alone, not in {listing(others)}"
        )
    return formula


def _density_at(formula: str, u: Floats) -> Floats:
    return Scenarios({"u": u})[formula]


Formula: TypeAlias = Annotated[str, AfterValidator(_in_u)]


class FrailtySpec(Spec):
    """A positive distribution of scipy.stats."""

    name: str = Field(description="Its name in scipy.stats, such as lognorm.")
    parameters: dict[str, Number] = Field(default_factory=dict, description="Such as {s: 0.5}.")

    @model_validator(mode="after")
    def _is_a_frailty(self) -> Self:
        check_distribution(self.frozen_distribution())
        return self

    def frozen_distribution(self) -> Any:
        return with_parameters(scipy_family(self.name), self.parameters)


class MechanismKeys(Spec):
    """Weights from the ranks of some columns.

    Attributes:
        acts_on_lines: Whether an allocation gives it its columns, and may calibrate it.
    """

    acts_on_lines: ClassVar[bool] = False

    method: Literal[
        "marginal", "mixture", "product", "spearman", "kendall", "frailty", "gaussian"
    ] = Field(description="How ranks become weights.")
    column: Variable | None = Field(None, description="The column of a marginal stress.")
    columns: tuple[Variable, ...] | None = Field(
        None, min_length=1, description="The columns of any other. Default: the parts."
    )
    theta: Either[Positive, dict[Variable, NotNegative]] | None = Field(
        None, description="The strength, for all columns or by column."
    )
    budget: Positive | None = Field(None, description="Or the divergence that it may spend.")
    divergence: DivergenceName = "kl"
    target: StaticView | None = Field(None, description="Or a view that it has to meet.")
    shape: Either[ShapeName, dict[Variable, ShapeName]] = Field(
        "proportional_hazards", description="The stress of one column, for all or by column."
    )
    density: Either[Formula, dict[Variable, Formula]] | None = Field(
        None, description='Your own shape, in the rank u: "1 + 3 * (u > 0.9)".'
    )
    direction: Either[Direction, dict[Variable, Direction]] = Field(
        "up", description="Which end is adverse, for all columns or by column."
    )
    weights: dict[Variable, NotNegative] | None = Field(
        None, description="Each column's share of a mixture. Default: equal."
    )
    dual: bool | None = Field(
        None, description="Use the dual core. Default: true for a frailty, otherwise false."
    )
    tau: Annotated[Number, Field(gt=0, lt=0.99)] | None = Field(
        None, description="The Kendall's tau that a Gamma frailty gives independent columns."
    )
    anchor: Level = Field(0.75, description="The quantile that a Gamma frailty leaves in place.")
    distribution: FrailtySpec | None = Field(None, description="A frailty other than that Gamma.")
    correlation: Either[Coefficient, tuple[tuple[Number, ...], ...]] | None = Field(
        None, description="The normal scores' target: for every pair, or as a matrix."
    )
    volatility: Either[Positive, dict[Variable, Positive]] = Field(
        1.0, description="The multiple of each normal score's SD, for all columns or by column."
    )

    @model_validator(mode="after")
    def _keys_suit_the_mechanism(self) -> Self:
        if self.acts_on_lines and (self.method == "marginal" or self.column or self.columns):
            raise ValueError(
                "an allocation's mechanism acts on all the `lines`, so it takes no `column` or "
                "`columns`. To stress one line alone, use a mixture with `weights`"
            )
        if self.acts_on_lines and isinstance(self.theta, dict):
            raise ValueError("an allocation's mechanism has one `theta` for all the lines")
        own = (*_KEYS[self.method], "column" if self.method == "marginal" else "columns")
        for key in ("column", "columns", *(key for keys in _KEYS.values() for key in keys)):
            if key not in own and self._given(key):
                raise ValueError(f"{self.method} takes no `{key}`; it takes {', '.join(own)}")
        if self.method == "marginal" and self.column is None:
            raise ValueError("a marginal stress needs `column`")
        if self._given("divergence") and self.budget is None:
            raise ValueError(
                "`divergence` says how a budget is measured: give `budget`, or drop it"
            )
        if self._given("shape") and isinstance(self.density, str):
            raise ValueError("`density` replaces `shape`: give one of them")
        if self._given("anchor") and self.distribution is not None:
            raise ValueError("`anchor` chooses a Gamma frailty: drop it, or drop `distribution`")
        ways: list[str] = [key for key in ("theta", "tau", "distribution") if key in own]
        ways += ["budget", "target"]
        given = sum(self._given(key) for key in ways)
        has_default = self.acts_on_lines or self.method == "gaussian" or self.density
        if given > 1 or not (given or has_default):
            how_many = "at most" if self.acts_on_lines else "exactly"
            raise ValueError(f"give {how_many} one of {', '.join(f'`{key}`' for key in ways)}")
        self._check_theta()
        if self.method == "gaussian":
            self._check_covariance()
        return self

    def mechanism(self, columns: Sequence[str], total: str, name: str | None = None) -> Mechanism:
        """The library's mechanism for ``columns``. A target is by default on ``total``."""
        options = {key: getattr(self, key) for key in _KEYS[self.method] if self._given(key)}
        if "shape" in _KEYS[self.method]:
            options.pop("density", None)
            options["shape"] = self._shapes(columns)
        if self.distribution is not None:
            options["distribution"] = self.distribution.frozen_distribution()
        target = None if self.target is None else self.target.view(total)
        options |= {"budget": self.budget, "divergence": self.divergence, "target": target}
        return Mechanism(self.method, name=name, **options)

    def _shapes(self, columns: Sequence[str]) -> dict[str, Any]:
        shapes = self.shape if isinstance(self.shape, dict) else dict.fromkeys(columns, self.shape)
        own = self.density or {}
        own = dict.fromkeys(columns, own) if isinstance(own, str) else own
        return shapes | {x: functools.partial(_density_at, formula) for x, formula in own.items()}

    def _given(self, key: str) -> bool:
        return bool(getattr(self, key) != type(self).model_fields[key].default)

    def _check_theta(self) -> None:
        if self.theta is None:
            return
        if self.method in ("kendall", "gaussian") and isinstance(self.theta, dict):
            raise ValueError(f"{self.method} has one `theta` for all its columns")
        thetas = self.theta if isinstance(self.theta, dict) else {"": self.theta}
        for column, theta in thetas.items():
            shape = self.shape.get(column) if isinstance(self.shape, dict) else self.shape
            if self.method == "gaussian":
                limit = math.nextafter(1, 2)
            elif "shape" not in _KEYS[self.method]:
                limit = 1 if self.dual else math.inf
            else:
                unbounded = self.density or shape in (None, "power", "quantile_shrinking")
                limit = math.inf if unbounded else 1
            if theta >= limit:
                raise ValueError(
                    f"`theta` is {written(theta)}, but for this mechanism it must lie between 0 "
                    "and 1"
                )

    def _check_covariance(self) -> None:
        if self.correlation is None and not self._given("volatility"):
            raise ValueError("gaussian needs `correlation`, `volatility` or both")
        if isinstance(self.correlation, tuple):
            correlation_matrix(self.correlation, names=self.columns)
