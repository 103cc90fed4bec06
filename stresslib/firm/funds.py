"""What moves own funds and leaves the year ahead alone: a loss that has happened, and new funds."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from stresslib._checks import checked_number
from stresslib._format import written
from stresslib.allocation.euler_shares import euler_figures
from stresslib.capital.requirement import Basis, ends_too_soon
from stresslib.diagnostics import effective_draws
from stresslib.errors import InvalidInput
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.intervals import Figure, least_supported
from stresslib.firm.entities import by_entity, entity_node
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import origin
from stresslib.scenarios.moments import possible

NOTHING = Figure(0.0, {})


@dataclass(frozen=True)
class Placed:
    """An amount of the ``group``, and the share of each entity that has one.

    ``entities`` is None where it is not known whose the amount is.
    """

    group: Figure = NOTHING
    entities: Mapping[str, Figure] | None = field(default_factory=dict)

    def of(self, entity: str) -> Figure:
        """The share of the node ``entity``, which is withheld if the shares are not known."""
        if self.entities is None:
            return replace(NOTHING, status="withheld")
        return self.entities.get(entity, NOTHING)

    def __bool__(self) -> bool:
        """Whether there was any amount at all."""
        return self.group is not NOTHING

    def __add__(self, other: Placed) -> Placed:
        if not (self and other):
            return self or other
        if self.entities is None or other.entities is None:
            return Placed(self.group + other.group, None)
        names = {**self.entities, **other.entities}
        return Placed(self.group + other.group, {x: self.of(x) + other.of(x) for x in names})

    def __mul__(self, factor: float) -> Placed:
        if factor == 0 or not self:
            return Placed()
        shares = self.entities and {x: share * factor for x, share in self.entities.items()}
        return Placed(self.group * factor, shares)


@dataclass(frozen=True)
class Loss:
    """A loss that has already happened. It comes off own funds, and leaves the year ahead alone.

    Entities share a node's loss by Euler allocation. After a loss that belongs to no entity or
    node, their own funds are not known.

    Args:
        x: The column, sum or node that made it. None for an amount that is no part's.
        amount: The loss itself.
        return_period: Or its rarity T, in years. The loss is then the VaR of ``x`` at 1 − 1/T, less
            its mean if the capital is.
        share: For a reinsurer's default, the share of the ceded amounts ``x`` that is lost: of
            their VaR at the ``return_period``, with no mean deducted, or else of their mean.

    Raises:
        InvalidInput: An amount is given beside either of the others, none is, or one is out of
            range.
    """

    x: str | None = None
    amount: float | None = None
    return_period: float | None = field(default=None, kw_only=True)
    share: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        is_modelled = self.return_period is not None or self.share is not None
        if is_modelled == (self.amount is not None) or not isinstance(self.x, str | None):
            raise InvalidInput(
                "A loss needs either an amount, or a return period, a share or both of a variable."
            )
        if is_modelled and self.x is None:
            raise InvalidInput("A loss at a return period or a share needs the variable it is of.")
        if self.amount is not None:
            checked_number(self.amount, "The amount of a loss")
        if self.return_period is not None:
            remedy = "For a 1-in-200 year write 200."
            checked_number(self.return_period, "A return period", above=1, remedy=remedy)
        if self.share is not None:
            remedy = "Write 40% as 0.4."
            checked_number(self.share, "The share that is lost", above=0, at_most=1, remedy=remedy)

    def placed(self, book: Scenarios, basis: Basis) -> Placed:
        """What it comes to in ``book``, whose capital is on ``basis``."""
        if self.x is None:
            return Placed(Figure(float(self.amount or 0), {}), None if self.amount else {})
        x = book.variables.full_name(self.x)
        book[x]  # An unknown name is refused here.
        pieces = by_entity(book, x)
        if self.amount is not None:
            return _shared(book, x, pieces, float(self.amount), basis)
        if self.share is not None and not _is_ceded(book, x):
            raise InvalidInput(
                f'A share of a loss is for a reinsurer\'s default, but "{x}" is not a ceded '
                'amount. Name a node such as "basis=ceded", or give an amount.'
            )
        if self.return_period is None:
            return means(book, x, pieces) * (self.share or 1)
        found = _at_level(book, x, pieces, self._level(book, x))
        if basis.less_mean and self.share is None:
            found += means(book, x, pieces) * -1
        return found * (self.share or 1)

    def cautions(self, book: Scenarios, total: str) -> Iterator[str]:
        """Sentences on what the loss leaves out, in ``book`` with its ``total``."""
        if self.x is None:
            return
        x = book.variables.full_name(self.x)
        net = {total, *book.variables.terms(total)}
        if _is_ceded(book, x) and self.return_period and self.share is None:
            yield (
                f'"{x}" is what the reinsurers pay, so this loss is their default on all of it. '
                "For a default on a part, give its share."
            )
        elif not (book.variables.terms(x).keys() <= net or _is_ceded(book, x)):
            yield (
                f'The loss is that of "{x}", which is not a net part of "{total}". It comes off '
                "own funds in full, and no recovery is deducted."
            )

    def _level(self, book: Scenarios, x: str) -> float:
        period, root = self.return_period or 0, origin(book)
        draws = effective_draws(root)
        if not root.equally_likely:
            # Weights can take a sample far out: as far as the rarest of its worst years.
            values, p = possible(book[x], root)
            draws = 1 / float(p[values == values.max()].min())
        if period > draws * (1 + 1e-9) and ends_too_soon(draws, 1 - 1 / period):
            raise InvalidInput(
                f'A 1-in-{written(period)} loss of "{self.x}" is beyond a sample of {draws:,.0f} '
                "years. Give the loss as an amount, or simulate more."
            )
        return 1 - 1 / period


@dataclass(frozen=True)
class Funding:
    """An amount that is added to own funds, such as new capital. A dividend is negative.

    Args:
        amount: In the unit of the total.
        entity: The entity that receives it. Without one, no entity's own funds are known after.

    Raises:
        InvalidInput: The amount is not a finite number.
    """

    amount: float
    entity: str | None = None

    def __post_init__(self) -> None:
        checked_number(self.amount, "The amount added to own funds")

    def placed(self, book: Scenarios) -> Placed:
        """What it comes to for the group and the entities of ``book``."""
        amount = Figure(float(self.amount), {})
        if self.entity is None:
            return Placed(amount, None) if self.amount else Placed()
        return Placed(amount, {entity_node(book, self.entity): amount})


def means(book: Scenarios, x: str, pieces: Mapping[str, str] | None) -> Placed:
    """The mean of ``x``, and of each entity's piece of it."""

    def mean(y: str) -> Figure:
        return Estimator(book).chosen(y, ("mean", None))[0]

    return Placed(mean(x), None if pieces is None else {e: mean(y) for e, y in pieces.items()})


