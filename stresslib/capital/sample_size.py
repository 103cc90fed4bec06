"""How the capital figure settles as scenarios are added, and how many a precision needs."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stresslib._arrays import Seed
from stresslib._checks import checked_number
from stresslib._lazy import pd
from stresslib._notebook import Tabular
from stresslib.capital.requirement import Basis, position
from stresslib.estimates.influences import Z95
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import Altered

_HALVINGS = 6
_LEAST_IN_TAIL = 5


@dataclass(frozen=True)
class Stability(Tabular):
    """How precisely the simulation gives the capital requirement.

    Attributes:
        requirement, std_error: On the whole sample.
        scenarios: The number of rows that have a positive probability.
        precision, achieved: Asked and found: 1.96 standard errors, as a share of the requirement.
        scenarios_needed: For ``precision``. None where the requirement is zero, or its standard
            error is unknown.
        weak: Whether few scenarios or a long tail make the standard error itself unreliable.
        path: The ``requirement``, its ``std_error``, whether it is ``weak``, and the ``lower``
            and ``upper`` ends of its interval, for a growing number of ``scenarios``.
    """

    requirement: float
    std_error: float
    scenarios: int
    precision: float
    achieved: float
    scenarios_needed: int | None
    weak: bool
    path: pd.DataFrame


def stability(
    book: Scenarios,
    total: str,
    *,
    precision: float = 0.01,
    basis: Basis | None = None,
    rng: Seed = 0,
) -> Stability:
    """The requirement on nested random parts of the sample, and the size that a precision needs.

    The standard error falls as 1/√n, so n (achieved / precision)² scenarios are needed.

    Args:
        book: Its clusters stay whole. Along the path, a stress or a shock is not found afresh.
        total: The loss: a column or an expression.
        precision: Half the 95% interval that is wanted, as a share of the requirement.
        basis: By default the 99.5% VaR less the mean.
        rng: Seeds the choice of the parts, which affects only the path.

    Returns:
        The precision achieved, the scenarios needed and the path.

    Raises:
        InvalidInput: ``total`` is unknown, or ``precision`` is not in (0, 1).

    Example:
        The requirement is 9,950 − 5,000.5, and its standard error about the mean's, 2,887 / 100.

        >>> found = stability(sl.Scenarios({"loss": np.arange(1, 10_001)}), "loss")
        >>> round(found.requirement, 6), round(found.achieved, 3)
        (4949.5, 0.011)
    """
    checked_number(precision, "The precision", above=0, below=1, remedy="1% is 0.01.")
    basis = basis or Basis()
    live = np.flatnonzero(book.probabilities)
    # Draws are lined up by their values before the shuffle, so the file's row order has no say.
    draw = np.unique(live if book.cluster is None else book.cluster[live], return_inverse=True)[1]
    p, values = book.probabilities[live], book[total][live]
    lined_up = np.lexsort((np.bincount(draw, p), np.bincount(draw, p * values)))
    place = np.empty(len(lined_up), dtype=np.intp)
    place[lined_up] = np.random.default_rng(rng).permutation(len(lined_up))
    sizes = np.unique(np.ceil(len(place) / 2 ** (np.arange(2 * _HALVINGS + 1) / 2)))
    rows = []
    for size in sizes:
        picked = live[place[draw] < size]
        if size == sizes[-1] or len(picked) * (1 - basis.confidence) >= _LEAST_IN_TAIL:
            is_whole = size == sizes[-1] and isinstance(book, Altered)
            found = position(book if is_whole else book.take(picked, total), total, basis=basis)
            # With hardly a cluster in its tail, a part would claim a precision that it lacks.
            has_std_error = size == sizes[-1] or size * (1 - basis.confidence) >= _LEAST_IN_TAIL
            std_error = found.requirement_std_error if has_std_error else math.nan
            interval = found.requirement_interval if has_std_error else (math.nan, math.nan)
            rows.append((len(picked), found.requirement, std_error, found.weak, *interval))
    scenarios, requirement, std_error, weak, *_ = rows[-1]
    achieved = Z95 * std_error / abs(requirement) if requirement else math.nan
    needed = scenarios * (achieved / precision) ** 2
    return Stability(
        requirement=requirement,
        std_error=std_error,
        scenarios=scenarios,
        precision=precision,
        achieved=achieved,
        scenarios_needed=max(math.ceil(needed), 1) if math.isfinite(needed) else None,
        weak=weak,
        path=pd.DataFrame(
            rows, columns=["scenarios", "requirement", "std_error", "weak", "lower", "upper"]
        ),
    )
