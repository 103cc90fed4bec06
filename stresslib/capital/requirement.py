"""The capital requirement, and how far own funds cover it."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stresslib.arrays import Floats
from stresslib.diagnostics import effective_count
from stresslib.errors import InvalidInput
from stresslib.estimates import estimates, influence, standard_error
from stresslib.notebook import Tabular
from stresslib.scenarios import Scenarios
from stresslib.statistics import checked_level
from stresslib.stressed import Stressed

_DEFAULT_LEVELS = {"value_at_risk": 0.995, "expected_shortfall": 0.99}


@dataclass(frozen=True)
class Basis:
    """How capital is measured: VaR at 99.5% or ES at 99% unless ``level`` is given, less the mean.

    ``less_mean`` is false for a model whose loss is already the change in own funds.
    """

    measure: Literal["value_at_risk", "expected_shortfall"] = "value_at_risk"
    level: float | None = None
    less_mean: bool = True

    def __post_init__(self) -> None:
        if self.measure not in _DEFAULT_LEVELS:
            raise InvalidInput(
                f"Capital is measured by {' or '.join(_DEFAULT_LEVELS)}, not by {self.measure!r}."
            )
        checked_level(self.confidence)

    @property
    def confidence(self) -> float:
        """The level, with the measure's default filled in."""
        return _DEFAULT_LEVELS[self.measure] if self.level is None else self.level


@dataclass(frozen=True)
class Position(Tabular):
    """Each figure with its standard error. ``weak`` means that few scenarios support them.

    Own funds and coverage are NaN when no own funds were given, and coverage is NaN too when the
    requirement is not positive.
    """

    requirement: float
    requirement_std_error: float
    own_funds: float
    own_funds_std_error: float
    coverage_ratio: float
    coverage_ratio_std_error: float
    weak: bool


def position(
    scenarios: Scenarios,
    total: str,
    *,
    own_funds: float | None = None,
    basis: Basis | None = None,
    baseline: Scenarios | None = None,
) -> Position:
    """The requirement ρ(total) − E[total] under ``scenarios``, and its coverage.

    ``own_funds`` are those of the unstressed model. Under a stress they fall by the rise in the
    mean over it. ``baseline`` names that model for scenarios that were simulated apart from it.
    """
    basis, origin = basis or Basis(), _origin(scenarios)
    baseline = origin if baseline is None else baseline
    rows = estimates(scenarios, total, [basis.confidence]).set_index("measure")
    requirement = float(rows.at[basis.measure, "value"])
    on_requirement = influence(scenarios, total, basis.measure, basis.confidence)
    funds = math.nan if own_funds is None else checked_amount(own_funds, "Own funds")
    on_funds: Floats = np.zeros(len(scenarios))
    apart = 0.0
    if basis.less_mean:
        mean, on_mean = scenarios.mean(total), influence(scenarios, total)
        requirement -= mean
        on_requirement = on_requirement - on_mean
        funds -= mean - baseline.mean(total)
        # Errors on the same rows largely cancel. Those of another sample add in quadrature.
        if _origin(baseline) is origin:
            on_funds = influence(baseline, total) - on_mean
        else:
            on_funds, apart = -on_mean, standard_error(baseline, influence(baseline, total))
    coverage = coverage_error = math.nan
    if own_funds is not None and requirement > 0:
        coverage = funds / requirement
        spread = standard_error(scenarios, on_funds - coverage * on_requirement)
        coverage_error = math.hypot(spread, apart) / requirement
    funds_error = math.hypot(standard_error(scenarios, on_funds), apart)
    # An error that one scenario cannot show is unknown, not zero.
    weak = rows.at[basis.measure, "status"] == "weak"
    unbounded = weak and ends_too_soon(
        effective_count(origin, origin.probabilities), basis.confidence
    )
    known = math.nan if unbounded or math.isnan(rows.at[basis.measure, "std_error"]) else 1.0
    return Position(
        requirement=requirement,
        requirement_std_error=known * standard_error(scenarios, on_requirement),
        own_funds=funds,
        own_funds_std_error=math.nan if own_funds is None else funds_error,
        coverage_ratio=coverage,
        coverage_ratio_std_error=known * coverage_error,
        weak=weak,
    )


def ends_too_soon(draws: float, level: float) -> bool:
    """Whether even the largest of ``draws`` is no upper end for a 95% interval of the VaR.

    All of them fall short of the true VaR with probability ``level ** draws``.
    """
    return bool(level**draws > 0.025)


def checked_amount(amount: float, what: str) -> float:
    if (
        isinstance(amount, bool)
        or not isinstance(amount, numbers.Real)
        or not math.isfinite(amount)
    ):
        raise InvalidInput(f"{what} must be a finite number, not {amount!r}.")
    return float(amount)


def _origin(scenarios: Scenarios) -> Scenarios:
    while isinstance(scenarios, Stressed):
        scenarios = scenarios.baseline
    return scenarios
