"""Linear constraints on probabilities, in the standard form that the solver works on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stresslib._arrays import Flags, Floats, Indices
from stresslib.scenarios import Scenarios
from stresslib.solver.scores import Scores, Standardised

_ROUNDING = 1e-14
# Beyond this many SDs, a subsample keeps every scenario. Many rows would add up to too many.
_FAR, _FARTHER = 3.5, 5.0
# A constraint that is missed by less than this many SDs is not called out of reach.
MARGIN = 2e-11


class Unreachable(Exception):
    """The constraints cannot be met. Raised on proof alone, never because a method gave up."""


@dataclass(frozen=True)
class Constraint:
    """``low`` ≤ E[``values``] ≤ ``high`` under the new probabilities.

    Attributes:
        values: A number or a flag for each scenario.
        low, high: The bounds, which are equal for a target and infinite where there is none.
        resolution: The rounding error in the bounds.
        sparse: Whether most values are zero, so that those scenarios can be merged.
        baseline: The mean of ``values`` before the stress, if it is known.
    """

    values: Floats | Flags
    low: float = -math.inf
    high: float = math.inf
    resolution: float = 0.0
    sparse: bool = False
    baseline: float | None = None


@dataclass(frozen=True)
class Solution:
    """What the solver found.

    Attributes:
        probabilities: The new probability of each scenario.
        multipliers: For each constraint, the rise in divergence for a unit rise in its bound: zero
            where the bound is slack, and infinite at the very end of what can be reached.
        cost: What was minimised: the divergence, or minus the mean that was maximised.
    """

    probabilities: Floats
    multipliers: Floats
    cost: float


@dataclass(frozen=True)
class Problem:
    """``low`` ≤ ``offset`` + ``rows`` @ (``masses`` × w) ≤ ``high``, with w ≥ ``floor``.

    Row 0 is all ones and makes the probabilities add up. The others are centred and scaled to unit
    SD, so no tolerance depends on the currency. A column is an atom: scenarios that the constraints
    cannot tell apart, which share a weight. Atoms that are forced down to the floor are left out,
    and ``offset`` holds what they add.
    """

    scores: Scores
    masses: Floats
    low: Floats
    high: Floats
    resolution: Floats
    floor: float
    offset: Floats
    centres: Floats
    scales: Floats
    #: +1 or −1 for a row whose bound lay at its top or its bottom, else 0.
    forced: Floats
    #: The baseline probability of the atoms left out.
    floored_mass: float = 0.0
    #: The scenarios outside the first atom, with theirs (None: each is its own).
    atom_of: tuple[Indices, Indices] | None = None
    #: Which atoms are columns (None: all).
    kept: Flags | None = None
    #: The first this many columns may each stand for many scenarios.
    merged: int = 0
    equal_masses: bool = False

    @classmethod
    def of(cls, book: Scenarios, constraints: Sequence[Constraint], floor: float) -> Problem:
        values, masses, atom_of, merged = _atoms(book, constraints)
        kept = book.support if atom_of is None else masses > 0
        if kept is not None:
            values, masses = [row[kept] for row in values], masses[kept]
            merged = int(kept[:merged].sum())
        size = len(constraints) + 1
        equal = atom_of is None and book.equally_likely
        variables = [Standardised.of(row, None if equal else masses) for row in values]
        centres = np.array([0, *(x.centre for x in variables)], dtype=np.float64)
        scales = np.array([1, *(x.scale for x in variables)], dtype=np.float64)
        with np.errstate(over="ignore"):
            low = (np.array([1, *(c.low for c in constraints)]) - centres) / scales
            high = (np.array([1, *(c.high for c in constraints)]) - centres) / scales
        problem = cls(
            scores=Scores(variables, len(masses)),
            masses=masses,
            low=low,
            high=high,
            resolution=np.array([0, *(c.resolution for c in constraints)]) / scales,
            floor=floor,
            offset=np.zeros(size),
            centres=centres,
            scales=scales,
            forced=np.zeros(size),
            atom_of=atom_of,
            kept=kept,
            merged=merged,
            equal_masses=equal,
        )
        return problem._reduced()

    @property
    def rows(self) -> Floats:
        return self.scores.keep()

    @property
    def last_top(self) -> float:
        """The largest entry of the last row."""
        return self.scores.variables[-1].top

    def at_floor(self) -> Floats:
        """The moments with every weight on the floor, before the other 1 − floor is placed."""
        if self.floor == 0:
            return self.offset
        return self.offset + self.floor * (self.rows @ self.masses)

    def refuted_by(self, direction: Floats) -> bool:
        """Whether ``direction`` proves that the constraints cannot be met (Farkas's lemma).

        It does if it combines them into one that even the most favourable scenario falls short of.
        """
        y = direction.copy()
        y[0] = 0
        size = np.abs(y).max()
        if not 0 < size < math.inf:
            return False
        y /= size
        bounds = np.where(y > 0, self.low, np.where(y < 0, self.high, 0))
        if not np.isfinite(bounds).all():
            return False
        best = y @ self.at_floor() + (1 - self.floor) * (y @ self.rows).max()
        allowed = np.abs(y) @ (MARGIN + _ROUNDING * np.abs(bounds) + self.resolution)
        return bool(y @ bounds - best > allowed)

    def probabilities(self, book: Scenarios, weights: Floats) -> Floats:
        """Each scenario's new probability, written over the columns' ``weights`` if it fits."""
        if self.kept is not None:
            every = np.full(len(self.kept), self.floor)
            every[self.kept] = weights
            weights = every
        if book.equally_likely:
            weights *= 1 / len(book)
        if self.atom_of is not None:
            (rows, atoms), shared = self.atom_of, weights
            weights = np.full(len(book), shared[0])
            weights[rows] = shared[atoms]
        if not book.equally_likely:
            weights *= book.probabilities
        return weights

    def _reduced(self) -> Problem:
        """Refuse a bound beyond its row's range. Settle exactly one that lies at the end of it."""
        start = self.at_floor()
        for j, x in enumerate(self.scores.variables, start=1):
            for side, bound, end in ((1, self.low[j], x.top), (-1, self.high[j], x.bottom)):
                rounding = _ROUNDING * (1 + abs(end))
                beyond = side * (bound - start[j] - (1 - self.floor) * end)
                if beyond > MARGIN + rounding + self.resolution[j]:
                    raise Unreachable
                if beyond >= -rounding - self.resolution[j]:
                    stays = side * (self.rows[j] - end) >= -rounding
                    return self._settled(j, side, stays)._reduced()
        return self

    def _settled(self, j: int, side: int, stays: Flags) -> Problem:
        """The problem without the atoms that one bound of row ``j`` forces to the floor."""
        low, high, forced = self.low.copy(), self.high.copy(), self.forced.copy()
        (low if side > 0 else high)[j] = -side * math.inf
        if stays.all():
            return replace(self, low=low, high=high)
        forced[j] = side
        kept = stays
        if self.kept is not None:
            kept = self.kept.copy()
            kept[self.kept] = stays
        gone = self.masses * ~stays
        return replace(
            self,
            scores=Scores.holding(self.rows[:, stays]),
            masses=self.masses[stays],
            low=low,
            high=high,
            offset=self.offset + self.floor * (self.rows @ gone),
            forced=forced,
            floored_mass=self.floored_mass + float(gone.sum()),
            kept=kept,
            merged=int(stays[: self.merged].sum()),
        )

    def thinned(self, stride: int) -> Problem:
        """A subsample, moved and stretched to keep each row's mean and SD.

        It has every ``stride``-th column, and all that are merged or far out, which steer a tilt.
        """
        whole = self.scores.beyond(_FAR if len(self.low) <= 4 else _FARTHER)
        whole[: self.merged] = True
        head = np.flatnonzero(whole)
        tail = np.flatnonzero(~whole[::stride]) * stride
        share = (1 - self.masses[head].sum()) / (self.masses[tail].sum() or 1)
        masses = np.concatenate([self.masses[head], self.masses[tail] * max(share, 1)])
        masses /= masses.sum()
        rows = self.scores.take(np.concatenate([head, tail]))
        scores = Scores([Standardised.of(row, masses) for row in rows[1:]], len(masses))
        scores.keep()
        return replace(self, scores=scores, masses=masses, equal_masses=False)


def _atoms(
    book: Scenarios, constraints: Sequence[Constraint]
) -> tuple[list[Floats | Flags], Floats, tuple[Indices, Indices] | None, int]:
    """Merge the scenarios that differ in no constraint, where that is cheap to see.

    Events cut the sample into a few cells. A mean excess sets apart only the scenarios in its tail.
    Returns each constraint's values on the atoms, their masses, the ``atom_of`` the scenarios,
    and the number of cells, which come first.
    """
    size = len(book)
    amounts = [c for c in constraints if c.values.dtype != np.bool_]
    if not all(c.sparse for c in amounts):
        masses = np.broadcast_to(1 / size, size) if book.equally_likely else book.probabilities
        return [c.values for c in constraints], masses, None, 0
    # Most scenarios are in no event and no tail. They are the first cell, and are not listed.
    touched = np.zeros(size, dtype=np.bool_)
    for c in constraints:
        touched |= c.values.astype(np.bool_, copy=False)
    rows = np.flatnonzero(touched)
    listed = [c.values[rows] for c in constraints]
    atom_of = np.zeros(len(rows), dtype=np.intp)
    cells = np.zeros((len(constraints), 1))
    for j, some in enumerate(listed):
        if some.dtype == np.bool_:
            count, flags = cells.shape[1], some.astype(np.bool_, copy=False)
            atom_of += flags if count == 1 else flags * count
            cells = np.tile(cells, 2)
            cells[j, count:] = 1
            if count > 256:
                used = np.bincount(atom_of, minlength=2 * count) > 0
                used[0] = True
                atom_of, cells = (np.cumsum(used) - 1)[atom_of], cells[:, used]
    count = cells.shape[1]
    excesses = [values != 0 for values in listed if values.dtype != np.bool_]
    apart = np.flatnonzero(np.any(excesses, axis=0) if excesses else [])
    atom_of[apart] = np.arange(count, count + len(apart))
    atoms = count + len(apart)
    if book.equally_likely:
        masses = np.bincount(atom_of, minlength=atoms) / size
        masses[0] = (size - len(rows)) / size
    else:
        p = book.probabilities
        # A running sum of a million terms drifts. Multiples of 2⁻⁵² add up exactly.
        coarse = (p[rows] + 1) - 1
        parts = (coarse, p[rows] - coarse)
        masses = np.sum([np.bincount(atom_of, part, atoms) for part in parts], axis=0, dtype=float)
        masses[0] = (p * ~touched).sum()
    values: list[Floats | Flags] = [
        np.append(cells[j], some[apart]).astype(np.float64, copy=False)
        for j, some in enumerate(listed)
    ]
    return values, np.asarray(masses, dtype=np.float64), (rows, atom_of), count
