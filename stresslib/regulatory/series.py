"""Back-tests on a series: several years' actual results, for several nodes at once."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Literal, TypeAlias

import numpy as np
import scipy

from stresslib._arrays import Floats
from stresslib._checks import checked_count, checked_level, checked_number
from stresslib._format import listing
from stresslib._lazy import pd
from stresslib._notebook import Rounded, captioned
from stresslib.errors import InvalidInput
from stresslib.regulatory.past_years import PastYear, placed
from stresslib.regulatory.verdicts import Verdict, judged, worst_of
from stresslib.scenarios import Scenarios
from stresslib.scenarios.nodes import spelt
from stresslib.stressed import require_scenarios

PublishedBooks: TypeAlias = Mapping[int, Scenarios] | Callable[[int, str], Scenarios | None]

POWER = 0.8
# Twice the log of a likelihood ratio of 20. A right normal model reaches it in under 1% of series.
_BETTER_FIT = 2 * math.log(20)
_TOO_GOOD = 0.01


@dataclass(frozen=True)
class NodeBacktest(Rounded):
    """One node's years, and the two tests of them. The years are taken as independent.

    Attributes:
        name, years: The node, and its years in order.
        exceedances, expected: The years above their VaR, and the number that the model expects.
        p_value: The exact chance of as many or more, with each year at its own chance.
        p_interval: The range that the simulation's error leaves open to it.
        exceedance_verdict: Whether that chance meets the threshold.
        worst: The year that the model makes rarest.
        worst_p_value, worst_interval: The chance of so rare a year among as many, and its 95%
            interval. The chance is zero for a year beyond the sample.
        worst_verdict: Whether that chance meets the threshold.
        critical: The fewest exceedances that fail. None if even all the years would not.
        power: The chance of that many, were exceedances twice as likely as the model says.
        detectable: How likely an exceedance must truly be in each year, for the count to fail
            four times in five. None if it cannot fail.
        doubt: ``sign`` if the years fit far better with their signs reversed, and ``too good`` if
            they are better than the model can explain. Neither test then passes.
    """

    name: str
    years: tuple[PastYear, ...]
    exceedances: int
    expected: float
    p_value: float
    p_interval: tuple[float, float]
    exceedance_verdict: Verdict
    worst: PastYear
    worst_p_value: float
    worst_interval: tuple[float, float]
    worst_verdict: Verdict
    critical: int | None
    power: float
    detectable: float | None
    doubt: Literal["sign", "too good"] | None


@dataclass(frozen=True, eq=False)
class SeriesBacktest(Rounded):
    """What some years of actual results say of a model.

    Attributes:
        level: That of the VaR whose exceedances are counted.
        significance: The most chance that a right model fails anywhere.
        threshold: The least p-value that passes: ``significance`` over twice the number of nodes.
        nodes: By name, in the order in which they were first given.
    """

    level: float
    significance: float
    threshold: float
    nodes: Mapping[str, NodeBacktest]

    @property
    def verdict(self) -> Verdict:
        """The worst of both tests over all the nodes."""
        pairs = ((one.exceedance_verdict, one.worst_verdict) for one in self.nodes.values())
        return worst_of(verdict for pair in pairs for verdict in pair)

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """A row for each node and year."""
        names = ("actual", "percentile", "probability", "value_at_risk", "exceeded", "published")
        rows = [
            (node.name, one.year, *(getattr(one, name) for name in names))
            for node in self.nodes.values()
            for one in node.years
        ]
        return pd.DataFrame(rows, columns=["node", "year", *names]).set_index(["node", "year"])

    def _repr_html_(self) -> str:
        return captioned(self.table, [f"Back-test: {self.verdict}"])


def backtest_series(
    book: Scenarios,
    actuals: Mapping[int, Mapping[str, float]],
    *,
    published: PublishedBooks | None = None,
    level: float = 0.9,
    significance: float = 0.05,
    min_years: int = 5,
) -> SeriesBacktest:
    """Test each past year's actual loss against the distribution for that year.

    Each node has two tests: of the number of years above their VaR, and of its rarest year. All
    share ``significance`` equally (Bonferroni), which holds however the nodes depend on each other.

    Both tests look only for bad years. A wrong sign on a result whose mean is near zero cannot be
    seen. Each further node makes both tests weaker.

    Args:
        book: The current model, for the years and nodes that have no published distribution.
        actuals: By year, the loss of each column or node. Large is bad, so a profit is negative.
        published: The book that was published for each year. Or a function of the year and the
            node, which gives None or a book that holds that node or has only one column.
        level: That of the VaR: 0.9 counts the 1-in-10 years.
        significance: Strictly between 0 and 0.5.
        min_years: A node with fewer years can fail, but cannot pass.

    Returns:
        Each year's percentile, and each node's tests with their power.

    Raises:
        InvalidInput: There are no actuals, a node is unknown or is given twice in a year, or a
            number is out of range.

    Example:
        >>> book = sl.Scenarios({"loss": np.arange(1, 10_001)})
        >>> losses = [9500, 9700, 9900, 100, 2000, 3000, 4000, 5000, 6000, 7000]
        >>> actuals = {2015 + k: {"loss": loss} for k, loss in enumerate(losses)}
        >>> found = backtest_series(book, actuals).nodes["loss"]
        >>> found.exceedances, round(found.p_value, 6), found.critical, round(found.power, 2)
        (3, 0.070191, 4, 0.12)
    """
    require_scenarios(book)
    level, min_years = checked_level(level), checked_count(min_years, "min_years")
    remedy = "For a test at 95% confidence write 0.05."
    checked_number(significance, "The significance", above=0, below=0.5, remedy=remedy)
    series: dict[str, list[PastYear]] = {}
    for year, name, actual in _checked_actuals(book, actuals):
        own = _published(published, year, name)
        source, x = own or (book, name)
        past = placed(source, x, actual, level, year=year, published=own is not None)
        series.setdefault(name, []).append(past)
    if not series:
        raise InvalidInput('There are no actuals to test. Give some, as in {2025: {"total": 120}}.')
    threshold = significance / (2 * len(series))
    nodes = {
        name: _tested(name, years, level, threshold, min_years, len(series))
        for name, years in series.items()
    }
    return SeriesBacktest(level, significance, threshold, nodes)


def _checked_actuals(
    book: Scenarios, actuals: Mapping[int, Mapping[str, float]]
) -> Iterator[tuple[int, str, float]]:
    shape = 'Give the actuals by year and then by node, as in {2025: {"total": 120}}.'
    if not isinstance(actuals, Mapping) or not all(
        isinstance(one, Mapping) for one in actuals.values()
    ):
        raise InvalidInput(shape)
    for year in sorted(checked_count(year, "A year", remedy=shape) for year in actuals):
        spelt: dict[str, str] = {}
        for given, actual in actuals[year].items():
            try:
                book[given]
            except InvalidInput as error:
                raise type(error)(f'The actual of {year} for "{given}": {error}') from None
            name = book.variables.full_name(given)
            if spelt.setdefault(name, given) != given:
                twice = listing([spelt[name], given])
                raise InvalidInput(f"{year} gives one node twice, as {twice}. Keep one.")
            yield year, name, checked_number(actual, f'The actual of {year} for "{given}"')


def _published(books: PublishedBooks | None, year: int, name: str) -> tuple[Scenarios, str] | None:
    is_by_year = isinstance(books, Mapping) and all(isinstance(key, Integral) for key in books)
    if not (books is None or callable(books) or is_by_year):
        raise InvalidInput(
            "Give the published books by their years as whole numbers, as in {2025: earlier_book}."
        )
    book = books(year, name) if callable(books) else (books or {}).get(year)
    if book is None:
        return None
    require_scenarios(book)
    if callable(books) and len(book.columns) == 1:
        return book, book.columns[0]
    name = spelt(name, book.columns) or name
    try:
        book[name]
    except InvalidInput:
        return None
    return book, name


def at_least(chances: Sequence[float]) -> Floats:
    """P(k or more of some independent events), for k from 0 to their number: Poisson's binomial."""
    masses = np.ones(1)
    for chance in chances:
        masses = np.convolve(masses, [1 - chance, chance])
    return np.asarray(np.minimum(np.cumsum(masses[::-1])[::-1], 1.0))


