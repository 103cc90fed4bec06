"""Capital allocation: each line's mean under a stress (Millossovich et al., 2024, section 5.3)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stresslib._checks import checked_choice, checked_number
from stresslib._format import counted, figure, listing
from stresslib._lazy import pd
from stresslib._notebook import Rounded, captioned
from stresslib.allocation.distorted_portfolio import portfolio_of
from stresslib.allocation.portfolio import CapitalGoal, Portfolio
from stresslib.diagnostics import FEW, FEW_IN_TAIL, effective_count, is_unsteady
from stresslib.distortions import Distortion
from stresslib.errors import InvalidInput
from stresslib.estimates.intervals import Estimate, Figure
from stresslib.mechanisms.calibration import trial
from stresslib.mechanisms.result import RankStress
from stresslib.mechanisms.specification import Mechanism, require_mechanism
from stresslib.scenarios import Scenarios
from stresslib.stressed import Stressed

METHODS = {"euler": "Euler", "mixture": "mixture", "spearman": "dual Spearman"}


@dataclass(frozen=True, eq=False)
class Allocation(Rounded):
    """Capital shared among lines.

    Attributes:
        method: ``euler``, ``mixture`` or ``spearman``, or the name of another mechanism.
        measure, level, less_mean: As they were asked for. With a ``distortion`` the measure is
            ``distorted_mean`` and the level is NaN.
        capital: The ``measure`` of the lines' sum at ``level``, less its mean if ``less_mean``.
        capital_std_error: Its standard error.
        table: A row for each line: ``mean``, ``allocated``, its ``std_error``, its ``share`` of
            the total, ``stand_alone`` capital, ``diversification``, which is stand-alone less
            allocated: a credit if positive, an aggregation penalty if negative, and the ``lower``
            and ``upper`` ends of the allocation's 95% interval.
        stressed: The stress under which each line's mean is its allocation, before any baseline
            mean is taken off.
        theta: The mechanism's parameter. None for Euler, and NaN if the mechanism has none.
        effective_scenarios: How many independent scenarios the allocation rests on, in effect.
        long_tailed: The lines whose tails are so long that their standard errors are too small.
        cautions: Plain sentences on what weakens the allocation.
        capital_estimate: The capital with its interval and its status.
        distortion: The risk measure, if it is one.
        mechanism: The mechanism. None for Euler.
    """

    method: str
    measure: str
    level: float
    capital: float
    capital_std_error: float
    table: pd.DataFrame
    stressed: Stressed
    theta: float | None
    effective_scenarios: float
    long_tailed: tuple[str, ...]
    cautions: tuple[str, ...]
    less_mean: bool = False
    capital_estimate: Estimate | None = None
    distortion: Distortion | None = None
    mechanism: Mechanism | None = None
    _portfolio: Portfolio | None = field(default=None, repr=False)

    @property
    def total(self) -> float:
        """The sum of the allocations, which is the portfolio's stressed mean."""
        return float(self.table["allocated"].sum())

    @property
    def gap(self) -> float:
        """The capital that is left unallocated. It is negative where too much is allocated."""
        gap, size = self.capital - self.total, float(self.table["allocated"].abs().sum())
        return gap if abs(gap) > 1e-9 * size else 0.0

    @property
    def weak(self) -> bool:
        """Whether it rests on too few scenarios to be relied on."""
        least = FEW_IN_TAIL if self.method == "euler" else FEW
        return self.effective_scenarios < least - 1e-6 or is_unsteady(self.stressed.baseline)

    def _repr_html_(self) -> str:
        capital, gap = figure(self.capital), figure(self.gap)
        title = f"The {name_of(self.method)} allocation of {capital}; gap {gap}"
        return captioned(self.table, [title, *self.cautions])


def euler(
    book: Scenarios,
    lines: Iterable[str],
    *,
    level: float = 0.995,
    measure: str | Distortion = "expected_shortfall",
    window: float | None = None,
    less_mean: bool = False,
) -> Allocation:
    """Each line's mean in the years that make up the portfolio's ES or VaR (Tasche, 2004).

    For ES, the scenarios tied at the VaR share what is left of the tail, so the result is exact.
    E[line | total = VaR] would rest on one scenario, so for VaR the mean is taken over a band of
    the total's quantiles, placed so that the lines add up to the VaR. Stand-alone capital is the
    line's own measure.

    For a distortion g, each year counts by the slope of g at the chance of a worse total
    (Millossovich, Tsanakas and Wang, 2024, section 2.3.2). Tied years share their weight.

    With t = 1 − level and n scenarios, a VaR's band has the probability t (nt)^(−1/5) by default,
    and at most t. The allocation is weak on under 30 effective scenarios, and one by a mechanism on
    under 100.

    Args:
        book: The scenarios, stressed or not.
        lines: The columns whose sum is the portfolio.
        level: The measure's level, strictly between 0 and 1.
        measure: ``"expected_shortfall"``, ``"value_at_risk"``, or one of ``sl.distortions``,
            which makes no use of ``level``.
        window: For VaR only, the band's probability: at most ``level`` and 1 − ``level``. By
            default it narrows as the sample grows. 0 takes the scenarios at the VaR alone.
        less_mean: Take its mean off every amount, so that the lines share a requirement.

    Returns:
        The capital, with a row for each line.

    Raises:
        InvalidInput: If a line is unknown or repeated, or an option is out of range.

    Example:
        The worse half of these years is the first and the last.

        >>> book = sl.Scenarios({"motor": [1, 2, 3, 10], "fire": [4, 1, 1, 2]})
        >>> euler(book, ["motor", "fire"], level=0.5).table["allocated"].round(6).to_dict()
        {'motor': 5.5, 'fire': 3.0}
    """
    portfolio = portfolio_of(book, lines, measure, level, less_mean)
    if window is not None and portfolio.measure != "value_at_risk":
        what = "A distortion" if isinstance(measure, Distortion) else "An ES"
        raise InvalidInput(f'{what} needs no window. Drop it, or give measure="value_at_risk".')
    return allocation_under("euler", portfolio, portfolio.euler(window), None)


