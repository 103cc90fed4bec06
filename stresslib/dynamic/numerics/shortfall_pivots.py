"""The VaR of an ES view that has none of its own.

At a pivot v the view is the linear constraint v + E[(X − v)₊] / (1 − level) = target, and that is
the ES when v is the stressed VaR.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
import scipy

from stresslib.dynamic.numerics.multipliers import BeyondLattice
from stresslib.dynamic.numerics.support import LossSupport

_CANDIDATES = 12
# Between atoms that hold less of their tail than this, the choice hardly moves the divergence.
_LIGHT_ATOM = 0.01


@dataclass(frozen=True)
class Trial:
    """The stress at one pivot: its VaR, its divergence, and the multiplier of the ES."""

    value_at_risk: float
    divergence: float
    multiplier: float


@dataclass
class PivotSearch:
    """The search for the ES view numbered ``view``. ``is_floor`` if its target is a lower bound."""

    view: int
    solve: Callable[[float], Trial]
    support: LossSupport
    target: float
    is_floor: bool
    _seen: dict[float, Trial] = field(default_factory=dict)

    def settle(self, start: float, stride: float, retreats: int = 0) -> float:
        """A pivot near ``start`` that equals the stressed VaR.

        Up to ``retreats`` times, a step to a pivot with no solution is halved.
        """
        lowest, near = self.support.law.values[0], 1e-4 * self.support.lattice.step
        here = there = min(start, self.target - 1e-9 * (self.target - lowest))
        for _ in range(60):
            while retreats and not self._feasible([there]):
                there, stride, retreats = (here + there) / 2, abs(there - here) / 6, retreats - 1
            if abs(self._surplus(there)) <= near or self._is_slack(there):
                return there
            if self._surplus(here) * self._surplus(there) < 0:
                return float(scipy.optimize.brentq(self._surplus, here, there, xtol=near))
            here, stride = there, stride * 3
            if self._surplus(here) > 0:
                there = min(here + stride, (here + self.target) / 2)
            else:
                there = max(here - stride, lowest)
        raise BeyondLattice(self.view)

    def feasible_start(self) -> float | None:
        """The cheapest of some pivots across the range, as other views can rule most out."""
        lowest = self.support.law.values[0]
        shares = np.append(np.arange(8) / 8, 1 - 0.5 ** np.arange(4, 8))
        spread = (lowest + shares * (self.target - lowest)).tolist()
        found = self._feasible(self.support.nearest(x, upward=False) or 0.0 for x in spread)
        return min(found, key=lambda pivot: self._seen[pivot].divergence, default=None)

    def cheapest_atom(self, settled: float) -> float:
        """When the ES is pushed down, each of several atoms can be the VaR of its own solution."""
        law = self.support.law
        if not self.support.lattice.period or (own := self._trial(settled)).multiplier <= 0:
            return settled
        atoms = law.values[(law.widths == 0) & (law.values < self.target)]
        atoms = atoms[(atoms == 0) | (np.abs(atoms) > self.support.lattice.step / 2)]
        nearest = atoms[np.argsort(np.abs(atoms - settled))[:_CANDIDATES]].tolist()
        heavy = [atom for atom in nearest if self.support.atom_share(atom) >= _LIGHT_ATOM]
        cheaper = [
            atom
            for atom in self._feasible(heavy)
            if self._surplus(atom) == 0 and self._seen[atom].divergence < own.divergence * 0.9999
        ]
        return min(cheaper, key=lambda atom: self._seen[atom].divergence, default=settled)

    def _trial(self, pivot: float) -> Trial:
        if pivot not in self._seen:
            self._seen[pivot] = self.solve(pivot)
        return self._seen[pivot]

    def _surplus(self, pivot: float) -> float:
        return self._trial(pivot).value_at_risk - pivot

    def _is_slack(self, pivot: float) -> bool:
        """Whether other views already lift the VaR, and so the ES, above a lower bound."""
        trial = self._trial(pivot)
        return self.is_floor and not trial.multiplier and trial.value_at_risk >= self.target

    def _feasible(self, pivots: Iterable[float]) -> list[float]:
        found = []
        for pivot in pivots:
            with contextlib.suppress(BeyondLattice):
                self._trial(pivot)
                found.append(pivot)
        return found
