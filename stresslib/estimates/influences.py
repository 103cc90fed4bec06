"""Monte Carlo error by influence functions (the infinitesimal jackknife of Jaeckel, 1972).

A figure's influence is each simulated row's first-order contribution to it: p ∂figure/∂p, with p
the probabilities that the simulation gave. Contributions add up to zero, and the variance of the
figure is their sum of squares. Influences of figures on the same rows can be added and scaled like
the figures themselves, whichever stresses they come from.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from stresslib._arrays import Flags, Floats, Indices, blocks, dot, dots
from stresslib._checks import checked_level, checked_measure
from stresslib.errors import InvalidInput
from stresslib.estimates.fitted_values import fitted_effects, rests_on_fit, same_law, tracer_of
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import origin
from stresslib.scenarios.change import Tracer
from stresslib.scenarios.distribution import Distribution, UpperDistribution
from stresslib.scenarios.draws import by_draw, count_draws
from stresslib.scenarios.reweighted import unshocked
from stresslib.shocked import Shocked
from stresslib.stressed import Stressed

#: The normal quantile of a 95% interval.
Z95 = 1.959963984540054
_MEASURES = ("mean", "sd", "value_at_risk", "expected_shortfall", "probability")
# From this many scenarios, sorting them all takes most of the time.
_MANY = 1 << 16

#: A measure and its level, if it has one.
Measure: TypeAlias = tuple[str, float | None]


class SamplingDistribution(NamedTuple):
    """How a figure varies across simulations. A VaR's 95% interval stands in for its skewness."""

    std_error: float
    skew: float = 0.0
    interval: tuple[float, float] | None = None


class KnownMoment(NamedTuple):
    """A mean or an SD. ``before`` is the root sum of squares of the baseline's influence."""

    value: float
    sampling: SamplingDistribution
    change: float
    change_sampling: SamplingDistribution
    before: float


