"""Views as constraints E[f(X_t − X_s)] = c on the process, and the density that they lead to."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from stresslib._arrays import Floats
from stresslib._format import figure, listing
from stresslib.dynamic.numerics.chain import Function
from stresslib.dynamic.numerics.lattice import rounded
from stresslib.dynamic.numerics.periods import Period, in_order
from stresslib.dynamic.severities.claim_tables import TOTAL
from stresslib.dynamic.severities.joint import JointSeverity
from stresslib.errors import InvalidInput
from stresslib.scenarios import expressions
from stresslib.views import ES, SD, Mean, Probability, VaR, View

#: Amounts within this share of each other are equal, as three claims of 0.7 and 2.1 are.
ROUNDING = 1e-13


@dataclass(frozen=True)
class Feature:
    """A function of the loss. ``text`` is an expression, or None for the loss itself."""

    text: str | None = None
    form: Literal["value", "at_most", "below", "excess", "squared"] = "value"
    pivot: float = 0.0

    def __call__(self, loss: Floats) -> Floats:
        if self.text is not None:
            amounts = loss
            loss = expressions.parse(self.text).evaluate(lambda _: amounts, len(amounts))
        if self.form == "at_most":
            return (loss <= self.pivot + ROUNDING * abs(self.pivot)).astype(np.float64)
        if self.form == "below":
            return (loss < self.pivot - ROUNDING * abs(self.pivot)).astype(np.float64)
        if self.form == "excess":
            return np.maximum(loss - self.pivot, 0)
        with np.errstate(over="ignore"):
            return (loss - self.pivot) ** 2 if self.form == "squared" else loss

    @property
    def is_indicator(self) -> bool:
        if self.form == "value":
            return self.text is not None and expressions.parse(self.text).is_condition
        return self.form in ("at_most", "below")

    @property
    def marks(self) -> list[float]:
        """The numbers in its text, on either side of zero: where it is likely to jump."""
        numbers = re.findall(
            r"(?<![\w.])(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", self.text or ""
        )
        return [sign * float(text.replace("_", "")) for text in numbers for sign in (1, -1)]

    def written(self, column: str) -> str:
        inner, pivot = self.text or column, figure(self.pivot)
        return {
            "value": inner,
            "at_most": f"{inner} <= {pivot}",
            "below": f"{inner} < {pivot}",
            "excess": f"max({inner} - {pivot}, 0)",
            "squared": f"({inner} - {pivot}) ** 2",
        }[self.form]


@dataclass(frozen=True)
class ProcessConstraint:
    """``low`` ≤ E[feature(loss in ``period``)] ≤ ``high``, for the view numbered ``view``.

    ``scale`` is a typical size of the feature, which makes the numerics free of the currency.
    The feature is of the loss less ``origin``, which is not 0 only in a ``Density.given`` a past.
    """

    view: int
    period: Period
    feature: Feature
    low: float
    high: float
    scale: float
    origin: float = 0.0

    @property
    def key(self) -> tuple[int, str]:
        """What identifies it from one grid to the next."""
        return self.view, self.feature.form


@dataclass(frozen=True)
class _Shifted:
    """A ``feature`` of the loss less ``origin``."""

    feature: Feature
    origin: float

    def __call__(self, loss: Floats) -> Floats:
        return self.feature(difference(loss, self.origin))

    @property
    def marks(self) -> list[float]:
        return [mark + self.origin for mark in self.feature.marks]


def difference(later: Floats, earlier: Floats | float) -> Floats:
    """One loss less another, cleared of binary noise, so that a claim of 10 adds exactly 10."""
    size = np.maximum(np.maximum(np.abs(later), np.abs(earlier)), 1e-200)
    unit = 10.0 ** (14 - np.ceil(np.log10(size)))
    return np.asarray(np.round((later - earlier) * unit) / unit)


@dataclass(frozen=True)
class Density:
    """dQ/dP ∝ exp(−Σ ηᵢ fᵢ(loss in period i)) (Kroell et al., 2023, Corollary 2.5 and (21))."""

    constraints: tuple[ProcessConstraint, ...]
    multipliers: tuple[float, ...]
    log_mean_weight: float
    #: Whether all claims are multiples of one amount, so that ties with thresholds are real.
    is_exact: bool

    @property
    def terms(self) -> list[tuple[ProcessConstraint, float]]:
        """Each constraint with its multiplier η."""
        return list(zip(self.constraints, self.multipliers, strict=True))

    @property
    def periods(self) -> list[Period]:
        """Those with a multiplier."""
        return in_order(constraint.period for constraint, eta in self.terms if eta)

    @property
    def times(self) -> list[float]:
        """The ends of those that start at 0, whose weights are functions of the loss so far."""
        return [period.at for period in self.periods if not period.since]

    @property
    def later_periods(self) -> list[Period]:
        """Those that start after 0."""
        return [period for period in self.periods if period.since]

    def given(self, origins: Mapping[float, float]) -> Density:
        """With the losses at some dates known, the periods since then are as if from 0."""
        constraints = tuple(
            replace(one, period=Period(0.0, one.period.at), origin=origins[one.period.since])
            if one.period.since in origins
            else one
            for one in self.constraints
        )
        return replace(self, constraints=constraints)

    @property
    def indicator_multipliers(self) -> list[float]:
        return [eta for constraint, eta in self.terms if constraint.feature.is_indicator]

    def _acting(self, period: Period) -> list[tuple[Function, float]]:
        return [
            (_Shifted(one.feature, one.origin) if one.origin else one.feature, eta)
            for one, eta in self.terms
            if eta and one.period == period
        ]

    def features(self, period: Period) -> list[Function]:
        return [feature for feature, _ in self._acting(period)]

    def exponent(self, period: Period, loss: Floats) -> Floats:
        """−Σ ηᵢ fᵢ(loss) over the constraints on ``period``. Where an fᵢ is undefined it is 0."""
        loss = rounded(loss) if self.is_exact else loss
        total = np.zeros(len(loss))
        with np.errstate(over="ignore", invalid="ignore"):
            for feature, eta in self._acting(period):
                total -= eta * np.nan_to_num(feature(loss))
        return total

    def log_weight(self, losses: Mapping[Period, Floats]) -> Floats:
        """The sum of the exponents, on paths with these ``losses``."""
        return np.asarray(sum(self.exponent(period, loss) for period, loss in losses.items()))

    def exponent_at(self, time: float, loss: Floats) -> Floats:
        """That of the period from 0 to ``time``."""
        return self.exponent(Period(0.0, time), loss)


def expression_of(view: View, column: str) -> str | None:
    """The text of a ``Feature`` for the view's variable, when the stress is on ``column``."""
    return None if view.variable in (column, TOTAL) else view.variable


