"""An envelope over the density of a stress, made of processes that are easy to draw.

An exponential tilt of a compound Poisson process is again one. A sum of a few such tilts can lie
just above the density, so rejection sampling stays quick even when the stress is extreme.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from stresslib._arrays import Flags, Floats
from stresslib.dynamic.numerics.fourier import Cumulants, concave_pieces
from stresslib.dynamic.numerics.kernel import Kernel
from stresslib.dynamic.numerics.periods import Period, cells

# Up to this many tries a path, the unstressed process is itself the quickest proposal.
_PLAIN = 3.0
_MOST_TERMS = 64


@dataclass(frozen=True)
class Envelope:
    """Σ exp(intercept + Σₖ slopeₖ × Sₖ) ≥ the weight, with Sₖ the claims in ``periods[k]``.

    Sₖ counts each claim only up to ``clip``, beyond which the weight no longer rises. That is
    what lets a severity with no exponential moment be tilted.
    """

    periods: tuple[Period, ...]
    intercepts: Floats
    slopes: Floats
    clip: float
    shares: Floats
    #: Proposals for each path accepted.
    cost: float

    def log_bound(self, sums: Floats) -> Floats:
        if not self.slopes.any():
            return np.full(sums.shape[1], np.logaddexp.reduce(self.intercepts))
        return np.asarray(
            scipy.special.logsumexp(self.intercepts[:, None] + self.slopes @ sums, axis=0)
        )


NO_STRESS = Envelope((), np.zeros(1), np.zeros((1, 0)), math.inf, np.ones(1), 1.0)


def envelope(kernel: Kernel, start: float, loss: float, jumps: Floats, masses: Floats) -> Envelope:
    """The envelope for paths from ``loss`` at ``start``, whose claims are ``jumps``."""
    lattice = kernel.base
    chain, logs = kernel.chain(start, loss, lattice)
    if not logs:
        return NO_STRESS
    log_mean = chain.weigh(logs).log_mean_weight
    periods = tuple(chain.periods)
    peak = sum(float(log.max()) for log in logs)
    no_slopes, cost = np.zeros((1, len(periods))), math.exp(min(peak - log_mean, 700))
    plain = Envelope(periods, np.array([peak]), no_slopes, math.inf, np.ones(1), cost)
    if plain.cost <= _PLAIN:
        return plain
    curves = []
    for stage, log in zip(chain.stages, logs, strict=True):
        x, first = np.unique(stage.values - loss * (stage.period.since == start), return_index=True)
        curves.append((x, log[first]))
    rises = [x[1:][np.diff(log) > 0].max(initial=0) for x, log in curves]
    clip = max(*rises, lattice.process.large_claim(0.1))
    if lattice.process.jumps.can_fall:
        clip = lattice.extent.high - lattice.extent.low
    rates = lattice.process.intensity * np.array([cell.length for cell in cells(periods)])
    holds = np.array([[one.holds(cell) for one in periods] for cell in cells(periods)])
    tilting = _Tilting(np.clip(jumps, -clip, clip), masses, rates, holds, lattice.step)
    splits = min(int(math.log2(_MOST_TERMS)) // len(periods), 2)
    pieces = [
        [(x[piece], log[piece]) for piece in concave_pieces(x, log, 0.5, splits)]
        for x, log in curves
    ]
    terms = [tilting.cheapest(choice) for choice in itertools.product(*pieces)]
    intercepts, slopes, sizes = (np.array(column) for column in zip(*terms, strict=True))
    cost = math.exp(min(scipy.special.logsumexp(sizes) - log_mean, 700))
    if cost > plain.cost / 1.5:
        return plain
    shares = np.exp(sizes - scipy.special.logsumexp(sizes))
    return Envelope(periods, intercepts, slopes, clip, shares, cost)


class _Tilting:
    """Between two dates claims come at one of ``rates``, and count in the periods that hold it."""

    def __init__(
        self, jumps: Floats, masses: Floats, rates: Floats, holds: Flags, step: float
    ) -> None:
        self.holds = holds
        self.jumps, self.masses, self.rates, self.step = jumps, masses, rates, step
        self.plan = Cumulants.of(jumps, masses)
        self.unit = 1 / (self.plan.sd * math.sqrt(max(rates.sum(), 1)))

    def cheapest(self, curves: Sequence[tuple[Floats, Floats]]) -> tuple[float, Floats, float]:
        """The exponential of least mean above one piece of each stage's weight.

        Returns its intercept, its slopes, and the logarithm of its mean.
        """
        picks = [np.linspace(0, len(x) - 1, min(len(x), 600)).astype(np.intp) for x, _ in curves]
        outlines = [(x[pick], log[pick]) for (x, log), pick in zip(curves, picks, strict=True)]

        def log_size(scaled: Floats) -> float:
            slopes = scaled * self.unit
            tilts = self._tilts(slopes)
            growth = sum(
                rate * self.plan(tilt) for rate, tilt in zip(self.rates, tilts, strict=True)
            )
            return self._intercept(outlines, slopes) + float(growth)

        scaled = np.zeros(len(curves))
        for spread in (1.0, 0.3):
            simplex = scaled + spread * np.vstack([np.zeros(len(scaled)), np.eye(len(scaled))])
            options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-3}
            scaled = scipy.optimize.minimize(
                log_size, scaled, method="Nelder-Mead", options=options
            ).x
        slopes = np.where(np.abs(scaled) < 1e-3, 0.0, scaled * self.unit)
        intercept = self._intercept(curves, slopes)
        growth = sum(
            rate * (self.masses @ np.expm1(np.minimum(tilt * self.jumps, 690)))
            for rate, tilt in zip(self.rates, self._tilts(slopes), strict=True)
        )
        return intercept, slopes, intercept + float(growth)

    def _tilts(self, slopes: Floats) -> Floats:
        return np.cumsum((self.holds * slopes)[:, ::-1], axis=1)[:, -1]

    def _intercept(self, curves: Sequence[tuple[Floats, Floats]], slopes: Floats) -> float:
        # The last term covers the losses between two nodes.
        return sum(
            float((log - slope * x).max()) + abs(slope) * self.step
            for (x, log), slope in zip(curves, slopes.tolist(), strict=True)
        )
