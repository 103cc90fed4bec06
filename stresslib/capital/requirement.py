"""The capital requirement, and how far own funds cover it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from stresslib._checks import checked_level, checked_measure, checked_number
from stresslib._notebook import Tabular
from stresslib.diagnostics import effective_draws
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.influences import influence
from stresslib.estimates.intervals import UNDEFINED, Estimate, Figure, least_supported, ratio
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import origin
from stresslib.stressed import require_scenarios

_DEFAULT_LEVELS = {"value_at_risk": 0.995, "expected_shortfall": 0.99}


@dataclass(frozen=True)
class Basis:
    """How capital is measured.

    Args:
        measure: ``"value_at_risk"`` or ``"expected_shortfall"``. As wherever a measure is named,
            VaR, ES, TVaR and CVaR are taken too, in any case, and the full name is kept.
        level: By default 0.995 for the VaR and 0.99 for the ES.
        less_mean: Deduct the mean. False for a model whose loss is the change in own funds.

    Raises:
        InvalidInput: The measure is neither of these, or the level is outside (0, 1).
    """

    measure: str = "value_at_risk"
    level: float | None = None
    less_mean: bool = True

    def __post_init__(self) -> None:
        measure = checked_measure(self.measure, _DEFAULT_LEVELS, "measure of capital")
        object.__setattr__(self, "measure", measure)
        checked_level(self.confidence)

    @property
    def confidence(self) -> float:
        """The level, with the measure's default filled in."""
        return _DEFAULT_LEVELS[self.measure] if self.level is None else self.level


@dataclass(frozen=True)
class Position(Tabular):
    """The capital requirement and its coverage, each with its standard error.

    Attributes:
        requirement, requirement_std_error: In the currency of the total.
        own_funds, own_funds_std_error: After the stress. NaN when none were given.
        coverage_ratio, coverage_ratio_std_error: Own funds over the requirement, so 1 is 100%.
            NaN without own funds, or when the requirement is not positive.
        weak: Whether few scenarios or a long tail support the requirement.
        withheld: Whether a stress has put the whole tail on about one scenario. The requirement
            and coverage are then NaN.
        requirement_interval, coverage_ratio_interval: 95% intervals.
    """

    requirement: float
    requirement_std_error: float
    own_funds: float
    own_funds_std_error: float
    coverage_ratio: float
    coverage_ratio_std_error: float
    weak: bool
    withheld: bool = False
    requirement_interval: tuple[float, float] = (math.nan, math.nan)
    coverage_ratio_interval: tuple[float, float] = (math.nan, math.nan)


@dataclass(frozen=True)
class CapitalFigures:
    """The requirement and the own funds, if any, as figures that others can be worked out from."""

    requirement: Figure
    own_funds: Figure | None
    #: Finds the figures whose change from the baseline leans on a long tail, by their lake names.
    long_changes: Callable[[], set[str]] = field(default=set, repr=False, compare=False)

    @classmethod
    def of(
        cls,
        risk: Figure,
        mean: Figure,
        usual_mean: Figure,
        own_funds: float | Figure | None,
        basis: Basis,
    ) -> CapitalFigures:
        """From the risk measure and the mean of the total, and its mean with no stress."""
        funds = own_funds
        if not isinstance(funds, Figure | None):
            funds = Figure(checked_number(funds, "Own funds"), {})
        if not basis.less_mean:
            return cls(risk, funds)
        if funds is not None and usual_mean is not mean:
            funds -= mean - usual_mean
        return cls(risk - mean, funds)

    @property
    def _is_required(self) -> bool:
        """Whether the requirement is positive, by more than a trace of rounding."""
        return self.requirement.value > 1e-11 * abs(self.own_funds.value if self.own_funds else 0)

    def estimates(self) -> dict[str, Estimate]:
        """By their names in the lake. Coverage is NaN unless the requirement is positive."""
        required, funds = self.requirement, self.own_funds
        found = {"capital_requirement": required.estimate()}
        if funds is not None:
            undefined = UNDEFINED._replace(status=required.status)
            found["own_funds"] = funds.estimate()
            found["coverage_ratio"] = ratio(funds, required) if self._is_required else undefined
        return found

    def changes_from(self, before: CapitalFigures) -> dict[str, Estimate]:
        found = {"capital_requirement": self.requirement.change_from(before.requirement)}
        if self.own_funds and before.own_funds:
            found["own_funds"] = self.own_funds.change_from(before.own_funds)
            if self._is_required and before._is_required:
                was = before.own_funds / before.requirement
                found["coverage_ratio"] = (self.own_funds / self.requirement).change_from(was)
        for name in self.long_changes() & found.keys():
            found[name] = found[name]._replace(status=least_supported(found[name].status, "weak"))
        return found

    def position(self) -> Position:
        found = {name: estimate.supported() for name, estimate in self.estimates().items()}
        required = found["capital_requirement"]
        funds, covered = (found.get(name, UNDEFINED) for name in ("own_funds", "coverage_ratio"))
        return Position(
            requirement=required.value,
            requirement_std_error=required.std_error,
            own_funds=funds.value,
            own_funds_std_error=funds.std_error,
            coverage_ratio=covered.value,
            coverage_ratio_std_error=covered.std_error,
            weak=required.status != "ok",
            withheld=required.status == "withheld",
            requirement_interval=(required.lower, required.upper),
            coverage_ratio_interval=(covered.lower, covered.upper),
        )