def _is_ceded(book: Scenarios, x: str) -> bool:
    terms = book.variables.terms(x)
    return bool(terms) and terms.keys() <= {cover.ceded for cover in book.labels.covers}


def _at_level(
    book: Scenarios,
    x: str,
    pieces: Mapping[str, str] | None,
    level: float,
    measure: str = "value_at_risk",
) -> Placed:
    """The VaR or the ES of ``x``, and each entity's Euler share of it."""
    (whole,) = Estimator(book).chosen(x, (measure, level))
    if pieces is None or len(pieces) < 2:
        return Placed(whole, None if pieces is None else dict.fromkeys(pieces, whole))
    shares = euler_figures(book, x, list(pieces.values()), measure, level)
    return Placed(
        whole,
        {
            entity: replace(shares[y], status=least_supported(shares[y].status, whole.status))
            for entity, y in pieces.items()
        },
    )


def _shared(
    book: Scenarios, x: str, pieces: Mapping[str, str] | None, amount: float, basis: Basis
) -> Placed:
    """An amount, in proportion to the Euler shares of the deviation of ``x`` from its mean."""
    whole = Figure(amount, {})
    if pieces is None or len(pieces) < 2:
        return Placed(whole, None if pieces is None else dict.fromkeys(pieces, whole))
    risk = _at_level(book, x, pieces, basis.confidence, basis.measure) + means(book, x, pieces) * -1
    summed = sum((risk.of(entity) for entity in pieces), NOTHING)
    if not summed.value > 1e-9 * book.sd(x) > 0:
        return Placed(whole, None)
    return Placed(whole, {entity: risk.of(entity) / summed * amount for entity in pieces})
