"""Which columns of each of two books are the parts, and whether the books can be compared."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stresslib._arrays import Floats
from stresslib._checks import unknown_column
from stresslib._format import figure, listing
from stresslib.errors import DifferentUnits, InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.scenarios.nodes import BASIS
from stresslib.stressed import require_scenarios

#: The part that makes up whatever a total holds beyond its listed parts.
REST = "(rest of the total)"
# A rest within this share of the total's SD is rounding, and stays with the rows.
_ROUNDING = 1e-3
# No book grows by this factor in all its parts, and units differ by 100 or more.
_ANOTHER_UNIT = 50


@dataclass(frozen=True)
class Side:
    """One book with its ``total``, and the root mean square of each of its ``parts``.

    ``marks`` tell apart the rows that have one total and other parts.
    """

    book: Scenarios
    parts: Mapping[str, float]
    total: Floats
    marks: Floats
    rest: Floats | None = None

    @classmethod
    def of(cls, book: Scenarios, names: Sequence[str], total: str | None) -> Side:
        (whole, marks), sizes = np.zeros((2, len(book))), {}
        for at, name in enumerate(sorted(names)):
            whole += book[name]
            marks += math.sin(at + 1) * book[name]
            sizes[name] = _size(book, book[name])
        sizes = {name: sizes[name] for name in names}
        if total is None:
            return cls(book, sizes, whole, marks)
        rest = book[total] - whole
        if sizes and _size(book, rest) <= _ROUNDING * book.sd(total) + 1e-12 * _size(book, whole):
            return cls(book, sizes, book[total], marks)
        return cls(book, sizes | {REST: _size(book, rest)}, book[total], marks, rest)

    def values(self, name: str) -> Floats:
        return self.rest if name == REST and self.rest is not None else self.book[name]

    def labels(self, name: str) -> dict[str, str]:
        given = self.book.labels.by_column.get(name, {})
        return {dimension: label for dimension, label in given.items() if dimension != BASIS}


def sides_of(
    before: Scenarios, after: Scenarios, parts: Iterable[str] | None, total: str | None
) -> tuple[Side, Side]:
    """Each book with those of ``parts`` that it has, or else with the parts that it declares."""
    for book in (before, after):
        require_scenarios(book)
    if parts is None:
        names = [_declared(book, total) for book in (before, after)]
    else:
        listed = _checked(after.chosen(parts), before, after, total)
        names = [[x for x in listed if x in book] for book in (before, after)]
    for own, which in zip(names, ("earlier", "later"), strict=True):
        if not own and total is None:
            raise InvalidInput(
                f"The {which} book has none of the parts. List the columns that add up to each "
                "book's total, under the same names in both."
            )
    return Side.of(before, names[0], total), Side.of(after, names[1], total)


def check_same_unit(before: Side, after: Side) -> None:
    """Scenarios do not know their unit, so it is told from the size of their amounts."""
    both = [x for x in before.parts if before.parts[x] and after.parts.get(x)]
    was, now = (_size(side.book, side.total) for side in (before, after))
    if not (was and now):
        return
    whole = now / was
    usual = float(np.median([after.parts[x] / before.parts[x] for x in both] or [whole]))
    if min(whole, usual) >= _ANOTHER_UNIT or max(whole, usual) <= 1 / _ANOTHER_UNIT:
        larger, times = ("later", whole) if whole > 1 else ("earlier", 1 / whole)
        raise DifferentUnits(
            f"The two books seem to be in different units: the amounts of the {larger} are about "
            f"{figure(float(f'{times:.2g}'))} times the other's. Put both into one unit."
        )


def _size(book: Scenarios, values: Floats) -> float:
    largest = float(np.abs(values).max())
    return largest and largest * math.sqrt(book.probabilities @ np.square(values / largest))


def _declared(book: Scenarios, total: str | None) -> list[str]:
    if total is not None:
        return list(book.variables.summands(book.variables.full_name(total)) or ())
    if not book.labels:
        raise InvalidInput(
            "The parts are not known, since a book has no labels. List them, or name a `total` "
            "that is declared as their sum."
        )
    return list(book.labels.parts)


def _checked(parts: list[str], before: Scenarios, after: Scenarios, total: str | None) -> list[str]:
    """The parts in full. None may be counted twice, by itself or inside a sum."""
    names = []
    for x in parts:
        having = [book for book in (after, before) if x in book]
        if not having:
            raise unknown_column(x, list(dict.fromkeys([*after.columns, *before.columns])))
        names.append(having[0].variables.full_name(x))
    for book in (before, after):
        within: dict[str, str] = {}
        for x in (x for x in names if x in book):
            for term in book.variables.terms(x):
                if term in within:
                    raise InvalidInput(
                        f'The parts would count "{term}" twice, in {listing([within[term], x])}. '
                        "List each once, and no sum beside what it adds up."
                    )
                within[term] = x
    if total in names[: len(names) * (len(names) > 1)]:
        raise InvalidInput(f'The total "{total}" is listed among its own parts. Leave it out.')
    return names
