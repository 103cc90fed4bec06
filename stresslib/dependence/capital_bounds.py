"""Capital as modelled, under independence and under full dependence."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from stresslib._arrays import Floats
from stresslib._format import figure, listing
from stresslib._lazy import pd
from stresslib._notebook import Rounded, captioned
from stresslib.capital.requirement import Basis, capital
from stresslib.dependence.convolution import independent_risk
from stresslib.dependence.nodes import is_constant, nodes_of
from stresslib.errors import InvalidInput
from stresslib.estimates.influences import influence
from stresslib.estimates.intervals import Estimate, Figure
from stresslib.mechanisms.ranks import distinct_columns
from stresslib.scenarios import Scenarios
from stresslib.stressed import require_scenarios

# The nodes may miss the total by this share of its largest value, for rounding in a file.
_ROUNDING = 0.005
# A grid whose step is more than this share of the capital is worth a caution.
_COARSE = 0.005
# A sum over nodes is weak if weak nodes make up this share of it.
_MATERIAL = 0.1


@dataclass(frozen=True)
class RootSumOfSquares:
    """The total's capital beside √Σ K² of the nodes', all as deviations from the mean.

    Attributes:
        modelled: The total's risk measure less its mean, whatever the basis says of the mean.
        root: √Σ K², which independent normal nodes would need.
        gap: ``modelled`` less ``root``. The test fails if this is significantly negative.
        independent: What these very nodes would need if they were independent. If that is below
            ``root`` too, their shapes explain a failure.
        caveat: The sentence to show beside the result.
    """

    modelled: Estimate
    root: Estimate
    gap: Estimate
    independent: Estimate

    caveat: ClassVar[str] = (
        "The root of the sum of squares is exact only for nodes that are jointly normal, or "
        "otherwise elliptical, and uncorrelated. Skewed nodes can fall below it although they are "
        "independent, as two exponentials do (5.43 against 6.08). So failing this test does not "
        "show negative dependence."
    )


@dataclass(frozen=True)
class DependenceBounds(Rounded):
    """The requirement under three kinds of dependence between nodes that keep their distributions.

    Attributes:
        total, nodes, basis: What was measured. The nodes are in the order of their names.
        modelled: The requirement itself.
        independent: If the nodes were independent. Dependence within each node is kept.
        full: If they all rose and fell together: the sum of their stand-alone capital.
        over_independent: ``modelled`` less ``independent``, with the error of that difference.
        under_full: ``full`` less ``modelled``, which is the diversification.
        root_sum_of_squares: The test of that name.
        resolution: The step of the grid on which ``independent`` was found.
        cautions: Plain sentences on how to read the figures.
    """

    total: str
    nodes: tuple[str, ...]
    basis: Basis
    modelled: Estimate
    independent: Estimate
    full: Estimate
    over_independent: Estimate
    under_full: Estimate
    root_sum_of_squares: RootSumOfSquares
    resolution: float = 0.0
    cautions: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """The three requirements and their two differences, with errors, intervals and statuses."""
        names = ["independent", "modelled", "full", "over_independent", "under_full"]
        return pd.DataFrame([getattr(self, name) for name in names], index=names)

    def _repr_html_(self) -> str:
        return captioned(self.table, self.cautions)


def bounds(
    book: Scenarios,
    total: str = "total",
    by: Iterable[str] | None = None,
    *,
    parts: Iterable[str] | None = None,
    basis: Basis | None = None,
) -> DependenceBounds:
    """Capital as modelled, with independent nodes and with fully dependent (comonotone) ones.

    Independence is found by convolution, so it needs no seed and adds no simulation noise. Neither
    figure is a strict bound: hedges can put the requirement below independence, and a VaR can
    exceed that of full dependence.

    Args:
        book: The scenarios, stressed, shocked or neither, with any probabilities.
        total: The loss: a column, a declared sum or a node.
        by: The dimensions that divide it into nodes. By default those of ``allocation.breakdown``,
            or else the total's parts.
        parts: In place of ``by``, columns or nodes that add up to the total.
        basis: By default the 99.5% VaR less the mean.

    Returns:
        The three figures, their differences, and the root-sum-of-squares test.

    Raises:
        InvalidInput: A name is unknown or repeated, ``by`` is given beside ``parts``, the parts are
            not known or do not add up to the total, or ``basis`` is no ``Basis``.

    Example:
        Two dice that always show the same, and the mean of their worst sixth of sums.

        >>> dice = sl.Scenarios({"a": range(1, 7), "b": range(1, 7)}).derive({"total": ["a", "b"]})
        >>> found = bounds(dice, basis=sl.capital.Basis("expected_shortfall", 5 / 6, False))
        >>> [round(one.value, 2) for one in (found.independent, found.modelled, found.full)]
        [10.67, 12.0, 12.0]
    """
    require_scenarios(book)
    basis = Basis() if basis is None else basis
    if not isinstance(basis, Basis):
        raise InvalidInput(f"`basis` is {basis!r}. Give one such as sl.capital.Basis(level=0.99).")
    nodes = _checked_nodes(book, total, by, parts)
    varying = [x for x in nodes if not is_constant(book, x)]

    modelled, deviation = _capital(book, total, basis)
    full, root, means = _stand_alone(book, varying, basis)
    independent, step = full, 0.0
    if len(varying) > 1:
        risk, step = independent_risk(book, varying, basis.measure, basis.confidence)
        independent = replace(risk - means, status=modelled.status)
        if math.isnan(modelled.estimate().std_error):
            independent = replace(independent, influences=modelled.influences, span=None)
    test = RootSumOfSquares(
        _shown(deviation.estimate()),
        _shown(root.estimate()),
        _shown(deviation.change_from(root)),
        _shown(independent.estimate(), step),
    )
    if not basis.less_mean:
        independent, full = (one + _mean(book, total) for one in (independent, full))
    found = DependenceBounds(
        book.variables.full_name(total),
        nodes,
        basis,
        modelled=_shown(modelled.estimate()),
        independent=_shown(independent.estimate(), step),
        full=_shown(full.estimate()),
        over_independent=_shown(modelled.change_from(independent), step),
        under_full=_shown(full.change_from(modelled)),
        root_sum_of_squares=test,
        resolution=step,
    )
    return replace(found, cautions=tuple(_cautions(found, len(varying))))


def _capital(book: Scenarios, x: str, basis: Basis) -> tuple[Figure, Figure]:
    """On the basis, and as a deviation from the mean, which dependence does not change."""
    found = capital(book, x, None, basis, book).requirement
    return found, found if basis.less_mean else found - _mean(book, x)


def _stand_alone(book: Scenarios, nodes: list[str], basis: Basis) -> tuple[Figure, Figure, Figure]:
    """Σ K and √Σ K² of the nodes' deviations K, and the sum of their means."""
    full = squares = means = Figure.of(book, 0.0, np.zeros(len(book)))
    sizes, is_weak = np.zeros(len(nodes)), np.zeros(len(nodes), dtype=bool)
    for at, x in enumerate(nodes):
        alone = _capital(book, x, basis)[1]
        sizes[at], is_weak[at] = abs(alone.value), alone.status == "weak"
        full, squares, means = full + alone, squares + alone * alone.value, means + _mean(book, x)

    def judged(summed: Figure, terms: Floats) -> Figure:
        is_slight = summed.status == "weak" and terms[is_weak].sum() < _MATERIAL * terms.sum()
        return replace(summed, status="ok") if is_slight else summed

    # The influence of √Σ K² is Σ K dK / √Σ K².
    root = squares * (1 / math.sqrt(squares.value)) if squares.value > 0 else squares
    return judged(full, sizes), judged(root, np.square(sizes)), means


