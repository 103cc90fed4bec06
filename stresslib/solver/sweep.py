"""Passes over the scenarios for the dual solver, in blocks that stay in the processor's cache."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stresslib.arrays import Flags, Floats
from stresslib.divergences import Divergence
from stresslib.solver.problem import Problem

_LARGE = 1 << 13
_EASY_STEPS = 6


@dataclass(frozen=True)
class Point:
    """Σ p w a, and Σ p g′ a aᵀ."""

    moments: Floats
    hessian: Floats


class Sweep:
    """Each column's u = origin + λ·a, and the ``weights`` of the last evaluation.

    Near a pole or a kink of g, the sum λ·a cancels to nothing. So u is stored and each step is
    added to it, which keeps every digit. A large problem saves that memory for its first few steps,
    which are all that an easy one takes.
    """

    def __init__(self, problem: Problem, divergence: Divergence) -> None:
        self.problem, self.divergence = problem, divergence
        rows, columns = problem.rows.shape
        self.is_large = columns >= _LARGE
        self.weights = np.empty(columns)
        self._block = 1 << 14 if rows <= 4 else 1 << 12
        self.reset()

    def reset(self) -> None:
        self._stored: Floats | None = None
        self._pending = np.zeros(len(self.problem.rows))
        self._advances = 0

    def advance(self, step: Floats) -> None:
        self._advances += 1
        if self.is_large and self._advances <= _EASY_STEPS:
            self._pending += step
            return
        stored = np.empty(len(self.weights)) if self._stored is None else self._stored
        for block in self._blocks():
            stored[block] = self._u(block, step)
        self._stored, self._pending = stored, 0 * step

    def evaluate(self, step: Floats, known: Floats | None = None) -> Point:
        """The sums one ``step`` further on. They are not finite if that is past a pole.

        The Hessian is not worked out again if one is ``known`` that will do.
        """
        problem, pole, size = self.problem, self.divergence.pole, len(step)
        moments, hessian = np.zeros(size), np.zeros((size, size))
        with np.errstate(all="ignore"):
            for block in self._blocks():
                u, rows = self._u(block, step), problem.rows[:, block]
                if pole < math.inf and u.max() >= pole:
                    return Point(moments * math.nan, hessian)
                weights, growth = self.divergence.weights(u, problem.floor)
                self.weights[block] = weights
                same = growth is weights
                if not problem.equal_masses:
                    growth = growth * problem.masses[block]
                    weights = growth if same else weights * problem.masses[block]
                if known is not None:
                    moments += rows @ weights
                    continue
                curvature = _gram(rows, growth)
                hessian += curvature
                moments += curvature[0] if same else rows @ weights
            mass = problem.masses[0] if problem.equal_masses else 1.0
            return Point(
                problem.offset + mass * moments, mass * hessian if known is None else known
            )

    def cost(self) -> float:
        """The divergence of the weights."""
        problem, cost = self.problem, self.divergence.cost
        total = sum(cost(problem.masses[block], self.weights[block]) for block in self._blocks())
        if problem.floored_mass > 0:
            total += cost(np.array([problem.floored_mass]), np.array([problem.floor]))
        return total

    def distance_to_pole(self, step: Floats) -> float:
        """The multiple of ``step`` at which the first weight becomes infinite."""
        pole, rows = self.divergence.pole, self.problem.rows
        if pole == math.inf:
            return math.inf
        with np.errstate(all="ignore"):
            speeds = (step @ rows[:, b] / (pole - self._u(b, 0 * step)) for b in self._blocks())
            fastest = max(float(speed.max()) for speed in speeds)
        return 1 / fastest if fastest > 0 else math.inf

    def fine_axes(self, pressing: Flags, scale: Floats) -> tuple[Floats, Floats]:
        """The Hessian's eigenvalues and axes from its square root, which has twice the digits."""
        problem, still = self.problem, 0 * self._pending
        triangle = np.zeros((len(scale), len(scale)))
        for block in self._blocks():
            with np.errstate(all="ignore"):
                growth = self.divergence.weights(self._u(block, still), problem.floor)[1]
            root = problem.rows[pressing, block] * np.sqrt(growth * problem.masses[block])
            triangle = np.asarray(np.linalg.qr(np.vstack([triangle, root.T / scale]), mode="r"))
        _, roots, axes = np.linalg.svd(triangle)
        return np.square(roots), axes.T

    def _u(self, block: slice, step: Floats) -> Floats:
        total, rows = self._pending + step, self.problem.rows
        u: Floats = total[1] * rows[1, block] if len(total) == 2 else total[1:] @ rows[1:, block]
        if self._stored is None:
            u += total[0] + self.divergence.origin
        else:
            u += total[0]
            u += self._stored[block]
        return u

    def _blocks(self) -> Iterator[slice]:
        return (slice(at, at + self._block) for at in range(0, len(self.weights), self._block))


def _gram(rows: Floats, weights: Floats) -> Floats:
    """Σ w a aᵀ, for rows whose first is all ones."""
    if len(rows) > 4:
        # A matrix times its own transpose takes half the work.
        root = rows * np.sqrt(weights)
        return root @ root.T
    # For a few rows, dot products are several times faster than a matrix product.
    gram = np.empty((len(rows), len(rows)))
    gram[0, 0] = weights.sum()
    for j in range(1, len(rows)):
        weighted = rows[j] * weights
        gram[0, j] = gram[j, 0] = weights @ rows[j]
        for k in range(1, j + 1):
            gram[j, k] = gram[k, j] = weighted @ rows[k]
    return gram
