"""Splitting nodes into units of work, each of which takes the book along."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from stresslib._checks import checked_count
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import Altered
from stresslib.shocked import Shocked

_Item = TypeVar("_Item")

# Every batch works out the total afresh, and hands back a few arrays of its length.
_LEAST_IN_BATCH, _MOST_BATCHES = 25, 12


def batches(items: Sequence[_Item], size: int | None) -> list[tuple[_Item, ...]]:
    """Runs of ``items``, which depend on their number alone and not on that of the workers."""
    if size is None:
        size = max(_LEAST_IN_BATCH, math.ceil(len(items) / _MOST_BATCHES))
    size = checked_count(size, "The batch")
    return [tuple(items[at : at + size]) for at in range(0, len(items), size)]


@dataclass(frozen=True)
class SentBook:
    """A book in a unit of work. In another process it is a copy, with a cache of its own.

    A cluster keeps the arguments of finished units until all are done. So a copy lets go of the
    columns that it loaded, or a worker would hold a full cache for every unit that it has run.
    """

    book: Scenarios
    is_copy: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        return SentBook, (self.book, True)

    @contextlib.contextmanager
    def opened(self) -> Iterator[Scenarios]:
        try:
            yield self.book
        finally:
            if self.is_copy:
                _empty_caches(self.book)


def _empty_caches(book: Scenarios) -> None:
    book._data._start_cache()
    if isinstance(book, Altered):
        _empty_caches(book.change.book if isinstance(book, Shocked) else book.baseline)
