"""Which of two stresses or shocks is worse in stochastic order (Makam, 2023, section 4.4)."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from stresslib._arrays import running_sum
from stresslib._lazy import pd
from stresslib.errors import InvalidInput
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.influences import Z95
from stresslib.estimates.intervals import Estimate
from stresslib.scenarios import Scenarios
from stresslib.scenarios.distribution import Distribution
from stresslib.sensitivity.sides import Compared, sides_of

_LEVELS = (0.005, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.995, 0.999)
# Views are met to 1e-9, so two stresses that ask for the same can differ by twice that.
_TOLERANCE = 4e-9
#: The chance that noise alone shows a difference between two sides, at any of the levels.
_FALSE_ALARMS = 0.01
# The error of a weak figure is too small, so it has to clear it by this much more.
_IF_WEAK = 1.5


class _Verdict(NamedTuple):
    """An order, and 1 if the second is the larger in it, −1 if the first is, or else 0."""

    order: str
    sign: int = 0


def stochastic_order(
    compared: Compared, x: str, *, baseline: Scenarios | None = None
) -> pd.DataFrame:
    """Order stresses and shocks by what they do to ``x`` (Makam, 2023, section 4.4).

    Each pair gets the strongest of these that holds:

    - ``same``: their distributions are equal.
    - ``first_order``: one has at least the other's VaR at every level.
    - ``convex``: their means are equal, and one has at least the other's ES at every level.
    - ``stop_loss``: one has the larger mean, and at least the other's ES at every level.
    - ``none``: which is worse depends on the level.

    A ``clear_order`` is one that the sample does not contradict, and is no proof. It allows a 1%
    chance of a false difference in each pair. Errors are widest in the tail, so the clearly larger
    side can still have the lower VaR at the capital level.

    Args:
        compared: A stress or a shock, or up to six in a list or by name.
        x: A column or an expression.
        baseline: What they are also compared with. By default the book that they start from, or
            the simulation that they go back to.

    Returns:
        A row for each pair, ``first`` and ``second``. ``order`` holds exactly on these scenarios,
        and ``larger`` names the worse side. The distribution functions have ``crossings``, the
        highest at ``last_crossing``. One scenario can spoil an exact order, so ``clear_order`` and
        ``clear_larger`` count only differences beyond sampling error, in the mean and at twelve
        levels from 0.5% to 99.9%. There ``same`` means that none was seen. ``weak`` marks a pair
        of which a figure up to 99.5% is weak or withheld.

    Raises:
        InvalidInput: There is nothing to compare, they are too many, or they come from different
            simulations and there is no ``baseline``.
        UnknownColumn: The scenarios lack a column.

    Example:
        >>> book = sl.Scenarios({"loss": [1, 2, 3, 4]})
        >>> up, wide = sl.shock(book, sl.Add("loss", 1)), sl.shock(book, sl.Spread("loss", 2))
        >>> stochastic_order({"up": up, "wide": wide}, "loss")["order"].tolist()
        ['first_order', 'convex', 'none']
    """
    sides = sides_of(compared, baseline)
    if len(sides) < 2:
        raise InvalidInput("One book has nothing to be ordered against. Give a stress or a shock.")
    laws = {name: book.distribution(x) for name, book in sides.items()}
    scale = max(book.sd(x) for book in sides.values())
    rows = {}
    for pair, changes in _changes(sides, x).items():
        exact, crossings = _exact(laws[pair[0]], laws[pair[1]], scale)
        clear = _beyond_error(changes, scale, exact)
        names = {-1: pair[0], 0: "", 1: pair[1]}
        usual = [one for (_, level), one in changes.items() if (level or 0) <= 0.995]
        rows[pair] = {
            "order": exact.order,
            "larger": names[exact.sign],
            "crossings": len(crossings),
            "last_crossing": crossings[-1] if crossings else math.nan,
            "clear_order": clear.order,
            "clear_larger": names[clear.sign],
            "weak": exact.order != "same" and any(one.status != "ok" for one in usual),
        }
    return pd.DataFrame.from_dict(rows, "index").rename_axis(["first", "second"])


def _verdict(of_var: set[int], of_shortfall: set[int], of_mean: set[int]) -> _Verdict:
    """From the signs that the second's figures less the first's take, over all levels."""
    of_shortfall = of_shortfall | of_mean
    if len(every := of_var | of_shortfall) < 2:
        return _Verdict("first_order", *every) if every else _Verdict("same")
    if len(of_shortfall) == 1:
        return _Verdict("stop_loss" if of_mean else "convex", *of_shortfall)
    return _Verdict("none")


def _exact(first: Distribution, second: Distribution, scale: float) -> tuple[_Verdict, list[float]]:
    """The order, and where the distribution functions cross.

    The ES is larger at every level just when E[(X − t)₊] is at every t. That is the area under the
    survival function beyond t, which is linear between the values of the two.
    """
    points = np.union1d(first.values, second.values)
    gaps, widths = (second.survival(points) - first.survival(points))[:-1], np.diff(points)
    rounding = 1e-14 * max(abs(points[0]), abs(points[-1]))
    # Values that only rounding parts are one value.
    apart = np.flatnonzero((np.abs(gaps) > _TOLERANCE) & (widths > rounding))
    if not len(apart):
        return _Verdict("same"), []
    signs = np.sign(gaps[apart]).astype(int)
    crossings = points[apart[1:][np.diff(signs) != 0]].tolist()
    areas = running_sum((gaps * widths)[::-1])
    of_areas = np.sign(areas).astype(int) * (np.abs(areas) > _TOLERANCE * scale + rounding)
    found = (set(np.unique(one).tolist()) - {0} for one in (signs, of_areas, of_areas[-1:]))
    return _verdict(*found), crossings


def _changes(
    sides: Mapping[str, Scenarios], x: str
) -> dict[tuple[str, str], dict[tuple[str, float | None], Estimate]]:
    """For each pair, the second's mean, VaRs and ESs less the first's, with paired errors."""
    pairs = list(itertools.combinations(sides, 2))
    found: dict[tuple[str, str], dict[tuple[str, float | None], Estimate]] = {p: {} for p in pairs}
    for row in zip(*(Estimator(book).figures(x, _LEVELS) for book in sides.values()), strict=True):
        measure, figures = row[0][0], dict(zip(sides, (figure for _, figure in row), strict=True))
        if measure[0] != "sd":
            for first, second in pairs:
                found[first, second][measure] = figures[second].change_from(figures[first])
    return found


def _beyond_error(
    changes: Mapping[tuple[str, float | None], Estimate], scale: float, exact: _Verdict
) -> _Verdict:
    """The order among those differences that clear their errors, by Bonferroni's bound."""
    stretch = float(scipy.special.ndtri(1 - _FALSE_ALARMS / (2 * len(changes)))) / Z95
    signs = [
        _clear_signs([one for (name, _), one in changes.items() if name == measure], stretch, scale)
        for measure in ("value_at_risk", "expected_shortfall", "mean")
    ]
    if exact.order == "same" or not any(signs):
        return _Verdict("same")
    # A withheld tail proves nothing, but no order may be claimed against it.
    for own, measure in zip(signs, ("value_at_risk", "expected_shortfall"), strict=False):
        tails = (x for (name, _), x in changes.items() if (name, x.status) == (measure, "withheld"))
        own |= {1 if x.value > 0 else -1 for x in tails if abs(x.value) > _TOLERANCE * scale}
    # An exact order stands. With equal means a crossing is certain, even if only one side shows.
    return exact if exact.order in ("first_order", "convex") else _verdict(*signs)


def _clear_signs(changes: Sequence[Estimate], stretch: float, scale: float) -> set[int]:
    signs = set()
    for value, std_error, lower, upper, status in changes:
        # A skewed interval may be short on the side of zero, which so far out cannot be trusted.
        reach = max(value - lower if value > 0 else upper - value, Z95 * std_error)
        reach *= stretch * (_IF_WEAK if status == "weak" else 1)
        if status != "withheld" and abs(value) > reach + _TOLERANCE * scale:
            signs.add(1 if value > 0 else -1)
    return signs
