"""How far rounding alone can part a total from the sum of its parts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from stresslib._arrays import Floats

# Models that add in single precision miss by a few parts in ten million.
_ARITHMETIC = 5e-7
# Small whole numbers look rounded whether they are or not, so rounding excuses no more than this.
_MOST_OF_TOTAL = 0.02
_MOST_DECIMALS = 9
_MOST_DIGITS = 6
_SAMPLE = 2000


@dataclass(frozen=True)
class Precision:
    """The decimals and significant digits that a column was written with; None if it is exact."""

    decimals: int | None
    digits: int | None

    @classmethod
    def of(cls, values: Floats) -> Precision | None:
        """The least precision that gives ``values``, or None if all are zero."""
        sample = values[:: max(len(values) // _SAMPLE, 1)]
        if np.count_nonzero(sample) < _SAMPLE // 2:
            sample = values[values != 0][:_SAMPLE]
        sample = np.abs(sample[np.isfinite(sample)])
        sample = sample[(sample > 1e-290) & (sample < 1e290)]
        if not len(sample):
            return None
        leading = sample / _magnitude(sample)
        decimals = (d for d in range(_MOST_DECIMALS + 1) if _whole(sample * 10.0**d))
        digits = (d for d in range(3, _MOST_DIGITS + 1) if _whole(leading * 10.0 ** (d - 1)))
        return cls(next(decimals, None), next(digits, None))

    @classmethod
    def finest(cls, precisions: Sequence[Precision | None]) -> Precision:
        """A file is written in one format, which its most detailed column shows best."""
        known = [precision for precision in precisions if precision is not None]
        return cls(_most([p.decimals for p in known]), _most([p.digits for p in known]))

    def error(self, size: Floats, terms: int) -> Floats:
        """The most that rounding moves a sum of ``terms`` values whose sizes add up to ``size``."""
        error = np.full(len(size), 0.0 if self.decimals is None else 0.5 * 10.0**-self.decimals)
        error *= terms
        if self.digits is None:
            return error
        # No term has a larger leading place than the sum, and their places add up to less than it.
        places = np.minimum(terms * _magnitude(np.maximum(size, 1e-290)), size)
        error[:] = np.maximum(error, 0.5 * 10.0 ** (1 - self.digits) * places)
        return error


@dataclass(frozen=True)
class Balance:
    """Row by row: the total, the sum of its parts, and how far the two may differ."""

    total: Floats
    summed: Floats
    allowed: Floats

    @classmethod
    def of(
        cls,
        load: Callable[[str], Floats],
        total: str,
        parts: Sequence[str],
        *,
        tolerance: float | None = None,
        terms: int = 1,
    ) -> Balance:
        """Add up ``parts`` one at a time. Each cell is itself a sum of up to ``terms`` values."""
        stated = load(total)
        summed, size = np.zeros(len(stated)), np.zeros(len(stated))
        precisions = []
        with np.errstate(all="ignore"):
            for part in parts:
                values = load(part)
                summed += values
                size += np.abs(values)
                precisions.append(Precision.of(values))
            # A blank or an infinity is another rule's to report.
            usable = np.isfinite(stated) & np.isfinite(size)
            stated, summed, size = (np.where(usable, x, 0.0) for x in (stated, summed, size))
            own = np.abs(stated)
            if tolerance is not None:
                return cls(stated, summed, tolerance * terms + 1e-13 * size)
            rounding = Precision.finest([Precision.of(stated)]).error(own, terms)
            rounding += Precision.finest(precisions).error(size, terms * len(parts))
            typical = own.sum() / max(np.count_nonzero(own), 1)
            rounding = np.minimum(rounding, _MOST_OF_TOTAL * np.maximum(size, typical))
            return cls(stated, summed, rounding + _ARITHMETIC * own + _ARITHMETIC * size)

    @property
    def gap(self) -> Floats:
        with np.errstate(over="ignore"):
            return np.abs(self.total - self.summed)

    @property
    def holds(self) -> bool:
        return bool((self.gap <= self.allowed).all())


def _magnitude(sizes: Floats) -> Floats:
    return np.power(10.0, np.floor(np.log10(sizes)))


def _whole(values: Floats) -> bool:
    return bool((np.abs(values - np.rint(values)) <= 1e-13 * values).all())


def _most(counts: Sequence[int | None]) -> int | None:
    return None if None in counts else max((c for c in counts if c is not None), default=None)
