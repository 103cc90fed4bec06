"""Views as constraints E[f(X_t)] = c on the process, and the density that they lead to."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stresslib._arrays import Floats
from stresslib._format import brief, listing
from stresslib.dynamic.numerics.chain import Function
from stresslib.dynamic.numerics.lattice import rounded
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
        inner, pivot = self.text or column, brief(self.pivot)
        return {
            "value": inner,
            "at_most": f"{inner} <= {pivot}",
            "below": f"{inner} < {pivot}",
            "excess": f"max({inner} - {pivot}, 0)",
            "squared": f"({inner} - {pivot}) ** 2",
        }[self.form]


@dataclass(frozen=True)
class ProcessConstraint:
    """``low`` ≤ E[feature(loss at ``time``)] ≤ ``high``, on behalf of the view numbered ``view``.

    ``scale`` is a typical size of the feature, which makes the numerics free of the currency.
    """

    view: int
    time: float
    feature: Feature
    low: float
    high: float
    scale: float

    @property
    def key(self) -> tuple[int, str]:
        """What identifies it from one grid to the next."""
        return self.view, self.feature.form


@dataclass(frozen=True)
class Density:
    """dQ/dP = exp(−Σ ηᵢ fᵢ(X at tᵢ)) / its mean (Kroell et al., 2023, Corollary 2.5 and (21))."""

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
    def times(self) -> list[float]:
        return sorted({constraint.time for constraint, eta in self.terms if eta})

    @property
    def indicator_multipliers(self) -> list[float]:
        return [eta for constraint, eta in self.terms if constraint.feature.is_indicator]

    def _acting(self, time: float) -> list[tuple[Feature, float]]:
        return [(one.feature, eta) for one, eta in self.terms if eta and one.time == time]

    def features(self, time: float) -> list[Function]:
        return [feature for feature, _ in self._acting(time)]

    def exponent(self, time: float, loss: Floats) -> Floats:
        """−Σ ηᵢ fᵢ(loss) over the constraints at ``time``. Where an fᵢ is undefined it is 0."""
        loss = rounded(loss) if self.is_exact else loss
        total = np.zeros(len(loss))
        with np.errstate(over="ignore", invalid="ignore"):
            for feature, eta in self._acting(time):
                total -= eta * np.nan_to_num(feature(loss))
        return total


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
                "For other views, simulate the process and stress its scenarios."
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
