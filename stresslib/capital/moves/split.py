"""The move in the requirement between two books, in pieces that add up to it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stresslib._arrays import Floats
from stresslib._parallel import Progress
from stresslib.capital.moves.noise import NoiseGroups, Piece
from stresslib.capital.moves.paths import Path, Tail
from stresslib.capital.moves.samples import LinedUpBook
from stresslib.capital.moves.sides import Side
from stresslib.capital.requirement import Basis, capital
from stresslib.estimates.intervals import Estimate
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import origin


@dataclass(frozen=True)
class Requirement:
    """A requirement as any other figure gives it, and as a ``piece`` with that same error.

    ``smooth`` has the noise that agrees with the parts', and ``cliff`` is how far it could jump.
    """

    estimate: Estimate
    piece: Piece
    smooth: Piece
    cliff: float


@dataclass(frozen=True)
class Split:
    """``rebased`` is the earlier book's requirement on the later basis, where the pieces start."""

    before: Requirement
    rebased: Requirement
    after: Requirement
    means: Mapping[str, Piece]
    spreads: Mapping[str, Piece]
    dependence: Piece
    paired: bool


@dataclass
class _SummedMoves:
    """The sums of the moves on one book's rows: of the parts that vary in both, and in it alone."""

    common: Floats
    own: Floats


class Splitter:
    """Reads each part twice: first to sum the moves into paths, and then for its share of each."""

    def __init__(
        self, sides: tuple[Side, Side], basis: Basis, seed: int, progress: Progress | None
    ) -> None:
        self._sides, self._basis, self._seed = sides, basis, seed
        self._samples = [LinedUpBook(s, basis.confidence, seed) for s in sides]
        # In one order whatever order they were given in, so that even rounding has no say.
        self._names = sorted({name for side in sides for name in side.parts})
        self._progress = progress or (lambda done, total: None)

    def split(self, earlier_basis: Basis) -> Split:
        moves, paired = self._summed_moves()
        groups = NoiseGroups(self._samples[0], self._samples[1], paired, self._seed)
        rebased, after = (self._requirement(at, self._basis, groups) for at in (0, 1))
        old, new = ((b.measure, b.confidence, b.less_mean) for b in (earlier_basis, self._basis))
        before = rebased if old == new else self._requirement(0, earlier_basis, groups)
        means, spreads, common = self._shares(moves, groups)
        if self._basis.less_mean:
            means = dict.fromkeys(means, groups.exact())
        if math.isnan(rebased.piece.std_error + after.piece.std_error):
            spreads = {x: replace(one, noise=one.noise * math.nan) for x, one in spreads.items()}
        left = after.smooth - rebased.smooth - groups.total([*means.values(), *spreads.values()])
        if len(common) < 2:
            # There is no dependence to compare. What is left comes of rows that differ in number.
            name = max(common or spreads, key=lambda x: abs(spreads[x].value))
            spreads[name], left = spreads[name] + left, groups.exact()
        if len(spreads) == 1:
            spreads = {x: after.piece - rebased.piece - means[x] for x in spreads}
        if cliff := max(rebased.cliff, after.cliff):
            spreads = {x: groups.beside_cliff(one, cliff) for x, one in spreads.items()}
            left = groups.beside_cliff(left, cliff)
        return Split(before, rebased, after, means, spreads, left, paired)

    def _parts(self, reading: int) -> Iterator[tuple[str, list[float], list[Floats | None]]]:
        """Each part's mean in both books, and its deviations where it has any."""
        count = len(self._names)
        for done, name in enumerate(self._names, reading * count):
            self._progress(done, 2 * count)
            found = [
                sample.centred(side.values(name)) if name in side.parts else (0.0, np.zeros(1))
                for side, sample in zip(self._sides, self._samples, strict=True)
            ]
            yield name, [mean for mean, _ in found], [x if x.any() else None for _, x in found]
        self._progress((reading + 1) * count, 2 * count)

    def _summed_moves(self) -> tuple[list[_SummedMoves], bool]:
        first, second = self._samples
        moves = [_SummedMoves(*np.zeros((2, len(sample.p)))) for sample in self._samples]
        could_pair = _could_pair(first.book, second.book)
        paired = could_pair and origin(first.book) is origin(second.book)
        for name, _, (was, now) in self._parts(0):
            if was is not None and now is not None:
                one, two = first.ranked(name, was), second.ranked(name, now)
                moves[0].common += one.move_to(two)
                moves[1].common += two.move_to(one)
                paired = paired or (could_pair and one.follows(two))
            elif was is not None:
                moves[0].own -= was
            elif now is not None:
                moves[1].own -= now
        return moves, paired

    def _shares(
        self, moves: Sequence[_SummedMoves], groups: NoiseGroups
    ) -> tuple[dict[str, Piece], dict[str, Piece], list[str]]:
        """Each part's move in its mean, and its share through its deviations from that.

        On each book's rows, the parts that vary there alone are first taken out. The others then
        take the other book's distributions, and get the mean of their shares on the two.
        """
        leaving: dict[int, Path] = {}
        crossing: dict[int, Path] = {}

        def path(at: int, *, is_common: bool) -> Path:
            sample, move, made = self._samples[at], moves[at], crossing if is_common else leaving
            if at not in made:
                way = (
                    (sample.total + move.own, move.common)
                    if is_common
                    else (sample.total, move.own)
                )
                made[at] = Path(sample, groups, self._basis, *way)
            return made[at]

        means, spreads, common = {}, {}, []
        for name, mean, deviations in self._parts(1):
            means[name], spreads[name] = groups.exact(mean[1] - mean[0]), groups.exact()
            varying = {at: x for at, x in enumerate(deviations) if x is not None}
            ranked = {}
            for at, x in varying.items():
                sample = self._samples[at]
                means[name] -= Piece(0.0, groups.of(sample, sample.p * x)) * _WAY[at]
                if len(varying) == 1:
                    path(at, is_common=False).add(name, -x)
                else:
                    ranked[at] = sample.ranked(name, x)
            for at, own in ranked.items():
                path(at, is_common=True).add_crossing(name, own, ranked[1 - at])
            common += [name] if ranked else []
        for paths, weight in ((leaving, 1.0), (crossing, 0.5)):
            for at, one in paths.items():
                for name, share in one.shares().items():
                    spreads[name] += share * (_WAY[at] * weight)
        return means, spreads, common

    def _requirement(self, at: int, basis: Basis, groups: NoiseGroups) -> Requirement:
        side = self._sides[at]
        alone = Scenarios({"total": side.total}, side.book.probabilities, side.book.cluster)
        found = capital(alone, "total", None, basis).requirement.estimate()
        tail = Tail(sample := self._samples[at], sample.total, basis)
        smooth = Piece(found.value, groups.of(sample, tail.influence(less_mean=basis.less_mean)))
        if math.isnan(found.std_error):
            smooth = replace(smooth, noise=smooth.noise * math.nan)
        if groups.paired or not smooth.std_error > 0:
            return Requirement(found, smooth, smooth, 0.0)
        piece = replace(smooth, noise=smooth.noise * (found.std_error / smooth.std_error))
        return Requirement(found, piece, smooth, tail.cliff())


#: A path from the earlier book runs forwards in time, and one from the later book backwards.
_WAY = (1.0, -1.0)


def _could_pair(one: Scenarios, two: Scenarios) -> bool:
    if len(one) != len(two) or (one.cluster is None) != (two.cluster is None):
        return False
    return one.cluster is None or two.cluster is None or np.array_equal(one.cluster, two.cluster)
