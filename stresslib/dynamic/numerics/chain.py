"""The losses of a few periods on the lattice, under a change of measure.

Periods that are nested or apart form a tree, in which each loss is the sum of those just inside it
and of an independent rest. So two passes of convolutions give every weighted law. The losses up
to a few dates are the tree with one branch: a Markov chain.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from stresslib._arrays import Floats, Indices, running_sum
from stresslib.dynamic.numerics.fourier import log_convolve
from stresslib.dynamic.numerics.lattice import Lattice
from stresslib.dynamic.numerics.periods import Period

Function = Callable[[Floats], Floats]

_SPLIT = 512
_MOST_ROUGH = 24


@dataclass(frozen=True)
class LossDistribution:
    """A distribution whose ascending ``values`` each spread their mass evenly over a width."""

    values: Floats
    masses: Floats
    widths: Floats

    def mean(self) -> float:
        return float(self.masses @ self.values)

    def value_at_risk(self, level: float) -> float:
        cumulative = running_sum(self.masses)
        slack = min(1e-9, 1e-4 * min(level, 1 - level))
        at = min(int(np.searchsorted(cumulative, level - slack)), len(cumulative) - 1)
        inside = np.clip(1 - (cumulative[at] - level) / self.masses[at], 0, 1)
        return float(self.values[at] + (inside - 0.5) * self.widths[at])

    def expected_shortfall(self, level: float) -> float:
        var = self.value_at_risk(level)
        return float(var + self.masses @ np.maximum(self.values - var, 0) / (1 - level))


@dataclass(frozen=True)
class Stage:
    """The states of a period's loss: a point for each node, and many where a view jumps.

    A node stands for the cell around it, so a cell that holds a threshold is split finely. That
    keeps the error of second order in the step. The first points are the nodes, in order.
    """

    period: Period
    values: Floats
    widths: Floats
    nodes: Indices
    log_shares: Floats
    rough: Indices

    @classmethod
    def at(
        cls,
        lattice: Lattice,
        period: Period,
        functions: Sequence[Function],
        *,
        origin: float = 0.0,
        from_origin: bool = True,
    ) -> Stage:
        """``from_origin`` says that the loss is known to start the period at ``origin``."""
        elapsed = period.length
        values, atoms, zero = lattice.amounts(origin), lattice.atom_nodes, -lattice.low
        atoms[zero] = lattice.is_exact
        split = np.zeros(lattice.size, dtype=np.bool_)
        for function in functions:
            split[_rough_nodes(function(values))] = True
            # An event narrower than a step would slip between the nodes unseen.
            marks = np.unique(getattr(function, "marks", ()))
            close = np.flatnonzero(np.diff(marks) < 2 * lattice.step)
            nodes = np.round((np.append(marks[close], marks[close + 1]) - values[0]) / lattice.step)
            split[nodes[(nodes >= 0) & (nodes < lattice.size)].astype(np.intp)] = True
        split[zero] = from_origin
        rough = np.flatnonzero(split & ~atoms)
        offsets = np.tile(((np.arange(_SPLIT) + 0.5) / _SPLIT - 0.5), (len(rough), 1))
        widths = np.full(offsets.shape, lattice.step / _SPLIT)
        shares = np.full(offsets.shape, -np.log(_SPLIT))
        own = np.zeros(lattice.size)
        own[rough] = -np.inf
        if from_origin and not lattice.is_exact:
            # The node at the origin holds the atom of no claim, and claims too small to leave it.
            row = np.searchsorted(rough, zero)
            own[zero] = min(lattice.log_still(elapsed) - lattice.increment(elapsed)[zero], -1e-300)
            shares[row] += np.log(-np.expm1(own[zero]))
            atoms[zero] = True
            if not lattice.process.jumps.can_fall:
                offsets[row], widths[row] = (offsets[row] + 1) * 1e-6, 0.0
        return cls(
            period,
            np.append(values, values[rough, None] + lattice.step * offsets),
            np.append(np.where(atoms, 0.0, lattice.step), widths),
            np.append(np.arange(lattice.size), np.repeat(rough, _SPLIT)),
            np.append(own, shares),
            rough,
        )

    def log_masses(self, lattice: Lattice) -> Floats:
        """ln of each point's unstressed probability."""
        return lattice.increment(self.period.length)[self.nodes] + self.log_shares

    def on_nodes(self, logs: Floats) -> Floats:
        """ln of the mean of exp(``logs``) over each node's points."""
        shared = logs + self.log_shares
        size = len(shared) - _SPLIT * len(self.rough)
        if len(self.rough):
            inside = scipy.special.logsumexp(shared[size:].reshape(-1, _SPLIT), axis=1)
            shared[self.rough] = np.logaddexp(shared[self.rough], inside)
        return shared[:size]

    def marginal(self, masses: Floats) -> LossDistribution:
        order = np.argsort(self.values, kind="stable")
        order = order[masses[order] > 0]
        return LossDistribution(self.values[order], masses[order], self.widths[order])


