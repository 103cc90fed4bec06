"""The loss process on a lattice of amounts, stepped through time."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from stresslib._arrays import Flags, Floats
from stresslib.dynamic.numerics.fourier import Cumulants, log_compound
from stresslib.dynamic.numerics.projection import gathered, on_lattice
from stresslib.dynamic.severities.jumps import Jumps

MOST_NODES = 2**20


@dataclass(frozen=True)
class JumpProcess:
    """The unstressed process of one variable, up to the last time that matters."""

    column: str
    jumps: Jumps
    intensity: float
    horizon: float

    def cumulants(self, cap: float) -> Cumulants:
        values, masses = gathered(*self.jumps.points, cap)
        return Cumulants.of(values, self.intensity * self.horizon * masses)

    def large_claim(self, chance: float) -> float:
        """The size that some claim exceeds with about this ``chance``."""
        values, masses = self.jumps.points
        order = np.argsort(-np.abs(values))
        order = order[values[order] != 0]
        rarer = np.cumsum(masses[order])
        share = min(chance / (self.intensity * self.horizon), 0.1 * rarer[-1])
        return float(abs(values[order[np.searchsorted(rarer, share)]]))


@dataclass(frozen=True)
class Extent:
    """How far a lattice goes: in the loss, in one claim, and down in log probability."""

    low: float
    high: float
    cap: float
    depth: float = 100.0

    @classmethod
    def around(cls, process: JumpProcess, tail: float) -> Extent:
        """A first guess, for views on the ``tail`` share of outcomes."""
        claim = process.large_claim(tail / 10)
        body = process.cumulants(claim)
        cap = min(process.large_claim(1e-13), 2 * (abs(body.mean) + 3 * body.sd + claim))
        return cls(0.0, 0.0, cap).capped_at(process, cap * (1 + 1e-9))

    def capped_at(self, process: JumpProcess, cap: float) -> Extent:
        cumulants = process.cumulants(cap)
        low, high = (cumulants.reach(23, side, running=True) for side in (-1, 1))
        return replace(self, low=min(self.low, low), high=max(self.high, high), cap=cap)

    def widened(self, factor: float) -> Extent:
        return Extent(self.low * factor, self.high * factor, self.cap, self.depth * factor**2)

    def fewest_nodes(self, process: JumpProcess) -> int:
        """Enough nodes to put four in a typical claim, within reason."""
        cumulants = process.cumulants(self.cap)
        claim = cumulants.sd / math.sqrt(cumulants.rates.sum())
        return int(np.clip(4 * (self.high - self.low) / claim, 2**12, 2**16))

    def step(self, process: JumpProcess, nodes: int) -> float:
        """A step for about ``nodes`` nodes that puts the claims' atoms on nodes, where it can."""
        span, unit = self.high - self.low, process.jumps.unit
        if unit is not None and process.jumps.is_discrete and span / unit <= MOST_NODES:
            return unit
        if unit is not None and unit >= span / nodes:
            return unit / math.ceil(unit * nodes / span)
        return span / nodes


class Lattice:
    """The multiples of ``step`` within an extent. A path that leaves it is dropped."""

    def __init__(self, process: JumpProcess, extent: Extent, step: float) -> None:
        self.process, self.extent, self.step = process, extent, step
        self.low, self.high = math.floor(extent.low / step), math.ceil(extent.high / step)
        self.size = self.high - self.low + 1
        unit = process.jumps.unit
        ratio = 0.0 if unit is None else unit / step
        #: Every ``period``-th node can hold an atom; 0 if the atoms are not on nodes.
        self.period = round(ratio) if abs(ratio - round(ratio)) < 1e-9 * ratio else 0
        self.is_exact = self.period == 1 and process.jumps.is_discrete
        self._increments: dict[float, Floats] = {}

    @functools.cached_property
    def jump(self) -> tuple[int, Floats]:
        return on_lattice(self.process.jumps, self.step, self.extent.cap)

    @property
    def gathers(self) -> bool:
        """Whether some claims lie beyond the cap."""
        values = self.process.jumps.points[0]
        return bool(max(values[-1], -values[0]) > self.extent.cap)

    def amounts(self, origin: float = 0.0) -> Floats:
        return rounded(origin + self.step * np.arange(self.low, self.high + 1))

    @property
    def atom_nodes(self) -> Flags:
        if not self.period:
            return np.zeros(self.size, dtype=np.bool_)
        return np.equal(np.arange(self.low, self.high + 1) % self.period, 0)

    def log_still(self, duration: float) -> float:
        """ln of the probability that the loss does not move for ``duration``."""
        return -self.process.intensity * duration * (1 - self.process.jumps.zero_share)

    def increment(self, duration: float) -> Floats:
        """ln P(the loss grows by each node's amount in ``duration``)."""
        if (known := self._increments.get(duration)) is None:
            rate = self.process.intensity * duration
            known = log_compound(*self.jump, rate, self.low, self.high, self.extent.depth)
            if len(self._increments) >= 12:
                self._increments.clear()
            self._increments[duration] = known
        return known


def rounded(amounts: Floats) -> Floats:
    """Amounts cleared of binary noise, so that three claims of 0.1 compare equal to 0.3."""
    largest = float(np.abs(amounts).max(initial=0))
    return np.round(amounts, min(13 - math.ceil(math.log10(largest)), 300)) if largest else amounts
