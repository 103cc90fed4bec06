"""Newton's step, bent so that it keeps every scenario off the pole of the divergence.

A scenario of little probability gives no warning of its pole. A step that is merely cut short
there meets one such scenario after another. So each is a constraint on the step, which then slides
along them, and the multiplier of that constraint is the probability that the scenario lacks.

To hold a share of 10⁻³, a scenario of probability 10⁻¹⁷ must lie 10⁻⁴² from the pole of
``Alpha(-2)``, and no step is that fine. It is pinned further off, and handed what it lacks. By
weak duality that adds at most its distance, times that probability, to the divergence.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
import scipy

from stresslib._arrays import Floats, Indices
from stresslib.solver.scores import Scores

#: The probability that each of a few columns has on top of what its weight g(u) gives it.
Handed: TypeAlias = dict[int, float]

# The least share of its distance from the pole that a scenario keeps in one step.
_KEPT = 0.03
_ROUNDS = 40


def pinning_gap(multipliers: Floats) -> float:
    """The distance from the pole within which a column is pinned.

    It costs no more than 10⁻¹¹ of divergence, or than moving the targets by 10⁻¹³ SDs would.
    """
    return max(1e-11, 1e-13 * float(np.abs(multipliers).sum()))


class PoleLimits:
    """The limits that the columns put on a step. It remembers those that have bound."""

    def __init__(self, scores: Scores) -> None:
        self._scores, self._rows = scores, scores.keep()
        self._watched: Indices = np.zeros(0, dtype=np.intp)

    def bend(
        self, root: Floats, pull: Floats, gaps: Floats, nearest: float, handed: Handed
    ) -> tuple[Floats, Handed]:
        """The step ``root`` @ y, for the y nearest to ``pull`` that the columns allow.

        They lie ``gaps`` from the pole, and may come no closer than ``nearest``. ``pull`` counts
        on what they were ``handed`` before. Also returns what those that bind need in its place.
        """
        idle = np.array([self._moves_nothing(axis) for axis in root.T])
        if pull[idle].any():
            return root @ pull, handed
        root, pull = root[:, ~idle], pull[~idle]
        room = np.maximum(np.minimum((1 - _KEPT) * gaps, gaps - nearest), 0)
        allowed = room + _KEPT / 2 * gaps
        for _ in range(_ROUNDS):
            watched = self._watched
            held = np.array([handed.get(column, 0.0) for column in watched.tolist()])
            y, needed = _projected(pull, root.T @ self._rows[:, watched], room[watched], held)
            step = root @ y
            speeds = step @ self._rows
            speeds /= allowed
            speeds[watched] = 0
            over = np.flatnonzero(speeds > 1)
            if not len(over):
                break
            if len(over) > (most := 8 * len(step)):
                over = over[np.argpartition(speeds[over], -most)[-most:]]
            self._watched = np.append(watched, over)
        return step, {int(watched[at]): float(needed[at]) for at in np.flatnonzero(needed > 0)}

    def _moves_nothing(self, axis: Floats) -> bool:
        """Whether it only trades redundant rows. The limits on such a step would be rounding."""
        if (size := np.abs(axis).sum()) < 1e6:
            return False
        rounding = max(1e-9 * size, 1e-13 * self._scores.reach(axis))
        return bool(np.abs(axis @ self._rows).max() < rounding)


def _projected(pull: Floats, normals: Floats, room: Floats, held: Floats) -> tuple[Floats, Floats]:
    """The y nearest to ``pull`` + ``normals`` @ ``held`` with y @ ``normals`` ≤ ``room``.

    Also returns each limit's multiplier. Least-distance programming finds the limits that bind
    (Lawson and Hanson, 1974, chapter 23). The multipliers are then corrections to those ``held``,
    so they gain digits from step to step.
    """
    point = pull + normals @ held
    excess = point @ normals - room
    if not (excess > 0).any():
        return point, 0 * held
    lengths = np.linalg.norm(normals, axis=0)
    normals, room, excess = normals / lengths, room / lengths, excess / lengths
    system = np.vstack([normals, excess / np.linalg.norm(point)])
    binding = scipy.optimize.nnls(system, np.eye(len(system))[-1], maxiter=100 * len(room))[0] > 0
    pull = pull + normals @ (held * lengths * ~binding)
    inverse, change = np.linalg.pinv(normals[:, binding]), 0 * held
    change[binding] = inverse @ (pull - room[binding] @ inverse)
    y = pull - normals @ change
    # The room may be far smaller than the rounding in that difference.
    y += (room[binding] - y @ normals[:, binding]) @ inverse
    return y, held * binding + change / lengths