def mixture(
    book: Scenarios,
    lines: Iterable[str],
    *,
    level: float = 0.995,
    measure: str | Distortion = "expected_shortfall",
    theta: float | None = None,
) -> Allocation:
    """Each line's mean under the equal mixture of the lines' proportional hazards stresses.

    Stand-alone capital is the line's mean under its own stress, so every line gets a
    diversification credit (Millossovich, Tsanakas and Wang, 2024, section 5.3).

    Args:
        book, lines, level, measure: As for ``euler``.
        theta: The strength, strictly between 0 and 1. Without it, it is calibrated so that the
            lines add up to the capital. A mixture often cannot reach that; it then comes as near
            as it can, and ``gap`` shows the rest.

    Returns:
        The capital, with a row for each line.

    Raises:
        InvalidInput: If a line is unknown or repeated, or an option is out of range.
        SolverFailure: If the calibration falls short of its accuracy.
    """
    return allocate("mixture", portfolio_of(book, lines, measure, level), theta)


def spearman(
    book: Scenarios,
    lines: Iterable[str],
    *,
    level: float = 0.995,
    measure: str | Distortion = "expected_shortfall",
    theta: float | None = None,
) -> Allocation:
    """Each line's mean under the dual Spearman stress, with weights ∝ (Π (1 − Uᵢ))^−θ.

    An independent line gets its stand-alone capital, and one that rises with the others pays an
    aggregation penalty. At a given ``theta``, no change that keeps a line's ranks moves the others
    (Millossovich, Tsanakas and Wang, 2024, section 5.3).

    Args:
        book, lines, level, measure, theta: As for ``mixture``.

    Returns:
        The capital, with a row for each line.

    Raises:
        InvalidInput: If a line is unknown or repeated, or an option is out of range.
        SolverFailure: If the calibration falls short of its accuracy.
    """
    return allocate("spearman", portfolio_of(book, lines, measure, level), theta)


def by_mechanism(
    book: Scenarios,
    lines: Iterable[str],
    mechanism: Mechanism,
    *,
    level: float = 0.995,
    measure: str | Distortion = "expected_shortfall",
    less_mean: bool = False,
) -> Allocation:
    """Each line's mean under any mechanism on the lines (Millossovich et al., 2024, section 4.3).

    Stand-alone capital is the line's mean under the same mechanism on that line alone.

    Args:
        book, lines, level, measure, less_mean: As for ``euler``.
        mechanism: With no strength, budget or target of its own, it is calibrated so that the
            lines add up to the capital, or come as near as they can.

    Returns:
        The capital, with a row for each line.

    Raises:
        InvalidInput: If a line is unknown or repeated, or an option is out of range.
        InfeasibleStress, SolverFailure: As the mechanism does.

    Example:
        Spearman's core is 1 × 2, 2 × 1 and 3 × 3 in these years.

        >>> book = sl.Scenarios({"motor": [13, 26, 39], "fire": [26, 0, 52]})
        >>> core = sl.mechanisms.Mechanism("spearman", 1)
        >>> by_mechanism(book, book.columns, core, level=0.5).table["allocated"].round(6).to_dict()
        {'motor': 33.0, 'fire': 40.0}
    """
    require_mechanism(mechanism)
    return allocate(mechanism, portfolio_of(book, lines, measure, level, less_mean), None)


def name_of(method: str) -> str:
    """What a reader calls the allocation with this ``method``."""
    return METHODS.get(method, method)


