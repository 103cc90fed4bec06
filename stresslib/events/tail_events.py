"""What the worst years are made of: each event's or label's part in the ES of the annual sum."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stresslib._arrays import Floats, Indices
from stresslib._format import joined
from stresslib._lazy import pd
from stresslib.allocation.euler_shares import EulerShares
from stresslib.diagnostics import FEW_IN_TAIL, effective_count
from stresslib.estimates.influences import exceeding
from stresslib.estimates.intervals import UNDEFINED, Estimate, least_supported
from stresslib.scenarios import Scenarios
from stresslib.scenarios.events import Events, run_starts
from stresslib.stressed import on_rows_of

_BATCH = 12
# Ids that go 1, 2, 3 in this share of the years count a year's events, and name none.
_COUNTED = 0.8


@dataclass(frozen=True)
class TailPart:
    """A label's or an event's ``contribution`` to the ES, and its ``share`` of that."""

    name: str
    contribution: Estimate
    share: Estimate


@dataclass(frozen=True)
class TailEvent(TailPart):
    """It has these ``labels``, strikes ``strikes`` times in the tail, and costs ``loss`` a time."""

    labels: dict[str, str]
    strikes: int
    loss: float


class WorstYears:
    """The years of ``book`` beyond the VaR at ``level`` of their ``annual`` losses."""

    def __init__(self, book: Scenarios, annual: Floats, level: float) -> None:
        self.book, self.annual, self.level = book, annual, level
        law = on_rows_of(book, {"whole": annual}).distribution("whole")
        self.weights = book.probabilities * exceeding(annual, law, level) / (1 - level)

    def parts(self, pieces: Iterable[tuple[str, Floats]]) -> Iterator[TailPart]:
        """Euler's share of each named piece of the annual loss (Tasche, 2004)."""
        waiting = iter(pieces)
        while batch := list(itertools.islice(waiting, _BATCH)):
            columns = {f"piece_{at}": values for at, (_, values) in enumerate(batch)}
            rows = on_rows_of(self.book, columns | {"whole": self.annual})
            shares = EulerShares(rows, "whole", "expected_shortfall", self.level)
            whole = shares.portfolio.whole_figure
            assert whole is not None
            for x, (name, values) in zip(columns, batch, strict=True):
                own = shares.of(x)
                if 0 < effective_count(self.book, self.weights, values != 0) < FEW_IN_TAIL:
                    own = replace(own, status=least_supported(own.status, "weak"))
                share = (own / whole).estimate() if whole.value > 0 else UNDEFINED
                found = [one.supported() for one in (own.estimate(), share)]
                if values.min() >= 0:
                    found = [one._replace(lower=max(one.lower, 0.0)) for one in found]
                yield TailPart(name, *found)

    def events(self, events: Events, losses: Floats, most: int) -> tuple[bool, list[TailEvent]]:
        """Whether events go by their catalogue's ids, and the ``most`` that add most to the ES."""
        rows = np.flatnonzero((self.weights > 0)[events.scenario] & (losses != 0))
        occurrence = rows if events.occurrence is None else events.occurrence[rows]
        ids = _catalogue_ids(events)
        kind, names = pd.factorize(occurrence if ids is None else ids[rows])
        sums = np.bincount(kind, self.weights[events.scenario[rows]] * losses[rows])
        ranked = (at for at in np.argsort(-sums, kind="stable") if sums[at] > 0 and names[at] != "")
        chosen = [kind == at for at in itertools.islice(ranked, most)]
        pieces = (
            (_name(events, int(own[0]), ids is None), self._annual(events, losses, ids, own))
            for own in (rows[is_own] for is_own in chosen)
        )
        found = []
        for part, is_own in zip(self.parts(pieces), chosen, strict=True):
            own, strikes = rows[is_own], len(np.unique(occurrence[is_own]))
            loss = float(losses[own].sum()) / strikes
            labels = _labels(events, own)
            if ids is None:
                part = TailPart(
                    part.name, _unrepeatable(part.contribution), _unrepeatable(part.share)
                )
            found.append(TailEvent(**vars(part), labels=labels, strikes=strikes, loss=loss))
        return ids is not None, found

    @staticmethod
    def _annual(events: Events, losses: Floats, ids: NDArray[Any] | None, own: Indices) -> Floats:
        """Strikes outside the tail count too, since the error lets those years into it."""
        rows = own if ids is None else np.flatnonzero(ids == ids[own[0]])
        return events.by_year(losses[rows], rows)


def _catalogue_ids(events: Events) -> NDArray[Any] | None:
    """The ids, if some recur because they name the events of a catalogue."""
    if events.ids is None or not len(events):
        return None
    ids = events.ids[events.first_rows]
    codes, distinct = pd.factorize(ids)
    if len(distinct) == len(ids) or np.bincount(codes)[distinct != ""].max(initial=0) < 2:
        return None
    if ids.dtype.kind in "iu" and len(distinct) > 1:
        starts = run_starts(events.scenario_of_event)
        counts = np.diff(starts, append=len(ids))
        least, greatest = (one.reduceat(ids, starts) for one in (np.minimum, np.maximum))
        are_counted = (least == ids.min()) & (greatest - least == counts - 1)
        if are_counted.mean() >= _COUNTED and (greatest - least >= counts - 1).all():
            return None
    return events.ids


def _unrepeatable(found: Estimate) -> Estimate:
    """No other simulation has this very event, so its figure has no sampling error to give."""
    return UNDEFINED._replace(value=found.value, status=found.status)


def _name(events: Events, row: int, with_year: bool) -> str:
    year = events.scenario[row]
    if events.ids is not None and events.ids[row] != "":
        name = str(events.ids[row])
    else:
        first = int(np.searchsorted(events.scenario, year))
        own = (row, first) if events.occurrence is None else events.occurrence[[row, first]]
        name = f"No. {own[0] - own[1] + 1}"
    return f"{name} in scenario {year + 1}" if with_year else name


def _labels(events: Events, rows: Indices) -> dict[str, str]:
    return {
        name: joined([values[code] for code in np.unique(codes[rows])])
        for name, (codes, values) in events.labels.items()
    }
