"""The constraints' values as standard scores, so that no tolerance depends on the currency."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from stresslib._arrays import Flags, Floats, Indices, blocks, dot


@dataclass(frozen=True)
class Standardised:
    """A variable whose scores are (``values`` − ``centre``) / ``unit`` / ``sd``."""

    values: Floats | Flags
    centre: float
    unit: float
    sd: float
    #: The least and the largest score.
    bottom: float
    top: float

    @classmethod
    def of(cls, values: Floats | Flags, masses: Floats | None) -> Standardised:
        """``masses`` add up to one. None makes them equal."""
        least, largest = float(values.min()), float(values.max())
        if least == largest:
            return cls(values, least, 1.0, 1.0, 0.0, 0.0)
        # Squares of the very large or the very small would leave the range of floating point.
        unit = 1.0 if 1e-100 < largest - least < 1e100 else largest - least
        centre, variance = _moments(values, masses, unit)
        sd = max(math.sqrt(variance), 1e-50 * (largest - least) / unit)
        bottom, top = ((end - centre) / unit * (1 / sd) for end in (least, largest))
        return cls(values, centre, unit, sd, bottom, top)

    @property
    def scale(self) -> float:
        return self.sd * self.unit

    def write(self, part: slice | Indices, out: Floats) -> None:
        np.subtract(self.values[part], self.centre, out=out)
        if self.unit != 1:
            out /= self.unit
        out *= 1 / self.sd


class Scores:
    """A row of ones, and below it each variable's scores.

    An easy problem takes a few passes, which cost less than the memory for the whole table
    would. So blocks of it are made as they are needed, until something asks for all of it.
    """

    def __init__(self, variables: Sequence[Standardised], columns: int) -> None:
        self.variables, self.shape = variables, (len(variables) + 1, columns)
        self._table: Floats | None = None

    @classmethod
    def holding(cls, table: Floats) -> Scores:
        """Rows that are scores already."""
        standards = [Standardised(row, 0.0, 1.0, 1.0, row.min(), row.max()) for row in table[1:]]
        scores = cls(standards, table.shape[1])
        scores._table = table
        return scores

    def keep(self) -> Floats:
        """Write out the whole table, which every later pass then reads."""
        if self._table is None:
            self._table = self._written(slice(None), self.shape[1])
        return self._table

    def take(self, columns: Indices) -> Floats:
        return self._written(columns, len(columns))

    def in_blocks(self, width: int, precision: DTypeLike) -> tuple[Floats, Iterator[Floats]]:
        """A factor for each row, and blocks of columns that those factors turn into scores.

        A block is good only until the next is made.
        """
        rows, columns = self.shape
        parts = (slice(at, at + width) for at in range(0, columns, width))
        if self._table is not None or any(not 1e-12 < x.scale < 1e15 for x in self.variables):
            return np.ones(rows), (self.keep()[:, part] for part in parts)

        def centred() -> Iterator[Floats]:
            scratch = np.empty((rows, width), dtype=precision)
            scratch[0] = 1
            for part in parts:
                block = scratch[:, : columns - part.start]
                for x, row in zip(self.variables, block[1:], strict=True):
                    np.subtract(x.values[part], x.centre, out=row)
                yield block

        return np.array([1, *(1 / x.scale for x in self.variables)]), centred()

    def reach(self, step: Floats) -> float:
        """A bound on |``step`` · column| over all columns."""
        return float(np.abs(step) @ [1, *(max(x.top, -x.bottom) for x in self.variables)])

    def beyond(self, score: float) -> Flags:
        """The columns beyond ±``score``, in rows that reach twice as far on that side."""
        found = np.zeros(self.shape[1], dtype=np.bool_)
        for x in self.variables:
            if x.top > 2 * score:
                found |= x.values > x.centre + score * x.scale
            if x.bottom < -2 * score:
                found |= x.values < x.centre - score * x.scale
        return found

    def _written(self, part: slice | Indices, columns: int) -> Floats:
        out = np.empty((self.shape[0], columns))
        out[0] = 1
        for variable, row in zip(self.variables, out[1:], strict=True):
            variable.write(part, row)
        return out


def _moments(values: Floats | Flags, masses: Floats | None, unit: float) -> tuple[float, float]:
    """The mean, and the variance in ``unit``s."""
    size = len(values)
    if masses is None and unit == 1 and values.dtype == np.float64:
        centre = float(values.sum()) / size
        variance = dot(values, values) / size - centre * centre
        # The difference has digits enough for a scale, unless the mean dwarfs the spread.
        if variance > 1e-3 * centre * centre:
            return centre, variance
    masses = np.full(size, 1 / size) if masses is None else masses
    centre = math.fsum(dot(masses[part], values[part]) for part in blocks(size))
    squares = (dot(masses[b], np.square((values[b] - centre) / unit)) for b in blocks(size))
    return centre, float(sum(squares))
