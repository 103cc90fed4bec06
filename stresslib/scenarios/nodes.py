"""The labels of a book's parts, and the nodes that they name, such as ``entity=DE/risk=Cat``."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stresslib._format import listing, suggestion
from stresslib.errors import InvalidInput, UnknownColumn

BASIS = "basis"
GROSS, CEDED, NET = BASES = ("gross", "ceded", "net")
#: Each basis as a signed sum of the other two.
THIRD = {
    GROSS: {NET: 1.0, CEDED: 1.0},
    CEDED: {GROSS: 1.0, NET: -1.0},
    NET: {GROSS: 1.0, CEDED: -1.0},
}
#: The label of a part on a dimension that it was given none for.
NO_LABEL = "(none)"
_UNLABELLED = "The parts have no labels: give them some first."


class Cover(NamedTuple):
    """The three columns of one reinsured part: gross − ceded = net."""

    gross: str
    ceded: str
    net: str


@dataclass(frozen=True)
class Node:
    """The sum of the parts that have all these labels, which are pairs of dimension and label."""

    labels: tuple[tuple[str, str], ...]

    @property
    def name(self) -> str:
        return "/".join(f"{dimension}={label}" for dimension, label in self.labels)

    def get(self, dimension: str) -> str | None:
        return dict(self.labels).get(dimension)


class PartLabels:
    """Each part's label on each dimension.

    Attributes:
        by_column: The labels of each column. They include the ``implied`` columns.
        parts: The columns that add up to the total: net ones, and those that have no cover.
        dimensions: In the order in which nodes are named. ``basis`` is not among them.
        covers: Gross, ceded and net of each reinsured part.
        implied: The third of a cover that was given only two, as a signed sum of those. It has
            its node's name, with " (covered)" added if that node holds another part too.
    """

    def __init__(
        self,
        by_column: Mapping[str, Mapping[str, str]] | None = None,
        unlabelled: Iterable[str] = (),
    ) -> None:
        given = {name: _checked(name, labels) for name, labels in (by_column or {}).items()}
        fullest_first = sorted(given.values(), key=len, reverse=True)
        found = dict.fromkeys(dimension for labels in fullest_first for dimension in labels)
        self.dimensions = tuple(dimension for dimension in found if dimension != BASIS)
        self.by_column: dict[str, dict[str, str]] = given | {
            name: {} for name in unlabelled if name not in given
        }
        self.implied: dict[str, dict[str, float]] = {}
        self.covers = self._completed_covers()
        self._cover_of = {name: cover for cover in self.covers for name in cover}
        nets = (self._cover_of[x].net if x in self._cover_of else x for x in self.by_column)
        self.parts = tuple(dict.fromkeys(nets))
        self._read: dict[str, Node | None] = {}
        self._having: dict[str, dict[str, list[str]]] = {}
        for dimension in self.dimensions:
            by_label = self._having[dimension] = {}
            for part in self.parts:
                by_label.setdefault(self.label(part, dimension), []).append(part)
        if BASIS in found:
            self._having[BASIS] = {basis: list(self.parts) for basis in BASES}

    def __bool__(self) -> bool:
        return bool(self._having)

    def label(self, column: str, dimension: str) -> str:
        return self.by_column[column].get(dimension, NO_LABEL)

    def labels_on(self, dimension: str) -> list[str]:
        """The labels that the parts have on ``dimension``. Empty if there is no such one."""
        return list(self._having.get(dimension, ()))

    def cover_of(self, column: str) -> Cover | None:
        return self._cover_of.get(column)

    def nodes(self, by: Sequence[str]) -> list[Node]:
        """The nodes that divide the parts by these dimensions, each beside its siblings."""
        by = [self._dimension(dimension) for dimension in by]
        places = [{label: at for at, label in enumerate(self._having[one])} for one in by]
        found = {tuple(self.label(part, one) for one in by) for part in self.parts}
        in_order = sorted(found, key=lambda row: [at[x] for at, x in zip(places, row, strict=True)])
        return [self.node_of(dict(zip(by, row, strict=True))) for row in in_order]

    def node_of(self, labels: Mapping[str, str]) -> Node:
        """The node of labels that are spelt as the parts have them."""
        order = (*self.dimensions, BASIS)
        return Node(tuple((one, labels[one]) for one in order if one in labels))

    def node(self, text: str) -> Node | None:
        """The node that ``text`` names in full or by a bare label. None if it is no such name."""
        if not self:
            return None
        if text not in self._read:
            self._read[text] = self._node(text)
        return self._read[text]

    def required_node(self, text: str) -> Node:
        """As ``node``, but text that names none is an error, which says what there is."""
        if (node := self._node(text)) is not None:
            return node
        known = [label for labels in self._having.values() for label in labels]
        raise UnknownColumn(
            f'No part has the label "{text}".{suggestion(text, known)} '
            + (f"Use one of {listing(known)}." if self else _UNLABELLED)
        )

    def _node(self, text: str) -> Node | None:
        pieces: list[str] = []
        for piece in re.split(r"/(?=\s*\w+\s*=)", text):
            if pieces and self._opens_a_label(f"{pieces[-1]}/{piece}"):
                pieces[-1] += f"/{piece}"
            else:
                pieces.append(piece)
        if not (names_a_node(text) or self._opens_a_label(pieces[0])):
            return self._bare(text)
        labels: dict[str, str] = {}
        for piece in pieces:
            written, _, label = (one.strip() for one in piece.partition("="))
            if (dimension := self._dimension(written, text)) in labels:
                raise UnknownColumn(f'The node "{text}" gives {dimension} twice. Give it once.')
            labels[dimension] = self._label(dimension, label, text)
        node = self.node_of(labels)
        if not self.parts_of(node):
            raise UnknownColumn(f'No part has all the labels of "{text}". Leave one of them out.')
        return node

    def _opens_a_label(self, piece: str) -> bool:
        """Whether ``piece`` is ``dimension=label``, or that up to a "/" in the label."""
        dimension, _, start = piece.partition("=")
        return any(f"{label}/".startswith(f"{start}/") for label in self._having.get(dimension, ()))

    def parts_of(self, node: Node) -> list[str]:
        """The parts in ``node``, whatever its basis."""
        wanted = [(one, label) for one, label in node.labels if one != BASIS]
        among = min(
            (self._having[one][label] for one, label in wanted), key=len, default=self.parts
        )
        return [x for x in among if all(self.label(x, one) == label for one, label in wanted)]

    def columns_of(self, node: Node, *, as_target: bool = False) -> list[str]:
        """The columns that add up to ``node``.

        A part that has no cover is its own gross and net. A shock's target leaves it out, unless
        it is labelled with that very basis.
        """
        parts, basis = self.parts_of(node), node.get(BASIS)
        if basis is None:
            return parts
        columns = []
        for part in parts:
            if cover := self.cover_of(part):
                columns.append(cover[BASES.index(basis)])
            elif self.label(part, BASIS) == basis or not (as_target or basis == CEDED):
                columns.append(part)
        return columns

    def _bare(self, text: str) -> Node | None:
        found = self._named(text.strip())
        if len(found) > 1:
            raise UnknownColumn(
                f'The label "{text}" is ambiguous: it could mean '
                f"{listing(node.name for node in found)}. Write one of these in full."
            )
        pieces = [self._named(piece) for piece in text.split("/")]
        if not found and len(pieces) > 1 and all(pieces):
            labels = {one: label for nodes in pieces for one, label in nodes[0].labels}
            if len(labels) == len(pieces):
                raise UnknownColumn(
                    f'"{text}" could be a node or a ratio. Write "{self.node_of(labels).name}" for '
                    'the node, or put spaces around the "/" for the ratio.'
                )
        return found[0] if found else None

    def _named(self, label: str) -> list[Node]:
        known = [(one, name) for one, names in self._having.items() for name in names]
        same = [pair for pair in known if pair[1] == label]
        alike = same or [pair for pair in known if pair[1].casefold() == label.casefold()]
        return [Node((pair,)) for pair in alike]

    def _dimension(self, written: str, text: str = "") -> str:
        if (found := spelt(written, self._having)) is None:
            place = f' in "{text}"' if text else ""
            known = f"The parts are labelled by {listing(self._having)}."
            raise UnknownColumn(
                f'There is no dimension "{written}"{place}.{suggestion(written, self._having)} '
                + (known if self else _UNLABELLED)
            )
        return found

    def _label(self, dimension: str, written: str, text: str) -> str:
        known = self._having[dimension]
        if (found := spelt(written, known)) is None:
            raise UnknownColumn(
                f'No part has the {dimension} "{written}", which "{text}" asks for.'
                f"{suggestion(written, known)} Use one of {listing(known)}."
            )
        return found

    def _completed_covers(self) -> tuple[Cover, ...]:
        groups: dict[Node, dict[str, str]] = {}
        for column, labels in self.by_column.items():
            if BASIS in labels:
                others = {one: label for one, label in labels.items() if one != BASIS}
                group = groups.setdefault(self.node_of(others), {})
                if (first := group.setdefault(labels[BASIS], column)) != column:
                    raise InvalidInput(
                        f'The columns "{first}" and "{column}" have the same labels, '
                        f'"{self.node_of(labels).name}", so gross, ceded and net cannot be paired. '
                        "Add a dimension that tells them apart."
                    )
        uncovered = [labels for labels in self.by_column.values() if BASIS not in labels]
        covers = [self._cover(node, group, uncovered) for node, group in groups.items()]
        return tuple(filter(None, covers))

    def _cover(
        self, node: Node, given: Mapping[str, str], uncovered: Sequence[Mapping[str, str]]
    ) -> Cover | None:
        if given.keys() == {CEDED}:
            raise InvalidInput(
                f'The column "{given[CEDED]}" is ceded, but no column has the same labels on a '
                "gross or a net basis. Label one of those too, or leave this column out."
            )
        if len(given) == 1:
            return None
        names = dict(given)
        for basis in set(BASES) - given.keys():
            labels = {one: dict(node.labels).get(one, NO_LABEL) for one in self.dimensions}
            name = self.node_of(labels | {BASIS: basis}).name
            # A part with these labels and no cover is in that node too, so the name is taken.
            names[basis] = name = f"{name} (covered)" if dict(node.labels) in uncovered else name
            self.by_column[name] = dict(node.labels) | {BASIS: basis}
            self.implied[name] = {given[one]: sign for one, sign in THIRD[basis].items()}
        return Cover(**names)


def names_a_node(text: str) -> bool:
    """Whether ``text`` is written as a node in full, such as ``entity=DE``."""
    return bool(re.match(r"\s*\w+\s*=(?!=)", text))


def spelt(written: str, known: Iterable[str]) -> str | None:
    """``written`` as it is known, in any letter case if that leaves no doubt."""
    if written in known:
        return written
    alike = [name for name in known if name.casefold() == written.casefold()]
    return alike[0] if len(alike) == 1 else None


def _checked(column: str, labels: Mapping[str, str]) -> dict[str, str]:
    checked = {}
    for dimension, label in labels.items():
        if not str(dimension).isidentifier() or not str(label).strip():
            raise InvalidInput(
                f'The column "{column}" has the label {dimension}={label!r}. A dimension is named '
                "by one word, and a label cannot be empty."
            )
        if dimension.casefold() != BASIS:
            checked[dimension] = str(label).strip()
        elif (basis := str(label).strip().casefold()) in BASES:
            checked[BASIS] = basis
        else:
            raise InvalidInput(
                f'The column "{column}" has the basis "{label}", but a basis is gross, ceded or '
                "net. Give the column one of these, leave it out if it is no part, or call the "
                "dimension something else."
            )
    return checked
