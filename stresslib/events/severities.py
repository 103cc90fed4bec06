"""Larger or smaller events, which pass through the treaties again."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from stresslib._arrays import Floats, Indices
from stresslib._format import written
from stresslib.scenarios import Scenarios
from stresslib.scenarios.change import Change
from stresslib.scenarios.event_amounts import event_terms, events_of
from stresslib.scenarios.events import Rises, Where, checked_where, selection_words
from stresslib.scenarios.structure import Terms, combined
from stresslib.shocks import Scale
from stresslib.shocks.base import ShockTarget
from stresslib.shocks.replaying import Replayed, since_treaties

_SUBJECT = "A scale on each event"


@dataclass(frozen=True)
class ScaleEvents(Scale):
    """Multiply the gross loss of each event. Any treaties that the book has had apply to it again.

    Args:
        x: A column, a declared sum or a node.
        factor: At least 0. A rise of 10% is 1.1.
        where: The labels of the events to scale, as in ``{"Peril": "Flood"}``. By default, all.

    Raises:
        InvalidInput: The factor is negative or not a finite number.

    Example:
        >>> events = {"year": [1, 2], "wind": [8, 18]}
        >>> book = sl.events.from_table(events, scenario="year", scenarios=2, parts="wind")
        >>> net = sl.shock(book, sl.treaties.Layer(10, 10, per="event").on("wind"))
        >>> sl.shock(net, ScaleEvents("wind", 1.5))["wind"].tolist()
        [10.0, 17.0]
    """

    where: Where | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        checked_where(self.where)

    def change(self, book: Scenarios) -> Change:
        """The step that scales the events of ``book``."""
        events_of(book, _SUBJECT)
        later = since_treaties(book)
        gross = ShockTarget.of(later[0].book if later else book, self.x)
        covers = {x: book.labels.cover_of(x) for x in gross.terms}
        netted = {x: cover.gross for x, cover in covers.items() if cover and x == cover.net}
        terms = combined((c, {netted.get(x, x): 1.0}) for x, c in gross.terms.items())
        first = EventScaling(replace(gross, terms=terms), float(self.factor), self.where)
        step = Replayed(book, first, later) if later else first
        if netted:
            step.cautions = (
                "The reinsurance that is already in the drop does not respond to the larger "
                "events: its ceded amounts stay as they were, so all of the rise falls on net.",
            )
        return step

    def describe(self) -> str:
        """The shock in words."""
        chosen = f" of {selection_words(self.where)}" if self.where else ""
        return f'scale "{self.x}" by {written(self.factor)} in each event{chosen}'


class EventScaling(Change):
    reaches_events = True

    def __init__(self, target: ShockTarget, factor: float, where: Where | None) -> None:
        super().__init__(target.book, target.columns)
        self.target, self.factor, self.where = target, factor, where
        self._events = events_of(self.book, _SUBJECT)
        event_terms(self.book, self._events, target.terms)
        chosen = self._events.where(where)
        self._rows: Indices | slice = slice(None) if chosen is None else np.flatnonzero(chosen)

    def delta(self, terms: Terms) -> Floats:
        losses = self._events.summed(event_terms(self.book, self._events, terms))
        return (self.factor - 1) * self._events.by_year(losses[self._rows], self._rows)

    def rises(self) -> Rises:
        return self._rows, self.factor - 1

    def again(self, book: Scenarios) -> Change:
        return EventScaling(replace(self.target, book=book), self.factor, self.where)
