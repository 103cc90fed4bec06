"""The Girsanov kernel h(t, x, y) = ω(t, x + y) / ω(t, x), and what follows from it.

ω(t, x) is the unstressed mean of the weights still to come, given a loss of x at time t
(Kroell, Pesenti and Jaimungal, 2023, Theorem 2.3 and Proposition 4.4). A view on a period that has
yet to begin only reweights the way there. One on a period that has begun is a view on x, once the
kernel is ``given`` the loss at its start.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from stresslib._arrays import Flags, Floats, Indices
from stresslib.dynamic.numerics.chain import Chain, LossDistribution, Stage
from stresslib.dynamic.numerics.constraints import Density
from stresslib.dynamic.numerics.fourier import log_convolve
from stresslib.dynamic.numerics.lattice import MOST_NODES, Extent, Lattice
from stresslib.dynamic.numerics.periods import Period, in_order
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
        still = self.log_still + self.density.exponent_at(self.next_time, loss)
        if self.later is not None:
            still = still + self.later(loss)
        return np.asarray(np.logaddexp(still, _between(loss, self.amounts, self.moving)))


class Kernel:
    """The stressed dynamics at any time and state, however far that is from the start."""

    def __init__(self, lattice: Lattice, density: Density) -> None:
        self.base, self.density = lattice, density
        self._known: dict[tuple[float, float], _Omega] = {}
        self._stretches: dict[tuple[Period, ...], tuple[Floats, float]] = {}

    def given(self, origins: Mapping[float, float]) -> Kernel:
        """The kernel once the losses at the starts of the periods under way are known."""
        if not origins:
            return self
        known = Kernel(self.base, self.density.given(origins))
        known._wide, known._stretches = self._wide, self._stretches
        return known

    def coarser(self, nodes: int) -> Kernel:
        """The same kernel on fewer nodes, which is good enough to draw."""
        base = self.base
        nodes = max(nodes, base.extent.fewest_nodes(base.process))
        step = max(base.extent.step(base.process, nodes), base.step)
        return Kernel(Lattice(base.process, self._shallow(base.extent), step), self.density)

    def _shallow(self, extent: Extent) -> Extent:
        """Mild weights lift no small probability into view, so they need no tilted transforms."""
        losses = np.linspace(extent.low, extent.high, 2000)
        spread = sum(np.ptp(self.density.exponent(one, losses)) for one in self.density.periods)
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
        period = Period(0.0, next_time)
        features = self.density.features(period)
        stage = Stage.at(lattice, period, features, origin=origin, from_origin=False)
        ahead = stage.on_nodes(self.density.exponent(period, stage.values))
        later = None
        if (after := self._next(math.nextafter(next_time, math.inf))) is not None:
            if (later := self._known.get((next_time, origin))) is None:
                if len(self._known) > 16:
                    self._known = {}
                later = self._known[next_time, origin] = self._omega(next_time, after, origin)
            ahead = ahead + later.on_nodes
        moves, still = self._stretch(Period(time, next_time))
        moves = moves.copy()
        left = -np.expm1(min(still - moves[-lattice.low], 0.0))
        moves[-lattice.low] += math.log(left) if left > 1e-12 else -math.inf
        moving = log_convolve(ahead, moves[::-1], lattice.high, lattice.size)
        whole = np.logaddexp(still + ahead, moving)
        return _Omega(self.density, lattice.amounts(origin), whole, moving, still, next_time, later)

    def _stretch(self, stretch: Period) -> tuple[Floats, float]:
        """ln E[the weights of the periods in it; each node], and the part with no claim at all."""
        lattice, density = self._wide, self.density
        inside = [period for period in density.later_periods if stretch.holds(period)]
        still = lattice.log_still(stretch.length)
        if not inside:
            return lattice.increment(stretch.length), still
        if (known := self._stretches.get(key := (stretch, *inside))) is None:
            stages, logs = self._stages(lattice, {stretch: None} | {one: one for one in inside})
            still += sum(float(density.exponent(one, np.zeros(1))[0]) for one in inside)
            if len(self._stretches) > 16:
                self._stretches.clear()
            known = self._stretches[key] = Chain(lattice, stages).outermost(logs), still
        return known

    def _stages(
        self, lattice: Lattice, acting: Mapping[Period, Period | None], loss: float = 0.0
    ) -> tuple[list[Stage], list[Floats]]:
        """A stage for each key, with the log weights of the density's period that is its value.

        One that is on the loss so far starts from ``loss``.
        """
        stages, logs = [], []
        for period in in_order(acting):
            source = acting[period]
            features = [] if source is None else self.density.features(source)
            origin = 0.0 if source is None or source.since else loss
            stages.append(stage := Stage.at(lattice, period, features, origin=origin))
            none = np.zeros(len(stage.values))
            logs.append(none if source is None else self.density.exponent(source, stage.values))
        return stages, logs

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
                    self.density.exponent_at(at, loss + d) for d in (-step, 0, step)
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
                logs += self.density.exponent_at(at, far) - self.density.exponent_at(at, near)
        return logs

    def log_exposure(self, end: float, jumps: Floats) -> Floats:
        """ln ∫ E[h(t, X, y)] dt up to ``end``: the stress's mean count of each jump y, per unit of
        its unstressed rate. By Mecke's formula the integrand is constant between two views."""
        if self.density.later_periods:
            return self._log_exposure_by_period(end, jumps)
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

    def _log_exposure_by_period(self, end: float, jumps: Floats) -> Floats:
        """One more claim adds to the innermost period that holds its time, and so to the rest."""
        wide, near = self._wide, self._within_reach(jumps)
        chain, weights = self.chain(0.0, 0.0, wide)
        posterior, pooled = chain.weigh(weights), chain.pooled(weights)
        logs, left = np.full(len(jumps), -np.inf), end
        for index, period in enumerate(chain.periods):
            if not (own := sum(max(min(end, b) - a, 0.0) for a, b in chain.rest(index))):
                continue
            ahead, states = posterior.after[index] + pooled[index], posterior.before[index]
            shifted = log_convolve(ahead, states[::-1], wide.high, wide.size)
            part = _between(near, wide.amounts(), shifted) - posterior.log_mean_weight
            for outer in [one for one in chain.periods if one.holds(period)]:
                part += self.density.exponent(outer, jumps) - self.density.exponent(outer, near)
            logs, left = np.logaddexp(logs, part + math.log(own)), left - own
        return np.logaddexp(logs, math.log(left)) if left > 1e-12 * end else logs

    def _to_come(self, start: float) -> dict[Period, Period | None]:
        """What is left after ``start`` of each of the density's periods."""
        return {
            Period(one.since or start, one.at): one
            for one in self.density.periods
            if one.at > start
        }

    def chain(
        self, start: float, loss: float, lattice: Lattice, *also: Period
    ) -> tuple[Chain, list[Floats]]:
        """The views still to come from a state, and their log weights."""
        idle = {one: Period(0.0, one.at) if one.since == start else None for one in also}
        stages, logs = self._stages(lattice, idle | self._to_come(start), loss)
        return Chain(lattice, stages), logs

    def pieces(self, start: float, wanted: Period) -> list[Period] | None:
        """``wanted`` as independent pieces that cross no view's period, if it can be so cut."""
        periods = list(self._to_come(start))
        if not any(map(wanted.crosses, periods)):
            return [wanted]
        inner = {date for one in periods for date in one if wanted.since < date < wanted.at}
        cuts = [cut for cut in sorted(inner) if not any(a < cut < b for a, b in periods)]
        found = [Period(*pair) for pair in itertools.pairwise([wanted.since, *cuts, wanted.at])]
        return None if any(a.crosses(b) for a in found for b in periods) else found

    def _law(
        self, start: float, loss: float, lattice: Lattice, pieces: list[Period]
    ) -> LossDistribution:
        """That of the loss at the end of ``pieces`` that begin at ``start``, or of their sum."""
        chain, logs = self.chain(start, loss, lattice, *pieces)
        posterior = chain.weigh(logs)
        _resolved(np.array([posterior.log_mean_weight]))
        places = [chain.periods.index(piece) for piece in pieces]
        if len(pieces) == 1:
            return chain.stages[places[0]].marginal(posterior.masses[places[0]])
        with np.errstate(divide="ignore"):
            laws = [np.log(np.bincount(chain.stages[k].nodes, posterior.masses[k])) for k in places]
        # What the lattice cannot hold is put on its ends, where it is seen and widens it.
        total = laws[0]
        for law in laws[1:]:
            whole = np.exp(log_convolve(total, law, 0, 2 * lattice.size - 1))
            nodes = np.clip(np.arange(len(whole)) + lattice.low, 0, lattice.size - 1)
            with np.errstate(divide="ignore"):
                total = np.log(np.bincount(nodes, whole))
        origin = loss if pieces[0].since == start else 0.0
        stage = Stage.at(lattice, Period(pieces[0].since, pieces[-1].at), [], origin=origin)
        return stage.marginal(np.exp(total[stage.nodes] + stage.log_shares))

    def marginal(
        self, start: float, loss: float, pieces: list[Period], level: float
    ) -> LossDistribution:
        """The stressed ``_law`` given ``loss`` at ``start``, good up to its VaR at ``level``."""
        lattice, process, end = self.base, self.base.process, pieces[-1].at
        if end - start > process.horizon:
            longer = replace(process, horizon=end - start)
            lattice = self._over(lattice.extent.capped_at(longer, lattice.extent.cap))
        widenings = 0
        while True:
            law, extent = self._law(start, loss, lattice, pieces), lattice.extent
            beyond = process.large_claim(1e-7 * (1 - level)) > extent.cap
            if not beyond or law.value_at_risk(level) - loss < 0.8 * extent.cap:
                # The lattice was sized for the views, and a higher level may lie near its end.
                sd = math.sqrt(law.masses @ (law.values - law.mean()) ** 2)
                near = law.values - loss >= extent.high - sd / 2
                if self.density.later_periods:
                    near &= extent.high > 0
                    near |= (law.values - loss <= extent.low + sd / 2) & (extent.low < 0)
                edge = law.masses[near].sum()
                if edge < 3e-6 * (1 - level):
                    return law
                # The lattice holds each view's period, but not always the sum of several.
                if widenings >= _MOST_WIDENINGS * (4 if self.density.later_periods else 1):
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
