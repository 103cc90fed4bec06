"""Sharing out the move in a risk measure as parts change together (Aumann and Shapley, 1974).

Along S(t) = S + t ΣΔ, the measure moves at the rate Σ E[Δ | S(t) is at its VaR], or in its tail
for the ES. So each part's share is the mean of its Δ under one set of weights, which is found from
the totals alone. That is why the work grows only in proportion to the parts.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from stresslib._arrays import Floats
from stresslib.capital.moves.noise import NoiseGroups, Piece
from stresslib.capital.moves.samples import LinedUpBook, RankedPart
from stresslib.capital.requirement import Basis
from stresslib.estimates.influences import exceeding
from stresslib.scenarios.columns import Ordering
from stresslib.scenarios.distribution import Distribution

_POINTS = 12
# On a smooth tail, no stretch of one standard error rises this many times the usual.
_STEEP = 3.5


@dataclass(frozen=True)
class _Share:
    piece: Piece
    claim: float
    more_noise: Floats


class Path:
    """The totals of ``sample`` on their straight way from ``start`` by ``move``, both centred."""

    def __init__(
        self, sample: LinedUpBook, groups: NoiseGroups, basis: Basis, start: Floats, move: Floats
    ) -> None:
        self._sample, self._groups = sample, groups
        self._shares: dict[str, _Share] = {}
        first, last = (Tail(sample, total, basis) for total in (start, start + move))
        noise = groups.of(sample, last.influence() - first.influence())
        self.whole = Piece(last.risk() - first.risk(), noise)
        self._weights = np.zeros(len(start))
        for time in (np.arange(_POINTS) + 0.5) / _POINTS:
            self._weights += Tail(sample, start + time * move, basis).weights() / _POINTS

    def add(self, name: str, move: Floats) -> None:
        """Take in one of the moves that make up the path's."""
        self._take(name, move, 1.0, 0.0)

    def add_crossing(self, name: str, own: RankedPart, target: RankedPart) -> None:
        """Take in a part's move to the ``target`` distribution. Both are known only by samples."""
        move, real = own.move_to(target), 1.0
        if not self._groups.paired and (size := float(self._weights @ np.square(move))):
            # What the weights' noise makes of the samples' own roughness is in the other term too.
            real = math.sqrt(max(1 - self._roughness(own, target) / size, 0.0))
        self._take(name, move, real, self._through_distribution(own, target))

    def _take(self, name: str, move: Floats, real: float, other_noise: Floats | float) -> None:
        w, p = self._weights, self._sample.p
        share = float(w @ move)
        noise = self._groups.of(self._sample, w * (move - share) - p * move)
        claim = float((w + 1e-9 * p) @ np.square(move))
        self._shares[name] = _Share(Piece(share, noise), claim, other_noise - (1 - real) * noise)

    def _roughness(self, own: RankedPart, target: RankedPart) -> float:
        """The mean square, under the weights, by which two samples of one distribution differ."""
        weights = self._weights[own.order]
        at = np.flatnonzero(weights)
        ranks = own.ranks[at]
        reach = np.hypot(
            own.rank_errors[at], np.interp(ranks, target.ranks, target.rank_errors[1:])
        )
        lower, upper = (
            np.interp(ranks + by, target.ranks, target.values) for by in (-reach, reach)
        )
        return float(weights[at] @ np.square((upper - lower) / 2))

    def shares(self) -> dict[str, Piece]:
        """Each part's share, and together exactly the ``whole``.

        A VaR is one row's value, and the weights are those of a band around it. What that leaves
        over goes to the parts in proportion to their mean squared moves, so none to one at rest.
        """
        left = self.whole - self._groups.total(one.piece for one in self._shares.values())
        claims = sum(one.claim for one in self._shares.values()) or 1.0
        return {
            name: one.piece + left * (one.claim / claims) + Piece(0.0, one.more_noise)
            for name, one in self._shares.items()
        }

    def _through_distribution(self, own: RankedPart, target: RankedPart) -> Floats:
        """The noise in a part's share that comes of knowing both its distributions from samples.

        The share is ∫ w(u) Q(u) du less the mean, with Q the quantile function of ``target`` and w
        the density of the weights over the ranks. As for any L-statistic, a row of rank u has the
        influence φ(u) = ∫ᵘ (w − 1) dQ. One of the path's own rows has −φ, through the ranks.
        """
        ends = np.append(0.0, own.cumulative)
        reach = own.rank_errors
        least, most = np.maximum(ends - reach, 0), np.minimum(ends + reach, 1)
        weights = np.append(0.0, np.cumsum(self._weights[own.order]))
        inside = np.interp(most, ends, weights) - np.interp(least, ends, weights)
        density = (inside / np.maximum(most - least, 1e-14))[1:-1]
        if not (is_alike := own.has_ranks_of(target)):
            density = np.interp(target.cumulative[:-1], ends[1:-1], density)
        phi = np.append(0.0, np.cumsum((density - 1) * np.diff(target.values)))
        at_own = phi if is_alike else np.interp(own.ranks, target.ranks, phi)
        return self._of_ranks(target, phi) - self._of_ranks(own, at_own)

    def _of_ranks(self, part: RankedPart, influence: Floats) -> Floats:
        return self._groups.of(part.sample, part.in_rows(part.p * (influence - part.p @ influence)))


class Tail:
    """The rows of ``sample`` that make up the risk measure of a ``total``.

    For a VaR they are a band of quantiles, which narrows with the tail's size as a kernel does.
    """

    def __init__(self, sample: LinedUpBook, total: Floats, basis: Basis) -> None:
        self._p, self._total, self._level = sample.p, total, basis.confidence
        self._ordering, self._squares = Ordering.of(total), float(sample.squares.sum())
        self._law = Distribution.of(self._ordering, sample.p)
        self._is_var, self._band = basis.measure == "value_at_risk", (self._level, 1.0)
        if self._is_var:
            widest = min(self._level, 1 - self._level)
            half = widest * min(0.9, (widest / self._squares) ** -0.2)
            self._band = self._level - half, self._level + half

    def weights(self) -> Floats:
        inside = np.diff(np.clip(self._law.cumulative, *self._band), prepend=self._band[0])
        weights = self._p * self._ordering.to_rows(inside / self._law.masses)
        return np.asarray(weights / weights.sum())

    def risk(self) -> float:
        law, level = self._law, self._level
        return float(law.quantile(level)) if self._is_var else law.expected_shortfall(level)

    def cliff(self) -> float:
        """How far a VaR could jump in another sample, if few values lie on one stretch near it."""
        level, law = self._level, self._law
        error = math.sqrt(level * (1 - level) * self._squares)
        near = law.quantile(np.clip(level + error * np.arange(-6, 7) / 2, 0, 1))
        rises = near[2:] - near[:-2]
        is_steep = self._is_var and rises.max() > _STEEP * np.median(rises)
        return float((near[4:] - near[:-4]).max()) if is_steep else 0.0

    def influence(self, *, less_mean: bool = True) -> Floats:
        """A VaR's density is taken over the band, so that it agrees with the parts' noise."""
        law, level = self._law, self._level
        if self._is_var:
            # Taken on a logit scale, on which a tail's quantiles lie nearly straight.
            rise = np.diff(law.quantile(self._band))[0]
            slope = rise / np.diff(scipy.special.logit(self._band))[0] / (level * (1 - level))
            terms = slope * exceeding(self._total, law, level)
        else:
            terms = np.maximum(self._total - law.quantile(level), 0) / (1 - level)
        terms -= self._total * less_mean
        return np.asarray(self._p * (terms - self._p @ terms))
