"""The Girsanov kernel h(t, x, y) = ω(t, x + y) / ω(t, x), and what follows from it.

ω(t, x) is the unstressed mean of the weights still to come, given a loss of x at time t
(Kroell, Pesenti and Jaimungal, 2023, Theorem 2.3 and Proposition 4.4).
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from stresslib._arrays import Flags, Floats, Indices
from stresslib.dynamic.numerics.chain import Chain, LossDistribution, Stage
from stresslib.dynamic.numerics.constraints import Density
from stresslib.dynamic.numerics.fourier import log_convolve
from stresslib.dynamic.numerics.lattice import MOST_NODES, Extent, Lattice
from stresslib.dynamic.numerics.projection import gathered, project
from stresslib.errors import SolverFailure

_MOST_WIDENINGS = 4


@dataclass(frozen=True)
class _Omega:
    """ω at one time, on the lattice and between its nodes."""

    density: Density
    amounts: Floats
    on_nodes: Floats
    #: ln of the part of ω from paths that move before the next view. It has no jumps of its own.
    moving: Floats
    log_still: float
    next_time: float
    later: _Omega | None

    def __call__(self, loss: Floats) -> Floats:
        still = self.log_still + self.density.exponent(self.next_time, loss)
        if self.later is not None:
            still = still + self.later(loss)
        return np.asarray(np.logaddexp(still, _between(loss, self.amounts, self.moving)))


class Kernel:
    """The stressed dynamics at any time and state, however far that is from the start."""

    def __init__(self, lattice: Lattice, density: Density) -> None:
        self.base, self.density = lattice, density
        self._known: dict[tuple[float, float], _Omega] = {}

    def coarser(self, nodes: int) -> Kernel:
        """The same kernel on fewer nodes, which is good enough to draw."""
        base = self.base
        nodes = max(nodes, base.extent.fewest_nodes(base.process))
        step = max(base.extent.step(base.process, nodes), base.step)
        return Kernel(Lattice(base.process, self._shallow(base.extent), step), self.density)

    def _shallow(self, extent: Extent) -> Extent:
        """Mild weights lift no small probability into view, so they need no tilted transforms."""
        losses = np.linspace(extent.low, extent.high, 2000)
        spread = sum(np.ptp(self.density.exponent(time, losses)) for time in self.density.times)
        largest = max(map(abs, self.density.indicator_multipliers), default=0.0)
        return replace(extent, depth=-1.0) if spread + largest < 12 else extent

    @functools.cached_property
    def _wide(self) -> Lattice:
        """A lattice on which every state of the base has the base's whole range ahead of it."""
        extent = self.base.extent
        span = extent.high - extent.low
        low = extent.low - span if extent.low < 0 else extent.low
        wide = replace(extent, low=low, high=extent.high + span)
        return Lattice(self.base.process, self._shallow(wide), self.base.step)

    def _next(self, time: float) -> float | None:
        """The first view that still acts at ``time``. At a view's own time, it is that view."""
        return next((at for at in self.density.times if at >= time), None)

    def _omega(self, time: float, next_time: float, origin: float) -> _Omega:
        lattice = self._wide
        stage = Stage.at(lattice, next_time, self.density.features(next_time), origin=origin)
        ahead = stage.on_nodes(self.density.exponent(next_time, stage.values))
        later = None
        if (after := self._next(math.nextafter(next_time, math.inf))) is not None:
            if (later := self._known.get((next_time, origin))) is None:
                if len(self._known) > 16:
                    self._known = {}
                later = self._known[next_time, origin] = self._omega(next_time, after, origin)
            ahead = ahead + later.on_nodes
        still = lattice.log_still(next_time - time)
        moves = lattice.increment(next_time - time).copy()
        left = -np.expm1(min(still - moves[-lattice.low], 0.0))
        moves[-lattice.low] += math.log(left) if left > 1e-12 else -math.inf
        moving = log_convolve(ahead, moves[::-1], lattice.high, lattice.size)
        whole = np.logaddexp(still + ahead, moving)
        return _Omega(self.density, lattice.amounts(origin), whole, moving, still, next_time, later)

    def _windows(self, loss: Floats) -> Iterator[tuple[float, Indices]]:
        """Group states by an origin near enough for the wide lattice to serve them."""
        span = self.base.step * (self.base.size - 1)
        origins = np.floor((loss - self.base.step * self.base.low) / span) * span
        if self.base.low < 0:
            origins = np.round(loss / span) * span
        if self.base.is_exact:
            steps = loss / self.base.step
            origins += np.round(steps - np.floor(steps + 1e-7), 7) * self.base.step
        for origin in np.unique(origins):
            yield float(origin), np.flatnonzero(origins == origin)

    def rate(
        self, time: float, loss: Floats, claims: tuple[Floats, Floats] | None = None
    ) -> Floats:
        """∫ h(t, x, y) G(dy), over all claims, or over the given jumps and masses."""
        if (next_time := self._next(time)) is None:
            return np.full(len(loss), 1.0 if claims is None else claims[1].sum())
        lattice, rates = self._wide, np.empty(len(loss))
        if claims is None:
            (first, masses), idle = self.base.jump, lattice.process.jumps.zero_share
            masses = masses.copy()
            if idle:
                masses[-first] = max(masses[-first] - idle, 0)
        else:
            moves, idle = claims[0] != 0, float(claims[1][claims[0] == 0].sum())
            if not moves.any():
                return np.full(len(loss), idle)
            points = gathered(claims[0][moves], claims[1][moves], lattice.extent.cap)
            first, masses = project(*points, lattice.step)
        with np.errstate(divide="ignore"):
            backwards = np.log(masses[::-1])
        for origin, rows in self._windows(loss):
            omega = self._omega(time, next_time, origin)
            jumped = log_convolve(omega.on_nodes, backwards, first + len(masses) - 1, lattice.size)
            above, below = _between(loss[rows], omega.amounts, jumped), omega(loss[rows])
            rates[rows] = idle + np.exp(_resolved(above) - _resolved(below))
            edge = rows[self._at_threshold(time, loss[rows])] if claims is None else ()
            if len(edge) and self._small_claims is not None:
                jumps, shares = self._small_claims
                for row in edge:
                    logs = self._log_ratio(omega, time, float(loss[row]), jumps)
                    rates[row] = np.exp(logs + np.log(shares)).sum()
        return rates

    def _at_threshold(self, time: float, loss: Floats) -> Flags:
        """States so near a jump in the weights that the lattice would blur it."""
        found, step = np.zeros(len(loss), dtype=np.bool_), 1.5 * self.base.step
        for at in self.density.times:
            if at >= time and not self.base.is_exact:
                left, middle, right = (
                    self.density.exponent(at, loss + d) for d in (-step, 0, step)
                )
                found |= (np.abs(left - 2 * middle + right) > 1e-3) & (np.abs(loss) > step)
        return found

    @functools.cached_property
    def _small_claims(self) -> tuple[Floats, Floats] | None:
        """The jumps as points, very fine within a few steps of zero."""
        points = self.base.process.jumps.points_between(self.base.step * np.linspace(-2, 2, 4001))
        return None if points is None else (points[0][points[1] > 0], points[1][points[1] > 0])

    def log_ratio(self, time: float, loss: float, jumps: Floats) -> Floats:
        """ln h(t, x, y) for one state x and many jumps y."""
        if (next_time := self._next(time)) is None:
            return np.zeros(len(jumps))
        return self._log_ratio(self._omega(time, next_time, loss), time, loss, jumps)

    def _log_ratio(self, omega: _Omega, time: float, loss: float, jumps: Floats) -> Floats:
        near = self._within_reach(jumps)
        logs = omega(loss + near) - _resolved(omega(np.array([loss])))
        return np.asarray(logs + self._growth(time, loss + near, loss + jumps))

    def _within_reach(self, jumps: Floats) -> Floats:
        reach = self.base.extent.high - self.base.extent.low
        return np.clip(jumps, -reach, reach)

    def _growth(self, time: float, near: Floats, far: Floats) -> Floats:
        """So far out that the rest of the year no longer matters, ω grows as the weights do."""
        logs = np.zeros(len(far))
        for at in self.density.times:
            if at >= time:
                logs += self.density.exponent(at, far) - self.density.exponent(at, near)
        return logs

    def log_exposure(self, end: float, jumps: Floats) -> Floats:
        """ln ∫ E[h(t, X, y)] dt up to ``end``: the stress's mean count of each jump y, per unit of
        its unstressed rate. By Mecke's formula the integrand is constant between two views."""
        base, wide, times = self.base, self._wide, self.density.times
        after = max(end - max(times, default=0.0), 0.0)
        logs = np.full(len(jumps), math.log(after) if after else -np.inf)
        if not times:
            return logs
        logs = np.logaddexp(logs, math.log(min(end, times[0])) + self.log_ratio(0.0, 0.0, jumps))
        chain, weights = self.chain(0.0, 0.0, base)
        posterior, near = chain.weigh(weights), self._within_reach(jumps)
        for index, (start, stop) in enumerate(itertools.pairwise(times)):
            if start < end:
                states = posterior.before[index] + chain.stages[index].on_nodes(weights[index])
                omega = self._omega(start, stop, 0.0)
                shifted = log_convolve(omega.on_nodes, states[::-1], base.high, wide.size)
                part = _between(near, omega.amounts, shifted) + self._growth(stop, near, jumps)
                part += math.log(min(end, stop) - start) - posterior.log_mean_weight
                logs = np.logaddexp(logs, part)
        return np.asarray(logs)

    def chain(
        self, start: float, loss: float, lattice: Lattice, *also: float
    ) -> tuple[Chain, list[Floats]]:
        """The views still to come from a state, and their log weights."""
        stages = [
            Stage.at(lattice, time, self.density.features(time), origin=loss, elapsed=time - start)
            for time in sorted({*also, *self.density.times})
            if time > start
        ]
        logs = [self.density.exponent(stage.time, stage.values) for stage in stages]
        return Chain(lattice, stages, start), logs

    def marginal(self, start: float, loss: float, end: float, level: float) -> LossDistribution:
        """The stressed loss at ``end``, given ``loss`` at ``start``, good up to its VaR."""
        lattice, process = self.base, self.base.process
        if end - start > process.horizon:
            longer = replace(process, horizon=end - start)
            lattice = self._over(lattice.extent.capped_at(longer, lattice.extent.cap))
        widenings = 0
        while True:
            chain, logs = self.chain(start, loss, lattice, end)
            posterior = chain.weigh(logs)
            _resolved(np.array([posterior.log_mean_weight]))
            index = [stage.time for stage in chain.stages].index(end)
            law = chain.stages[index].marginal(posterior.masses[index])
            extent = lattice.extent
            beyond = process.large_claim(1e-7 * (1 - level)) > extent.cap
            if not beyond or law.value_at_risk(level) - loss < 0.8 * extent.cap:
                # The lattice was sized for the views, and a higher level may lie near its end.
                sd = math.sqrt(law.masses @ (law.values - law.mean()) ** 2)
                edge = law.masses[law.values - loss > extent.high - sd / 2].sum()
                if edge < 3e-6 * (1 - level) or widenings == _MOST_WIDENINGS:
                    return law
                widenings, extent = widenings + 1, extent.widened(1.4)
            longer = replace(process, horizon=max(process.horizon, end - start))
            lattice = self._over(extent.capped_at(longer, 2 * extent.cap))

    def _over(self, extent: Extent) -> Lattice:
        process = self.base.process
        return Lattice(process, extent, max(self.base.step, extent.step(process, MOST_NODES // 2)))


def _between(loss: Floats, amounts: Floats, logs: Floats) -> Floats:
    """ln of exp(``logs``) interpolated linearly."""
    place = np.clip((loss - amounts[0]) / (amounts[-1] - amounts[0]), 0, 1) * (len(amounts) - 1)
    place = np.where(np.abs(place - np.round(place)) < 1e-7, np.round(place), place)
    left = np.minimum(place.astype(np.intp), len(amounts) - 2)
    with np.errstate(divide="ignore"):
        lower, upper = np.log(1 - (place - left)), np.log(place - left)
    return np.asarray(np.logaddexp(logs[left] + lower, logs[left + 1] + upper))


def _resolved(logs: Floats) -> Floats:
    if not np.isfinite(logs).all():
        raise SolverFailure(
            "The stressed model cannot be computed from this state: under the stress it is too "
            "rare to resolve. Ask about a loss nearer to those of the stressed paths."
        )
    return logs