@dataclass(frozen=True)
class SampledVariable:
    """One column or expression of a book: its mean, SD, VaR and ES, and the influence of each.

    If it will be asked about no level but ``only_level``, a plain sample sorts only its tail.
    If about none below ``lowest_level``, any book adds up the probabilities of its tail alone.
    ``moments`` are its ``mean`` and ``sd``, if a fast path has found them.
    """

    book: Scenarios
    x: str
    only_level: float | None = None
    lowest_level: float | None = None
    moments: Mapping[str, KnownMoment] = field(default_factory=dict)
    _quantiles: dict[float, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "book", same_law(self.book, self.x))

    @functools.cached_property
    def mean(self) -> float:
        return self.moments["mean"].value if self.moments else self.book.mean(self.x)

    @functools.cached_property
    def sd(self) -> float:
        return self.moments["sd"].value if self.moments else self.book.sd(self.x)

    @functools.cached_property
    def law(self) -> Distribution:
        if self.only_level is None or not self.sorts_its_tail:
            return self.book.distribution(self.x)
        # No interval or window around the VaR reaches further down than this.
        level, size = self.only_level, len(self.book)
        least = level - 2 * Z95 * math.sqrt(level * (1 - level) / size) - 16 / size
        return Distribution.of_tail(self.book[self.x], least)

    @functools.cached_property
    def upper_law(self) -> Distribution:
        """The ``law``, for its quantiles and its ES alone."""
        if self.lowest_level is None or len(self.book) < _MANY:
            return self.law
        ordering, q = self.book.ordering(self.x), self.book.probabilities
        return UpperDistribution.above(ordering, q, self.lowest_level)

    @functools.cached_property
    def sorts_its_tail(self) -> bool:
        book, is_high = self.book, (self.only_level or 0) > 0.8
        is_plain = book.equally_likely and book.cluster is None and unshocked(book) is origin(book)
        return is_high and is_plain and len(book) >= _MANY

    @functools.cached_property
    def tracer(self) -> Tracer | None:
        return tracer_of(self.book, self.x)

    @functools.cached_property
    def _of_mean(self) -> Floats:
        own = of_mean(self.book, self.book[self.x])
        if rests_on_fit(self.book, self.x):
            own += self.of_fits("mean")
        return own

    def value(self, measure: str, level: float | None = None) -> float:
        if level is None:
            return self.mean if measure == "mean" else self.sd
        if measure == "expected_shortfall":
            return self.upper_law.expected_shortfall(level)
        if level not in self._quantiles:
            self._quantiles[level] = float(self.upper_law.quantile(level))
        return self._quantiles[level]

    def influence(self, measure: str, level: float | None = None) -> Floats:
        if measure == "value_at_risk" and level is not None:
            return self.of_var(level)[0]
        if self.tracer is not None:
            return self.tracer.of_slopes(self._slopes(measure, level))
        if measure == "mean":
            return self._of_mean
        own = self._of_sd() if level is None else self._of_shortfall(level)
        if rests_on_fit(self.book, self.x):
            own += self.of_fits(measure, level)
        return own

    def of_var(self, level: float) -> tuple[Floats, float, float]:
        """A VaR's influence and its 95% interval, which any fitted numbers widen in proportion."""
        if self.tracer is not None:
            return self.tracer.of_var(level)
        book, x, var = self.book, self.x, self.value("value_at_risk", level)
        if isinstance(book, Shocked) and (stretch := book.changed.stretch(x)):
            # The order is kept, so VaR − mean is stretched, whatever a view did to either before.
            start = SampledVariable(book.change.book, x, self.only_level)
            own, *ends = start.of_var(level)
            own *= stretch
            lower, upper = (
                var + stretch * (end - start.value("value_at_risk", level)) for end in ends
            )
            if not book.change.is_fitted:
                return own, lower, upper
            whole = own + self.influence("mean") - stretch * start.influence("mean")
        else:
            own, lower, upper = of_var(book, x, self.law, level)
            if math.isnan(lower) or not rests_on_fit(book, x) or level in thresholds_on(book, x):
                return own, lower, upper
            whole = own + self.of_fits("value_at_risk", level)
        before, after = standard_error(book, own), standard_error(book, whole)
        if not after < 2 * before:
            return whole, var - Z95 * after, var + Z95 * after
        return whole, var + (lower - var) * after / before, var + (upper - var) * after / before

    def of_fits(self, measure: str, level: float | None = None) -> Floats:
        """The part of a figure's influence that comes through the numbers that shocks fitted."""
        return of_fits(self.book, self.x, self._slopes(measure, level))

    def near_var(self, level: float) -> Flags:
        """The rows that could well be the VaR in another simulation."""
        values, q = self.book[self.x], self.book.probabilities
        reach = Z95 * math.sqrt(level * (1 - level) * float(q @ q))
        lower, upper = self.law.quantile([max(level - reach, 0), min(level + reach, 1)]).tolist()
        return np.asarray((values >= lower) & (values <= upper))

    def _slopes(self, measure: str, level: float | None) -> Floats:
        """How the figure moves with the value in each row."""
        values, q = self.book[self.x], self.book.probabilities
        if level is None:
            return q if measure == "mean" else q * (values - self.mean) / (self.sd or 1.0)
        if measure == "expected_shortfall":
            return q * exceeding(values, self.law, level) / (1 - level)
        near = q * self.near_var(level)
        return np.asarray(near / near.sum())

    def _of_sd(self) -> Floats:
        """That of the mean squared standard score, times SD / 2."""
        if self.sd == 0:
            return of_mean(self.book, np.zeros(len(self.book)))
        scores = (self.book[self.x] - self.mean) / self.sd
        return of_mean(self.book, np.square(scores)) * (self.sd / 2)

    def _of_shortfall(self, level: float) -> Floats:
        """That of the mean excess over the VaR, over 1 − level.

        ES is least at the VaR, so the VaR's own influence drops out (Manistre and Hancock, 2005).
        """
        excess = self.book[self.x] - self.value("value_at_risk", level)
        contributions = of_mean(self.book, np.maximum(excess, 0, out=excess))
        contributions *= 1 / (1 - level)
        return contributions


def influence(book: Scenarios, x: str, measure: str = "mean", level: float | None = None) -> Floats:
    """Each row's contribution to the sampling error of one figure (Jaeckel, 1972).

    For a baseline's mean it is p (x − mean). Under a stress it includes the effect of the row on
    the weights.

    Args:
        book: A baseline or a stress.
        x: A column or an expression; for a probability, an event.
        measure: mean, sd, value_at_risk (VaR), expected_shortfall (ES) or probability.
        level: That of a VaR or an ES.

    Returns:
        One number for each row, in the figure's unit. NaN if standard errors are withheld.

    Raises:
        InvalidInput: The measure or ``x`` is unknown, or the level is missing or outside (0, 1).
    """
    measure = checked_measure(measure, _MEASURES)
    if measure == "probability":
        own = of_mean(book, book.event(x))
        return own + of_fits(book, x, book.probabilities) if rests_on_fit(book, x) else own
    if measure in ("mean", "sd"):
        return SampledVariable(book, x).influence(measure)
    if level is None:
        raise InvalidInput(f"The {measure} needs a level, such as 0.995.")
    return SampledVariable(book, x).influence(measure, checked_level(level))


