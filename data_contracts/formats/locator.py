"""Where each row of a table lies in its file, in a form small enough to pass between processes."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

_MAX_STRETCHES = 2000


class RowRange(BaseModel):
    """Rows from ``row`` on lie at ``first``, ``first + step``, ... of ``place``."""

    model_config = ConfigDict(frozen=True)

    row: int
    place: str
    unit: str
    first: int
    step: int = 1


class Locator(BaseModel):
    """Names a table's rows as the user sees them. ``model_dump(mode="json")`` stores it.

    Attributes:
        stretches: Runs of rows that lie evenly spaced in a file, in the order of the rows.
    """

    model_config = ConfigDict(frozen=True)

    stretches: tuple[RowRange, ...]

    def locate(self, row: int) -> str:
        """Name row ``row``, counted from 0: ``claims.csv, line 1,204``."""
        at = max(bisect_right(self.stretches, row, key=lambda stretch: stretch.row) - 1, 0)
        stretch = self.stretches[at]
        number = stretch.first + (int(row) - stretch.row) * stretch.step
        return f"{stretch.place}, {stretch.unit} {number:,}"

    @classmethod
    def of(cls, place: str, unit: str, lines: NDArray[np.int64] | range) -> Self:
        """Describe rows at the rising ``lines`` of the file ``place``, whose ``unit`` names one."""
        if isinstance(lines, range) or len(lines) < 2:
            first = int(lines[0]) if len(lines) else 1
            return cls(stretches=(RowRange(row=0, place=place, unit=unit, first=first),))
        steps = np.diff(lines)
        starts = [0, *(np.flatnonzero(np.diff(steps))[:_MAX_STRETCHES] + 1).tolist()]
        stretches = [
            RowRange(row=row, place=place, unit=unit, first=int(lines[row]), step=int(steps[row]))
            for row in starts
        ]
        if len(stretches) > _MAX_STRETCHES:
            # Too irregular to store: later rows are named by their count, and say so.
            row = stretches.pop().row
            stretches.append(RowRange(row=row, place=place, unit="data row", first=row + 1))
        return cls(stretches=tuple(stretches))

    @classmethod
    def joined(cls, parts: Sequence[tuple["Locator", int]]) -> Self:
        """Describe several files end to end. Each of ``parts`` is a locator and its rows."""
        stretches: list[RowRange] = []
        offset = 0
        for locator, rows in parts:
            stretches += [s.model_copy(update={"row": s.row + offset}) for s in locator.stretches]
            offset += rows
        return cls(stretches=tuple(stretches))
