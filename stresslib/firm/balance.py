"""A book with the own funds that stand behind it, for the group and for each entity."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from stresslib._checks import ABBREVIATIONS, checked_number
from stresslib._format import listing, percentage
from stresslib._lazy import pd
from stresslib._notebook import captioned
from stresslib.capital.requirement import Basis, CapitalFigures, Position, capital
from stresslib.errors import InvalidInput
from stresslib.estimates.intervals import Figure
from stresslib.firm.entities import by_entity, entity_node
from stresslib.firm.funds import Funding, Loss, Placed, means
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import origin
from stresslib.shocked import Shocked
from stresslib.shocks import Shock, shock
from stresslib.shocks.applying import moved_alone
from stresslib.stressed import require_scenarios
from stresslib.stressing import stress
from stresslib.treaties import Cession
from stresslib.views import View, statistic


class Firm:
    """A book and the own funds that cover it. Each event gives a new firm, so events chain.

    Args:
        book: The model's scenarios.
        total: The group's loss.
        own_funds: The group's, before any stress or shock.
        entities: Those of each entity, by its label on the dimension ``entity``.
        basis: By default the 99.5% VaR less the mean.

    Attributes:
        lost, added: What the last event took off own funds, and what it added to them.
        cautions: Sentences on what the last event leaves out.

    Raises:
        InvalidInput: ``total`` is unknown, an entity has no parts, or own funds are not a number.

    Example:
        >>> book = sl.Scenarios({"loss": np.arange(1, 1001)})
        >>> firm = Firm(book, "loss", own_funds=2000, basis=Basis(less_mean=False))
        >>> hit = firm.after(Loss("loss", return_period=10))
        >>> found = hit.after(sl.Scale("loss", 0.8), Funding(94)).position()
        >>> found.own_funds, round(found.requirement, 6), round(found.coverage_ratio, 6)
        (1194.0, 796.0, 1.5)
    """

    def __init__(
        self,
        book: Scenarios,
        total: str,
        *,
        own_funds: float | None = None,
        entities: Mapping[str, float] | None = None,
        basis: Basis | None = None,
    ) -> None:
        require_scenarios(book)
        self.book, self.basis = book, basis or Basis()
        self.total = book.variables.full_name(total)
        if self.total not in book:
            book[self.total]  # An unknown name is refused here.
        given = {entity_node(book, name): amount for name, amount in (entities or {}).items()}
        if len(given) < len(entities or ()):
            raise InvalidInput(
                f"An entity has own funds twice among {listing(entities or ())}. Keep one."
            )
        self.entities = tuple(given)
        given |= {} if own_funds is None else {self.total: own_funds}
        self._opening = {x: checked_number(v, f'Own funds of "{x}"') for x, v in given.items()}
        self._model = origin(book)
        self._moved = self.lost = self.added = Placed()
        self.cautions: tuple[str, ...] = ()
        self._losses: dict[Loss, Placed] = {}

    def after(
        self,
        *events: Shock | Loss | Funding,
        follow: Literal["linear"] | None = None,
        severity: float = 1.0,
    ) -> Firm:
        """The firm after ``events``, each at the multiple ``severity`` of itself.

        Losses are read from the book as it is now. Shocks then apply in the order given, with
        ``follow`` as for ``shock``, and each has to reach the total. For a treaty with no
        premium, own funds are charged its expected recovery, as its price.

        At the severity k an amount is multiplied by k, and a factor s becomes 1 + k(s − 1).
        ``Replace``, ``Reorder`` and a factor that would turn negative take no severity.
        """
        severity = checked_number(severity, "A severity", at_least=0)
        if not events or not all(isinstance(one, Shock | Loss | Funding) for one in events):
            raise InvalidInput(
                "Give one or more shocks, losses or fundings. For a view, use firm.stressed(view)."
            )
        losses = [one for one in events if isinstance(one, Loss)]
        shocks = [one for one in events if isinstance(one, Shock)]
        if follow is not None and not shocks:
            raise InvalidInput("Without a shock there is nothing to follow. Leave out follow.")
        shocks = shocks if severity == 1 else [one.times(severity) for one in shocks]
        hit = shock(self.book, *shocks, follow=follow) if shocks else None
        if hit is not None and follow is None:
            _require_reach(hit, shocks, self.total)
        firm = self.under(self.book if hit is None else hit)
        firm.lost = sum(map(self.loss, losses), Placed()) * severity
        fundings = (one.placed(self.book) for one in events if isinstance(one, Funding))
        firm.added = sum(fundings, Placed()) * severity
        if hit is not None:
            firm.added += sum(_recoveries(hit, shocks, self.total), Placed()) * -1
        firm._moved += firm.added + firm.lost * -1
        said = [text for one in losses for text in one.cautions(self.book, self.total)]
        # No other column includes the total.
        needless = set(moved_alone(self.book, [self.total]))
        shocked = () if hit is None else hit.cautions
        firm.cautions = (*said, *(text for text in shocked if text not in needless))
        return firm

    def stressed(self, *views: View, severity: float = 1.0, **options: Any) -> Firm:
        """The firm under ``stress`` with these ``views`` and ``options``.

        Each view's target is moved from the present figure by the multiple ``severity``.
        """
        if checked_number(severity, "A severity", at_least=0) == 0:
            return self.under(self.book)
        if severity != 1:
            views = tuple(_at_severity(view, self.book, severity) for view in views)
        tail = stress(self.book, *views, **options)
        firm = self.under(tail)
        firm.cautions = tail.cautions
        return firm

    def under(self, book: Scenarios) -> Firm:
        """The same own funds behind ``book``, which is any stress or shock of the present one."""
        require_scenarios(book)
        firm = copy.copy(self)
        firm.book, firm.lost, firm.added, firm.cautions = book, Placed(), Placed(), ()
        firm._losses = {}
        return firm

    def loss(self, loss: Loss) -> Placed:
        """What ``loss`` would come to now, for the group and each entity."""
        if loss not in self._losses:
            self._losses[loss] = loss.placed(self.book, self.basis)
        return self._losses[loss]

    def figures(self, x: str | None = None) -> CapitalFigures:
        """The requirement and the own funds of ``x``: the total, an entity or any other node."""
        x = self._name(x)
        return capital(self.book, x, self._funds(x), self.basis, self._model)

    def position(self, x: str | None = None) -> Position:
        """The requirement, own funds and coverage of ``x``, by default the total."""
        return self.figures(x).position()

    def table(self) -> pd.DataFrame:
        """The last event's loss, own funds, requirement and coverage of the group and entities."""
        rows = {}
        for x in (self.total, *self.entities):
            lost = self.share_of(self.lost, x).estimate().supported()
            found = {name: one.supported() for name, one in self.figures(x).estimates().items()}
            rows[x] = {
                f"{name}{suffix}": value
                for name, one in ({"loss": lost} | found).items()
                for suffix, value in (("", one.value), ("_std_error", one.std_error))
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("variable")

    def share_of(self, amount: Placed, x: str) -> Figure:
        """The part of ``amount`` that belongs to ``x``: the total or an entity."""
        return amount.group if x == self.total else amount.of(x)

    def own_funds(self, x: str | None = None) -> float | None:
        """Those of ``x`` now, without their error. None if they are not known."""
        x = self._name(x)
        if (funds := self._funds(x)) is None or funds.status == "withheld":
            return None
        has_moved = self.basis.less_mean and self.book is not self._model
        return funds.value - (self.book.mean(x) - self._model.mean(x) if has_moved else 0.0)

    def surplus(self, x: str | None = None, coverage: float = 1.0) -> float | None:
        """Own funds of ``x`` less ``coverage`` times its requirement, quickly and with no error."""
        x, book, basis = self._name(x), self.book, self.basis
        if (funds := self.own_funds(x)) is None:
            return None
        risk: float = getattr(book, basis.measure)(x, basis.confidence)
        return funds - coverage * (risk - book.mean(x) if basis.less_mean else risk)

    def __repr__(self) -> str:
        entities = f" and {listing(self.entities)}" if self.entities else ""
        size = f"{len(self.book):,} scenarios"
        return f'<Firm: "{self.total}"{entities}, on {size}. {self._basis_words}>'

    @property
    def _basis_words(self) -> str:
        """The default takes off the mean, which is wrong for a total that includes income."""
        basis = self.basis
        mean = "less the mean" if basis.less_mean else "with no mean taken off"
        measure = ABBREVIATIONS[basis.measure]
        return f"Capital is the {percentage(basis.confidence)} {measure}, {mean}."

    def _repr_html_(self) -> str:
        return captioned(self.table(), [self._basis_words, *self.cautions])

    def _name(self, x: str | None) -> str:
        return self.total if x is None else self.book.variables.full_name(x)

    def _funds(self, x: str) -> Figure | None:
        """Before any move in the mean, which ``capital`` allows for."""
        if x not in self._opening:
            return None
        return Figure(self._opening[x], {}) + self.share_of(self._moved, x)


def _steps(hit: Shocked, shocks: Sequence[Shock]) -> Iterable[tuple[Shock, Shocked]]:
    """Each shock with its result. A last step that follows them has no shock."""
    return zip(shocks, reversed(list(hit.steps())), strict=False)


def _require_reach(hit: Shocked, shocks: Sequence[Shock], total: str) -> None:
    for one, step in _steps(hit, shocks):
        if not step.changed.moves(total):
            raise InvalidInput(
                f'The shock to {one.describe()} does not reach "{total}", so no capital figure '
                "would move. For a risk factor, set follow to linear, and the parts will move by "
                "their slopes on it. Otherwise shock a part of the total."
            )


def _recoveries(hit: Shocked, shocks: Sequence[Shock], total: str) -> Iterator[Placed]:
    pieces = by_entity(hit, total)
    for one, step in _steps(hit, shocks):
        if isinstance(one, Cession) and one.treaty.premium is None:
            yield means(step.change.book, total, pieces) + means(step, total, pieces) * -1


def _at_severity(view: View, book: Scenarios, severity: float) -> View:
    moves = {key: severity * x for key in ("by", "plus") if (x := getattr(view, key)) is not None}
    if not moves:
        start = statistic(book, view)
        for key in ("to", "at_least", "at_most"):
            if (target := getattr(view, key)) is not None:
                # A bound that is already met asks for nothing, at any severity.
                is_met = (key, start >= target) in (("at_least", True), ("at_most", False))
                moves[key] = target if is_met else start + severity * (target - start)
        if moves.keys() == {"at_least", "at_most"} and moves["at_least"] > moves["at_most"]:
            del moves["at_most" if start < moves["at_least"] else "at_least"]
            return view.bounded(**moves)
    return replace(view, **moves)
