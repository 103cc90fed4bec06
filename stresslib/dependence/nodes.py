"""The nodes whose dependence is tested."""

from __future__ import annotations

from collections.abc import Iterable

from stresslib.allocation.node_tree import NodeTree, usual_dimensions
from stresslib.scenarios import Scenarios


def nodes_of(book: Scenarios, total: str, by: Iterable[str] | None) -> list[str]:
    """The last level of a breakdown of ``total``: by these dimensions, the usual ones, or parts."""
    book[total]  # An unknown name has a better error of its own.
    total = book.variables.full_name(total)
    if by is None:
        by = usual_dimensions(book, total) or None
    if by is None:
        return NodeTree.of_parts(book, total, None).leaves
    return NodeTree.of_nodes(book, total, by).leaves


def is_constant(book: Scenarios, x: str) -> bool:
    """Whether ``x`` has one value in all possible rows, but for the rounding of a sum."""
    values = book[x] if book.support is None else book[x][book.support]
    least, largest = float(values.min()), float(values.max())
    return largest - least <= 1e-14 * max(abs(least), abs(largest))
