"""What the pieces of the parts' names stand for, and the plan's key that labels them so."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count

from data_contracts.layouts.columns.headers import folded, has_word
from data_contracts.layouts.structure.pieces import Pieces, basis_of
from stresslib.scenarios.nodes import BASES, BASIS

_USUAL = {
    "risk": re.compile(
        r"prem(ium)?s?|res|reserv(e|es|ing)|(nat|manmade)?cat(astrophe)?|market|mkt|credit|"
        r"default|counterparty|op(erational|risk)?|underwriting|uw|lapse|mortality|longevity|"
        r"expenses?|attritional|large|spread|equity|interest|pramien?|markt|kredit"
    ),
    "line": re.compile(
        r"motor|auto|mtpl|property|fire|liability|liab|casualty|marine|aviation|transport|health|"
        r"accident|household|home|cyber|energy|engineering|life|kraftfahrt|kfz|sach|haftpflicht"
    ),
    "peril": re.compile(r"(wind|hail)?storm|wind|hail|flood|(earth)?quake|hurricane|wildfire"),
    "entity": re.compile(
        r"at|be|ch|de|dk|es|fi|fr|gb|ie|it|lu|nl|no|pl|pt|se|uk|us|usa|ca|au|jp|bm|austria|"
        r"belgium|bermuda|france|germany|ireland|italy|netherlands|spain|switzerland|ag|gmbh|ltd|"
        r"plc|sa|se|spa|nv|inc|(entity|company|co|le|syndicate)\d*"
    ),
    "region": re.compile(r"(north|south)?(east|west)?|europe|asia|americas?|emea|apac"),
}
_GROUP = re.compile(r"groupe?|gruppe|grupp?o|groep|konzern")


@dataclass
class Dimensions:
    """The dimensions found so far, each with its labels in one spelling.

    ``entities`` are labels that the file shows to be entities, whatever they are called.
    """

    labels: dict[str, set[str]] = field(default_factory=dict)
    entities: Collection[str] = ()

    def assign(self, places: Mapping[int, Collection[str]]) -> dict[int, str]:
        """A dimension for each place in a name, given the labels that stand there.

        It is one that has some of those labels, else the one that they usually are of, else the
        first that the name has no place for yet.
        """
        found: dict[int, str] = {}
        for choices in (self._sharing, _usual, self._of_a_group, self._any):
            for at, labels in places.items():
                free = (one for one in choices(labels) if one not in found.values())
                if at not in found and (one := next(free, None)):
                    found[at] = one
        for at, one in sorted(found.items()):
            self.labels.setdefault(one, set()).update(map(folded, places[at]))
        return found

    def _sharing(self, labels: Collection[str]) -> list[str]:
        shared = {one: len(own & {*map(folded, labels)}) for one, own in self.labels.items()}
        return sorted(filter(shared.__getitem__, shared), key=lambda one: -shared[one])

    def _of_a_group(self, labels: Collection[str]) -> list[str]:
        return ["entity"] if all(folded(label) in self.entities for label in labels) else []

    def _any(self, labels: Collection[str]) -> Iterable[str]:
        yield from self.labels
        yield from (f"level{number}" for number in count(1))


def _usual(labels: Collection[str]) -> list[str]:
    """The dimensions of which half or more of ``labels`` are usual ones, the likeliest first."""
    hits = {one: sum(has_word(x, usual) for x in labels) for one, usual in _USUAL.items()}
    return sorted((one for one in hits if 2 * hits[one] >= len(labels)), key=lambda x: -hits[x])


def members_of_group(total: Pieces, sums: Iterable[Pieces]) -> set[str]:
    """The labels that stand in the sums' names where "Group" stands in the total's."""
    at = next((at for at, label in enumerate(total.labels) if has_word(label, _GROUP)), None)
    alike = [own for own in sums if len(own.labels) == len(total.labels)]
    return set() if at is None else {folded(own.labels[at]) for own in alike}


def patterns_for(
    pieces: Mapping[str, Pieces], covered: Collection[str], entities: Collection[str] = ()
) -> list[str | dict[str, str]]:
    """The plan's ``labels`` for these names. Only in the ``covered`` ones is a piece a basis."""
    shapes: dict[tuple[object, ...], list[str]] = {}
    for name, own in pieces.items():
        at = own.basis_at if name in covered else None
        # Another word for a basis, and a name of one piece, each need a pattern of their own.
        word = "" if at is None or own.labels[at].lower() in BASES else own.labels[at]
        shapes.setdefault((own.around, at, word, len(own.labels) == 1 and name), []).append(name)
    fixed = set.intersection(*({*own.labels} for own in pieces.values()))
    dimensions, found = Dimensions(entities=entities), []
    for names in sorted(shapes.values(), key=lambda x: (len(pieces[x[0]].labels) == 1, -len(x))):
        first = pieces[names[0]]
        basis_at = first.basis_at if names[0] in covered else None
        places = {at: {pieces[x].labels[at] for x in names} for at in range(len(first.labels))}
        varying = {
            at: labels
            for at, labels in places.items()
            if at != basis_at and (not labels <= fixed or "entity" in _usual(labels))
        }
        pattern = _pattern(first, dimensions.assign(varying), basis_at)
        # The first pattern that fits is used, so the more particular ones go first.
        found.append(((-len(first.labels), basis_at is None, isinstance(pattern, str)), pattern))
    return [pattern for _, pattern in sorted(found, key=lambda each: each[0])]


def _pattern(
    name: Pieces, dimensions: Mapping[int, str], basis_at: int | None
) -> str | dict[str, str]:
    fields, fixed = dict(dimensions), {}
    if basis_at is not None and name.labels[basis_at].lower() in BASES:
        fields[basis_at] = BASIS
    elif basis_at is not None:
        fixed[BASIS] = str(basis_of(name.labels[basis_at]))
    if len(name.labels) == 1 and dimensions:
        fields, fixed = {}, {dimensions[0]: name.labels[0]}
    written = [f"{{{fields[at]}}}" if at in fields else x for at, x in enumerate(name.labels)]
    text = "".join(a + b for a, b in zip(name.around, [*written, ""], strict=True))
    return {"match": text, **fixed} if fixed else text


def dimensions_of_rows(pieces: Iterable[Pieces], given: Sequence[str] = ()) -> list[str | None]:
    """The dimension of each header row or label column, which the file may have ``given`` a name.

    It is None for one that tells no parts apart.
    """
    rows = [set(cells) for cells in zip(*(own.labels for own in pieces), strict=True)]
    found: dict[int, str] = {}
    for at, cells in enumerate(rows):
        word = re.sub(r"\W+", "_", given[at].lower()).strip("_") if given else ""
        if len(cells) > 1 and all(cell.lower() in (*BASES, "") for cell in cells):
            found[at] = BASIS
        elif len(cells) > 1 and word.isidentifier() and word not in (BASIS, *found.values()):
            found[at] = "entity" if word in ("company", "legal_entity", "legalentity") else word
    rest = {at: cells - {""} for at, cells in enumerate(rows) if len(cells) > 1 and at not in found}
    found |= Dimensions().assign(rest)
    return [found.get(at) for at in range(len(rows))]
