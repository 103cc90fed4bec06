"""A book's events in groups whose rates change alike, counted in each year."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy

from stresslib._arrays import Floats, Indices
from stresslib._checks import checked_number
from stresslib._format import rounded_down, written
from stresslib.errors import InvalidInput
from stresslib.scenarios.events import Events

#: For each label, such as the peril, the factor on the rate of each of some of its values.
RateFactors: TypeAlias = Mapping[str, Mapping[Any, float]]

ALL_EVENTS, OTHER_EVENTS = "all events", "other events"
_REMEDY = "A rise of 15% is 1.15."


class _Choice(NamedTuple):
    """A value of a label with its factor, or with None the values that have none."""

    label: str
    value: str
    factor: float | None


@dataclass(frozen=True)
class RateGroup:
    """Events that have the same named values, such as ``Peril=Flood``, with a factor for each.

    ``words`` are its name for a sentence.
    """

    name: str
    words: str
    factors: tuple[float, ...] = ()

    @property
    def is_changed(self) -> bool:
        return any(factor != 1 for factor in self.factors)

    def factor(self, severity: float = 1.0) -> float:
        """The product of the factors, where each r has become 1 + severity × (r − 1)."""
        eased = [r if severity == 1 else 1 + severity * (r - 1) for r in self.factors]
        if min(eased, default=0) < 0:
            raise InvalidInput(
                f"At severity {written(severity)} the rate of {self.words} would be negative. Keep "
                f"the severity to {rounded_down(1 / (1 - min(self.factors)))} at most."
            )
        return math.prod(eased)


class GroupCounts:
    """The ``groups`` among ``events``, with any that no factor names as the last.

    Exactly one of ``factor`` and ``factors`` is given, as for ``frequency``.
    """

    def __init__(self, events: Events, factor: float | None, factors: RateFactors | None) -> None:
        if (factor is None) == (factors is None):
            raise InvalidInput(
                "Give either a factor on the rate of all events, such as 1.15, or factors by "
                'label, such as factors={"Peril": {"Hurricane": 1.15}}.'
            )
        if factors is None:
            remedy = "For some events only, use factors=." if isinstance(factor, Mapping) else ""
            r = checked_number(factor, "The factor", at_least=0, remedy=remedy or _REMEDY)
            self.groups, member = (
                [RateGroup(ALL_EVENTS, ALL_EVENTS, (r,))],
                np.zeros(len(events), np.intp),
            )
        else:
            self.groups, member = _grouped(events, factors)
        # There may be hundreds of groups, most of which have no event in most years.
        self._counts = scipy.sparse.csr_array(
            (np.ones(len(events)), (member, events.scenario_of_event)),
            shape=(len(self.groups), events.scenarios),
        )

    def of(self, group: int) -> Floats:
        """The number of events of one group in each year."""
        return np.asarray(self._counts[[group]].toarray()[0])

    def means(self, probabilities: Floats) -> Floats:
        """The rate of each group."""
        return np.asarray(self._counts @ probabilities)

    def summed(self, values: Floats) -> Floats:
        """Each year's sum over its events of ``values``, one for each group."""
        return np.asarray(self._counts.T @ values)


def _grouped(events: Events, factors: RateFactors) -> tuple[list[RateGroup], Indices]:
    """The groups that have events, and the group of each event."""
    by_label = factors.values() if isinstance(factors, Mapping) else ()
    if not by_label or not all(isinstance(one, Mapping) and one for one in by_label):
        raise InvalidInput(
            f"The factors cannot be {factors!r:.80}. Give each label a factor for one or more of "
            'its values, as in {"Peril": {"Hurricane": 1.15}}.'
        )
    if len({id(events.label(name)) for name in factors}) < len(factors):
        raise InvalidInput("A label is given twice among the factors. Put its values together.")
    cells: list[tuple[_Choice, ...]] = [()]
    member = np.zeros(len(events), dtype=np.intp)
    for name, given in factors.items():
        choices, chosen = _choices(events, name, given)
        member = member * len(choices) + chosen
        is_seen = np.bincount(member) > 0
        pairs = (divmod(int(at), len(choices)) for at in np.flatnonzero(is_seen))
        cells = [(*cells[before], choices[now]) for before, now in pairs]
        member = (np.cumsum(is_seen) - 1)[member]
    return list(map(_group, cells)), member


def _group(cell: tuple[_Choice, ...]) -> RateGroup:
    if not (factors := tuple(one.factor for one in cell if one.factor is not None)):
        return RateGroup(OTHER_EVENTS, OTHER_EVENTS)
    words = (f"another {x}" if r is None else f"{x} {value}" for x, value, r in cell)
    name = "/".join(f"{label}={value}" for label, value, _ in cell)
    return RateGroup(name, f"events of {' and '.join(words)}", factors)


def _choices(
    events: Events, name: str, given: Mapping[Any, float]
) -> tuple[list[_Choice], Indices]:
    """A label's named values with their factors, then the rest; and each event's among them."""
    label = events.label(name)
    spelt = next(x for x, one in events.labels.items() if one is label)
    place, choices = np.full(len(label.values), len(given)), []
    for at, (value, factor) in enumerate(given.items()):
        code = events.code(name, value)
        what = f'The factor on the {spelt} "{label.values[code]}"'
        if place[code] < len(given):
            raise InvalidInput(f"{what} is given twice. Keep one.")
        place[code] = at
        r = checked_number(factor, what, at_least=0, remedy=_REMEDY)
        choices.append(_Choice(spelt, label.values[code], r))
    in_row = place[label.codes]
    for at in np.flatnonzero(np.bincount(in_row, minlength=len(given))[: len(given)] == 0).tolist():
        raise InvalidInput(
            f'No simulated event has the {spelt} "{list(given)[at]}", so no weights can change its '
            "rate. Leave it out, or simulate more years."
        )
    chosen = in_row[events.first_rows]
    if events.occurrence is not None:
        r_of = np.array([*(one.factor for one in choices), 1.0])
        for row in np.flatnonzero(r_of[in_row] != r_of[chosen][events.occurrence])[:1]:
            first = np.searchsorted(events.occurrence, events.occurrence[row])
            one, other = (
                f'"{label.values[label.codes[at]]}" (factor {written(r_of[in_row[at]])})'
                for at in (first, row)
            )
            raise InvalidInput(
                f"An event of scenario {events.scenario[row] + 1:,} has pieces with the {spelt} "
                f"{one} and {other}. An event has only one rate: give both the same factor, or "
                "use a label that all its pieces share. To change the loss in one piece, scale it."
            )
    return [*choices, _Choice(spelt, "other", None)], chosen
