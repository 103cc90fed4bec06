"""The jumps of the one variable that a stress is on."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from stresslib._arrays import Floats
from stresslib.dynamic.severities.severity import Severity

SeverityMixture = tuple[tuple[float, Severity], ...]


@dataclass(frozen=True, eq=False)
class Jumps:
    """A sum of independent ``terms``, each a mixture of severities with their shares.

    ``tails`` are the severities whose far tails it inherits. ``twin`` is set when the terms are
    only a numerical integral: it is a second, independent one, from which the error is judged.
    """

    terms: tuple[SeverityMixture, ...]
    tails: tuple[Severity, ...]
    twin: Jumps | None = None

    @classmethod
    def of(cls, severity: Severity) -> Jumps:
        return cls((((1.0, severity),),), (severity,))

    @property
    def _severities(self) -> list[Severity]:
        return [severity for term in self.terms for _, severity in term]

    @property
    def is_discrete(self) -> bool:
        return all(severity.is_discrete for severity in self._severities)

    @property
    def can_fall(self) -> bool:
        return any(severity.lowest < 0 for severity in self._severities)

    @property
    def has_mean(self) -> bool:
        return all(severity.has_mean for severity in self.tails)

    @functools.cached_property
    def points(self) -> tuple[Floats, Floats]:
        """Every term's values and masses side by side, ascending: enough to judge scales by."""
        values, masses = concatenated([points_of(term, np.empty(0)) for term in self.terms])
        order = np.argsort(values)
        return values[order], masses[order]

    @functools.cached_property
    def atoms(self) -> tuple[Floats, Floats]:
        """The distinct amounts in any term that have a probability of their own."""
        parts = [(share, *one.atoms()) for term in self.terms for share, one in term]
        values, masses = concatenated([(values, share * masses) for share, values, masses in parts])
        distinct, place = np.unique(values, return_inverse=True)
        return distinct, np.bincount(place, masses, len(distinct)).astype(np.float64)

    @functools.cached_property
    def zero_share(self) -> float:
        """The probability that a claim does not move the variable at all."""
        return math.prod(
            sum(share * float(one.atoms()[1][one.atoms()[0] == 0].sum()) for share, one in term)
            for term in self.terms
        )

    @functools.cached_property
    def unit(self) -> float | None:
        """The largest amount of which every atom is a multiple, if there is a useful one."""
        sizes = np.abs(self.atoms[0][self.atoms[0] != 0])
        if not len(sizes):
            return None
        unit = smallest = float(sizes.min())
        while sizes.max() < 2e6 * unit:
            steps = sizes / unit
            off = np.flatnonzero(np.abs(steps - np.round(steps)) > 1e-13 * steps + 1e-9)
            if not len(off):
                return unit
            parts = Fraction(steps[off[0]]).limit_denominator(10**6).denominator
            if parts == 1:
                break
            unit = smallest / (round(smallest / unit) * parts)
        return None

    def points_between(self, edges: Floats) -> tuple[Floats, Floats] | None:
        """The jump's own points, refined at ``edges``. None for a sum, which has no such list."""
        if len(self.terms) > 1:
            return None
        return points_of(self.terms[0], np.append(edges, self.points[0]))

    def log_tail(self, far: Floats) -> Floats:
        return np.asarray(np.max([severity.log_tail(far) for severity in self.tails], axis=0))


def points_of(term: SeverityMixture, edges: Floats) -> tuple[Floats, Floats]:
    parts = [(share, *severity.points(edges)) for share, severity in term]
    return concatenated([(values, share * masses) for share, values, masses in parts])


def concatenated(parts: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
