"""One step of a shock: how it moves some columns, and how the rest of the book follows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from stresslib._arrays import Flags, Floats, frozen
from stresslib.errors import InvalidInput
from stresslib.scenarios.book import Scenarios
from stresslib.scenarios.columns import Columns, Ordering
from stresslib.scenarios.event_amounts import event_losses, event_terms
from stresslib.scenarios.events import LARGEST_EVENT, Events, LazyEvents, Rises
from stresslib.scenarios.nodes import BASES, CEDED, GROSS, NET, THIRD, PartLabels
from stresslib.scenarios.structure import Structure, Terms, combined


class Pull(NamedTuple):
    """A figure moves by Σ slopes × δ when the sum ``terms`` of ``book`` moves by δ in each row."""

    book: Scenarios
    terms: Terms
    slopes: Floats


class Tracer(Protocol):
    """What a step knows of the figures of a variable whose whole distribution it has set."""

    def imposes(self, measure: str, level: float | None) -> bool:
        """Whether a view sets this figure."""

    def step_at(self, level: float) -> tuple[float, float] | None:
        """The ends of a step in the values on which the VaR stands by chance, if it does."""

    def of_slopes(self, slopes: Floats) -> Floats:
        """The influence of a figure that has these ``slopes`` in the rows' new values."""

    def of_var(self, level: float) -> tuple[Floats, float, float]:
        """The influence of a VaR, and its 95% interval."""


class Change(ABC):
    """What one shock does to ``columns``, the underived columns of ``book`` that it acts on.

    A step that uses a number found from the sample, such as a mean, is ``is_fitted``. That number
    has a sampling error, which ``effects`` and ``pulls`` trace into every figure. A step that
    ``cedes`` is a treaty: what leaves net is ceded.
    """

    is_fitted = False
    #: Whether every row of a column moves by the same amount.
    is_constant = False
    #: Whether it works on each year's sum, and only shares the result among the events.
    shares_a_sum = False
    #: Sentences on what the step missed, or did besides.
    cautions: tuple[str, ...] = ()

    def __init__(self, book: Scenarios, columns: Sequence[str], *, cedes: bool = False) -> None:
        self.book, self.columns, self.cedes = book, tuple(columns), cedes
        #: Every underived column that moves, as a sum of the moves of ``columns``.
        self.moves = _moves(book.labels, self.columns, cedes)

    @abstractmethod
    def delta(self, terms: Terms) -> Floats | float:
        """The move of a sum of some of ``columns``."""

    @property
    def reaches_events(self) -> bool:
        """Whether it says what becomes of each event, and so has ``rises`` and ``again``."""
        return False

    def events(self) -> Events | None:
        """The events after this step, if they are still known."""
        if (before := self.book.events) is not None and self.reaches_events:
            own = (x for x in self.moves if x in before.columns)
            moves = {x: event_terms(self.book, before, self.moves[x]) for x in own}
            return before.resized(moves, self.rises, self.shares_a_sum)
        return (
            before if before is not None and self.moves.keys().isdisjoint(before.columns) else None
        )

    def rises(self) -> Rises:
        """What it does to the ``columns`` in the events of its book."""
        raise NotImplementedError

    def again(self, book: Scenarios) -> Change:
        """The same step from another ``book``."""
        raise NotImplementedError

    def exactly(self, x: str) -> Floats | None:
        """The new values of ``x``, where adding a move to the old ones would break their ties."""
        return None

    def stretch(self, terms: Terms) -> float | None:
        """The b of a sum of some of ``columns`` that becomes a + b × itself, if it does."""
        return None

    def rearranges(self, x: str) -> bool:
        """Whether ``x`` has the values that it had, in other rows."""
        return False

    def sets_rank_correlation(self, x: str, y: str) -> bool:
        """Whether the step holds Spearman's correlation of ``x`` and ``y`` at a given number."""
        return False

    def tracer(self, x: str) -> Tracer | None:
        """For ``x``, if the step can give its figures' errors better than ``effects`` would."""
        return None

    def effects(self, terms: Terms, slopes: Floats) -> Floats | None:
        """Values whose mean has the influence that the fitted numbers give Σ slopes × delta."""
        return None

    def pulls(self, terms: Terms, slopes: Floats) -> Iterator[Pull]:
        """How Σ slopes × delta depends on the values that this step starts from."""
        return iter(())


