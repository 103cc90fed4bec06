"""Several columns at a time, as standard scores, for the fast paths of a wide book.

A stress has a few arrays of its own, which every column needs. Going through a few columns
together, a block of rows at a time, fetches those once and keeps all else in the cache.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stresslib._arrays import Floats, blocks
from stresslib.scenarios.book import Scenarios
from stresslib.scenarios.caching import per_book

# A small book gains nothing, and may be a table whose figures are exact.
_FEWEST_ROWS = 4096
_MOST_COLUMNS, _MOST_BYTES = 4, 30 * 2**20
# Shorter blocks are lost in the cost of each call, and BLAS threads along much longer ones.
_BLOCK = 8000
# Beside a larger mean, one subtraction would leave the scores off centre.
_LARGEST_MEAN = 1e3


class Standard(NamedTuple):
    """A column's mean and SD."""

    mean: float
    sd: float


@dataclass(frozen=True)
class Batch:
    """``scores`` has a row for each of ``names``."""

    names: list[str]
    standards: list[Standard]
    scores: Floats

    def blocks(self) -> list[slice]:
        return blocks(self.scores.shape[1], _BLOCK)


@per_book
def standard(book: Scenarios, x: str) -> Standard:
    return Standard(book.mean(x), book.sd(x))


def ordinary_columns(book: Scenarios, columns: Iterable[str]) -> list[str]:
    """Those whose scores keep their digits, in a book that is large enough to gain."""
    if len(book) < _FEWEST_ROWS or book.support is not None:
        return []
    return [x for x in dict.fromkeys(columns) if _is_ordinary(standard(book, x))]


def batches(book: Scenarios, columns: Iterable[str]) -> Iterator[Batch]:
    """The ``ordinary_columns``, a few at a time. A batch is good until the next."""
    if not (names := ordinary_columns(book, columns)):
        return
    width = max(min(_MOST_COLUMNS, _MOST_BYTES // (8 * len(book)), len(names)), 1)
    table = np.empty((width, len(book)))
    for at in range(0, len(names), width):
        some = names[at : at + width]
        standards = [standard(book, x) for x in some]
        for x, (mean, sd), row in zip(some, standards, table, strict=False):
            values = book[x]
            for part in blocks(len(book), 1 << 15):
                scores = np.subtract(values[part], mean, out=row[part])
                scores *= 1 / sd
        yield Batch(some, standards, table[: len(some)])


def _is_ordinary(found: Standard) -> bool:
    return 1e-100 < found.sd < 1e100 and abs(found.mean) < _LARGEST_MEAN * found.sd
