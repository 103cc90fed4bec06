"""The requirement by node or by part, before and under a scenario."""

from __future__ import annotations

import functools
import operator
from dataclasses import dataclass

from stresslib import Scenarios
from stresslib.allocation.euler_shares import EulerShares, euler_figures
from stresslib.allocation.node_tree import NodeTree, dividing_dimensions
from stresslib.capital import Basis
from stresslib.capital.requirement import capital
from stresslib.estimates.intervals import Estimate
from stresslib.scenarios.caching import per_book
from tasks.explorer.books import OpenBook
from tasks.findings.by_risk import RISK

PARTS = "part"
_MOST_SHOWN = 10


@dataclass(frozen=True)
class NodeShare:
    label: str
    before: Estimate
    after: Estimate


def divisions(opened: OpenBook) -> list[str]:
    """The ways in which the requirement can be divided, the usual one first."""
    found = dividing_dimensions(opened.book, opened.roles.total)
    found.sort(key=lambda one: one.casefold() != RISK)
    return found + [PARTS] * (len(opened.roles.parts) > 1 and PARTS not in found)


def node_shares(
    book: Scenarios, before: Scenarios, by: str, targets: list[str], opened: OpenBook
) -> list[NodeShare]:
    """Euler's shares, largest first. Of many, those of ``targets`` and the largest stand alone."""
    labels, total, basis = _labels(opened, by), opened.roles.total, opened.opening.basis
    if not all(x in book for x in labels):
        return []
    usual = _usual(before, total, tuple(labels), basis)
    order = sorted(labels, key=lambda x: -abs(usual[x].value))
    if len(order) <= _MOST_SHOWN + 1:
        now = _all_shares(book, total, tuple(labels), basis)
        return [NodeShare(labels[x], usual[x], now[x]) for x in order]
    kept = list(dict.fromkeys([*(x for x in targets if x in labels), *order]))[:_MOST_SHOWN]
    shown = tuple(x for x in order if x in kept)
    sides = (_some_shares(side, total, shown, basis) for side in (before, book))
    names = [*(labels[x] for x in shown), f"The other {len(order) - len(shown):,}"]
    return [NodeShare(*row) for row in zip(names, *sides, strict=True)]


def _labels(opened: OpenBook, by: str) -> dict[str, str]:
    if by not in dividing_dimensions(opened.book, opened.roles.total):
        return {x: x for x in opened.roles.parts}
    tree = NodeTree.of_nodes(opened.book, opened.roles.total, [by])
    return {one.name: one.labels[0] for one in tree.branches[1:]}


def _all_shares(
    book: Scenarios, total: str, pieces: tuple[str, ...], basis: Basis
) -> dict[str, Estimate]:
    found = euler_figures(
        book, total, pieces, basis.measure, basis.confidence, less_mean=basis.less_mean
    )
    return {x: share.estimate() for x, share in found.items()}


_usual = per_book(_all_shares)


@per_book
def _some_shares(
    book: Scenarios, total: str, pieces: tuple[str, ...], basis: Basis
) -> list[Estimate]:
    """Those of ``pieces``, and then what is left of the requirement."""
    shares = EulerShares(book, total, basis.measure, basis.confidence, basis.less_mean)
    found = [shares.of(x) for x in pieces]
    rest = capital(book, total, None, basis, book).requirement - functools.reduce(
        operator.add, found
    )
    return [one.estimate() for one in (*found, rest)]