def stressed_column(views: Sequence[View], claims: JointSeverity) -> str:
    """The one line, or the total, that all of ``views`` are about."""
    if not views:
        raise InvalidInput('A stress needs at least one view, such as VaR("total", 0.9, by=0.1).')
    found: dict[str, None] = {}
    for view in views:
        if not isinstance(view, Mean | SD | VaR | ES | Probability):
            raise InvalidInput(
                f"A loss process takes Mean, SD, VaR, ES and Probability views, not {view!r}. "
                "For other views, stress the simulated scenarios."
            )
        names: Sequence[str] = [view.variable]
        is_event = False
        if view.variable not in claims.columns:
            parsed = expressions.parse(view.variable)
            names, is_event = parsed.names, parsed.is_condition
        found |= dict.fromkeys(claims.check(name) for name in names)
        if not names:
            raise InvalidInput(f'"{view.variable}" names no line, so no stress can move it.')
        if isinstance(view, Probability) and not is_event:
            raise InvalidInput(
                f'"{view.event}" is an amount, not an event. Compare it, as in "total > 20".'
            )
        if isinstance(view, VaR | ES) and view.x not in claims.columns:
            raise InvalidInput(
                f"A VaR or ES view on a loss process takes one of {listing(claims.columns)}, not "
                f'the expression "{view.x}". State it on the column, or as a Probability.'
            )
    if len(found) > 1 and len(claims.lines) > 1:
        raise InvalidInput(
            f"The views are on {listing(found)}, but a stress through time follows one variable: "
            'one line, or "total". Stress them one at a time, or simulate the process and '
            "stress its scenarios."
        )
    return claims.lines[0] if len(claims.lines) == 1 else next(iter(found))
