"""Passes over the scenarios for the dual solver, in blocks that stay in the processor's cache."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from stresslib._arrays import Flags, Floats, Indices, blocks, dot, dots
from stresslib.divergences import KL, Divergence
from stresslib.solver.pole import Handed
from stresslib.solver.problem import Problem

_LARGE = 1 << 13
_EASY_STEPS = 6
# Up to this change in u, three terms of the series give exp to the last digit.
_NUDGE = 1e-4


@dataclass(frozen=True)
class DualPoint:
    """Σ p w a, and Σ p g′ a aᵀ."""

    moments: Floats
    hessian: Floats


class Sweep:
    """Each column's u = origin + λ·a, and the ``weights`` of the last evaluation.

    Near a pole or a kink of g, the sum λ·a cancels to nothing. So u is stored and each step is
    added to it, which keeps every digit. A large problem saves that memory for its first few steps,
    which are all that an easy one takes.

    A ``rough`` sweep works in single precision, at twice the speed or more, and keeps no weights.
    """

    def __init__(self, problem: Problem, divergence: Divergence, *, rough: bool = False) -> None:
        self.problem, self.divergence, self.rough = problem, divergence, rough
        columns = problem.scores.shape[1]
        self.is_large = columns >= _LARGE
        self.weights = np.empty(0 if rough else columns)
        self._blocks = blocks(columns, 1 << 15 if rough else 1 << 14)
        self._passes = 0
        self.reset()

    def reset(self) -> None:
        self._stored: Floats | None = None
        self._pending = np.zeros(len(self.problem.low))
        self._advances = 0
        self._evaluated_at: Floats | None = None
        self._gaps: Floats | None = None
        self.handed: Handed = {}
        #: Those columns and their ties, and the weight that each has on top of g(u).
        self.pinned: Indices = np.zeros(0, dtype=np.intp)
        self.extra = np.zeros(0)

    def advance(self, step: Floats) -> None:
        self._advances += 1
        self._gaps = None
        if self.rough or (self.is_large and self._advances <= _EASY_STEPS):
            self._pending += step
            return
        stored = np.empty(len(self.weights)) if self._stored is None else self._stored
        for block in self._blocks:
            stored[block] = self._u(block, step)
        self._stored, self._pending = stored, 0 * step

    def evaluate(self, step: Floats, known: Floats | None = None) -> DualPoint:
        """The sums one ``step`` further on. They are not finite if that is past a pole.

        The Hessian is not worked out again if one is ``known`` that will do.
        """
        problem, pole, size = self.problem, self.divergence.pole, len(step)
        self._passes += 1
        if not self.is_large or self._passes > _EASY_STEPS:
            problem.scores.keep()
        precision: type[Any] = np.float32 if self.rough else np.float64
        factors, pieces = problem.scores.in_blocks(self._blocks[0].stop, precision)
        total = self._pending + step
        nudge = self._nudge_to(total)
        reach = math.inf if nudge is None else problem.scores.reach(nudge)
        moments, hessian = np.zeros(size), np.zeros((size, size))
        with np.errstate(all="ignore"):
            slopes = ((total if nudge is None else nudge) * factors).astype(precision)
            for block, rows in zip(self._blocks, pieces, strict=True):
                u = self._combined(block, rows, slopes)
                if pole < math.inf and u.max() >= pole:
                    return DualPoint(moments * math.nan, hessian)
                if nudge is not None:
                    weights = growth = self.weights[block]
                    weights *= short_exp(u, reach)
                else:
                    weights, growth = self._weights(block, u)
                    if not self.rough:
                        self.weights[block] = weights
                same = growth is weights
                if not problem.equal_masses:
                    masses = problem.masses[block].astype(precision, copy=False)
                    growth = growth * masses
                    weights = growth if same else weights * masses
                if known is not None:
                    moments += dots(rows, weights)
                    continue
                curvature = _gram(rows, growth)
                hessian += curvature
                moments += curvature[0] if same else dots(rows, weights)
            mass = problem.masses[0] if problem.equal_masses else 1.0
            hessian *= mass * np.outer(factors, factors)
            return DualPoint(
                problem.offset + mass * factors * moments, hessian if known is None else known
            )

    def cost(self) -> float:
        """The divergence of the weights."""
        problem, cost = self.problem, self.divergence.cost
        total = sum(cost(problem.masses[block], self.weights[block]) for block in self._blocks)
        if problem.floored_mass > 0:
            total += cost(np.array([problem.floored_mass]), np.array([problem.floor]))
        return total

    def gaps(self) -> Floats:
        """How far each column's u lies below the pole."""
        if self._gaps is None:
            self._gaps = np.empty(len(self.problem.masses))
            for block in self._blocks:
                u = self._u(block, 0 * self._pending)
                np.subtract(self.divergence.pole, u, out=self._gaps[block])
        return self._gaps

    def distance_to_pole(self, step: Floats) -> float:
        """The multiple of ``step`` at which the first weight becomes infinite."""
        if self.divergence.pole == math.inf:
            return math.inf
        rows, gaps = self.problem.rows, self.gaps()
        with np.errstate(all="ignore"):
            fastest = max(float((step @ rows[:, b] / gaps[b]).max()) for b in self._blocks)
        return 1 / fastest if fastest > 0 else math.inf

    def fine_axes(self, pressing: Flags, scale: Floats) -> tuple[Floats, Floats]:
        """The Hessian's eigenvalues and axes from its square root, which has twice the digits."""
        problem, still = self.problem, 0 * self._pending
        triangle = np.zeros((len(scale), len(scale)))
        for block in self._blocks:
            with np.errstate(all="ignore"):
                growth = self._weights(block, self._u(block, still))[1]
            root = problem.rows[pressing, block] * np.sqrt(growth * problem.masses[block])
            triangle = np.asarray(np.linalg.qr(np.vstack([triangle, root.T / scale]), mode="r"))
        _, roots, axes = np.linalg.svd(triangle)
        return np.square(roots), axes.T

    def _weights(self, block: slice, u: Floats) -> tuple[Floats, Floats]:
        weights, growth = self.divergence.weights(u, self.problem.floor)
        if len(self.pinned):
            here = (block.start <= self.pinned) & (self.pinned < block.stop)
            columns = self.pinned[here] - block.start
            weights[columns] += self.extra[here]
            # A pinned column stays put, so its curvature only keeps the Hessian well conditioned.
            growth[columns] += self.extra[here]
        return weights, growth

    def pin(self, handed: Handed) -> Floats:
        """Hand these columns, and no others, extra probability. Returns the change in the moments.

        Columns that the constraints cannot tell apart share a weight, as they do off the pole.
        """
        problem, rows, gaps = self.problem, self.problem.rows, self.gaps()
        change = np.zeros(len(rows))
        for column in handed | self.handed:
            change += rows[:, column] * (handed.get(column, 0) - self.handed.get(column, 0))
        columns = list(handed)
        near = np.flatnonzero(gaps <= 2 * gaps[columns].max(initial=0))
        same = (rows[:, near, None] == rows[:, None, columns]).all(axis=0)
        extra = same @ (list(handed.values()) / (problem.masses[near] @ same))
        u = self.divergence.pole - gaps[self.pinned]
        self.weights[self.pinned] = self.divergence.weights(u, problem.floor)[0]
        self.handed, self.pinned, self.extra = handed, near[extra > 0], extra[extra > 0]
        self.weights[self.pinned] += self.extra
        return change

    def _nudge_to(self, total: Floats) -> Floats | None:
        """The way from the last evaluation, if KL's weights can be had from those without exp."""
        last, self._evaluated_at = self._evaluated_at, total
        plain = self.is_large and not self.rough and self._stored is None
        if last is None or not plain or self.divergence != KL or self.problem.floor > 0:
            return None
        return total - last if self.problem.scores.reach(total - last) <= _NUDGE else None

    def _u(self, block: slice, step: Floats) -> Floats:
        return self._combined(block, self.problem.rows[:, block], self._pending + step)

    def _combined(self, block: slice, rows: Floats, slopes: Floats) -> Floats:
        u: Floats = slopes[1] * rows[1] if len(slopes) == 2 else slopes[1:] @ rows[1:]
        if self._stored is None:
            u += slopes[0] + self.divergence.origin
        else:
            u += slopes[0]
            u += self._stored[block]
        return u


def short_exp(u: Floats, reach: float) -> Floats:
    """exp of numbers within ``reach`` of zero, to the last digit. It may overwrite them."""
    if not reach <= _NUDGE:
        return np.exp(u, out=u)
    if reach > 1e-8:
        u *= (u * (1 / 6) + 0.5) * u + 1 if reach > 5e-6 else 0.5 * u + 1
    u += 1
    return u


def _gram(rows: Floats, weights: Floats) -> Floats:
    """Σ w a aᵀ, for rows whose first is all ones.

    BLAS is slow at so flat a matrix product, and quicker at a row at a time.
    """
    size = len(rows)
    if size > 16:
        root = rows * np.sqrt(weights)
        return root @ root.T
    gram = np.empty((size, size))
    gram[0, 0] = dot(weights, rows[0])
    for j in range(1, size):
        weighted = rows[j] * weights
        if size > 4:
            gram[j, : j + 1] = gram[: j + 1, j] = rows[: j + 1] @ weighted
        else:
            for k in range(j + 1):
                gram[j, k] = gram[k, j] = dot(weighted, rows[k])
    return gram
