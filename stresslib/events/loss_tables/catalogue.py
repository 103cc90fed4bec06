"""The possible events of one or more tables, each with the rows that it has in them combined."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stresslib._arrays import Floats, Indices
from stresslib._format import written
from stresslib._lazy import pd
from stresslib.errors import InvalidInput
from stresslib.events.loss_tables.alias import narrowed
from stresslib.events.loss_tables.rows import ROUNDING, TOTAL, LossRows, refuse
from stresslib.scenarios.events import LARGEST_EVENT, EventLabel

_RESERVED = (TOTAL, LARGEST_EVENT)


class PartLosses(NamedTuple):
    """The ``events`` that cost a part something, with the mean and SD of its own table."""

    events: Indices
    mean: Floats
    sd: Floats


@dataclass(frozen=True)
class Catalogue:
    """Arrays with a value for each event. ``parts`` is empty for a lone column of losses."""

    ids: NDArray[Any]
    rate: Floats
    mean: Floats
    sd: Floats
    exposure: Floats
    parts: Mapping[str, PartLosses]
    labels: Mapping[str, EventLabel]

    def share(self, part: str) -> Floats:
        """What ``part`` bears of each event's loss: its share of the mean."""
        own, shares = self.parts[part], np.zeros(len(self.rate))
        shares[own.events] = own.mean / self.mean[own.events]
        return shares


def event_codes(rows: LossRows) -> Indices:
    """Each row's event, counted from 0 in order of first appearance."""
    return _codes(rows.ids) if rows.sample is None else _codes(rows.ids, rows.sample)


def combined(rows: LossRows, locate: Callable[[int], str]) -> Catalogue:
    """Means, correlated SDs and exposures add, and independent SDs add in squares.

    ``rows`` are checked ones. ``locate`` names a row, for a fault that involves two.
    """
    event, loss = event_codes(rows), rows.loss
    first = _firsts(event)
    _refuse_clashes(rows, event, first[event], locate)

    def added(values: Floats) -> Floats:
        return np.bincount(event, values).astype(float, copy=False)

    return Catalogue(
        ids=rows.ids[first],
        rate=rows.rate[first],
        mean=added(loss),
        sd=np.sqrt(added(rows.sd_independent**2)) + added(rows.sd_correlated),
        exposure=added(loss if rows.exposure is None else rows.exposure),
        parts=_parts(rows, event),
        labels={name: _label(values[first]) for name, values in rows.labels.items()},
    )


def _refuse_clashes(
    rows: LossRows, event: Indices, earliest: Indices, locate: Callable[[int], str]
) -> None:
    ids, rate = rows.ids, rows.rate
    cell = event if rows.part is None else _codes(event, rows.part)
    earlier = _firsts(cell)[cell]
    refuse(
        earlier != np.arange(len(cell)),
        "event",
        lambda row: f"event {ids[row]} was already listed at {locate(earlier[row])}",
        "Remove the repeated rows. If they are the event's losses in several tables or lines, "
        "name the column that tells them apart as `part`.",
    )
    refuse(
        np.abs(rate - rate[earliest]) > ROUNDING * rate,
        "rate",
        lambda row: (
            f"event {ids[row]} has the rate {written(rate[row], against=[rate[earliest[row]]])}, "
            f"but {written(rate[earliest[row]], against=[rate[row]])} at {locate(earliest[row])}"
        ),
        "Rows with one id strike together, so they need one rate. If they are different events, "
        "give them different ids.",
    )
    for name, values in rows.labels.items():
        refuse(
            values != values[earliest],
            f"label:{name}",
            lambda row: f"event {ids[row]} is labelled otherwise at {locate(earliest[row])}",
            "An event has one value of each label: correct it, or leave the label out.",
        )


def _parts(rows: LossRows, event: Indices) -> dict[str, PartLosses]:
    loss, sd = rows.loss, rows.sd
    if rows.part is not None:
        codes, names = pd.factorize(rows.part)
        order = np.argsort(codes, kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(codes))[:-1])
        costly = {str(x): own[loss[own] > 0] for x, own in zip(names, groups, strict=True)}
        parts = {x: PartLosses(event[own], loss[own], sd[own]) for x, own in costly.items()}
    else:
        parts = {}
        for x, mean in rows.losses.items():
            own = np.flatnonzero(mean)
            parts[x] = PartLosses(event[own], mean[own], sd[own] * mean[own] / loss[own])
    if list(parts) == [TOTAL]:
        return {}
    if taken := [x for x in parts if x.strip().casefold() in _RESERVED]:
        raise InvalidInput(
            f'A part cannot be called "{taken[0]}", which is worked out from the parts. If it is '
            "their sum, leave it out. Otherwise rename it."
        )
    return parts


def _label(values: NDArray[Any]) -> EventLabel:
    codes, distinct = pd.factorize(values, sort=True)
    # A simulation repeats the codes for every event that it draws, so they are kept narrow.
    return EventLabel(narrowed(codes, len(distinct)), tuple(map(str, distinct)))


def _codes(first: NDArray[Any], second: NDArray[Any] | None = None) -> Indices:
    codes = pd.factorize(first)[0]
    if second is not None:
        more, distinct = pd.factorize(second)
        codes = pd.factorize(codes * len(distinct) + more)[0]
    return np.asarray(codes, dtype=np.intp)


def _firsts(codes: Indices) -> Indices:
    """The first row that has each code."""
    return np.unique(codes, return_index=True)[1]