def position(
    scenarios: Scenarios,
    total: str,
    *,
    own_funds: float | None = None,
    basis: Basis | None = None,
    baseline: Scenarios | None = None,
) -> Position:
    """The requirement ρ(total) − E[total], or ρ(total) if the basis says so, and its coverage.

    Args:
        scenarios: A baseline, a stress or a shock.
        total: The loss: a column or an expression.
        own_funds: Those of the unstressed model. If the mean is deducted, they fall under a
            stress or a shock by the rise in the mean.
        basis: By default the 99.5% VaR less the mean.
        baseline: The unstressed model, for scenarios that were simulated apart from it.

    Returns:
        The figures, with their standard errors and intervals.

    Raises:
        InvalidInput: ``scenarios`` is no book, ``total`` is unknown, or own funds are not a
            finite number.

    Example:
        >>> found = position(sl.Scenarios({"loss": np.arange(1, 1001)}), "loss", own_funds=989)
        >>> round(found.requirement, 6), round(found.coverage_ratio, 6)  # 995 − 500.5
        (494.5, 2.0)
    """
    return capital(scenarios, total, own_funds, basis or Basis(), baseline).position()


def capital(
    scenarios: Scenarios,
    total: str,
    own_funds: float | Figure | None,
    basis: Basis,
    baseline: Scenarios | None = None,
) -> CapitalFigures:
    """The figures behind ``position``."""
    require_scenarios(scenarios)
    root, level = origin(scenarios), basis.confidence
    usual = root if baseline is None else baseline
    estimator = Estimator(scenarios)
    # The mean matters only if it is deducted.
    wanted = [(basis.measure, level), *([("mean", None)] if basis.less_mean else [])]
    risk, mean, *_ = *estimator.chosen(total, *wanted), Figure(0.0, {})
    if risk.status == "weak" and ends_too_soon(effective_draws(root), level):
        risk = replace(risk, influences={root: np.full(len(root), math.nan)})
    if usual is scenarios:
        return CapitalFigures.of(risk, mean, mean, own_funds, basis)
    usual_mean = mean
    if basis.less_mean and own_funds is not None:
        usual_mean = Figure.of(usual, usual.mean(total), influence(usual, total))

    def long_changes() -> set[str]:
        long = estimator.long_changes(total, usual)
        names = {"capital_requirement", "coverage_ratio"} if basis.measure in long else set()
        return names | ({"own_funds"} if basis.less_mean and "mean" in long else set())

    found = CapitalFigures.of(risk, mean, usual_mean, own_funds, basis)
    return replace(found, long_changes=long_changes)


def ends_too_soon(draws: float, level: float) -> bool:
    """Whether even the largest of ``draws`` is no upper end for a 95% interval of the VaR.

    All of them fall short of the true VaR with probability ``level ** draws``.
    """
    return bool(level**draws > 0.025)
