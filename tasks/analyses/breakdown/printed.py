"""A breakdown's figures as they are printed, so that every row and every column adds up."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from stresslib.allocation import Breakdown
from stresslib.allocation.capital_table import NodeCapital
from stresslib.estimates.intervals import Estimate
from tasks.findings.quantities import Quantity, adding_up, estimated, number, share

_Labels = tuple[str, ...]


class PrintedLine(NamedTuple):
    stand_alone: Quantity
    diversification: Quantity
    allocated: Quantity
    share: Quantity
    mean: Quantity


class PrintedBreakdown:
    """Allocations are rounded from the total down, and stand-alone capital is added from below."""

    def __init__(self, found: Breakdown, places: int | None = None) -> None:
        self.found, self.places = found, _places(found) if places is None else places
        self.nodes = {node.labels: node for node in found.nodes}
        self.children: dict[_Labels, list[NodeCapital]] = defaultdict(list)
        for node in found.nodes[1:]:
            self.children[node.labels[:-1]].append(node)
        self._allocated = self._from_the_top(lambda node: self._amount(node.allocated))
        self._means = self._from_the_top(lambda node: self._amount(node.mean))
        self._shares = self._from_the_top(self._share)

    def line(self, at: _Labels) -> PrintedLine:
        """A node's own figures."""
        node = self.nodes[at]
        return self._line(at, self._amount(node.stand_alone), node.diversification)

    def subtotal(self, at: _Labels, depth: int) -> PrintedLine:
        """The sum of the lines at ``depth``: of all, or of those directly within a node."""
        summed = self.nodes[at].subtotal if at else self.found.totals[depth - 1]
        assert summed is not None
        terms = self.children[at] if at else self.found.level(depth)
        printed = math.fsum(self._amount(node.stand_alone).rounded for node in terms)
        alone = self._amount(summed.stand_alone, printed)
        return self._line(at, alone, summed.diversification)

    def _line(self, at: _Labels, alone: Quantity, credit: Estimate) -> PrintedLine:
        allocated = self._allocated[at]
        gap = self._amount(credit, alone.rounded - allocated.rounded)
        return PrintedLine(alone, gap, allocated, self._shares[at], self._means[at])

    def _amount(self, found: Estimate, printed: float | None = None) -> Quantity:
        figure = estimated(found, places=self.places)
        return figure if figure.value is None else figure.model_copy(update={"printed": printed})

    def _share(self, node: NodeCapital) -> Quantity:
        whole = self.found.requirement.value
        figure = share(node.allocated.value / whole if whole > 0 else None)
        return figure.model_copy(update={"places": _share_places(self.found)})

    def _from_the_top(self, of: Callable[[NodeCapital], Quantity]) -> dict[_Labels, Quantity]:
        figures: dict[_Labels, Quantity] = {(): of(self.found.nodes[0])}
        for at, within in self.children.items():
            rounded = adding_up([of(node) for node in within], figures[at])
            figures |= {node.labels: one for node, one in zip(within, rounded, strict=True)}
        return figures


def _places(found: Breakdown) -> int:
    """The requirement's own, or more if a typical node would come to under 20 of its last place."""
    sizes = [abs(node.stand_alone.value) for node in found.level(len(found.totals))]
    typical = math.fsum(size for size in sizes if not math.isnan(size)) / len(sizes)
    usual = estimated(found.requirement).decimals
    if not found.requirement.value or math.isnan(found.requirement.value):
        return number(typical).decimals
    typical = min(typical or math.inf, abs(found.requirement.value) / len(sizes) * 3)
    return min(max(usual, 1 - math.floor(math.log10(typical / 2))), usual + 4)


def _share_places(found: Breakdown) -> int:
    return max(0, math.ceil(math.log10(len(found.nodes) / 30)))