def _mean(book: Scenarios, x: str) -> Figure:
    return Figure.of(book, book.mean(x), influence(book, x))


def _shown(found: Estimate, step: float = 0.0) -> Estimate:
    """With its interval widened by the ``step`` of a grid, and no value if it is withheld."""
    return found._replace(lower=found.lower - step, upper=found.upper + step).supported()


def _checked_nodes(
    book: Scenarios, total: str, by: Iterable[str] | None, parts: Iterable[str] | None
) -> tuple[str, ...]:
    if by is not None and parts is not None:
        raise InvalidInput("The nodes are either by dimensions or by parts. Give one of the two.")
    found = nodes_of(book, total, by) if parts is None else distinct_columns(book, parts)
    nodes = tuple(sorted(map(book.variables.full_name, found)))
    rows = slice(None) if book.support is None else book.support
    gap = np.abs(book[total] - sum(book[x] for x in nodes))[rows].max()
    if gap > _ROUNDING * np.abs(book[total][rows]).max():
        raise InvalidInput(
            f'{listing(nodes)} miss "{total}" by up to {figure(gap)}, so their capital cannot '
            "be compared with its own. List every part once, with the same sign convention."
        )
    return nodes


def _cautions(found: DependenceBounds, varying: int) -> Iterator[str]:
    if varying < 2:
        yield "Fewer than two nodes vary, so there is no dependence to test."
    elif found.basis.measure == "value_at_risk":
        yield (
            "Full dependence is no upper bound for a VaR: other dependence between the same nodes "
            "can need more capital."
        )
    if found.resolution > _COARSE * abs(found.root_sum_of_squares.independent.value):
        yield (
            "The nodes' values range so widely that capital under independence is known only to "
            f"about {figure(found.resolution, 2)}, beside its sampling error."
        )
    if any(one.status != "ok" for one in (found.modelled, found.full)):
        yield (
            "Few scenarios or a long tail support the capital of the total or of a node. Another "
            "simulation could move these figures by more than their errors say."
        )
