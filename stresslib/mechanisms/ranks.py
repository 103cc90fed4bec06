"""Where each scenario stands in a column: in slots for a sample, in cells for a weighted table.

Equally likely scenarios stand at rank / (n + 1) (Millossovich, Tsanakas and Wang, 2024, Appendix
D), and a long weighted sample keeps to that rule. Each distinct value, of mass m with mass a below
it, is cut into k slots of width c = m / k. Slot j stands at (a + j·c) / (1 + c), and the value's
scenarios share the mean of a factor over its slots. k is the number of those scenarios, or the
whole part of n·m if that is more, so one heavy row acts like the many tied rows that it stands for.

Arrays here have an entry for each scenario of positive probability only.
"""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from stresslib._arrays import Floats, Indices, running_sum
from stresslib._checks import checked_choice
from stresslib._format import listing
from stresslib.errors import InvalidInput
from stresslib.mechanisms.cells import Cells
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import Altered
from stresslib.stressed import require_scenarios

_Option = TypeVar("_Option")
PerFactor: TypeAlias = _Option | Sequence[_Option] | Mapping[str, _Option]

# Ranks take about 40 bytes a cell. Beyond this many cells they are found again when needed.
_MOST_CELLS_KEPT = 5_000_000
# Probabilities this near each other are equal ones, rounded.
_EQUAL = 1e-6
# Fewer rows than this, with unequal probabilities, are a table and not a sample.
_SHORT = 1_000
# So are any with a row this light beside the average, such as a distribution on a fine grid.
_LIGHT = 1e-3


def is_sample(book: Scenarios) -> bool:
    """Whether the scenarios are equally likely, or many and not far from it, or a stress of those.

    If the slightest unevenness changed the rule, that change would pass for its effect.
    """
    p = possible(book, book.probabilities)
    if p.max() <= p.min() * (1 + _EQUAL):
        return True
    if len(p) >= _SHORT and p.min() * len(p) >= _LIGHT:
        return True
    return len(book) >= _SHORT and isinstance(book, Altered) and is_sample(book.baseline)


def _places(book: Scenarios, x: str) -> Indices:
    """The number of each possible scenario's value among the distinct ones, from zero."""
    place = book.ordering(x).places()
    if book.support is not None:
        place = place[book.support]
        place = (np.cumsum(np.bincount(place) > 0) - 1)[place]
    return place


def slot_counts(rows: Indices, masses: Floats) -> Indices:
    """How many slots a value gets, from its number of rows and its mass."""
    # The allowance stops the order of summation from deciding between k − 1 and k.
    return np.asarray(np.maximum(rows, (rows.sum() * masses + 1e-6).astype(np.intp)))


@dataclass(frozen=True)
class Ranks:
    """One column's slots in ascending order. ``above`` is 1 − ``below``, free of cancellation.

    ``place`` numbers each scenario's value from zero; ``starts`` and ``counts`` give the slots of
    each distinct value.
    """

    place: Indices
    counts: Indices
    below: Floats
    above: Floats

    @classmethod
    def of(cls, book: Scenarios, x: str) -> Ranks:
        place = _places(book, x)
        p, counts = possible(book, book.probabilities), np.bincount(place)
        if p.min() == p.max():
            below = np.arange(1, len(p) + 1) / (len(p) + 1)
            return cls(place, counts, below, below[::-1])
        masses = np.asarray(np.bincount(place, p), dtype=np.float64)
        counts = slot_counts(counts, masses)
        widths = np.repeat(masses / counts, counts)
        below, above = running_sum(widths), running_sum(widths[::-1])[::-1]
        return cls(place, counts, below / (1 + widths), above / (1 + widths))

    @functools.cached_property
    def starts(self) -> Indices:
        return np.cumsum(self.counts) - self.counts

    @property
    def distinct(self) -> int:
        return len(self.counts)

    @property
    def tied(self) -> bool:
        """Whether any value has several slots."""
        return len(self.counts) < len(self.below)

    def reversed(self) -> Ranks:
        """The ranks of minus the column."""
        place = self.distinct - 1 - self.place
        return Ranks(place, self.counts[::-1], self.above[::-1], self.below[::-1])

    def spread(self, by_value: Floats | Indices) -> Floats:
        """For each slot, the entry of its distinct value."""
        return np.repeat(by_value, self.counts).astype(np.float64, copy=False)

    def mean(self, by_slot: Floats) -> Floats:
        """For each scenario, the mean of ``by_slot`` over its slots."""
        if not self.tied:
            return by_slot[self.place]
        means: Floats = np.add.reduceat(by_slot, self.starts) / self.counts
        return means[self.place]

    def log_mean(self, logs: Floats) -> Floats:
        """The logarithm of ``mean(exp(logs))``, which neither overflows nor underflows."""
        if not self.tied:
            return logs[self.place]
        peaks = np.maximum.reduceat(logs, self.starts)
        peaks[np.isneginf(peaks)] = 0
        sums = np.add.reduceat(np.exp(logs - self.spread(peaks)), self.starts)
        with np.errstate(divide="ignore"):
            means: Floats = peaks + np.log(sums / self.counts)
        return means[self.place]


