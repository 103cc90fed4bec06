"""The capital table that a firm files: stand-alone, allocated and diversified, at every level."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from stresslib._format import counted, figure, listing
from stresslib._lazy import pd
from stresslib._notebook import Rounded, captioned
from stresslib._parallel import Progress
from stresslib.allocation.euler_shares import rounding_shared
from stresslib.allocation.node_capital import MeasuredNodes, Subtotal, measure_nodes
from stresslib.allocation.node_tree import NodeTree, usual_dimensions
from stresslib.allocation.portfolio import terms_of
from stresslib.capital.requirement import Basis
from stresslib.diagnostics import FEW_IN_TAIL, is_unsteady
from stresslib.errors import InvalidInput
from stresslib.estimates.intervals import Estimate
from stresslib.scenarios import Scenarios
from stresslib.stressed import require_scenarios

# Parts that are not declared to add up may miss the total by this share of its largest value.
_ROUNDING = 0.005
# Rounding that is shared out is mentioned from this share of the allocations.
_NOTICEABLE = 1e-4


@dataclass(frozen=True)
class NodeCapital:
    """One line of a capital table. Each figure has its standard error, interval and status.

    Attributes:
        name: The full name of the node, the part or the total.
        labels: Its label on each dimension of ``by`` so far. The total has none.
        stand_alone: The requirement that it would have by itself.
        allocated: Its Euler share of the total's requirement.
        diversification: Stand-alone less allocated.
        mean: Its mean, which both figures include unless the basis deducts it.
        subtotal: The sum of the nodes directly within it. None at the last level.
    """

    name: str
    labels: tuple[str, ...]
    stand_alone: Estimate
    allocated: Estimate
    diversification: Estimate
    mean: Estimate
    subtotal: Subtotal | None

    def estimates(self) -> dict[str, Estimate]:
        """Its own four figures, by their names in the lake."""
        return {
            "stand_alone_capital": self.stand_alone,
            "allocated_capital": self.allocated,
            "diversification": self.diversification,
            "mean": self.mean,
        }


@dataclass(frozen=True, eq=False)
class Breakdown(Rounded):
    """A requirement, broken down. A withheld figure is NaN.

    Attributes:
        by: The dimensions, outermost first. It is empty for a breakdown by part.
        basis: How capital is measured.
        nodes: The total first, and every node ahead of those within it.
        totals: The sum over all the nodes of each level, outermost first.
        effective_scenarios: How many independent scenarios the allocations rest on, in effect.
        rounding: By how much the total exceeded its parts' shares, which now include that.
        cautions: Plain sentences on what weakens the figures.
        gross: The same with gross in place of net, if any part has a cover.
    """

    by: tuple[str, ...]
    basis: Basis
    nodes: tuple[NodeCapital, ...]
    totals: tuple[Subtotal, ...]
    effective_scenarios: float
    rounding: float
    cautions: tuple[str, ...] = ()
    gross: Breakdown | None = None

    @property
    def requirement(self) -> Estimate:
        """The total's requirement, to which the allocations of each level add up."""
        return self.nodes[0].stand_alone

    def level(self, depth: int) -> list[NodeCapital]:
        """The nodes that have a label on just the first ``depth`` dimensions."""
        return [node for node in self.nodes if len(node.labels) == depth]

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """A row for each of ``nodes``: its ``depth``, and each figure with its ``_std_error``."""
        rows = [
            {"depth": len(node.labels)}
            | {
                column: number
                for name, found in node.estimates().items()
                for column, number in ((name, found.value), (f"{name}_std_error", found.std_error))
            }
            | {"weak": _is_weak(node)}
            for node in self.nodes
        ]
        return pd.DataFrame(rows, pd.Index([node.name for node in self.nodes], name="node"))

    def _repr_html_(self) -> str:
        title = f"The requirement of {figure(self.requirement.value)}, broken down"
        return captioned(self.table, [title, *self.cautions])


