"""Where a VaR view cuts the loss, which takes care at an atom and in a gap.

The VaR is at most v when Q(X ≤ v) ≥ level, and at least v when Q(X < v) < level. Where the loss has
a density, both are met at Q(X ≤ v) = level (Kroell, Pesenti and Jaimungal, 2023, Proposition 3.1).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from stresslib.dynamic.numerics.chain import LossDistribution
from stresslib.dynamic.numerics.constraints import ROUNDING, Feature
from stresslib.dynamic.numerics.lattice import Lattice

# An atom between nodes that is rarer than this moves no figure by the grid's tolerance.
_RAREST_ATOM = 1e-7


@dataclass(frozen=True)
class LossSupport:
    """The values that the unstressed loss can take at ``time``, where it has the ``law``."""

    lattice: Lattice
    time: float
    law: LossDistribution

    def nearest(self, target: float, *, upward: bool) -> float | None:
        """On an exact lattice, the next possible loss, if any. On another, ``target`` itself."""
        if not self.lattice.is_exact:
            return target
        values, slack = self.law.values, 1e-9 * self.lattice.step
        possible = values[values >= target - slack] if upward else values[values <= target + slack]
        return float(possible[0 if upward else -1]) if len(possible) else None

    def last_possible(self, threshold: float) -> float:
        """The VaR when the level is put on ``threshold``: the largest possible loss up to it.

        The stressed distribution cannot say, since a strong stress leaves next to nothing there.
        """
        amounts = self.lattice.amounts()[self.lattice.increment(self.time) > -np.inf]
        last = float(amounts[amounts <= threshold].max(initial=amounts[0]))
        return threshold if threshold - last < self.lattice.step else last

    def on_node(self, value: float) -> float:
        """The probability of an atom at ``value``, if it is on a node."""
        here = np.abs(self.law.values - value) <= ROUNDING * abs(value)
        return float(self.law.masses[here & (self.law.widths == 0)].sum())

    def atom_share(self, value: float) -> float:
        """P(X = value | X ≥ value)."""
        mass, smear = self._between_nodes(value)
        tail = float(self.law.masses @ (1 - Feature(None, "below", value - smear)(self.law.values)))
        return (mass + self.on_node(value)) / tail if tail else 0.0

    def is_smooth(self, value: float) -> bool:
        """Whether ``value`` is neither an atom nor in a gap."""
        return not self.atom_share(value) and self.last_possible(value) == value

    def at_most(self, value: float) -> Feature:
        """The event X ≤ value, with the whole of any atom there."""
        return Feature(None, "at_most", value + self._between_nodes(value)[1])

    def below(self, value: float) -> Feature:
        """The event X < value, with none of any atom there."""
        return Feature(None, "below", value - self._between_nodes(value)[1])

    def _between_nodes(self, value: float) -> tuple[float, float]:
        """The chance of an atom at ``value`` off the nodes, and how far to either side the lattice
        smears it: a step for each claim. It is sought among claims of one size, and pairs."""
        lattice, process = self.lattice, self.lattice.process
        sizes, shares = process.jumps.atoms
        if lattice.period or not value or len(process.jumps.terms) > 1:
            return 0.0, 0.0
        sizes, rates = sizes[sizes != 0], process.intensity * self.time * shares[sizes != 0]
        slack, repeats = ROUNDING * abs(value), np.maximum(np.round(value / sizes), 1)
        other = np.minimum(np.searchsorted(sizes, value - sizes - slack), len(sizes) - 1)
        sums = np.append(repeats * sizes, sizes + sizes[other])
        counts = np.append(repeats, np.full(len(sizes), 2))
        logs = lattice.log_still(self.time) + np.append(
            scipy.special.xlogy(repeats, rates) - scipy.special.gammaln(repeats + 1),
            scipy.special.xlogy(1, rates * rates[other] * (sizes < sizes[other])),
        )
        fits = (np.abs(sums - value) <= slack) & (logs > math.log(_RAREST_ATOM))
        if not fits.any():
            return 0.0, 0.0
        return float(np.exp(logs[fits]).sum()), float(counts[fits].max() + 1) * lattice.step
