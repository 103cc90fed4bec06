"""A tornado: the same shock to each node in turn, ranked by its effect on the requirement."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from stresslib import _parallel
from stresslib._checks import checked_number
from stresslib._format import figure, listing, written
from stresslib._lazy import pd
from stresslib._notebook import Rounded, captioned
from stresslib.allocation.batches import SentBook, batches
from stresslib.allocation.node_tree import NodeTree, dividing_dimensions
from stresslib.capital.requirement import Basis, CapitalFigures, capital
from stresslib.errors import InvalidInput
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.influences import Z95
from stresslib.estimates.intervals import Estimate, least_supported
from stresslib.scenarios import Scenarios
from stresslib.shocks import Add, Scale, Shock, Spread, shock
from stresslib.stressed import require_scenarios

_SHOCKS: dict[str, Callable[[str, float], Shock]] = {"spread": Spread, "scale": Scale, "add": Add}
_USUAL_SPREAD = 1.1
_MOST_REMARKS = 3


@dataclass(frozen=True)
class ShockEffect:
    """What one shock to one node does to the total.

    Attributes:
        size: The shock's factor or amount.
        requirement: The requirement after it.
        change: That less the requirement before, with its paired standard error.
        mean_change: The move in the total's mean.
    """

    size: float
    requirement: Estimate
    change: Estimate
    mean_change: Estimate


@dataclass(frozen=True)
class NodeSwing:
    """One bar of a tornado.

    Attributes:
        name: The full name of the node or the column.
        label: Its labels alone, or a column's name.
        effects: Those of the shock as it was given, and then of its opposite.
        swing: The highest less the lowest of the requirements before and after.
        ranks: The best and the worst place that sampling error leaves open to it, from 1.
    """

    name: str
    label: str
    effects: tuple[ShockEffect, ...]
    swing: Estimate
    ranks: tuple[int, int] = (1, 1)


@dataclass(frozen=True, eq=False)
class Tornado(Rounded):
    """The same shock to each node in turn. A withheld figure is NaN.

    Attributes:
        kind: ``spread``, ``scale`` or ``add``.
        sizes: The factor or the amount as it was given, and then its opposite if there is one.
        by: The dimensions that gave the nodes. It is empty for parts and for listed nodes.
        basis: How capital is measured.
        requirement: The requirement before any of the shocks.
        swings: The widest first.
        cautions: Plain sentences on what weakens the ranking, or may not be what was meant.
    """

    kind: str
    sizes: tuple[float, ...]
    by: tuple[str, ...]
    basis: Basis
    requirement: Estimate
    swings: tuple[NodeSwing, ...]
    cautions: tuple[str, ...] = ()

    @property
    def is_flat(self) -> bool:
        """Whether there are several nodes and all have the same swing, so that none leads."""
        widths = np.array([one.swing.value for one in self.swings])
        return len(widths) > 1 and bool(np.ptp(widths) <= _dust(self.requirement))

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """A row for each node, the widest first.

        It has the ``change`` under the shock and under its ``opposite``, and the ``swing``, each
        with its ``_std_error``, then ``best_rank``, ``worst_rank`` and whether it is ``weak``.
        """
        rows = []
        for one in self.swings:
            changes = zip(("change", "opposite"), (e.change for e in one.effects), strict=False)
            row: dict[str, float] = {}
            for name, found in (*changes, ("swing", one.swing)):
                row |= {name: found.value, f"{name}_std_error": found.std_error}
            row |= {"best_rank": one.ranks[0], "worst_rank": one.ranks[1]}
            rows.append(row | {"weak": one.swing.status != "ok"})
        return pd.DataFrame(rows, pd.Index([one.name for one in self.swings], name="node"))

    def _repr_html_(self) -> str:
        sizes = " and ".join(map(figure, self.sizes))
        title = (
            f"The change in a requirement of {figure(self.requirement.value)}: {self.kind} {sizes}"
        )
        return captioned(self.table, [title, *self.cautions])


def tornado(
    book: Scenarios,
    total: str,
    by: Iterable[str] | None = None,
    *,
    nodes: Iterable[str] | None = None,
    spread: float | None = None,
    scale: float | None = None,
    add: float | None = None,
    both_ways: bool = True,
    follow: Literal["linear"] | None = None,
    basis: Basis | None = None,
    batch: int | None = None,
    executor: Executor | None = None,
    progress: _parallel.Progress | None = None,
) -> Tornado:
    """Give each node the same shock in turn, and rank them by how far the requirement moves.

    A node's swing is its highest less its lowest requirement, the unshocked one included. If
    capital is less the mean, a move in the mean is not in the ranking. An amount that is added to
    any part moves the total alike, so ``add`` is for risk factors.

    Args:
        book: The scenarios, stressed, shocked or neither.
        total: The loss, which must follow the nodes: declare it with ``derive`` or ``with_labels``.
        by: One dimension, or several for their combinations. By default the first that divides the
            total. Without labels, each part is shocked.
        nodes: In place of ``by``, any columns, declared sums or nodes.
        spread, scale, add: The factor or the amount of one of these shocks. By default it is a
            spread of 1.1, which widens the deviations from the mean by 10%.
        both_ways: Apply the opposite too: 0.9 for 1.1, and −20 for 20.
        follow: As for ``shock``. Risk factors need it.
        basis: By default the 99.5% VaR less the mean.
        batch: The nodes in a unit of work. It changes no result.
        executor: Where to run the batches. Each is sent ``book``.
        progress: Called with the batches done and their number.

    Returns:
        Each node's effects, the widest swing first.

    Raises:
        InvalidInput: A name is unknown or repeated, both ``by`` and ``nodes`` or two shocks are
            given, the shock changes nothing or has no opposite, or it does not reach the total.

    Example:
        >>> book = sl.Scenarios({"motor": [1, 3], "fire": [0, 10]})
        >>> book = book.derive({"total": ["motor", "fire"]})
        >>> tornado(book, "total").table["change"].round(6).to_dict()
        {'fire': 0.5, 'motor': 0.1}
    """
    require_scenarios(book)
    total, basis = book.variables.full_name(total), basis or Basis()
    kind, sizes = shock_sizes(spread, scale, add, both_ways)
    before = capital(book, total, None, basis, book).requirement.estimate()
    tree = _tree(book, total, by, nodes)
    targets = [(one.name, ", ".join(one.labels)) for one in tree.branches if not one.children]
    units = [
        _ShockBatch(SentBook(book), total, basis, kind, sizes, follow, some)
        for some in batches(targets, batch)
    ]
    done = _parallel.spread(_shock_each, units, executor=executor, progress=progress)
    swings = _ranked([one for some, _ in done for one in some], _dust(before))
    found = Tornado(kind, sizes, tree.by, basis, before.supported(), swings)
    remarks = list(dict.fromkeys(text for _, texts in done for text in texts))
    return replace(found, cautions=tuple(_cautions(found, remarks)))


def shock_sizes(
    spread: float | None, scale: float | None, add: float | None, both_ways: bool
) -> tuple[str, tuple[float, ...]]:
    """The one kind of shock that is asked for, with its size and then that of its opposite."""
    given = {"spread": spread, "scale": scale, "add": add}
    chosen = {kind: size for kind, size in given.items() if size is not None}
    if len(chosen) > 1:
        raise InvalidInput(f"A tornado takes one shock, not {listing(chosen)}. Make one for each.")
    ((kind, size),) = (chosen or {"spread": _USUAL_SPREAD}).items()
    least, neutral = (None, 0.0) if kind == "add" else (0, 1.0)
    remedy = "" if kind == "add" else "For a rise of 10% write 1.1."
    size = checked_number(size, f"A tornado's `{kind}`", at_least=least, remedy=remedy)
    if size == neutral:
        raise InvalidInput(
            f"A tornado's `{kind}` of {written(size)} changes nothing. {remedy}".strip()
        )
    # Without the rounding, the opposite of 1.1 would be 0.8999999999999999.
    opposite = -size if kind == "add" else round(2 - size, 14)
    if both_ways and least is not None and opposite < least:
        raise InvalidInput(
            f"The opposite of a `{kind}` of {written(size)} would be {written(opposite)}, which "
            "turns losses into profits. Keep the factor to 2 at most, or set `both_ways` to false."
        )
    return kind, (size, opposite) if both_ways else (size,)


def _tree(
    book: Scenarios, total: str, by: Iterable[str] | None, nodes: Iterable[str] | None
) -> NodeTree:
    if by is not None and nodes is not None:
        raise InvalidInput("A tornado takes either `by` or `nodes`. Give one of the two.")
    if by is None and nodes is None:
        by = dividing_dimensions(book, total)[:1] or None
    if by is None:
        return NodeTree.of_parts(book, total, nodes)
    return NodeTree.of_nodes(book, total, by)


@dataclass(frozen=True)
class _ShockBatch:
    sent: SentBook
    total: str
    basis: Basis
    kind: str
    sizes: tuple[float, ...]
    follow: Literal["linear"] | None
    #: Each one's name and label.
    targets: tuple[tuple[str, str], ...]


def _shock_each(batch: _ShockBatch) -> tuple[list[NodeSwing], list[str]]:
    with batch.sent.opened() as book:
        return _shock_each_on(book, batch)


def _shock_each_on(book: Scenarios, batch: _ShockBatch) -> tuple[list[NodeSwing], list[str]]:
    total, basis = batch.total, batch.basis
    before = capital(book, total, None, basis, book)

    def change(start: CapitalFigures, end: CapitalFigures) -> Estimate:
        return end.changes_from(start)["capital_requirement"].supported()

    swings: list[NodeSwing] = []
    remarks: list[str] = []
    for name, label in batch.targets:
        sides, effects = [before], []
        for size in batch.sizes:
            hit = shock(book, _SHOCKS[batch.kind](name, size), follow=batch.follow)
            if not hit.moves(total):
                raise InvalidInput(
                    f'The shock to "{name}" does not reach "{total}". If it is a risk factor, set '
                    '`follow` to "linear". If it is a part, declare the total as the sum of its '
                    "parts."
                )
            remarks += hit.cautions
            sides.append(after := capital(hit, total, None, basis, book))
            required = after.requirement.estimate().supported()
            effects.append(ShockEffect(size, required, change(before, after), _of_mean(batch, hit)))
        lowest, *_, highest = sorted(sides, key=lambda side: side.requirement.value)
        status = least_supported(*(effect.change.status for effect in effects))
        swing = change(lowest, highest)._replace(status=status).supported()
        swings.append(NodeSwing(name, label, tuple(effects), swing))
    return swings, remarks


def _of_mean(batch: _ShockBatch, hit: Scenarios) -> Estimate:
    total = batch.total
    is_sum = not any(map(hit.variables.formula, hit.variables.terms(total)))
    if batch.kind == "spread" and is_sum:
        return Estimate(0.0, 0.0, 0.0, 0.0)
    return Estimator(hit).changes(total, [])["mean", None]


def _dust(requirement: Estimate) -> float:
    return 1e-9 * abs(requirement.value)


def _ranked(swings: Sequence[NodeSwing], dust: float) -> tuple[NodeSwing, ...]:
    """Two are told apart if their gap exceeds 1.96 times the sum of their standard errors.

    That sum is the most that the error of the gap can be, however the two are correlated.
    """
    ordered = sorted(swings, key=lambda one: np.nan_to_num(-one.swing.value, nan=math.inf))
    widths, errors = np.array([one.swing[:2] for one in ordered]).T
    lows, highs = widths - Z95 * errors - dust, widths + Z95 * errors + dust
    return tuple(
        replace(one, ranks=(1 + int((lows > high).sum()), len(lows) - int((highs < low).sum())))
        for one, low, high in zip(ordered, lows, highs, strict=True)
    )


def _cautions(found: Tornado, remarks: Sequence[str]) -> Iterator[str]:
    by_status = {
        status: [one.name for one in found.swings if one.swing.status == status]
        for status in ("withheld", "weak")
    }
    if names := by_status["withheld"]:
        yield (
            f"The effect of {listing(names, 5)} is withheld: the stress puts the whole tail on "
            "about one scenario. Use a milder stress, or a shock."
        )
    if names := by_status["weak"]:
        yield (
            f"The effect of {listing(names, 5)} rests on few scenarios or on a long tail. Another "
            "simulation could move it by more than its standard error says."
        )
    means = [effect.mean_change.value for one in found.swings for effect in one.effects]
    if found.basis.less_mean and max(map(abs, means)) > _dust(found.requirement):
        yield (
            "The shocks move the mean too. Capital is measured less the mean, so that move comes "
            "off own funds, and the ranking does not count it."
        )
    yield from remarks[:_MOST_REMARKS]
    if (more := len(remarks) - _MOST_REMARKS) > 0:
        yield f"The shocks have {more:,} more such cautions. Shock a node by itself to see its own."
