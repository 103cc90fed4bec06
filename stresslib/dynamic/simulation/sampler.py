"""Exact paths: whole years of claims are proposed, and accepted with the density of the stress.

Time is never cut into steps. The density depends on the loss at the views' times only, so between
two of them the accepted claims still arrive at independent, uniform times.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from stresslib._arrays import Floats, Indices
from stresslib.dynamic.numerics.periods import Period
from stresslib.dynamic.severities.claim_tables import TOTAL
from stresslib.dynamic.severities.joint import JointSeverity
from stresslib.dynamic.simulation.envelope import NO_STRESS, Envelope

PathNumbers = NDArray[np.signedinteger[Any]]

# Claims proposed at once: few enough to stay in the processor's cache.
_CHUNK = 2**18


def gamma_factors(shape: float, size: int, rng: np.random.Generator) -> Floats | None:
    """Factors with mean 1 that make Poisson counts negative binomial. None if ``shape`` is ∞."""
    return None if math.isinf(shape) else rng.gamma(shape, 1 / shape, size)


class PathDensity(Protocol):
    """What paths are accepted in proportion to."""

    def log_weight(self, losses: Mapping[Period, Floats]) -> Floats:
        """Its logarithm, up to a constant, on paths with these ``losses``."""


@dataclass(frozen=True)
class Arrivals:
    """Claims between two times: the path that each belongs to, and its amount on each line."""

    period: int
    paths: PathNumbers
    amounts: Floats


@dataclass(frozen=True)
class PathBatch:
    """Paths as the loss added up to each edge (edge, path, line), and perhaps as their claims."""

    states: Floats
    counts: Indices
    arrivals: list[Arrivals] | None


@dataclass(frozen=True)
class Sampler:
    """Draws the claims from ``edges[0]`` to ``edges[-1]``, when ``column`` stands at ``loss``.

    A finite ``shape`` is that of a gamma factor with mean 1 on each path's intensity.
    """

    claims: JointSeverity
    intensity: float
    edges: tuple[float, ...]
    column: str = TOTAL
    loss: float = 0.0
    density: PathDensity | None = None
    envelope: Envelope = NO_STRESS
    shape: float = math.inf

    @property
    def claims_per_path(self) -> float:
        return self.intensity * (self.edges[-1] - self.edges[0])

    def draw(self, size: int, seed: np.random.SeedSequence, keep: bool) -> PathBatch:
        rng, done = np.random.default_rng(seed), 0
        states = np.empty((len(self.edges) - 1, size, len(self.claims.lines)))
        counts, kept = np.zeros(size, dtype=np.intp), []
        extras: dict[float, Floats] = {}
        while done < size:
            wanted = math.ceil((size - done) * self.envelope.cost * 1.02)
            tries = min(wanted, math.ceil(_CHUNK / max(self.claims_per_path, 1)))
            arrivals = self._propose(tries, rng, extras)
            sums = np.zeros((len(states), tries, len(self.claims.lines)))
            tally = np.zeros(tries, dtype=np.intp)
            for group in arrivals:
                tally += np.bincount(group.paths, minlength=tries)
                for line, amounts in enumerate(group.amounts.T):
                    sums[group.period, :, line] += np.bincount(group.paths, amounts, tries)
            chosen = self._accepted(sums, arrivals, rng)[: size - done]
            states[:, done : done + len(chosen)] = np.cumsum(sums[:, chosen], axis=0)
            counts[done : done + len(chosen)] = tally[chosen]
            if keep:
                place = np.full(tries, -1, dtype=np.int32)
                place[chosen] = done + np.arange(len(chosen))
                for group in arrivals:
                    paths = place[group.paths]
                    rows = np.flatnonzero(paths >= 0)
                    kept.append(
                        Arrivals(group.period, paths[rows], group.amounts.take(rows, axis=0))
                    )
            done += len(chosen)
        return PathBatch(states, counts, kept if keep else None)

    def _jumps(self, amounts: Floats) -> Floats:
        clip = self.envelope.clip
        return np.clip(self.claims.amounts(amounts, self.column), -clip, clip)

    def _propose(
        self, tries: int, rng: np.random.Generator, extras: dict[float, Floats]
    ) -> list[Arrivals]:
        """Claims from the envelope's terms. A tilt thins the claims that it makes rarer, and adds
        a Poisson stream of those that it makes more common."""
        shares = self.envelope.shares
        term = rng.choice(len(shares), tries, p=shares) if len(shares) > 1 else np.zeros(tries)
        factors = gamma_factors(self.shape, tries, rng)
        arrivals = []
        for index, slopes in enumerate(self.envelope.slopes):
            members = np.flatnonzero(term == index)
            for period, (start, end) in enumerate(itertools.pairwise(self.edges)):
                if not len(members):
                    break
                held = [one.holds(Period(start, end)) for one in self.envelope.periods]
                rate, tilt = self.intensity * (end - start), float(slopes[held].sum())
                rates = rate if factors is None else rate * factors[members]
                paths = np.repeat(members, rng.poisson(rates, len(members)))
                amounts = self.claims.sample(len(paths), rng)
                if tilt and (exponent := tilt * self._jumps(amounts)).min(initial=0) < 0:
                    stay = rng.standard_exponential(len(paths)) >= -exponent
                    paths, amounts = paths[stay], amounts[stay]
                arrivals.append(Arrivals(period, paths, amounts))
                if tilt:
                    cloud, masses = self.claims.cloud
                    if tilt not in extras:
                        gain = np.expm1(np.clip(tilt * self._jumps(cloud), 0, 690))
                        extras[tilt] = np.cumsum(masses * gain)
                    more = extras[tilt]
                    paths = np.repeat(members, rng.poisson(rate * more[-1], len(members)))
                    rows = np.searchsorted(more, rng.random(len(paths)) * more[-1])
                    arrivals.append(Arrivals(period, paths, cloud[rows]))
        return arrivals

    def _accepted(
        self, sums: Floats, arrivals: list[Arrivals], rng: np.random.Generator
    ) -> Indices:
        """``sums`` are the losses between one edge and the next."""
        tries, periods = sums.shape[1], self.envelope.periods
        if self.density is None or not periods:
            return np.arange(tries)
        clipped, losses = np.zeros(sums.shape[:2]), {}
        if self.envelope.slopes.any():
            for group in arrivals:
                clipped[group.period] += np.bincount(group.paths, self._jumps(group.amounts), tries)
        spans = [slice(self.edges.index(since), self.edges.index(at)) for since, at in periods]
        for period, span in zip(periods, spans, strict=True):
            loss = self.claims.amounts(sums[span].sum(axis=0), self.column)
            if span.start:
                losses[period] = loss
            else:
                losses[Period(0.0, period.at)] = self.loss + loss
        weight = self.density.log_weight(losses)
        bound = self.envelope.log_bound(np.array([clipped[span].sum(axis=0) for span in spans]))
        return np.flatnonzero(rng.standard_exponential(tries) >= bound - weight)
