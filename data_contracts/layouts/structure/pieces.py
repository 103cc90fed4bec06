"""The names of columns cut into the pieces that may be labels."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from data_contracts.layouts.columns.headers import folded
from stresslib.scenarios.nodes import CEDED, GROSS, NET

_BASES = {
    **dict.fromkeys(("gross", "brutto", "brut", "bruto", "lordo"), GROSS),
    **dict.fromkeys(("ceded", "zediert", "cede", "cedido", "ceduto", "recoveries"), CEDED),
    **dict.fromkeys(("net", "netto", "neto", "retained"), NET),
}
# A hyphen or a space may lie within a label, as in "Non-life" or "Own damage", or between two.
_SEPARATORS = [
    re.compile(rf"((?:[\s-]*[^\w\s&'+-]|[\s-]*_)+[\s-]*|\s+-\s+{more})")
    for more in ("", "|-", r"|[\s-]+")
]


@dataclass(frozen=True)
class Pieces:
    """A column's would-be ``labels``, and the text ``around`` them in its name, if they lie in it.

    A blank label keeps the place of a header row or a label column that gives none.
    """

    labels: tuple[str, ...]
    around: tuple[str, ...] = ()

    @property
    def basis_at(self) -> int | None:
        """The place of the last piece that is a word for gross, ceded or net."""
        places = [at for at, label in enumerate(self.labels) if basis_of(label)]
        return places[-1] if places else None

    @property
    def words(self) -> set[str]:
        """The pieces other than a basis, in one spelling."""
        return {folded(label) for label in self.labels if label and not basis_of(label)}


def basis_of(label: str) -> str | None:
    return _BASES.get(folded(label))


def cut(names: Sequence[str]) -> dict[str, Pieces]:
    """``names`` cut at the separators that leave the fewest different pieces."""
    ways = [{name: _cut(name, separator) for name in names} for separator in _SEPARATORS]
    return min(ways, key=lambda way: len({folded(x) for one in way.values() for x in one.labels}))


def _cut(name: str, separator: re.Pattern[str]) -> Pieces:
    split = separator.split(name)
    labels, around = split[::2], ["", *split[1::2], ""]
    # A bracket at either end leaves nothing beyond it.
    if len(labels) > 1 and not labels[-1]:
        labels, around = labels[:-1], around[:-1]
    if len(labels) > 1 and not labels[0]:
        labels, around = labels[1:], around[1:]
    return Pieces(tuple(labels), tuple(around))


def covers_in(pieces: Mapping[str, Pieces]) -> list[dict[str, str]]:
    """The columns, by basis, of each two or three names that differ in nothing else."""
    groups: dict[tuple[str, ...], dict[str, str]] = {}
    for name, own in pieces.items():
        if (at := own.basis_at) is not None:
            rest = tuple(folded(x) for place, x in enumerate(own.labels) if place != at)
            groups.setdefault(rest, {})[str(basis_of(own.labels[at]))] = name
    return [group for group in groups.values() if len(group) > 1]


def related(pieces: Mapping[str, Pieces], names: Sequence[str]) -> list[str]:
    """Those of ``names`` that have several pieces, and share one with some, not all, others."""
    several = [name for name in names if len(pieces[name].labels) > 1]
    counts = Counter(word for name in several for word in pieces[name].words)
    shared = {word for word, count in counts.items() if 1 < count < len(names)}
    return [name for name in several if pieces[name].words & shared]
