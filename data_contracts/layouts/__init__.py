"""What the rows of a drop are. Each module here that defines ``LAYOUT`` adds a layout."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from data_contracts.discovery import import_modules

if TYPE_CHECKING:
    from data_contracts.arranged import Arranged
    from data_contracts.drop import DropSpec
    from data_contracts.formats import Table


@dataclass(frozen=True)
class Suggestion:
    """One line that ``stresslib init`` writes under ``drop``.

    A ``value`` of None means that the file cannot tell, and ``comment`` then asks for it.
    """

    key: str
    value: object
    comment: str


@dataclass(frozen=True)
class Layout:
    """One way of laying out a drop.

    Attributes:
        name: The plan's ``layout``.
        summary: What one row is, as a phrase.
        arrange: Turns the file's table into scenarios, or into a model's input.
        roles: The layout's own columns, each with the headers it usually goes by. The plan's
            ``columns`` key gives any other header.
        keys: The ``drop`` keys that it reads, beyond those of every layout.
        suggest: The plan's keys for a table in this layout, or None for any other table.
        model: The kind of model that reads the table by default. None if it holds scenarios.
        precedence: Where several layouts recognise a table, the highest wins.
    """

    name: str
    summary: str
    arrange: Callable[[Table, DropSpec], Arranged]
    roles: Mapping[str, tuple[str, ...]]
    suggest: Callable[[Table, DropSpec], list[Suggestion] | None]
    keys: frozenset[str] = frozenset()
    model: str | None = None
    precedence: int = 50


@cache
def _layouts() -> dict[str, Layout]:
    modules = import_modules(__name__)
    layouts = [module.LAYOUT for module in modules if hasattr(module, "LAYOUT")]
    return {layout.name: layout for layout in layouts}


def layout_names() -> list[str]:
    """The names that a plan's ``layout`` may take."""
    return sorted(_layouts())


def layout_named(name: str) -> Layout:
    """The layout of that name."""
    return _layouts()[name]
