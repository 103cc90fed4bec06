"""Joint exceedance for each pair of nodes, beside independence and a Gaussian copula."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from stresslib._checks import checked_count, checked_level
from stresslib._format import listing, percentage
from stresslib._lazy import pd
from stresslib._notebook import Rounded, captioned
from stresslib.dependence.benchmarks import (
    NO_BENCHMARK,
    TailBenchmark,
    benchmark,
    gaussian_exceedance,
    gaussian_parameter,
    rank_series,
)
from stresslib.dependence.joint import UpperTail, joint_estimate
from stresslib.dependence.nodes import is_constant, nodes_of
from stresslib.diagnostics import is_unsteady, rests_on_one
from stresslib.errors import InvalidInput
from stresslib.estimates.correlation_intervals import CorrelationEstimator
from stresslib.estimates.intervals import UNDEFINED, Estimate, Status
from stresslib.mechanisms.ranks import distinct_columns
from stresslib.scenarios import Scenarios
from stresslib.stressed import require_scenarios

FEW_JOINT = 10
# Nodes are ranked by their ES at this level less their mean, which sees a rare large loss too.
_SIZE_LEVEL = 0.99


@dataclass(frozen=True)
class PairExceedance(Rounded):
    """How often two nodes are both above their VaR at one level.

    Attributes:
        first, second, level: The nodes by their full names, the larger first, and the level.
        modelled: The probability, with its standard error, its 95% interval and its status.
        independent, gaussian: The benchmarks, each with its p-values.
        rank_correlation: Spearman's, with ties at their mid-rank.
        gaussian_parameter: The ρ that gives these two columns that rank correlation.
        exceedances: Each node's own probability of being above its VaR. Ties put it below
            1 − level.
        joint_years: The scenarios in which both are above, in effect.
        tied: Whether either VaR lies inside an atom, such as the zeros of a rare loss.
        reason: Why the status is not ``ok``, as a sentence. Empty if it is.
    """

    first: str
    second: str
    level: float
    modelled: Estimate
    independent: TailBenchmark = NO_BENCHMARK
    gaussian: TailBenchmark = NO_BENCHMARK
    rank_correlation: float = math.nan
    gaussian_parameter: float = math.nan
    exceedances: tuple[float, float] = (math.nan, math.nan)
    joint_years: float = math.nan
    tied: bool = False
    reason: str = ""

    @property
    def status(self) -> Status:
        """``ok``; ``weak`` if the comparison can show little; ``withheld`` if there is none."""
        return self.modelled.status


@dataclass(frozen=True)
class PairTable(Rounded):
    """The joint exceedances of some nodes.

    Attributes:
        nodes: Those that were paired, the largest first.
        levels: In ascending order.
        rows: One for each pair and level.
        left_out: The smaller nodes, which were not paired.
    """

    nodes: tuple[str, ...]
    levels: tuple[float, ...]
    rows: tuple[PairExceedance, ...]
    left_out: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """The rows, indexed by ``first``, ``second`` and ``level``."""
        return pd.DataFrame(map(_record, self.rows)).set_index(["first", "second", "level"])

    def _repr_html_(self) -> str:
        lines = [f"Left out as smaller: {listing(self.left_out)}."] if self.left_out else []
        return captioned(self.table, lines)


def pairs(
    book: Scenarios,
    nodes: Iterable[str] | None = None,
    *,
    total: str = "total",
    by: Iterable[str] | None = None,
    levels: Iterable[float] | float = (0.9, 0.95, 0.99),
    most: int = 10,
) -> PairTable:
    """Each pair's ``joint_exceedance``, beside independence and a Gaussian copula.

    The benchmarks use each node's actual probability of being above its VaR, and the copula's
    parameter allows for ties. So columns that are mostly zero are compared like with like.

    A column that is zero in 97% of years is above its 95% VaR in only 3% of them. If both VaRs are
    the columns' least values, the rank correlation all but fixes the joint probability. The pair is
    then weak, and only independence is a useful benchmark.

    Among many rows, some p-values fall below 5% by chance, so divide your threshold by the number
    of rows. The errors leave out those of any number that a shock fitted.

    Args:
        book: The scenarios, stressed, shocked or neither.
        nodes: Columns, nodes or expressions. By default those into which ``by`` divides ``total``.
        total: A declared sum or a node. It is not used if ``nodes`` are given.
        by: Dimensions. By default those of ``allocation.breakdown``, or else the total's parts.
        levels: Those of the VaRs.
        most: Only this many nodes are paired: the largest by their 99% ES less their mean.

    Returns:
        A row for each pair and level. The p-values do not allow for the number of rows.

    Raises:
        InvalidInput: A name is unknown or repeated, there are fewer than two nodes, ``by`` is
            given beside ``nodes``, or ``levels`` or ``most`` is out of range.

    Example:
        >>> motor, own = np.random.default_rng(1).normal(size=(2, 20_000))
        >>> book = sl.Scenarios({"motor": motor, "fire": motor + 3**0.5 * own})
        >>> (row,) = pairs(book, ["motor", "fire"], levels=0.95).rows
        >>> round(row.independent.value, 4), round(row.gaussian.value, 3), row.status
        (0.0025, 0.012, 'ok')
    """
    require_scenarios(book)
    asked = _checked_levels(levels)
    most = checked_count(most, "`most`, the number of nodes to pair,", at_least=2)
    ranked = sorted(_names(book, nodes, total, by), key=lambda x: (-_size(book, x), x))
    paired = ranked[:most]
    return PairTable(tuple(paired), asked, tuple(_rows(book, paired, asked)), tuple(ranked[most:]))


def _checked_levels(levels: Iterable[float] | float) -> tuple[float, ...]:
    given: list[Any] = [levels]
    if isinstance(levels, Iterable) and not isinstance(levels, str):
        given = list(levels)
    if not given:
        raise InvalidInput("`levels` is empty. Give at least one, such as 0.95.")
    return tuple(sorted(set(map(checked_level, given))))


def _names(
    book: Scenarios, nodes: Iterable[str] | None, total: str, by: Iterable[str] | None
) -> list[str]:
    if nodes is not None and by is not None:
        raise InvalidInput(
            "Pairs are either of listed nodes or by dimensions. Give one of the two."
        )
    found = nodes_of(book, total, by) if nodes is None else distinct_columns(book, nodes)
    if len(found) < 2:
        raise InvalidInput(
            f"A pair needs two nodes, but there is only {listing(found)}. List more, or divide the "
            "total by another dimension."
        )
    return [book.variables.full_name(x) for x in found]


def _size(book: Scenarios, x: str) -> float:
    """To nine digits, so that rounding does not decide between nodes of one size."""
    if is_constant(book, x):
        return -math.inf
    return float(f"{book.expected_shortfall(x, _SIZE_LEVEL) - book.mean(x):.9g}")


def _rows(book: Scenarios, names: list[str], levels: tuple[float, ...]) -> Iterator[PairExceedance]:
    series = {x: rank_series(book.distribution(x)) for x in names if not is_constant(book, x)}
    ranks, unsteady = CorrelationEstimator(book, list(series), "spearman"), is_unsteady(book)
    tail = functools.cache(lambda x, level: UpperTail.of(book, x, level))

    @functools.cache
    def obstacle(x: str, level: float) -> str:
        if x not in series:
            return f'"{x}" is constant, so it has no dependence.'
        if not tail(x, level).probability:
            return f'"{x}" is never above its {percentage(level)} VaR. Use a lower level.'
        if rests_on_one(book, x, level):
            return f'The stress puts the tail of "{x}" on about one scenario.'
        return ""

    for x, y in itertools.combinations(names, 2):
        r = rho = math.nan
        nearby: list[float] = []
        if x in series and y in series:
            r = float(ranks.matrix.at[x, y])
            rho = gaussian_parameter(r, series[x], series[y])
            # In a plain sample ρ follows the joint count, so leaving its error out is cautious.
            if not book.equally_likely and (error := ranks.estimate(x, y).std_error) > 0:
                nearby = [
                    gaussian_parameter(r + by, series[x], series[y]) for by in (-error, error)
                ]
        for level in levels:
            if reason := obstacle(x, level) or obstacle(y, level):
                none = UNDEFINED._replace(status="withheld")
                yield PairExceedance(
                    x, y, level, none, rank_correlation=r, gaussian_parameter=rho, reason=reason
                )
                continue
            first, second = tail(x, level), tail(y, level)
            found, draws = joint_estimate(book, first, second)
            own, years = (first.probability, second.probability), found.value * draws
            low, high = [gaussian_exceedance(one, *own) for one in nearby] or (0.0, 0.0)
            apart = benchmark(book, (first, second), draws, 0.0)
            gaussian = benchmark(book, (first, second), draws, rho, (high - low) / 2)
            reason = _weakness(first, second, max(years, gaussian.expected), unsteady)
            found = found._replace(status="weak" if reason else "ok")
            tied = first.is_tied or second.is_tied
            yield PairExceedance(
                x, y, level, found, apart, gaussian, r, rho, own, years, tied, reason
            )


def _weakness(first: UpperTail, second: UpperTail, years: float, unsteady: bool) -> str:
    if unsteady or math.isnan(years):
        return "The probabilities rest on few scenarios, or their sampling error is not known."
    if years < FEW_JOINT - 1e-6:
        return (
            f"The model and the Gaussian copula each give fewer than {FEW_JOINT} joint years. "
            "Use a lower level, or simulate more."
        )
    if first.is_all and second.is_all:
        return (
            "Both VaRs are the nodes' least values, so the rank correlation all but fixes the "
            "joint probability, and the Gaussian copula is bound to agree. Use a higher level."
        )
    return ""


def _record(row: PairExceedance) -> dict[str, object]:
    return {
        "first": row.first,
        "second": row.second,
        "level": row.level,
        "modelled": row.modelled.value,
        "std_error": row.modelled.std_error,
        "lower": row.modelled.lower,
        "upper": row.modelled.upper,
        "independent": row.independent.value,
        "gaussian": row.gaussian.value,
        "p_below_independent": row.independent.p_below,
        "p_below_gaussian": row.gaussian.p_below,
        "rank_correlation": row.rank_correlation,
        "joint_years": row.joint_years,
        "tied": row.tied,
        "status": row.status,
        "reason": row.reason,
    }
