"""One mechanism across several books (Millossovich, Tsanakas and Wang, 2024, section 2.3.1)."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from stresslib._format import counted, listing
from stresslib._lazy import pd
from stresslib._notebook import Rounded, captioned
from stresslib.capital.requirement import Basis, CapitalFigures, capital
from stresslib.errors import InvalidInput, StressError
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.intervals import UNDEFINED, Estimate, least_supported
from stresslib.mechanisms.ranks import distinct_columns
from stresslib.mechanisms.result import RankStress, held_at
from stresslib.mechanisms.specification import Mechanism, require_mechanism
from stresslib.scenarios import Scenarios
from stresslib.stressed import Stressed


@dataclass(frozen=True, eq=False)
class StressedBook:
    """What the mechanism does to one book. A withheld figure is NaN.

    Attributes:
        total: The name of its loss.
        stressed: The stress.
        before, after, change: By name, the ``mean`` of the total, the ``capital_requirement``, and
            with own funds the ``coverage_ratio``.
        rise: The change in the requirement over the requirement, which has no unit and so can be
            compared between books. NaN unless the requirement is positive.
    """

    total: str
    stressed: Stressed
    before: Mapping[str, Estimate]
    after: Mapping[str, Estimate]
    change: Mapping[str, Estimate]
    rise: Estimate


@dataclass(frozen=True, eq=False)
class MarketStress(Rounded):
    """Several books under one mechanism.

    Attributes:
        theta: The strength, which is the same in all.
        books: What it does to each, in the order given.
    """

    theta: float | dict[str, float]
    books: Mapping[str, StressedBook]

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """By book and measure: ``baseline``, ``stressed``, and ``change`` with its error."""
        rows = {
            (name, measure): (one.before[measure].value, one.after[measure].value, *change)
            for name, one in self.books.items()
            for measure, change in one.change.items()
        }
        columns = ["baseline", "stressed", "change", *Estimate._fields[1:]]
        index = pd.MultiIndex.from_tuples(rows, names=["book", "measure"])
        return pd.DataFrame(rows.values(), index, columns)

    @property
    def cautions(self) -> tuple[str, ...]:
        """Each stress's cautions, with the books that they are about."""
        where: dict[str, list[str]] = {}
        for name, one in self.books.items():
            for text in one.stressed.cautions:
                where.setdefault(text, []).append(name)
        return tuple(f"In {listing(names)}: {text}" for text, names in where.items())

    def _repr_html_(self) -> str:
        return captioned(self.table, self.cautions)


def across(
    books: Mapping[str, Scenarios],
    mechanism: Mechanism,
    columns: Iterable[str] | Mapping[str, Iterable[str]],
    *,
    total: str | Mapping[str, str] = "total",
    own_funds: Mapping[str, float | None] | None = None,
    basis: Basis | None = None,
) -> MarketStress:
    """Apply one mechanism to the same risk factors in each of several models.

    The models may differ in their scenarios, units, distributions and portfolios. A budget or a
    target is met in the first book, and the others take the strength that this gives.

    Args:
        books: The models by name.
        mechanism: The stress. Options by column use the first book's names.
        columns: The risk factors, or by book each one's names for them, in the same order.
        total: The loss, for all or by book.
        own_funds: By book, for those whose coverage is wanted.
        basis: By default the 99.5% VaR less the mean.

    Returns:
        Each book's stress, and its mean and capital before and after.

    Raises:
        InvalidInput: A book, a column or an option is unknown or missing. It names the book.
        InfeasibleStress, SolverFailure: As the mechanism does.

    Example:
        Only ranks matter, so the same risk in other units rises by the same share.

        >>> years = np.arange(1, 100_001)
        >>> books = {"A": sl.Scenarios({"total": years}), "B": sl.Scenarios({"total": 7 * years})}
        >>> found = across(books, Mechanism("marginal", 0.2), "total").books
        >>> round(found["A"].rise.value - found["B"].rise.value, 9) == 0
        True
    """
    require_mechanism(mechanism)
    if not isinstance(books, Mapping) or not books:
        raise InvalidInput('Give the books by name, as in {"North": north, "South": south}.')
    if not isinstance(own_funds, Mapping | None):
        raise InvalidInput(f'Give own_funds by book, as in {{"North": 120}}, not {own_funds!r}.')
    columns = columns if isinstance(columns, str | Mapping) else list(columns)
    factors, totals = _by_book(columns, books, "columns"), _by_book(total, books, "total")
    funds = _by_book(dict.fromkeys(books) | dict(own_funds or {}), books, "own_funds")
    first: RankStress | None = None
    found = {}
    for name, book in books.items():
        try:
            if first is None:
                stressed: Stressed = (first := mechanism(book, factors[name]))
            else:
                stressed = _alike(first, mechanism, book, factors[name])
            found[name] = _measured(stressed, totals[name], funds[name], basis or Basis())
        except StressError as error:
            error.args = (f'In the book "{name}": {error}',)
            raise
    assert first is not None
    return MarketStress(first.theta, found)


def _by_book(option: Any, books: Mapping[str, Scenarios], what: str) -> Mapping[str, Any]:
    if not isinstance(option, Mapping):
        return dict.fromkeys(books, option)
    if option.keys() != books.keys():
        raise InvalidInput(f"{what} names {listing(option)}, but the books are {listing(books)}.")
    return option


def _alike(
    first: RankStress, mechanism: Mechanism, book: Scenarios, columns: Iterable[str]
) -> Stressed:
    names = distinct_columns(book, columns)
    if len(names) != len(first.factors):
        raise InvalidInput(
            f"{counted(len(names), 'column')} cannot stand for the first book's "
            f"{listing(first.factors)}. Name one for each, in that order."
        )
    theta = list(first.theta.values()) if isinstance(first.theta, dict) else first.theta
    return held_at(mechanism.in_order(first.factors).family(book, names), theta)


def _measured(stressed: Stressed, total: str, funds: float | None, basis: Basis) -> StressedBook:
    book = stressed.baseline
    was, now = (capital(side, total, funds, basis, book) for side in (book, stressed))
    means = [Estimator(side).estimates(total, []) for side in (book, stressed)]
    means.append(Estimator(stressed).changes(total, []))
    capitals = (was.estimates(), now.estimates(), now.changes_from(was))
    before, after, change = (
        {"mean": mean["mean", None]}
        | {name: one.supported() for name, one in figures.items() if name != "own_funds"}
        for mean, figures in zip(means, capitals, strict=True)
    )
    rise = _rise(was, now, change["capital_requirement"])
    return StressedBook(total, stressed, before, after, change, rise)


def _rise(was: CapitalFigures, now: CapitalFigures, change: Estimate) -> Estimate:
    """The interval is never narrower than the change's own, which allows for a VaR's steps."""
    if not (size := was.requirement.value) > 0:
        return UNDEFINED
    share = replace((now.requirement - was.requirement) / was.requirement, span=None).estimate()
    if share.std_error > change.std_error / size:
        return share._replace(status=least_supported(share.status, change.status)).supported()
    value, std_error, lower, upper = (one / size for one in change[:4])
    return Estimate(value, std_error, lower, upper, change.status)
