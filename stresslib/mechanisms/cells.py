"""A column of a weighted table: each distinct value fills a cell of (0, 1) as wide as its mass.

Its rank is uniform on that cell (Millossovich, Tsanakas and Wang, 2024, Appendix A), so a factor
is the exact mean over the cell.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
import scipy

from stresslib._arrays import Flags, Floats, Indices, running_sum

# A cell narrower than this share of its distance from 0 and 1 is better taken at its middle,
# since the difference of two integrals would cancel.
_NARROW = 3e-5


@dataclass(frozen=True)
class Cells:
    """The cells in ascending order, each with the probability ``under`` it and ``over`` it.

    ``place`` numbers each scenario's cell from zero. Other arrays have an entry for each cell.
    """

    place: Indices
    under: Floats
    masses: Floats
    over: Floats

    @classmethod
    def of(cls, place: Indices, masses: Floats) -> Cells:
        under, over = (np.append(0.0, running_sum(m)[:-1]) for m in (masses, masses[::-1]))
        return cls(place, under, masses, over[::-1])

    @property
    def distinct(self) -> int:
        return len(self.masses)

    @property
    def middle(self) -> tuple[Floats, Floats]:
        """The rank u at the middle of each cell, and 1 − u."""
        return self.under + self.masses / 2, self.over + self.masses / 2

    def reversed(self) -> Cells:
        """The cells of minus the column."""
        place = self.distinct - 1 - self.place
        return Cells(place, self.over[::-1], self.masses[::-1], self.under[::-1])

    def mirrored(self) -> Cells:
        """The same cells for 1 − u, left in their order."""
        return Cells(self.place, self.over, self.masses, self.under)

    def of_rows(self, rows: Flags) -> Cells:
        """The cells of some scenarios only."""
        cells, place = np.unique(self.place[rows], return_inverse=True)
        return Cells(place, self.under[cells], self.masses[cells], self.over[cells])

    def narrow(self, steepness: float = 1.0) -> Flags:
        return self.masses * steepness < _NARROW * np.minimum(self.under, self.over)

    @functools.cached_property
    def log_ends(self) -> tuple[Floats, Floats]:
        """ln b and ln(a / b), for the cell from a to b."""
        with np.errstate(divide="ignore", over="ignore"):
            top = np.log(self.under + self.masses)
            np.log1p(-self.over, out=top, where=self.over < 0.5)
            return top, -np.log1p(self.masses / self.under)

    def log_power(self, t: float) -> Floats:
        """ln of the mean of u^(t − 1), which is (bᵗ − aᵗ) / (t (b − a))."""
        top, ratio = self.log_ends
        with np.errstate(divide="ignore"):
            share = np.log(-np.expm1(t * ratio) / t) - np.log(self.masses)
        # Where t ln(a / b) underflows, the cell is a point.
        return np.where(t * ratio > -1e-200, (t - 1) * top, t * top + share)

    def log_folded_power(self, t: float) -> Floats:
        """ln of the mean of min(u, 1 − u)^(t − 1)."""
        logs = np.where(self.under < self.over, self.log_power(t), self.mirrored().log_power(t))
        across = (self.under < 0.5) & (self.over < 0.5) & ~self.narrow()
        with np.errstate(divide="ignore"):
            halves = sum(-np.expm1(t * np.log(2 * end[across])) for end in (self.under, self.over))
        logs[across] = np.log(halves * 0.5**t / (t * self.masses[across]))
        return logs

    def log_beta(self, t: float) -> Floats:
        """ln of the mean of (u (1 − u))^(t − 1)."""
        logs = (t - 1) * np.log(self.middle).sum(axis=0)
        wide = ~self.narrow(max(t, 1))
        near, masses = np.minimum(self.under, self.over)[wide], self.masses[wide]
        far = np.maximum(self.under, self.over)[wide]
        # Each integral is taken from its own end of (0, 1), where it keeps its digits.
        upto = scipy.special.betainc(t, t, np.minimum(near + masses, far))
        shares = np.where(near + masses <= far, upto, 1 - upto) - scipy.special.betainc(t, t, near)
        exact = np.log(np.maximum(shares, 1e-300)) + scipy.special.betaln(t, t) - np.log(masses)
        # Where the integral underflows the weight is nothing, and the middle's will do.
        logs[wide] = np.where(shares > 1e-300, exact, logs[wide])
        return np.asarray(logs)

    def normal_moments(self, precision: float) -> tuple[Floats, Floats, Floats]:
        """With Z = Φ⁻¹(u): ln of the mean of exp(−(precision − 1) Z² / 2), and the mean and
        variance of Z under that factor, which are those of a truncated normal."""
        means = normal_score(*self.middle)
        logs, variances = -(precision - 1) * means**2 / 2, np.zeros(self.distinct)
        wide, root = ~self.narrow(), np.sqrt(precision)
        under, masses, over = self.under[wide], self.masses[wide], self.over[wide]
        near, far = np.minimum(under, over), np.maximum(under, over)
        a, b = root * scipy.special.ndtri(near), root * normal_score(near + masses, far)
        log_a, log_b = scipy.special.log_ndtr(a), scipy.special.log_ndtr(b)
        log_mass = log_b + np.log(-np.expm1(log_a - log_b))
        at_a, at_b = (np.exp(-(z**2) / 2 - log_mass) / np.sqrt(2 * np.pi) for z in (a, b))
        square = 1 + np.nan_to_num(a) * at_a - np.nan_to_num(b) * at_b
        logs[wide] = log_mass - np.log(root) - np.log(masses)
        means[wide] = np.where(under <= over, 1, -1) * (at_a - at_b) / root
        variances[wide] = np.maximum(square - (at_a - at_b) ** 2, 0) / precision
        return logs, means, variances


def normal_score(below: Floats, above: Floats) -> Floats:
    """Φ⁻¹ of the rank with these probabilities below and above it."""
    nearer = scipy.special.ndtri(np.minimum(below, above))
    return np.asarray(np.where(below < above, nearer, -nearer))
