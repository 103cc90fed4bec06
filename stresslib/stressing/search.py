"""Solving views that are not linear, as a short series of linear problems.

ES is the least over v of G(v) = v + E[(X − v)₊] / (1 − level) (Rockafellar and Uryasev, 2002). A
floor on ES therefore holds at every v, and is met by adding the v that is broken worst. A ceiling
holds at some v, which is not convex: the scenario values are searched by branch and bound. Each
node relaxes the views and the cheapest is opened first, so the answer is the global optimum.

A rank correlation is replaced by its tangent at the last solution, until that stops moving.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stresslib._arrays import Floats
from stresslib.errors import SolverFailure
from stresslib.scenarios.distribution import Distribution, reached_at
from stresslib.solver import Constraint, Solution, Unreachable
from stresslib.stressed import Stressed, ValidProbabilities
from stresslib.stressing.constraints import Term, Translation
from stresslib.views import RankCorrelation, VaR, statistic

Solve = Callable[[Sequence[Constraint]], Solution]

_NODES = 20_000
_TOLERANCE = 2e-10
# A tangent is out by about the square of the step from where it touches.
_TANGENTS, _SETTLED = 300, 1e-6


@dataclass(frozen=True)
class SearchResult:
    """A solution, and the terms that its multipliers belong to."""

    terms: tuple[Term, ...]
    solution: Solution


@dataclass(frozen=True)
class _Node:
    guards: tuple[int, ...] = ()
    #: (shortfall, v) for each floor on G(v).
    cuts: tuple[tuple[int, float], ...] = ()
    #: (shortfall, first, stop): the ceiling holds at one of these distinct values.
    ranges: tuple[tuple[int, int, int], ...] = ()


def search(translation: Translation, solve: Solve) -> SearchResult:
    """The cheapest solution that meets every view. Raises ``Unreachable`` if there is none."""
    found = _ViewSearch(translation, solve).run()
    views, book = translation.views, translation.book
    if not (curved := [at for at, one in enumerate(views) if isinstance(one, RankCorrelation)]):
        return found
    around, pace, last = found.solution.probabilities, 1.0, math.inf
    for _ in range(_TANGENTS):
        near = Stressed(book, ValidProbabilities(around))
        translation.terms = [
            translation.tangent(t.view, near) if t.view is not None and t.view in curved else t
            for t in translation.terms
        ]
        found = _ViewSearch(translation, solve).run()
        step = found.solution.probabilities - around
        if (gap := float(np.abs(step).sum())) < _SETTLED:
            return found
        pace, last = pace / 2 if gap > 0.9 * last and pace > 0.1 else pace, gap
        around = around + pace * step
    near = Stressed(book, ValidProbabilities(around))
    reached = "; ".join(
        f"{view.describe()}, where it came to {statistic(near, view):.3f}"
        for view in (views[at] for at in curved)
    )
    raise SolverFailure(
        f"The stress was not settled after {_TANGENTS} linear problems: {reached}. So few "
        "scenarios have such ranks that it may be out of reach. Ask for less, or reorder the "
        "amounts with a shock."
    )


class _ViewSearch:
    def __init__(self, translation: Translation, solve: Solve) -> None:
        self.translation, self.solve, self.terms = translation, solve, tuple(translation.terms)
        self.book, self.shortfalls = translation.book, translation.shortfalls
        self.scales = [self.book.sd(shortfall.x) for shortfall in self.shortfalls]

    def run(self) -> SearchResult:
        best: SearchResult | None = None
        order = itertools.count()
        waiting = [(-math.inf, next(order), _Node())]
        for _ in range(_NODES):
            if not waiting or (best is not None and waiting[0][0] >= best.solution.cost):
                if best is None:
                    raise Unreachable
                return best
            bound, _, node = heapq.heappop(waiting)
            terms = self._terms(node)
            try:
                solution = self.solve([term.constraint for term in terms])
            except Unreachable:
                continue
            if best is not None and solution.cost >= best.solution.cost:
                continue
            children = self._children(node, solution, bound)
            if not children:
                best = SearchResult(terms, solution)
            for child in children:
                heapq.heappush(waiting, (solution.cost, next(order), child))
        raise SolverFailure(
            f"The ES views were not settled after {_NODES:,} linear problems. Give each a VaR view "
            "at the same level, which makes it linear."
        )

    def _terms(self, node: _Node) -> tuple[Term, ...]:
        cuts = [self.shortfalls[k].term(self.book, v, v, upper=False) for k, v in node.cuts]
        ceilings = []
        for k, first, stop in node.ranges:
            # Counting only X ≥ stop makes G linear in v and no larger, so it is least at an end.
            # The end at `stop` belongs to the next range.
            values = self._values(k)
            ceilings.append(
                self.shortfalls[k].term(self.book, values[first], values[stop], upper=True)
            )
        guards = [self.translation.guards[g] for g in node.guards]
        return (*self.terms, *cuts, *ceilings, *guards)

    def _values(self, k: int) -> Floats:
        return self.book.ordering(self.shortfalls[k].x).distinct

    def _children(self, node: _Node, solution: Solution, bound: float) -> list[_Node]:
        """Tighter problems that cut this solution off, or none if it meets every view."""
        q = solution.probabilities
        slipped = tuple(
            g
            for g, guard in enumerate(self.translation.guards)
            if g not in node.guards and self._slips(guard, solution)
        )
        if slipped:
            return [replace(node, guards=node.guards + slipped)]
        ranges = {k: (first, stop) for k, first, stop in node.ranges}
        cuts, too_high = [], []
        for k, shortfall in enumerate(self.shortfalls):
            law = Distribution.of(self.book.ordering(shortfall.x), q)
            var, es = float(law.quantile(shortfall.level)), law.expected_shortfall(shortfall.level)
            allowed = _TOLERANCE * self.scales[k] + 4 * math.ulp(es)
            if es < shortfall.low - allowed and (k, var) not in node.cuts:
                cuts.append((k, var))
            elif es > shortfall.high + allowed:
                stop = int(np.searchsorted(self._values(k), shortfall.high + allowed, side="right"))
                first, stop = ranges.get(k, (0, stop))
                if k not in ranges or stop - first > 1:
                    too_high.append(((es - shortfall.high) / allowed, k, first, stop))
        if cuts:
            kept = node.cuts
            prices = solution.multipliers[len(self.terms) :]
            # Slack cuts may go only while the cost rises, or the search could circle.
            if solution.cost > bound + 1e-13 * abs(bound) and prices[: len(kept)].any():
                kept = tuple(cut for cut, price in zip(kept, prices, strict=False) if price != 0)
            return [replace(node, cuts=(*kept, *cuts))]
        if not too_high:
            return []
        _, k, first, stop = max(too_high)
        if stop == 0:
            raise Unreachable
        middle = (first + stop) // 2
        others = tuple(entry for entry in node.ranges if entry[0] != k)
        halves = [(k, a, b) for a, b in ((middle, stop), (first, middle)) if a < b]
        return [replace(node, ranges=(*others, half)) for half in halves]

    def _slips(self, guard: Term, solution: Solution) -> bool:
        view = self.translation.views[guard.view or 0]
        assert isinstance(view, VaR)
        below = 1 - float(solution.probabilities[np.flatnonzero(guard.constraint.values)].sum())
        return below > view.level - 2 * (view.level - float(reached_at(view.level)))
