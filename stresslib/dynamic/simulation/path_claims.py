"""The claims behind simulated paths: their times, and all of them as a book's events."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stresslib._arrays import Floats, Indices, frozen
from stresslib._format import apart
from stresslib._memory import room
from stresslib._parallel import streams
from stresslib.dynamic.simulation.sampler import Arrivals, PathNumbers, Sampler
from stresslib.errors import InvalidInput
from stresslib.scenarios.columns import Columns
from stresslib.scenarios.events import EventLabel, Events
from stresslib.scenarios.long_columns import LongColumns

#: The label that says which line a claim hit, where each hits only one.
LINE = "line"
_NO_LINE = "(none)"
# A treaty on the claims works with about this many arrays of their length.
_WORKING_ARRAYS = 5

#: The number of paths in a batch, and their seed.
BatchSeed: TypeAlias = tuple[int, np.random.SeedSequence]


@dataclass(frozen=True)
class PathClaims:
    """The ``count`` claims of some ``batches``. Any that were not ``kept`` are drawn again."""

    sampler: Sampler
    batches: list[BatchSeed]
    count: int
    kept: list[list[Arrivals] | None] | None = None

    def timed(self, index: int) -> Iterator[tuple[PathNumbers, Floats, Floats]]:
        """The claims of one batch: their paths, times and amounts."""
        size, seed = self.batches[index]
        arrivals = self.kept and self.kept[index]
        arrivals = arrivals or self.sampler.draw(size, seed, True).arrivals
        clock, edges = np.random.default_rng(streams(seed, 1)[0]), self.sampler.edges
        for group in arrivals or ():
            end, length = edges[group.period + 1], edges[group.period + 1] - edges[group.period]
            yield group.paths, end - length * clock.random(len(group.paths)), group.amounts

    def events(self, until: float) -> Events:
        """The claims up to and including the time ``until``, each path's in order of time."""
        law = self.sampler.claims
        is_long, past = law.hits_one_line, law.past_labels
        width = 1 if is_long else len(law.lines)
        self._require_room(8 * (1 + width + _WORKING_ARRAYS) + 4 * len(past.labels if past else ()))
        scenario, values = np.empty(self.count, np.intp), np.empty((width, self.count))
        line = np.empty(self.count * is_long, np.min_scalar_type(len(law.lines)))
        like = np.empty(self.count * bool(past), np.int32)
        done = first = 0
        for index, (size, seed) in enumerate(self.batches):
            paths, amounts, wanted = self._in_order(index, until)
            if past:
                rng = np.random.default_rng(streams(seed, 2)[1])
                like[done : done + np.count_nonzero(wanted)] = past.rows_like(amounts, rng)[wanted]
            if not wanted.all():
                paths, amounts = paths[wanted], amounts[wanted]
            rows = slice(done, done + len(paths))
            scenario[rows] = paths + np.intp(first)
            values[:, rows] = amounts.sum(axis=1) if is_long else amounts.T
            if is_long:
                hit = (amounts != 0).argmax(axis=1)
                line[rows] = np.where(values[0, rows] != 0, hit, len(law.lines))
            done, first = rows.stop, first + size
        labels = past.of_rows(like[:done]) if past else {}
        if is_long:
            columns, label = _by_line(law.lines, line[:done], values[0, :done])
            labels = {LINE: label} | labels
        else:
            held = {name: frozen(x[:done]) for name, x in zip(law.lines, values, strict=True)}
            columns = Columns(law.lines, done, held=held)
        return Events(first, frozen(scenario[:done]), columns, labels=labels)

    def _in_order(self, index: int, until: float) -> tuple[Indices, Floats, NDArray[np.bool_]]:
        """A batch's paths and amounts by path and time, and whether each claim is early enough."""
        paths, times, amounts = map(np.concatenate, zip(*self.timed(index), strict=True))
        # One key sorts several times faster than two, and keeps 35 bits of the time.
        order = np.argsort(paths + times / (2 * self.sampler.edges[-1]))
        return paths[order], amounts.take(order, axis=0), (times <= until)[order]

    def _require_room(self, bytes_each: int) -> None:
        if (needed := self.count * bytes_each) > (left := room()):
            paths = sum(size for size, _ in self.batches)
            asked, free = apart(needed / 1e9, left / 1e9, digits=2)
            raise InvalidInput(
                f"The {paths:,} simulated paths have {self.count:,} claims. Working on each claim "
                f"needs about {asked} GB of memory, but only "
                f"{free} GB can be had here. Simulate about "
                f"{max(float(f'{paths * left / needed / 2:.0e}'), 1):,.0f} scenarios, or model the "
                "large claims alone."
            )


def _by_line(
    lines: tuple[str, ...], line: NDArray[Any], value: Floats
) -> tuple[Columns, EventLabel]:
    """Claims that each hit one ``line``. One past the last stands for a claim that cost nothing."""
    names = (*lines, _NO_LINE) if (line == len(lines)).any() else lines
    columns = LongColumns(lines, np.minimum(line, len(lines) - 1), frozen(value), {})
    return columns, EventLabel(line, names)
