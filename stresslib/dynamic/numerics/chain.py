"""The loss at a few times, as a Markov chain on the lattice, under a change of measure."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from stresslib._arrays import Floats, Indices, running_sum
from stresslib.dynamic.numerics.lattice import Lattice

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
    """The states of the loss at one time: a point for each node, and many where a view jumps.

    A node stands for the cell around it, so a cell that holds a threshold is split finely. That
    keeps the error of second order in the step. The first points are the nodes, in order.
    """

    time: float
    values: Floats
    widths: Floats
    nodes: Indices
    log_shares: Floats
    rough: Indices

    @classmethod
    def at(
        cls,
        lattice: Lattice,
        time: float,
        functions: Sequence[Function],
        *,
        origin: float = 0.0,
        elapsed: float | None = None,
    ) -> Stage:
        """``elapsed`` is the time since the loss was at ``origin``, if it is known to have been."""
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
        split[zero] = elapsed is not None
        rough = np.flatnonzero(split & ~atoms)
        offsets = np.tile(((np.arange(_SPLIT) + 0.5) / _SPLIT - 0.5), (len(rough), 1))
        widths = np.full(offsets.shape, lattice.step / _SPLIT)
        shares = np.full(offsets.shape, -np.log(_SPLIT))
        own = np.zeros(lattice.size)
        own[rough] = -np.inf
        if elapsed is not None and not lattice.is_exact:
            # The node at the origin holds the atom of no claim, and claims too small to leave it.
            row = np.searchsorted(rough, zero)
            own[zero] = min(lattice.log_still(elapsed) - lattice.increment(elapsed)[zero], -1e-300)
            shares[row] += np.log(-np.expm1(own[zero]))
            atoms[zero] = True
            if not lattice.process.jumps.can_fall:
                offsets[row], widths[row] = (offsets[row] + 1) * 1e-6, 0.0
        return cls(
            time,
            np.append(values, values[rough, None] + lattice.step * offsets),
            np.append(np.where(atoms, 0.0, lattice.step), widths),
            np.append(np.arange(lattice.size), np.repeat(rough, _SPLIT)),
            np.append(own, shares),
            rough,
        )

    def log_masses(self, lattice: Lattice) -> Floats:
        """ln of each point's unstressed probability, from a loss of 0 at time 0."""
        return lattice.increment(self.time)[self.nodes] + self.log_shares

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
    """The chain weighted by exp(Σ logs): the log of the mean weight, and each stage's masses."""

    log_mean_weight: float
    masses: list[Floats]
    before: list[Floats]
    after: list[Floats]


@dataclass(frozen=True)
class Chain:
    """The loss at the times of ``stages``, from the lattice's origin at time ``start``."""

    lattice: Lattice
    stages: Sequence[Stage]
    start: float = 0.0

    def gap(self, index: int) -> float:
        return self.stages[index].time - (self.stages[index - 1].time if index else self.start)

    def weigh(self, logs: Sequence[Floats]) -> Posterior:
        """The forward-backward recursion, for a log weight at each point of each stage."""
        pooled = [stage.on_nodes(log) for stage, log in zip(self.stages, logs, strict=True)]
        before, after = [self.lattice.increment(self.gap(0))], [np.zeros(self.lattice.size)]
        for index in range(1, len(self.stages)):
            before.append(self.lattice.forward(before[-1] + pooled[index - 1], self.gap(index)))
        for index in range(len(self.stages) - 1, 0, -1):
            after.insert(0, self.lattice.backward(after[0] + pooled[index], self.gap(index)))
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
            pooled = self.stages[index].on_nodes(logs[index] + np.log(factor))
        into, carried = posterior.before[index], []
        for later in range(index + 1, len(self.stages)):
            stage = self.stages[later]
            into = self.lattice.forward(into + pooled, self.gap(later))
            joint = (into + posterior.after[later])[stage.nodes] + stage.log_shares + logs[later]
            carried.append(np.exp(joint - posterior.log_mean_weight))
            pooled = stage.on_nodes(logs[later])
        return carried