class ChangedColumns(Columns):
    """The columns of ``change.book`` after the change. What does not move is not copied."""

    # A chain of shocks has one of these for each step.
    _cache_share = 0.2

    def __init__(self, change: Change) -> None:
        self.change, self._before = change, change.book._data
        before = self._before
        self.variables, self.names, self.size = before.variables, before.names, before.size
        self._stored, self._held, self._load = before._stored, {}, None
        self._moved: dict[str, bool] = {}
        self.events = LazyEvents(change.events)
        self._start_cache()

    def moves(self, x: str) -> bool:
        """Whether the variable ``x`` rests on a column that moves."""
        if x not in self._moved:
            terms = self._terms(x)
            self._moved[x] = bool(self.direct(terms) or self.formulas(terms)) or self._resizes(x)
        return self._moved[x]

    def _terms(self, x: str) -> Terms:
        """The sum whose move is that of ``x``. What a treaty takes is ceded, and stays in gross."""
        terms = self.variables.terms(x)
        if not (self.change.cedes and self.variables.labels.covers):
            return terms
        return combined([(1, terms), (-1, self.variables.uncovered(x))])

    def _resizes(self, x: str) -> bool:
        """Whether ``x`` is the largest event, and has to be found again."""
        change = self.change
        if x != LARGEST_EVENT or change.shares_a_sum or not change.reaches_events:
            return False
        events = change.book.events
        return events is not None and events.total != x and self.moves(events.total)

    def direct(self, terms: Terms) -> Terms:
        """The move of a sum of underived columns, as a sum of the moves of the change's own."""
        moves = self.change.moves
        return combined((factor, moves[x]) for x, factor in terms.items() if x in moves)

    def formulas(self, terms: Terms) -> dict[str, str]:
        """The expression of each of ``terms`` that is worked out from something that moves."""
        formulas = {x: text for x in terms if (text := self.variables.formula(x)) is not None}
        return {x: t for x, t in formulas.items() if any(map(self.moves, self.variables.inputs(x)))}

    def stretch(self, x: str) -> float | None:
        """The positive b of a variable that this step makes a + b × itself, if it does."""
        x = self.variables.full_name(x)
        terms = self._terms(x)
        if self.formulas(terms) or self._resizes(x):
            return None
        direct = self.direct(terms)
        if self.change.is_constant or not direct:
            return 1.0
        return (direct == self.variables.terms(x) and self.change.stretch(direct)) or None

    def column(self, name: str) -> Floats:
        return self.values(name, self.change.book._domain)

    def values(self, x: str, support: Flags | None) -> Floats:
        x = self.variables.full_name(x)
        if not self._is_new(x):
            return self._before.values(x, support)
        return self._cached("values", x, lambda: frozen(self._changed(x, support)))

    def ordering(self, x: str, support: Flags | None) -> Ordering:
        if self._is_new(self.variables.full_name(x)):
            return super().ordering(x, support)
        return self._before.ordering(x, support)

    def is_sorted(self, x: str) -> bool:
        is_new = self._is_new(self.variables.full_name(x))
        return super().is_sorted(x) if is_new else self._before.is_sorted(x)

    def structured(self, structure: Structure) -> Columns:
        return Columns(self.variables.stored, self.size, load=self.column, structure=structure)

    def adding(self, more: Columns) -> Columns:
        return self.structured(self.variables.structure).adding(more)

    def _is_new(self, x: str) -> bool:
        try:
            return self.moves(x)
        except InvalidInput:
            return False  # It is no variable, as the columns before the change will explain.

    def _changed(self, x: str, support: Flags | None) -> Floats:
        is_plain = not self.change.cedes or self._terms(x) == self.variables.terms(x)
        if is_plain and (values := self.change.exactly(x)) is not None:
            return values
        if self._resizes(x) and (events := self.events()) is not None:
            return events.largest(event_losses(self.change.book, events.singly(), events.total))
        if x not in self._stored and (formula := self.variables.formula(x)) is not None:
            return self.evaluated(formula, support)
        terms = self._terms(x)
        direct = self.direct(terms)
        values = self._before.values(x, support) + (self.change.delta(direct) if direct else 0.0)
        for name, formula in self.formulas(terms).items():
            move = self.evaluated(formula, support) - self._before.evaluated(formula, support)
            values += terms[name] * move
        return values


def _moves(labels: PartLabels, columns: Sequence[str], cedes: bool) -> dict[str, Terms]:
    """Keeps gross − ceded = net. One of the three is held, unless two are moved."""
    moves: dict[str, Terms] = {column: {column: 1.0} for column in columns}
    for cover in dict.fromkeys(filter(None, map(labels.cover_of, columns))):
        named = dict(zip(BASES, cover, strict=True))
        if still := [basis for basis in BASES if named[basis] not in moves]:
            taker = next(one for one in (NET, CEDED if cedes else GROSS, *still) if one in still)
            signs = THIRD[taker].items()
            moves[named[taker]] = {named[one]: sign for one, sign in signs if one not in still}
    return moves