def allocate(method: str | Mechanism, portfolio: Portfolio, theta: float | None) -> Allocation:
    """``theta`` is for the methods that go by name. A ``Mechanism`` has its own."""
    if not isinstance(method, Mechanism):
        checked_choice(method, "allocation", METHODS, remedy="Or give a Mechanism.")
        if method == "euler":
            return allocation_under(method, portfolio, portfolio.euler(None), None)
        options: dict[str, Any] = {"dual": True} if method == "spearman" else {}
        method = Mechanism(method, theta, name=method, **options)
    elif method.name in METHODS:
        raise InvalidInput(f'"{method.name}" names a built-in allocation. Choose another name.')
    family, goal = method.family(portfolio.book, portfolio.lines), method.goal(portfolio.book)
    theta = None if method.theta is None else common_theta(method.theta)
    calibrated = theta is None and goal is None and family.has_parameter
    stressed = RankStress(family, theta, CapitalGoal(portfolio) if calibrated else goal)
    name = method.name or family.name.removesuffix(" stress")
    assert not isinstance(stressed.theta, dict)
    return allocation_under(
        name, portfolio, stressed, stressed.theta, method, calibrated=calibrated
    )


def share_figure(allocation: Allocation, line: str) -> Figure:
    """What is allocated to ``line``, with its influence."""
    assert allocation._portfolio is not None
    return allocation._portfolio.allocated(allocation.stressed, line)


def common_theta(theta: object) -> float:
    return checked_number(theta, "theta", remedy="It is one number here, the same for every line.")


def allocation_under(
    method: str,
    portfolio: Portfolio,
    stressed: Stressed,
    theta: float | None,
    mechanism: Mechanism | None = None,
    *,
    calibrated: bool = False,
) -> Allocation:
    book, rows = portfolio.book, []
    family = None if mechanism is None else mechanism.family(book, portfolio.lines)
    for index, line in enumerate(portfolio.lines):
        if family is None or theta is None:
            alone = portfolio.risk(book, line)
        else:
            alone = trial(family.alone(index), theta).mean(line)
        mean, found = book.mean(line), portfolio.allocated(stressed, line).estimate()
        rows.append((mean, *found[:2], alone - mean if portfolio.less_mean else alone, *found[2:4]))
    table = pd.DataFrame(
        rows,
        index=pd.Index(portfolio.lines, name="line"),
        columns=["mean", "allocated", "std_error", "stand_alone", "lower", "upper"],
    )
    count, total = effective_count(book, stressed.probabilities), float(table["allocated"].sum())
    if count < 1.5:
        # One scenario shows no spread, which is not the same as having none.
        table[["std_error", "lower", "upper"]] = np.nan
    table.insert(3, "share", table["allocated"] / total if total else np.nan)
    table.insert(5, "diversification", table["stand_alone"] - table["allocated"])
    capital = portfolio.capital_estimate()
    plain = Allocation(
        method=method,
        measure=portfolio.measure,
        level=portfolio.level,
        capital=capital.value,
        capital_std_error=capital.std_error,
        table=table,
        stressed=stressed,
        theta=theta,
        effective_scenarios=count,
        long_tailed=tuple(x for x in portfolio.lines if portfolio.is_long(x, family is None)),
        cautions=(),
        less_mean=portfolio.less_mean,
        capital_estimate=capital,
        distortion=portfolio.distortion,
        mechanism=mechanism,
        _portfolio=portfolio,
    )
    own = stressed.remarks if isinstance(stressed, RankStress) else ()
    return replace(plain, cautions=(*_cautions(plain, portfolio, calibrated), *own))


def _cautions(allocation: Allocation, portfolio: Portfolio, calibrated: bool) -> Iterable[str]:
    name, count = name_of(allocation.method), allocation.effective_scenarios
    for line in portfolio.subtotals:
        yield (
            f'"{line}" is the sum of the other lines, so the capital counts them twice. If it is '
            "their total, leave it out."
        )
    if is_unsteady(portfolio.book):
        yield "Few scenarios hold most of the probability, so every share is weakly supported."
    elif allocation.weak:
        yield (
            f"The {name} weights rest on about {counted(round(count), 'scenario')} out of "
            f"{len(portfolio.book):,}, so another simulation could share the capital quite "
            "differently. Use a lower level, or simulate more."
        )
    if allocation.long_tailed:
        yield (
            f"The {name} allocation to {listing(allocation.long_tailed, 5)} leans on the far end "
            "of a long tail. Another simulation could move it by more than its standard error says."
        )
    if calibrated and allocation.gap > 0:
        yield (
            f"The {name} allocation cannot reach the portfolio's {portfolio.subject}: at its "
            f"strongest it leaves {allocation.gap / (abs(allocation.capital) or 1):.1%} of it "
            "unallocated."
        )
    if calibrated and allocation.gap < 0 and allocation.theta:
        yield (
            f"The {name} allocation cannot come down to the portfolio's {portfolio.subject}, which "
            "is below its mean. Use a higher level, or the ES."
        )
    elif calibrated and allocation.gap < 0:
        yield (
            f"The portfolio's {portfolio.subject} is below its mean, which is the least that the "
            f"{name} allocation gives. Use a higher level, or the ES."
        )