def standard_error(book: Scenarios, contributions: Floats) -> float:
    """The standard error that goes with an influence e: √(n / (n − 1) × Σe²), over n draws.

    It makes no test for a long tail, so check the statuses that ``estimates`` gives.

    Args:
        book: The book that the influence is from. The rows of a cluster are one draw.
        contributions: An ``influence``, or a linear combination of several on the same rows.

    Returns:
        NaN where there is only one independent draw, or the maker of a stress withheld it.

    Example:
        For a mean this is s / √n, here √(5/3) / 2.

        >>> book = sl.Scenarios({"loss": [1, 2, 3, 4]})
        >>> round(standard_error(book, influence(book, "loss")), 4)
        0.6455
    """
    root = origin(book)
    draws, contributions = count_draws(root), by_draw(root, contributions)
    return std_error_from(dot(contributions, contributions), draws) if draws > 1 else math.nan


def std_error_and_skew(book: Scenarios, contributions: Floats) -> tuple[float, float]:
    """The standard error, and the skewness Σe³ / (Σe²)^1.5 of the figure across simulations."""
    root = origin(book)
    draws, contributions = count_draws(root), by_draw(root, contributions)
    if draws < 2:
        return math.nan, 0.0
    squares = dot(contributions, contributions)
    scaled = contributions / math.sqrt(squares) if 0 < squares < math.inf else np.zeros(1)
    return std_error_from(squares, draws), dot(scaled * scaled, scaled)


def std_error_from(squares: float, draws: int) -> float:
    """√(n / (n − 1) × Σe²), for an influence e on n independent draws."""
    return math.sqrt(draws / (draws - 1) * squares)


def of_mean(book: Scenarios, values: Floats | Flags) -> Floats:
    """The influence of the mean of ``values``, followed back through every stress in the chain."""
    book = unshocked(book)
    centred: Floats = np.subtract(values, dot(book.probabilities, values))
    if not isinstance(book, Stressed):
        centred *= book.probabilities
        return centred
    response = book.response
    if response.withheld:
        return np.full(len(book), math.nan)
    direct = book.weights * centred
    for effect in response.ranks:
        direct += through_ranks(effect.ranks, effect.slopes * centred)
    contributions = of_mean(book.baseline, direct)
    if response.shifts is not None and response.influences is not None:
        pulls = dots(response.shifts, centred)
        for part in blocks(len(book)):
            contributions[part] += pulls @ response.influences[:, part]
    return contributions


def of_fits(book: Scenarios, x: str, slopes: Floats) -> Floats:
    """The influence of Σ slopes × x through the numbers that shocks found from the sample."""
    contributions = np.zeros(len(book))
    for start, effects in fitted_effects(book, x, slopes):
        contributions += of_mean(start, effects)
    return contributions


def thresholds_on(book: Scenarios, x: str) -> dict[float, int | None]:
    """The levels at which a view sets the VaR of ``x``, each with its row among the influences."""
    found: dict[float, int | None] = {}
    full_name = book.variables.full_name
    for name, level, row in book.response.thresholds if isinstance(book, Stressed) else ():
        if name == x or full_name(name) == full_name(x):
            found.setdefault(level, row)
    return found


def through_ranks(ranks: Indices, slopes: Floats) -> Floats:
    """What each row's mass does to a figure that has these ``slopes`` in the rows' mid-ranks.

    More mass on a row raises the rank of every row above it, and of its ties by half.
    """
    pulls = np.bincount(ranks, slopes)
    return np.asarray((np.cumsum(pulls[::-1])[::-1] - pulls / 2)[ranks])


def of_var(book: Scenarios, x: str, law: Distribution, level: float) -> tuple[Floats, float, float]:
    """A VaR's influence, and its 95% interval, whose ends are order statistics.

    The interval is that of the probability at the VaR, read through the distribution function
    (Woodruff, 1952). It needs no density, so it holds on tied data. Its width gives the scale.
    """
    at = int(law.position(level))
    var = float(law.values[at])
    if isinstance(book, Stressed) and level in (rows := thresholds_on(book, x)):
        influences, row = book.response.influences, rows[level]
        if row is None or influences is None:
            return np.zeros(len(book)), var, var
        reach = Z95 * standard_error(book, influences[row])
        first = int(np.searchsorted(law.values, var - reach, side="right")) - 1
        last = min(int(np.searchsorted(law.values, var + reach)), len(law.values) - 1)
        return influences[row].copy(), law.values[max(first, 0)], law.values[last]
    beyond, q = exceeding(book[x], law, level), book.probabilities
    contributions = of_mean(book, beyond)
    atom = np.flatnonzero(book[x] == var)
    draws = q[atom] if book.cluster is None else np.bincount(book.cluster[atom], q[atom])
    found = var_interval(law, level, standard_error(book, contributions), np.asarray(draws, float))
    if found is None:
        return _of_nearest(book, x, law, level)
    contributions *= found[0]
    return contributions, found[1], found[2]