def _tested(
    name: str, years: Sequence[PastYear], level: float, threshold: float, min_years: int, nodes: int
) -> NodeBacktest:
    size, count = len(years), sum(one.exceeded for one in years)
    tails = at_least([one.chance for one in years])
    failing = np.flatnonzero(tails < threshold * (1 - 1e-12))
    critical = int(failing[0]) if len(failing) else None
    power, detectable = 0.0, None
    if critical is not None:
        power = float(at_least([min(2 * one.chance, 1) for one in years])[critical])
        detectable = float(scipy.special.betaincinv(critical, size - critical + 1, POWER))
    p_interval, doubt = _p_interval(years, level), _doubt(years, nodes)
    worst = min(years, key=lambda one: (one.probability, one.interval[1], -one.actual))
    # Another simulation could make another year the rarest, so each end is the least of them all.
    low, high = (_once_in(size, min(one.interval[end] for one in years)) for end in (0, 1))

    def verdict(interval: tuple[float, float], *, could_fail: bool = True) -> Verdict:
        found = judged(interval, at_least=threshold)
        has_evidence = could_fail and size >= min_years and doubt is None
        return found if has_evidence or found == "failed" else "inconclusive"

    return NodeBacktest(
        name=name,
        years=tuple(years),
        exceedances=count,
        expected=math.fsum(one.chance for one in years),
        p_value=float(tails[count]),
        p_interval=p_interval,
        exceedance_verdict=verdict(p_interval, could_fail=critical is not None),
        worst=worst,
        worst_p_value=_once_in(size, worst.probability),
        worst_interval=(low, high),
        worst_verdict=verdict((low, high)),
        critical=critical,
        power=power,
        detectable=detectable,
        doubt=doubt,
    )


def _p_interval(years: Sequence[PastYear], level: float) -> tuple[float, float]:
    """A year exceeds its VaR if P(loss ≥ actual) ≤ 1 − level, which sampling error leaves open."""
    possibly = sum(one.exceeded or one.interval[0] <= 1 - level for one in years)
    surely = sum(one.exceeded and one.interval[1] <= 1 - level for one in years)
    least, most = (at_least([one.chance_interval[end] for one in years]) for end in (0, 1))
    return float(least[possibly]), float(most[surely])


def _once_in(years: int, probability: float) -> float:
    return 0.0 - float(np.expm1(scipy.special.xlog1py(years, -probability)))


def _doubt(years: Sequence[PastYear], nodes: int) -> Literal["sign", "too good"] | None:
    """Both tests look for bad years, so a loss that is written as a profit would slip through."""
    as_written, reversed_ = np.square([one.scores for one in years]).sum(axis=0)
    if as_written - reversed_ > _BETTER_FIT + 2 * math.log(nodes):
        return "sign"
    chances = np.array([one.as_good for one in years])
    # Fisher's combination finds a run of good years, and the least chance finds a single one.
    together = scipy.special.chdtrc(2 * len(years), -2 * np.log(chances).sum())
    alone = _once_in(len(years), chances.min())
    is_too_good = min(together, alone) < _TOO_GOOD / (2 * nodes)
    is_outside = any(one.beyond == "below" for one in years)
    return "too good" if is_too_good or is_outside else None
