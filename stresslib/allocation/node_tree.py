"""The nodes into which a total divides, level by level."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from stresslib._format import listing
from stresslib.errors import InvalidInput
from stresslib.mechanisms.ranks import distinct_columns
from stresslib.scenarios import Scenarios
from stresslib.scenarios.nodes import BASIS, GROSS, Node

# A filed table is by these first, if the parts have them.
_USUAL = ("entity", "risk")


@dataclass(frozen=True)
class Branch:
    """A variable by its full ``name``, with its ``labels`` under the total, which has none."""

    name: str
    labels: tuple[str, ...] = ()
    children: int = 0


@dataclass(frozen=True)
class NodeTree:
    """A total and its nodes for each leading run of ``by``, each ahead of the nodes within it.

    Without ``by``, there is one level, of parts.
    """

    by: tuple[str, ...]
    branches: tuple[Branch, ...]

    @classmethod
    def of_parts(cls, book: Scenarios, total: str, parts: Iterable[str] | None) -> NodeTree:
        """``parts``, or else what ``total`` is declared to be the sum of."""
        full_name = book.variables.full_name
        if parts is None and not (parts := book.variables.summands(total)):
            raise InvalidInput(
                f'"{total}" is not declared as a sum, and the book has no labels, so its parts are '
                "not known. List them, or declare the sum with derive or with_labels."
            )
        names = distinct_columns(book, map(full_name, distinct_columns(book, parts)))
        return cls((), (Branch(total, (), len(names)), *(Branch(x, (x,)) for x in names)))

    @classmethod
    def of_nodes(cls, book: Scenarios, total: str, by: Iterable[str]) -> NodeTree:
        """If ``total`` is itself a node, they are the nodes within it."""
        labels, root = book.labels, _as_node(book, total)
        by = _checked_dimensions(book, by, root)
        paths = {tuple(labels.label(x, one) for one in by) for x in labels.parts_of(root)}
        within: dict[tuple[str, ...], dict[tuple[str, ...], None]] = defaultdict(dict)
        for node in labels.nodes(by):
            if (path := tuple(str(node.get(one)) for one in by)) in paths:
                for depth in range(len(by)):
                    within[path[:depth]][path[: depth + 1]] = None

        def grown(path: tuple[str, ...]) -> Iterator[Branch]:
            node = labels.node_of(dict(root.labels) | dict(zip(by, path, strict=False)))
            yield Branch(node.name if path else total, path, len(within[path]))
            for child in within[path]:
                yield from grown(child)

        return cls(by, tuple(grown(())))

    @property
    def total(self) -> str:
        return self.branches[0].name

    @property
    def depth(self) -> int:
        return len(self.by) or 1

    @property
    def leaves(self) -> list[str]:
        return [branch.name for branch in self.branches if not branch.children]

    def gross(self, book: Scenarios) -> NodeTree | None:
        """The same nodes with gross in place of net. None if no part of the total has a cover."""
        labels, root = book.labels, _as_node(book, self.total)
        if not self.by or root.get(BASIS) or not any(map(labels.cover_of, labels.parts_of(root))):
            return None
        gross = labels.node_of(dict(root.labels) | {BASIS: GROSS})
        return NodeTree.of_nodes(book, gross.name, self.by)


def dividing_dimensions(book: Scenarios, total: str) -> list[str]:
    """The dimensions on which the parts of ``total`` differ, in the labels' order."""
    labels = book.labels
    parts = labels.parts_of(_as_node(book, total))
    return [one for one in labels.dimensions if len({labels.label(x, one) for x in parts}) > 1]


def usual_dimensions(book: Scenarios, total: str) -> list[str]:
    """The two dimensions of a breakdown that names none: entity and risk, or else the first."""
    found = dividing_dimensions(book, total)
    usual = [one for name in _USUAL for one in found if one.casefold() == name]
    chosen = list(dict.fromkeys([*usual, *found]))[:2]
    return chosen if len(usual) == 2 else [one for one in found if one in chosen]


def _as_node(book: Scenarios, total: str) -> Node:
    """A total that is no node holds all the parts."""
    node = None if book.variables.is_column(total) else book.labels.node(total)
    return node or Node(())


def _checked_dimensions(book: Scenarios, by: Iterable[str], root: Node) -> tuple[str, ...]:
    written = [by] if isinstance(by, str) else list(by)
    if not written or not all(isinstance(one, str) for one in written):
        raise InvalidInput(f"`by` takes one or more dimensions, each as text, not {by!r}.")
    if BASIS in map(str.casefold, written):
        raise InvalidInput(
            "`by` cannot hold basis, because gross, ceded and net do not add up to the total. "
            "Leave it out: a breakdown gives gross beside net, and a tornado takes nodes such as "
            '"risk=Cat/basis=gross" in its list.'
        )
    # A node of that dimension alone has it as the parts spell it.
    spelt = tuple(book.labels.nodes([one])[0].labels[0][0] for one in written)
    if len(set(spelt)) < len(spelt):
        raise InvalidInput(
            f"`by` is {listing(written)}, which repeats a dimension. Give each once."
        )
    for one in filter(root.get, spelt):
        raise InvalidInput(f'"{root.name}" is one {one} already. Leave {one} out of `by`.')
    return spelt
