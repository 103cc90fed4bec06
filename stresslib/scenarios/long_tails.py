"""Whether a figure leans on a tail so long that its standard error cannot be trusted.

A figure is a sum over scenarios. If its terms have a Pareto tail of index k, their variance is
finite only for k < 1/2. Beyond that, a sample that happens to lack the rare large terms gives both
a low figure and a small error. Such a sample looks well spread, so counting the scenarios that
carry the variance would pass it. The index is an average of logarithms, which shows the danger
whether or not the very largest terms were drawn.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stresslib._arrays import Floats, Indices
from stresslib.scenarios.book import Scenarios
from stresslib.scenarios.caching import per_book
from stresslib.scenarios.draws import by_draw, count_draws
from stresslib.scenarios.reweighted import Reweighted, unshocked

#: The index from which 95% intervals hold the truth under about 90% of the time, as measured by
#: ``benchmarks/long_tails.py``. An SD's terms are skewed, and an ES has only the tail's, so they
#: give way sooner.
LONG = 0.65
LONG_FOR_SD = 0.55
LONG_FOR_SHORTFALL = 0.5
# On fewer draws than this the index is so rough that a long tail often passes for a shorter one.
_ROUGH_BELOW, _ALLOWANCE = 4_000, 0.75

_STRIDE = 16
_BLOCK = 30
_Size = Callable[[Floats], Floats]


def tail_index(book: Scenarios, terms: Floats) -> float:
    """Hill's estimate of k from the √n largest of ``terms``, by size. A cluster is one term."""
    return _index_of(book, _largest(by_draw(book, terms), _top_count(book)))


def _index_of(book: Scenarios, largest: Floats) -> float:
    top = np.sort(largest)
    index = hill(top)
    # A VaR stress lifts a block of scenarios alike. The step down from that block is no tail,
    # so look within it too.
    if index > LONG_FOR_SHORTFALL and (block := _lifted_block(book)):
        return min(index, hill(top[-max(block // 6, _BLOCK // 2) - 1 :]))
    return index


def _top_count(book: Scenarios) -> int:
    return math.isqrt(count_draws(book)) + 1


@per_book
def _lifted_block(book: Scenarios) -> int:
    """How many draws are about as likely as the likeliest. Weights that rise smoothly give 0."""
    masses = by_draw(book, book.probabilities)
    block = masses[masses > masses.max() / 2]
    return len(block) if len(block) >= _BLOCK and block.mean() > 0.75 * masses.max() else 0


@dataclass(frozen=True)
class Masses:
    """A size for each row, by which many columns' terms are to be multiplied."""

    sizes: Floats

    @functools.cached_property
    def heaviest(self) -> tuple[Indices, float]:
        """A few of the rows, and a size that no other exceeds."""
        few = np.sort(self.sizes[:: len(self.sizes) // 2048 + 1])
        bound = float(few[-len(few) // 64])
        return np.flatnonzero(self.sizes > bound), bound


def long_measures(
    book: Scenarios, x: str, masses: Floats | Masses | None = None, mean: float | None = None
) -> set[str]:
    """Which of the ``mean``, ``sd`` and ``expected_shortfall`` of ``x`` lean on too long a tail.

    For their changes under a stress, ``masses`` is the change in each probability.
    """
    centre = book.mean(x) if mean is None else mean
    weights = _own_masses(book) if masses is None else masses
    weights = weights if isinstance(weights, Masses) else Masses(np.abs(weights))

    def index(size: _Size, *, trend: bool = masses is not None) -> float:
        found = _term_index(book, x, weights, lambda values: size(values - centre))
        if not trend or not isinstance(stress := unshocked(book), Reweighted):
            return found
        # Weights that rise with the loss lengthen the tail further than the sample has yet shown.
        start = stress.baseline
        plain = _term_index(start, x, _own_masses(start), lambda v: size(v - centre), book)
        return found + max(found - plain, 0)

    allowed = 1.0 if count_draws(book) >= _ROUGH_BELOW else _ALLOWANCE
    for_sd = index(np.square)
    if for_sd <= allowed * LONG_FOR_SHORTFALL:
        # The squares have the longest tail of the three, so most columns are done here.
        return set()
    found = {
        "sd": for_sd > allowed * LONG_FOR_SD,
        "mean": index(np.positive) > LONG,
        "expected_shortfall": index(lambda centred: np.maximum(centred, 0), trend=True)
        > allowed * LONG_FOR_SHORTFALL,
    }
    return {measure for measure, long in found.items() if long}


@per_book
def _own_masses(book: Scenarios) -> Masses:
    return Masses(book.probabilities)


def _term_index(
    book: Scenarios, x: str, masses: Masses, size: _Size, of: Scenarios | None = None
) -> float:
    """The ``tail_index`` of ``masses`` × ``size`` of the values that ``x`` has in ``of``.

    ``size`` is nearest to zero in the middle. So once ``x`` is sorted, only its outermost rows
    and the heaviest need be looked at.
    """
    of = book if of is None else of
    values, count = of[x], _top_count(book)
    outer = 2 * count if book.cluster is None and of.is_sorted(x) else len(values)
    while outer < len(values) // 16:
        order, (heavy, bound) = of.ordering(x).order, masses.heaviest
        ends = np.concatenate([order[:outer], order[-outer:]])
        rows = np.concatenate([heavy, ends[masses.sizes[ends] <= bound]])
        top = np.partition(masses.sizes[rows] * np.abs(size(values[rows])), -count)[-count:]
        if top.min() >= bound * np.abs(size(values[order[[outer, -outer - 1]]])).max():
            return _index_of(book, top)
        outer *= 3
    return tail_index(book, masses.sizes * size(values))


def hill(ascending: Floats) -> float:
    # The least of them may be the level that all ordinary years share, as in a line of rare losses.
    logs = np.log(ascending[ascending > ascending[0] * (1 + 1e-9)])
    return float((logs[1:] - logs[0]).mean()) if len(logs) > 1 else 0.0


def _largest(terms: Floats, count: int) -> Floats:
    if count > 100:
        # A cut from some of the rows, meant to keep four times enough, spares most of the work.
        place = -4 * count // _STRIDE
        cut = np.partition(np.abs(terms[::_STRIDE]), place)[place]
        if len(beyond := terms[(terms >= cut) | (terms <= -cut)]) >= count:
            terms = beyond
    sizes = np.abs(terms)
    return np.partition(sizes, -count)[-count:] if count < len(sizes) else sizes