def breakdown(
    book: Scenarios,
    total: str,
    by: Iterable[str] | None = None,
    *,
    parts: Iterable[str] | None = None,
    basis: Basis | None = None,
    gross: bool = True,
    batch: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Breakdown:
    """Each node's stand-alone capital, its Euler share of the requirement, and the difference.

    The shares are those of ``euler``, in the years that make up the VaR or the ES of ``total``. At
    every level they add up to the requirement, and each node's to its parent's.

    A total that differs from its parts by rounding has that difference shared in proportion, with a
    caution above 0.01%. Gross capital is allocated in the worst gross years, so even a node with no
    cover has another share there.

    Args:
        book: The scenarios, stressed, shocked or neither.
        total: The loss: a column, a declared sum, or a node to break down by itself.
        by: Dimensions, outermost first. Each leading run of them is a level. By default entity and
            risk, or else the first two that divide the total. Without labels, it is by part.
        parts: In place of ``by``, columns or nodes that add up to the total.
        basis: By default the 99.5% VaR less the mean.
        gross: Whether to break down the gross amounts too, where parts have covers.
        batch: The nodes in a unit of work. It changes results by rounding alone.
        executor: Where to run the batches. Each is sent ``book``.
        progress: Called with the batches done and their number.

    Returns:
        The figures of every node, and the totals of every level.

    Raises:
        InvalidInput: A name is unknown or repeated, ``by`` holds ``basis`` or is given beside
            ``parts``, or the parts are not known or do not add up to the total.

    Example:
        >>> book = sl.Scenarios({"DE_Cat": [1, 2, 3, 10], "FR_Cat": [4, 1, 3, 2]})
        >>> book = book.with_labels(["{entity}_{risk}"], total="total")
        >>> basis = sl.capital.Basis("expected_shortfall", 0.5, less_mean=False)
        >>> table = breakdown(book, "total", "entity", basis=basis).table.round(6)
        >>> table.loc["entity=FR", ["stand_alone_capital", "allocated_capital"]].tolist()
        [3.5, 2.5]
    """
    require_scenarios(book)
    tree = _tree(book, book.variables.full_name(total), by, parts)
    _check_sum(book, tree)
    basis = basis or Basis()

    def of(tree: NodeTree) -> Breakdown:
        found = _assembled(tree, basis, measure_nodes(book, tree, basis, batch, executor, progress))
        return replace(found, cautions=tuple(_cautions(found, book)))

    before_covers = tree.gross(book) if gross else None
    return replace(of(tree), gross=of(before_covers) if before_covers else None)


def _tree(
    book: Scenarios, total: str, by: Iterable[str] | None, parts: Iterable[str] | None
) -> NodeTree:
    if by is not None and parts is not None:
        raise InvalidInput("A breakdown is either by dimensions or by parts. Give one of the two.")
    book[total]  # An unknown name has a better error of its own.
    if by is None and parts is None:
        by = usual_dimensions(book, total) or None
    if by is None:
        return NodeTree.of_parts(book, total, parts)
    return NodeTree.of_nodes(book, total, by)


def _check_sum(book: Scenarios, tree: NodeTree) -> None:
    total, terms = tree.total, terms_of(book, tree.leaves)
    if terms == terms_of(book, [total]):
        return
    rows = slice(None) if book.support is None else book.support
    gap = np.abs(book[total] - book.added_up(terms))[rows].max()
    if gap > _ROUNDING * np.abs(book[total][rows]).max():
        raise InvalidInput(
            f'"{total}" cannot be broken down into {listing(tree.leaves, 6)}, whose sum misses it '
            f"by up to {figure(gap)}. Break down their own sum, or list all its parts, each once."
        )


def _assembled(tree: NodeTree, basis: Basis, found: MeasuredNodes) -> Breakdown:
    """The total's rounding goes to the last level, and each other node gets what its own get."""
    leaves = [branch for branch in tree.branches if not branch.children]
    shares = {branch.name: found.own[branch.labels].allocated.value for branch in leaves}
    extra = rounding_shared(shares, found.own[()].stand_alone.value)
    moves: dict[tuple[str, ...], float] = defaultdict(float)
    for branch in leaves:
        for depth in range(1, tree.depth + 1):
            moves[branch.labels[:depth]] += extra[branch.name]
    nodes = []
    for branch in tree.branches:
        at = branch.labels
        (alone, allocated, credit, mean), move = found.own[at], moves[at]
        figures = (alone, _moved(allocated, move), _moved(credit, -move), mean)
        subtotal = _shown(found.subtotals[at, len(at) + 1], move) if branch.children else None
        a, b, c, d = (one.supported() for one in figures)
        nodes.append(NodeCapital(branch.name, at, a, b, c, d, subtotal))
    totals = tuple(_shown(found.subtotals[(), depth + 1], 0.0) for depth in range(tree.depth))
    rounding = math.fsum(extra.values())
    return Breakdown(tree.by, basis, tuple(nodes), totals, found.scenarios, rounding)


def _moved(found: Estimate, by: float) -> Estimate:
    return found._replace(value=found.value + by, lower=found.lower + by, upper=found.upper + by)


def _shown(found: Subtotal, move: float) -> Subtotal:
    figures = (found.stand_alone, _moved(found.diversification, -move), found.within)
    return Subtotal(*(one.supported() for one in figures))


def _is_weak(node: NodeCapital) -> bool:
    return node.diversification.status != "ok"


def _cautions(found: Breakdown, book: Scenarios) -> Iterator[str]:
    total, count = found.nodes[0].name, found.effective_scenarios
    if withheld := [one.name for one in found.nodes if one.stand_alone.status == "withheld"]:
        yield (
            f"The capital of {listing(withheld, 5)} is withheld, with all that follows from it: "
            "the stress puts the whole tail on about one scenario. Use a milder stress, or a shock."
        )
    if is_unsteady(book):
        yield "Few scenarios hold most of the probability, so every share is weakly supported."
    elif count < FEW_IN_TAIL - 1e-6:
        yield (
            f'The allocation of "{total}" rests on about {counted(round(count), "scenario")} out '
            f"of {len(book):,}, so another simulation could share the capital quite differently. "
            "Simulate more."
        )
    elif weak := [one.name for one in found.nodes if _is_weak(one) and one.name not in withheld]:
        yield (
            f"The capital of {listing(weak, 5)} rests on few scenarios or on a long tail. Another "
            "simulation could move it by more than its standard error says."
        )
    size = math.fsum(abs(node.allocated.value) for node in found.level(len(found.totals)))
    if abs(found.rounding) > _NOTICEABLE * size:
        yield (
            f'The shares miss the requirement of "{total}" by {figure(abs(found.rounding))}, '
            "because the parts do not add up to it exactly. That is shared among them in "
            "proportion. If it is more than rounding, a part is missing or counted twice."
        )
    if found.basis.measure == "value_at_risk":
        yield from _penalties(found)


def _penalties(found: Breakdown) -> Iterator[str]:
    subtotals = [(node.name, node.subtotal) for node in found.nodes if node.subtotal]
    dust = abs(found.rounding) + 1e-9 * abs(found.requirement.value)
    if names := [name for name, one in subtotals if one.within.upper < -dust]:
        yield (
            f"The requirement of {listing(names, 5)} is above the sum of its parts' own. A VaR "
            "can do that where each part's losses are too rare to show in its own VaR."
        )
