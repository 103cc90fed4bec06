"""The mean of a power of a user's density over each cell, by Gauss-Legendre panels."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from stresslib._arrays import Floats
from stresslib.mechanisms.cells import Cells, normal_score

# The nearest that a double gets to 1 from below.
_EDGE = 2.0**-53
_MOST_PANELS = 50_000
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)


class Quadrature:
    """Panels that suit one density, whatever its power: short at its jumps and at both ends."""

    def __init__(self, log_density: Callable[[Floats], Floats]) -> None:
        self._log_density = log_density

    def log_means(self, cells: Cells, theta: float) -> Floats:
        """ln of the mean of the density to the power ``theta``."""
        cell = np.searchsorted(cells.under, self._edges, side="right") - 1
        into = self._edges - cells.under[cell]
        inside = (into > 0) & (into < cells.masses[cell])
        cell, into = cell[inside], into[inside]
        # A panel is a share of its cell, so that a cell too near 1 to have two ends has one too.
        owner = np.insert(np.arange(cells.distinct), cell + 1, cell)
        starts = np.insert(np.zeros(cells.distinct), cell + 1, into / cells.masses[cell])
        widths = np.where(np.diff(owner, append=-1), 1, np.roll(starts, -1)) - starts
        shares = starts[:, None] + widths[:, None] * (1 + _POINTS) / 2
        logs = theta * self._at(cells.under[owner, None] + cells.masses[owner, None] * shares)
        first = np.flatnonzero(np.diff(owner, prepend=-1))
        peaks = np.maximum.reduceat(logs.max(axis=1), first)
        peaks[np.isneginf(peaks)] = 0
        panels = np.exp(logs - peaks[owner, None]) @ _WEIGHTS * widths / 2
        with np.errstate(divide="ignore"):
            return np.asarray(peaks + np.log(np.add.reduceat(panels, first)))

    def draw(self, theta: float, n: int, rng: np.random.Generator) -> Floats:
        """Normal scores of ranks from the density, taken as flat on each 16th of a panel."""
        widths = np.repeat(np.diff(self._edges, prepend=0, append=1) / 16, 16)
        cells = Cells.of(np.arange(len(widths)), widths)
        logs = self.log_means(cells, theta) + np.log(widths)
        masses = np.exp(logs - logs.max())
        at, into = rng.choice(len(widths), n, p=masses / masses.sum()), rng.uniform(1e-9, 1, n)
        below, above = cells.under[at] + into * widths[at], cells.over[at] + (1 - into) * widths[at]
        return normal_score(below, above)

    def _at(self, u: Floats) -> Floats:
        return self._log_density(np.clip(u.ravel(), _EDGE / 16, 1 - _EDGE)).reshape(u.shape)

    @functools.cached_property
    def _edges(self) -> Floats:
        """A panel is halved while its fourth difference shows a jump or a kink."""
        ends = np.geomspace(_EDGE, 2.0**-7, 185)
        edges = [np.unique([*ends, *np.arange(8, 1017) / 1024, *(1 - ends)])]
        low, width = edges[0][:-1], np.diff(edges[0])
        logs = self._at(low + width / 2)
        peak = logs.max()
        allowed = 1e-14 * (np.exp(logs - peak) @ width)
        while 0 < len(low) < _MOST_PANELS:
            # The density is called on all the edges too, as it must not be zero at every point.
            u = low[:, None] + width[:, None] * np.arange(5) / 4
            logs = self._at(np.append(u, edges[0]))[: u.size].reshape(u.shape)
            bend = np.exp(np.minimum(logs - peak, 700)) @ [1, -4, 6, -4, 1]
            rough = (np.abs(bend) * width > allowed) & (width > 8 * _EDGE * low)
            low, width = low[rough], width[rough] / 2
            edges.append(low + width)
            low, width = np.append(low, low + width), np.tile(width, 2)
        return np.unique(np.concatenate(edges))