def _rough_nodes(values: Floats) -> Indices:
    """The nodes next to a jump or a kink: their second difference stands out from those nearby."""
    values = np.where(np.isfinite(values), values, 0.0)
    bend = np.abs(np.diff(values, 2))
    around = np.pad(bend, 2)
    noise = 1e-11 * np.abs(values[1:-1]) + 1e-6 * np.abs(np.diff(values)[1:])
    found = np.flatnonzero(bend > 4 * np.minimum(around[:-4], around[4:]) + noise)
    return found[np.argsort(-bend[found])[:_MOST_ROUGH]] + 1


@dataclass(frozen=True)
class Posterior:
    """The tree weighted by exp(Σ logs): the log of the mean weight, and each stage's masses.

    On each node of a stage, ``before`` is ln E[the weights inside its period; that loss], and
    ``after`` is ln E[the weights outside it | that loss].
    """

    log_mean_weight: float
    masses: list[Floats]
    before: list[Floats]
    after: list[Floats]


@dataclass(frozen=True)
class Chain:
    """The losses of ``stages``, whose periods are ``in_order`` and do not cross."""

    lattice: Lattice
    stages: Sequence[Stage]

    @property
    def periods(self) -> list[Period]:
        return [stage.period for stage in self.stages]

    @functools.cached_property
    def _children(self) -> dict[int | None, list[int]]:
        """The stages just inside each stage. Under None are those that are inside none."""
        periods = self.periods
        found: dict[int | None, list[int]] = {key: [] for key in (None, *range(len(periods)))}
        for index, period in enumerate(periods):
            later = range(index + 1, len(periods))
            found[next((k for k in later if periods[k].holds(period)), None)].append(index)
        return found

    def rest(self, index: int) -> list[Period]:
        """The parts of a stage's period that lie in no stage inside it."""
        whole, periods = self.stages[index].period, self.periods
        inner = [date for child in self._children[index] for date in periods[child]]
        dates = [whole.since, *inner, whole.at]
        return [Period(a, b) for a, b in zip(dates[::2], dates[1::2], strict=True) if a < b]

    def _sum(self, index: int, parts: Sequence[Floats]) -> Floats:
        """The weighted law of some ``parts`` of a stage's loss together with its rest."""
        lattice, free = self.lattice, sum(period.length for period in self.rest(index))
        terms = [*parts, lattice.increment(free)] if free or not parts else parts
        return functools.reduce(lambda a, b: log_convolve(a, b, -lattice.low, lattice.size), terms)

    def _inward(self, pooled: Sequence[Floats], known: Sequence[Floats] = ()) -> list[Floats]:
        before = list(known)
        for index in range(len(before), len(self.stages)):
            before.append(self._sum(index, [before[k] + pooled[k] for k in self._children[index]]))
        return before

    def _outward(self, pooled: Sequence[Floats], before: Sequence[Floats]) -> list[Floats]:
        lattice, roots = self.lattice, self._children[None]
        after = {root: np.zeros(lattice.size) for root in roots}
        for root in roots if len(roots) > 1 else ():
            total = scipy.special.logsumexp(before[root] + pooled[root])
            for other in set(roots) - {root}:
                after[other] += total
        for index in reversed(range(len(self.stages))):
            children, ahead = self._children[index], after[index] + pooled[index]
            for child in children:
                others = self._sum(index, [before[k] + pooled[k] for k in children if k != child])
                after[child] = log_convolve(ahead, others[::-1], lattice.high, lattice.size)
        return [after[index] for index in range(len(self.stages))]

    def pooled(self, logs: Sequence[Floats]) -> list[Floats]:
        return [stage.on_nodes(log) for stage, log in zip(self.stages, logs, strict=True)]

    def outermost(self, logs: Sequence[Floats]) -> Floats:
        """ln E[all the weights; each node] for the last stage, which must hold all the others."""
        pooled = self.pooled(logs)
        return self._inward(pooled)[-1] + pooled[-1]

    def weigh(self, logs: Sequence[Floats]) -> Posterior:
        """The forward-backward recursion, for a log weight at each point of each stage."""
        pooled = self.pooled(logs)
        before = self._inward(pooled)
        after = self._outward(pooled, before)
        masses, total = [], -np.inf
        for stage, log, into, out in zip(self.stages, logs, before, after, strict=True):
            joint = (into + out)[stage.nodes] + stage.log_shares + log
            peak = joint.max()
            if not np.isfinite(peak):
                return Posterior(np.inf, [], [], [])
            weights = np.exp(joint - peak)
            total = peak + np.log(weights.sum())
            masses.append(weights / weights.sum())
        return Posterior(float(total), masses, before, after)

    def carry(
        self, posterior: Posterior, logs: Sequence[Floats], index: int, factor: Floats
    ) -> list[Floats]:
        """E[factor at stage ``index``; each point] for every later stage. ``factor`` is ≥ 0."""
        with np.errstate(divide="ignore"):
            pooled = self.pooled([*logs[:index], logs[index] + np.log(factor), *logs[index + 1 :]])
        before, after = self._inward(pooled, posterior.before[: index + 1]), posterior.after
        own, *later = self.stages[index:]
        if not all(stage.period.holds(own.period) for stage in later):
            after = self._outward(pooled, before)
        joints = (
            (before[k] + after[k])[stage.nodes] + stage.log_shares + logs[k]
            for k, stage in enumerate(later, start=index + 1)
        )
        return [np.exp(joint - posterior.log_mean_weight) for joint in joints]
