"""The step of a shock in which one treaty takes its part of the losses, and is paid for it."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stresslib._arrays import Floats, Indices, frozen
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import origin
from stresslib.scenarios.change import Change, Pull
from stresslib.scenarios.event_amounts import event_terms, events_of
from stresslib.scenarios.events import Events, Rises, Where
from stresslib.scenarios.structure import Terms, combined
from stresslib.shocked import Shocked
from stresslib.shocks.base import ShockTarget
from stresslib.shocks.replace import LossShares
from stresslib.shocks.replaying import steps_to
from stresslib.treaties.recoveries import Coverage, Recoveries

# Net losses keep this many digits of the largest gross one, so that equal retentions tie.
_DIGITS = 14


class Ceding(Change):
    """``treaty`` on the ``target``, in the events that ``where`` picks.

    It covers the losses of ``start``: its own book, or if it ``is_stacked`` on the step before, the
    book that that step covered. No treaty covers the premiums of another.
    """

    def __init__(
        self, target: ShockTarget, treaty: Coverage, where: Where | None, is_stacked: bool
    ) -> None:
        super().__init__(target.book, target.columns, cedes=True)
        self.target, self.treaty, self.where, self.is_stacked = target, treaty, where, is_stacked
        self.start: Scenarios = self.book
        if is_stacked:
            self.start = self._below().start
        self.shares_a_sum = treaty.applies_to == "year"
        self._by_event = bool(where) or treaty.applies_to == "event"
        if self._by_event:
            what = "A treaty on chosen events" if where else "A treaty on each event"
            events = events_of(self.book, what)
            if events.is_summed and treaty.applies_to == "event":
                raise InvalidInput(
                    "A treaty on each event cannot follow one on the year's sum, such as a stop "
                    "loss. Put it before that one."
                )
            event_terms(self.book, events, target.terms)
            events.where(where)

    @property
    def reaches_events(self) -> bool:
        events, implied = self.book.events, self.book.labels.implied
        return events is not None and all(x in events.columns or x in implied for x in self.columns)

    @functools.cached_property
    def recoveries(self) -> Recoveries:
        years = len(self.book)
        if not self._by_event:
            return self.treaty.recoveries(self._annual_subject, np.arange(years), years)
        losses, scenario = self._subjects(self.start)
        return self.treaty.recoveries(losses, scenario, years)

    def recovered(self, terms: Terms) -> Floats:
        """Each year's recovery on a sum of some of the columns."""
        if terms == self.target.terms:
            return self.recoveries.annual
        if self._by_event:
            events, (rows, rises) = self._events, self._rises
            losses = events.summed(event_terms(self.book, events, terms))
            return events.by_year(-rises * losses[rows], rows)
        if self.treaty.applies_to == "either":
            claims = self.target.added_up(terms) - premiums_in(self.book, terms)
            return self.treaty.share * claims
        return self.recoveries.annual * self._shares.of(terms)

    def paid(self, terms: Terms) -> Floats | float:
        """Each year's premiums for a sum of some of the columns, shared as the recoveries are."""
        if not (premium := self.treaty.premium):
            return 0.0
        whole, reinstated = self.recoveries.annual, self.recoveries.reinstated
        if terms == self.target.terms:
            return premium if reinstated is None else premium * (1 + reinstated)
        own, p = self.recovered(terms), origin(self.book).probabilities
        share = float(p @ own) / mean if (mean := float(p @ whole)) else self._shares.equal(terms)
        if reinstated is None:
            return premium * share
        yearly = np.divide(own, whole, out=np.zeros(len(own)), where=whole != 0)
        return premium * (share + reinstated * yearly)

    def delta(self, terms: Terms) -> Floats:
        return self.paid(terms) - self.recovered(terms)

    def exactly(self, x: str) -> Floats | None:
        if self._is_plain and self.treaty.applies_to == "either":
            return self.treaty.net(self.book[x]) if x in self.target.terms else None
        if not self._shares.is_whole(x):
            return None
        gross = self.book[self.target.name]
        if self._is_plain:
            return self.treaty.net(gross)
        net, size = gross - self.recoveries.annual, float(max(gross.max(), -gross.min()))
        if 1e-200 < size < 1e200:
            hit = np.flatnonzero(self.recoveries.annual != 0)
            net[hit] = np.round(net[hit], _DIGITS - math.ceil(math.log10(size)))
        net += self.paid(self.target.terms)
        return net

    def stretch(self, terms: Terms) -> float | None:
        is_linear = self._is_plain and self.treaty.applies_to == "either"
        return 1 - self.treaty.share if is_linear else None

    def pulls(self, terms: Terms, slopes: Floats) -> Iterator[Pull]:
        if self._by_event:
            return  # No step that fits a number leaves the events known.
        if self.treaty.applies_to == "either":
            yield Pull(self.book, combined([(-self.treaty.share, terms)]), slopes)
        else:
            shared = slopes * self._shares.of(terms) * self.treaty.slope(self._annual_subject)
            yield Pull(self.start, {self.target.name: -1.0}, shared)

    def rises(self) -> Rises:
        return self._rises

    def again(self, book: Scenarios) -> Change:
        return Ceding(replace(self.target, book=book), self.treaty, self.where, self.is_stacked)

    def _below(self) -> Ceding:
        below = self.book.change if isinstance(self.book, Shocked) else None
        if not isinstance(below, Ceding) or below.target.terms != self.target.terms:
            raise InvalidInput("The layers of a tower go together. Give them all, in their order.")
        return below

    @functools.cached_property
    def _shares(self) -> LossShares:
        return LossShares(self.target)

    @functools.cached_property
    def _is_plain(self) -> bool:
        """Whether the net loss is a function of the year's loss alone."""
        if self._by_event or self.is_stacked or self.treaty.premium:
            return False
        return not np.any(premiums_in(self.book, self.target.terms))

    @functools.cached_property
    def _annual_subject(self) -> Floats:
        return frozen(self.start[self.target.name] - premiums_in(self.start, self.target.terms))

    @property
    def _events(self) -> Events:
        return events_of(self.book, "A treaty")

    def _subjects(self, book: Scenarios) -> tuple[Floats, Indices]:
        """The losses that it would cover in ``book``, by event or by year, and their scenarios."""
        events = events_of(book, "A treaty")
        losses = events.summed(event_terms(book, events, self.target.terms))
        if (chosen := events.where(self.where)) is not None:
            losses = losses * chosen
        if self.treaty.applies_to == "year":
            return events.by_year(losses), np.arange(len(book))
        return events.by_event(losses), events.scenario_of_event

    @functools.cached_property
    def _rises(self) -> Rises:
        events, found = self._events, self.recoveries
        chosen = events.where(self.where)
        if self.treaty.applies_to == "either":
            return slice(None) if chosen is None else np.flatnonzero(chosen), -self.treaty.share
        left = self._subjects(self.book)[0]
        rises = left[found.hit]
        np.divide(found.each(), -rises, out=rises, where=rises != 0)
        group = events.scenario if self.shares_a_sum else events.occurrence
        if group is None:
            return found.hit, rises
        by_group = np.zeros(len(left))
        by_group[found.hit] = rises
        by_row = by_group[group] if chosen is None else by_group[group] * chosen
        rows = np.flatnonzero(by_row)
        return rows, by_row[rows]


def premiums_in(book: Scenarios, terms: Terms) -> Floats | float:
    """The part of a sum of underived columns that is the premiums of treaties."""
    premiums: Floats | float = 0.0
    for step in steps_to(book):
        if not (direct := step.changed.direct(terms)):
            continue
        if isinstance(step.change, Ceding):
            premiums = premiums + step.change.paid(direct)
        elif (factor := step.change.stretch(direct)) is not None and not step.change.is_fitted:
            terms = combined([(1, terms), (factor - 1, direct)])
    return premiums
