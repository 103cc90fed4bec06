"""What an event costs when it strikes: a fixed amount, or a beta share of its exposure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from stresslib._arrays import Floats, Indices, blocks
from stresslib.events.loss_tables.alias import Wholes, looked_up
from stresslib.events.loss_tables.catalogue import Catalogue
from stresslib.events.loss_tables.rows import ROUNDING

# The probability that the cells of a beta distribution leave to their first and last.
_FAR = 1e-9


@dataclass(frozen=True)
class Strikes:
    """The ways in which events strike, each with its ``event`` and its annual ``rate``.

    The first ``len(a)`` cost ``size`` times a beta(a, b) variable, and the others ``size``.
    """

    event: Indices
    rate: Floats
    size: Floats
    a: Floats
    b: Floats

    @classmethod
    def of(cls, events: Catalogue) -> Strikes:
        """With μ = mean / exposure, a = μk and b = (1 − μ)k, where k = m(E − m) / SD² − 1.

        At the largest SD, k is 0 and the beta has become its limit: the whole exposure with the
        probability μ, and otherwise nothing.
        """
        can_strike = events.rate > 0
        is_uncertain = can_strike & (events.sd > ROUNDING * events.mean) & (events.mean > 0)
        fixed, uncertain = np.flatnonzero(can_strike & ~is_uncertain), np.flatnonzero(is_uncertain)
        mean, sd, exposure = (x[uncertain] for x in (events.mean, events.sd, events.exposure))
        k, ratio = mean * (exposure - mean) / sd**2 - 1, np.minimum(mean / exposure, 1)
        is_beta = k > ROUNDING
        betas, limits, hit = uncertain[is_beta], uncertain[~is_beta], ratio[~is_beta]
        event = np.concatenate([betas, fixed, limits, limits])
        chance = np.concatenate([np.ones(len(betas) + len(fixed)), hit, 1 - hit])
        sizes = [exposure[is_beta], events.mean[fixed], exposure[~is_beta], np.zeros(len(limits))]
        a, b = (ratio * k)[is_beta], ((1 - ratio) * k)[is_beta]
        return cls(event, events.rate[event] * chance, np.concatenate(sizes), a, b)

    def shares(self, drawn: Wholes, rng: np.random.Generator) -> Floats:
        """A beta variable for each of the strikes ``drawn`` that has one."""
        own = drawn[drawn < len(self.a)] if len(self.a) else drawn[:0]
        shares = np.empty(len(own))
        for block in blocks(len(own)):
            shares[block] = rng.beta(self.a.take(own[block]), self.b.take(own[block]))
        return shares

    def losses(self, drawn: Wholes, shares: Sequence[Floats]) -> Floats:
        """The cost of each of the strikes ``drawn``, given their ``shares`` in pieces."""
        losses, start = looked_up(self.size, drawn), 0
        if count := len(self.a):
            rows = None if count == len(self.size) else np.flatnonzero(drawn < count)
            for piece in shares:
                own = slice(start, start + len(piece))
                losses[own if rows is None else rows[own]] *= piece
                start = own.stop
        return losses

    @property
    def fixed(self) -> tuple[Floats, Floats]:
        """The sizes and the rates of those that cost a fixed amount."""
        return self.size[len(self.a) :], self.rate[len(self.a) :]

    def rate_of_betas_above(self, loss: float) -> float:
        """How often a year an event with a beta distribution costs more than ``loss``."""
        reach = np.flatnonzero(self.size[: len(self.a)] > loss)
        below = scipy.special.betainc(self.a[reach], self.b[reach], max(loss, 0) / self.size[reach])
        return float(self.rate[reach] @ (1 - below))

    def points(self, cells: int) -> tuple[Indices, Floats, Floats]:
        """A discrete copy, as events, losses and rates. Each beta is cut into ``cells``.

        A cell has its exact probability and mean, since x·f(x; a, b) is μ·f(x; a + 1, b). The
        cells are narrowest at the low end, where a skewed beta has most of its probability.
        """
        count, a, b = len(self.a), self.a[:, None], self.b[:, None]
        low, high = (scipy.special.betaincinv(a, b, level) for level in (_FAR, 1 - _FAR))
        edges = low + (high - low) * np.linspace(0, 1, cells + 1) ** 2
        edges[:, 0], edges[:, -1] = 0, 1
        mass, moment = (np.diff(scipy.special.betainc(a + k, b, edges)) for k in (0, 1))
        row, cell = np.nonzero(mass > 0)
        centre = (moment * a / (a + b))[row, cell] / mass[row, cell]
        centre = np.clip(centre, edges[row, cell], edges[row, cell + 1])
        sizes, rates = self.fixed
        return (
            np.append(self.event[row], self.event[count:]),
            np.append(self.size[row] * centre, sizes),
            np.append(self.rate[row] * mass[row, cell], rates),
        )