Column: TypeAlias = Ranks | Cells


def column_of(book: Scenarios, x: str) -> Column:
    if is_sample(book):
        return Ranks.of(book, x)
    place = _places(book, x)
    masses = np.bincount(place, possible(book, book.probabilities))
    return Cells.of(place, np.asarray(masses, dtype=np.float64))


class Factors:
    """The ranks of the columns that a mechanism stresses, reversed for those that go down."""

    def __init__(
        self, book: Scenarios, columns: Iterable[str], direction: PerFactor[str] = "up"
    ) -> None:
        self.book = book
        self.names = distinct_columns(book, columns)
        self.probabilities = possible(book, book.probabilities)
        self.directions = self.each(direction, "direction")
        for one in self.directions:
            checked_choice(one, "direction", ("up", "down"))
        self._kept: dict[str, Column] = {}

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[Column]:
        for name, direction in zip(self.names, self.directions, strict=True):
            ranks = self._kept.get(name)
            if ranks is None:
                ranks = column_of(self.book, name)
                ranks = ranks if direction == "up" else ranks.reversed()
            if len(self._kept) * len(self.book) < _MOST_CELLS_KEPT:
                self._kept[name] = ranks
            yield ranks

    def only(self, index: int) -> Factors:
        return Factors(self.book, self.names[index], self.directions[index])

    def each(self, option: Any, what: str) -> list[Any]:
        """An option for every factor, from one for all, a list in order or a mapping by name."""
        if hasattr(option, "keys"):
            missing = [name for name in self.names if name not in option]
            unknown = [name for name in dict(option) if name not in self.names]
            if missing or unknown:
                fault = f"lacks {listing(missing)}" if missing else f"names {listing(unknown)}"
                raise InvalidInput(
                    f"{what} {fault}. Give it for exactly the columns stressed: "
                    f"{listing(self.names)}."
                )
            return [option[name] for name in self.names]
        if not isinstance(option, list | tuple) and not getattr(option, "ndim", 0):
            return [option] * len(self)
        if len(option) != len(self):
            raise InvalidInput(
                f"{what} has {len(option)} entries for {len(self)} columns. Give one for each "
                f"of {listing(self.names)}."
            )
        return list(option)

    def everywhere(self, values: NDArray[Any]) -> NDArray[Any]:
        """``values`` of the possible scenarios, with zeros put in for the others."""
        if self.book.support is None:
            return values
        padded = np.zeros(len(self.book), dtype=values.dtype)
        padded[self.book.support] = values
        return padded

    def describe(self) -> str:
        down = [n for n, way in zip(self.names, self.directions, strict=True) if way == "down"]
        if len(down) in (0, len(self)):
            return listing(self.names, 6) + (", downward" if down else "")
        return f"{listing(self.names, 6)}, with {listing(down, 6)} downward"


def possible(book: Scenarios, values: Floats) -> Floats:
    """The entries of ``values`` that belong to scenarios of positive probability."""
    return values if book.support is None else values[book.support]


def distinct_columns(book: Scenarios, columns: Iterable[str]) -> list[str]:
    """``columns`` as a list of at least one name, with none repeated."""
    require_scenarios(book)
    names = book.chosen(columns)
    if not names or not all(isinstance(name, str) for name in names):
        raise InvalidInput(
            f"Name at least one column, each as text, not {columns!r}. "
            f"The scenarios have {listing(book.columns)}."
        )
    repeated = [
        name for name, count in Counter(map(book.variables.full_name, names)).items() if count > 1
    ]
    if repeated:
        raise InvalidInput(
            f"{listing(repeated)} is listed more than once, and would count twice. List it once."
        )
    return names