def var_interval(
    law: Distribution, level: float, std_error: float, draws: Floats
) -> tuple[float, float, float] | None:
    """The VaR's move for a unit of probability, and its interval. None if a view pins it.

    ``std_error`` is that of the probability beyond the VaR. ``draws`` are the probabilities of the
    independent draws on its atom.
    """
    if math.isnan(std_error):
        return math.nan, math.nan, math.nan
    if std_error < draws.max() / 4 and np.count_nonzero(draws) <= 3:
        return None
    # The rows on the VaR's atom count as if their ties were broken at random, as the binomial does.
    share = share_of_atom(law, level)
    reach = Z95 * math.sqrt(std_error**2 + (draws @ draws) * share * (1 - share))
    if reach <= 1e-9 * draws.max():
        var = float(law.quantile(level))
        return 0.0, var, var
    # The upper end of the binomial interval lies one scenario further out.
    step = min(float(draws.max()), reach)
    lower, upper = law.quantile([max(level - reach, 0), min(level + reach + step, 1)]).tolist()
    return (upper - lower) / (2 * reach + step), lower, upper


def _of_nearest(
    book: Scenarios, x: str, law: Distribution, level: float
) -> tuple[Floats, float, float]:
    """Where a view pins the probability, the VaR is whichever scenario fell nearest to its edge.

    Its error is then the spacing of the scenarios there, and is put on the VaR's row and the next.
    """
    at = int(law.position(level))
    first, last = max(at - 1, 0), min(at + 1, len(law.values) - 1)
    lower, upper = float(law.values[first]), float(law.values[last])
    if first < at < last and level - law.cumulative[first] < 2e-8:
        # It is the first scenario inside the view's event, so a gap under that event is no error.
        lower = max(lower, float(2 * law.values[at] - law.values[at : at + 6][-1]))
    contributions = np.zeros(len(book))
    for end, sign in ((at, 1), (last if last > at else first, -1)):
        row = np.argmax(book.probabilities * (book[x] == law.values[end]))
        contributions[row] += sign * (upper - lower) / max(last - first, 1) / math.sqrt(2)
    return contributions, lower, upper


def exceeding(values: Floats, law: Distribution, level: float) -> Floats:
    """1 above the VaR, and on its atom the share of that atom which lies in the tail."""
    at = int(law.position(level))
    beyond: Floats = (values > law.values[at]).astype(np.float64)
    beyond[values == law.values[at]] = share_of_atom(law, level)
    return beyond


def share_of_atom(law: Distribution, level: float) -> float:
    """How much of the probability at the VaR lies in the tail."""
    at = int(law.position(level))
    return float(min(max((law.cumulative[at] - level) / law.masses[at], 0), 1))


def of_divergence(tail: Stressed) -> Floats:
    """The influence of E[f(w)]: through the new probabilities, and through the baseline's."""
    if tail.response.divergence is not None:
        return tail.response.divergence
    costs, slopes = costs_and_slopes(tail)
    return of_mean(tail, slopes) + of_mean(tail.baseline, costs - tail.weights * slopes)


def costs_and_slopes(tail: Stressed) -> tuple[Floats, Floats]:
    """f(w) and f′(w) of each scenario. A scenario with no weight cannot move, so its slope is 0."""
    weights = tail.weights
    live = weights if tail.baseline.support is None else np.where(tail.baseline.support, weights, 1)
    with np.errstate(divide="ignore"):
        return tail.measured_by.f(live), tail.measured_by.slope(np.where(weights > 0, weights, 1))


def growth(tail: Stressed) -> Floats:
    """How fast each new probability grows with its score s = f′(w). It is 0 on the floor."""
    divergence, weights = tail.measured_by, tail.weights
    lifted = tail.floor * (1 + 1e-9)
    # The two usual divergences need no logarithms, which a wide book would pay for in each column.
    if divergence.name in ("kl", "chi2"):
        rates = tail.baseline.probabilities * (weights if divergence.name == "kl" else 0.5)
        if weights.min() <= lifted:
            rates *= weights > lifted
        return rates
    free = weights > lifted
    with np.errstate(all="ignore"):
        scores = divergence.origin + divergence.slope(np.where(free, weights, 1))
        rates = divergence.inverse(scores)[1]
    return np.where(free & np.isfinite(rates), rates, 0) * tail.baseline.probabilities
