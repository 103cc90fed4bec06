"""Measuring a tree's nodes in batches, with sums over nodes whose errors are correlated.

A sum's error needs the influences of its terms, and each is as long as the book. So a batch keeps
running sums only, settles those that it holds all the terms of, and hands back the few others.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from stresslib._arrays import Floats
from stresslib._parallel import Progress, spread
from stresslib.allocation.batches import SentBook, batches
from stresslib.allocation.euler_shares import EulerShares
from stresslib.allocation.node_tree import Branch, NodeTree
from stresslib.capital.requirement import Basis, capital
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.intervals import Estimate, Figure, Span, Status
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import origin

#: A node by its labels, and a depth below it.
NodeFamily: TypeAlias = tuple[tuple[str, ...], int]


@dataclass(frozen=True)
class Subtotal:
    """The nodes of one level that lie within a node or the total, added up.

    Attributes:
        stand_alone: The sum of their stand-alone capital.
        diversification: The sum of their diversification.
        within: Their stand-alone capital less that of the node which they make up.
    """

    stand_alone: Estimate
    diversification: Estimate
    within: Estimate


class OwnCapital(NamedTuple):
    stand_alone: Estimate
    allocated: Estimate
    diversification: Estimate
    mean: Estimate


@dataclass
class MeasuredNodes:
    """Each node's ``own`` figures by its labels, and the ``scenarios`` that the shares rest on."""

    own: dict[tuple[str, ...], OwnCapital] = field(default_factory=dict)
    subtotals: dict[NodeFamily, Subtotal] = field(default_factory=dict)
    scenarios: float = 0.0


def measure_nodes(
    book: Scenarios,
    tree: NodeTree,
    basis: Basis,
    batch: int | None,
    executor: Executor | None,
    progress: Progress | None,
) -> MeasuredNodes:
    """The figures of every node of ``tree``, and the sums at each level."""
    sent = SentBook(book)
    units = [_NodeBatch(sent, tree.total, basis, some) for some in batches(tree.branches, batch)]
    found, sums = MeasuredNodes(), _RunningSums()
    done = spread(_measure, units, executor=executor, progress=progress)
    while done:
        part, unsettled = done.pop(0)
        found.own |= part.own
        found.subtotals |= part.subtotals
        found.scenarios = part.scenarios
        sums.take_over(unsettled, book)
    found.subtotals |= sums.settled(list(sums.sums))
    return found


class _Detached(NamedTuple):
    """A figure without its book, which need not travel back from a worker."""

    value: float
    influence: Floats
    status: Status
    span: Span | None

    @classmethod
    def of(cls, figure: Figure) -> _Detached:
        (influence,) = figure.influences.values()
        return cls(figure.value, influence, figure.status, figure.span)

    def on(self, book: Scenarios) -> Figure:
        return Figure(self.value, {origin(book): self.influence}, self.status, self.span)


class _Unsettled(NamedTuple):
    sums: dict[NodeFamily, _Detached]
    heads: dict[tuple[str, ...], tuple[_Detached, _Detached]]


class _RunningSums:
    """The stand-alone capital of families so far, and the two figures of the nodes over them."""

    def __init__(self) -> None:
        self.sums: dict[NodeFamily, Figure] = {}
        self.heads: dict[tuple[str, ...], tuple[Figure, Figure]] = {}

    def add(self, family: NodeFamily, figure: Figure) -> None:
        self.sums[family] = self.sums[family] + figure if family in self.sums else figure

    def settled(self, families: Iterable[NodeFamily]) -> Iterator[tuple[NodeFamily, Subtotal]]:
        for family in families:
            summed, (alone, allocated) = self.sums.pop(family), self.heads[family[0]]
            credits = summed.change_from(allocated), summed.change_from(alone)
            yield family, Subtotal(summed.estimate(), *credits)
            if family[0]:
                del self.heads[family[0]]

    def unsettled(self) -> _Unsettled:
        return _Unsettled(
            {family: _Detached.of(summed) for family, summed in self.sums.items()},
            {at: (_Detached.of(a), _Detached.of(b)) for at, (a, b) in self.heads.items()},
        )

    def take_over(self, others: _Unsettled, book: Scenarios) -> None:
        for family, summed in others.sums.items():
            self.add(family, summed.on(book))
        self.heads |= {at: (a.on(book), b.on(book)) for at, (a, b) in others.heads.items()}


@dataclass(frozen=True)
class _NodeBatch:
    sent: SentBook
    total: str
    basis: Basis
    branches: tuple[Branch, ...]


def _measure(batch: _NodeBatch) -> tuple[MeasuredNodes, _Unsettled]:
    with batch.sent.opened() as book:
        return _measure_on(book, batch)


def _measure_on(book: Scenarios, batch: _NodeBatch) -> tuple[MeasuredNodes, _Unsettled]:
    basis = batch.basis
    shares = EulerShares(book, batch.total, basis.measure, basis.confidence, basis.less_mean)
    found, sums, estimator = (
        MeasuredNodes(scenarios=shares.scenarios),
        _RunningSums(),
        Estimator(book),
    )
    awaited: Counter[tuple[str, ...]] = Counter()
    for branch in batch.branches:
        at, x = branch.labels, branch.name
        alone = capital(book, x, None, basis, book).requirement
        allocated = shares.of(x) if at else alone
        mean = estimator.estimates(x, [])["mean", None]
        credit = alone.change_from(allocated)
        found.own[at] = OwnCapital(alone.estimate(), allocated.estimate(), credit, mean)
        if branch.children:
            sums.heads[at], awaited[at] = (alone, allocated), branch.children
        if at:
            sums.add(((), len(at)), alone)
        if parent := at[:-1]:
            sums.add((parent, len(at)), alone)
            awaited[parent] -= 1
            if not awaited[parent]:
                found.subtotals |= sums.settled([(parent, len(at))])
    return found, sums.unsettled()
