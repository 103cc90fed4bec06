"""Whether a figure leans on a tail so long that its standard error cannot be trusted.

A figure is a sum over scenarios. If its terms have a Pareto tail of index k, their variance is
finite only for k < 1/2. Beyond that, a sample that happens to lack the rare large terms gives both
a low figure and a small error. Such a sample looks well spread, so counting the scenarios that
carry the variance would pass it. The index is an average of logarithms, which shows the danger
whether or not the very largest terms were drawn.
"""

from __future__ import annotations

import math

import numpy as np

from stresslib._arrays import Floats
from stresslib.scenarios.book import Scenarios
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


def tail_index(book: Scenarios, terms: Floats) -> float:
    """Hill's estimate of k from the √n largest of ``terms``, by size. A cluster is one term."""
    masses, terms = by_draw(book, book.probabilities), by_draw(book, terms)
    top = np.sort(_largest(terms, math.isqrt(count_draws(book)) + 1))
    index = _hill(top)
    if index > LONG_FOR_SHORTFALL:
        # A VaR stress lifts a block of scenarios alike. The step down from that block is no tail,
        # so look within it too. Weights that rise smoothly make no block.
        block = masses[masses > masses.max() / 2]
        if len(block) >= _BLOCK and block.mean() > 0.75 * masses.max():
            return min(index, _hill(top[-max(len(block) // 6, _BLOCK // 2) - 1 :]))
    return index


def long_measures(book: Scenarios, x: str, masses: Floats | None = None) -> set[str]:
    """Which of the ``mean``, ``sd`` and ``expected_shortfall`` of ``x`` lean on too long a tail.

    For their changes under a stress, ``masses`` is the change in each probability.
    """
    centred = book[x] - book.mean(x)
    weights = book.probabilities if masses is None else np.abs(masses)

    def index(sizes: Floats, *, trend: bool = masses is not None) -> float:
        found = tail_index(book, weights * sizes)
        if not trend or not isinstance(stress := unshocked(book), Reweighted):
            return found
        baseline = stress.baseline
        # Weights that rise with the loss lengthen the tail further than the sample has yet shown.
        return found + max(found - tail_index(baseline, baseline.probabilities * sizes), 0)

    allowed = 1.0 if count_draws(book) >= _ROUGH_BELOW else _ALLOWANCE
    for_sd = index(centred * centred)
    if for_sd <= allowed * LONG_FOR_SHORTFALL:
        # The squares have the longest tail of the three, so most columns are done here.
        return set()
    found = {
        "sd": for_sd > allowed * LONG_FOR_SD,
        "mean": index(centred) > LONG,
        "expected_shortfall": index(np.maximum(centred, 0), trend=True)
        > allowed * LONG_FOR_SHORTFALL,
    }
    return {measure for measure, long in found.items() if long}


def _hill(ascending: Floats) -> float:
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
