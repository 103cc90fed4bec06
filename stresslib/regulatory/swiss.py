"""The Swiss Solvency Test's mixture of shifted distributions (Cambou and Filipović, section 3)."""

from __future__ import annotations

import bisect
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, get_args

import numpy as np

from stresslib._arrays import Flags, Floats
from stresslib._checks import checked_choice, checked_level, checked_measure
from stresslib._format import figure
from stresslib._lazy import pd
from stresslib.capital.requirement import Basis, CapitalFigures, Position
from stresslib.diagnostics import FEW_IN_TAIL, effective_count, is_unsteady
from stresslib.errors import InvalidInput
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.fitted_values import rests_on_fit
from stresslib.estimates.influences import Z95, influence, of_fits, of_mean, standard_error
from stresslib.estimates.intervals import Estimate, Figure, Span
from stresslib.regulatory.prescribed import Prescribed, Scenario, listed
from stresslib.scenarios import LEVELS, Scenarios
from stresslib.scenarios.distribution import Distribution, reached_at
from stresslib.scenarios.long_tails import long_measures
from stresslib.stressed import require_scenarios
from stresslib.views import MeasureName

ImpactRule: TypeAlias = Literal["excess", "conditional_mean"]


@dataclass(frozen=True, eq=False)
class ShiftedMixture:
    """The loss L + S, where S is independent of L and is each scenario's impact, or else zero.

    Its distribution function is c₀F(x) + Σ cᵢF(x − ℓᵢ). Nothing is simulated and nothing is put
    on a grid. The losses are new, so this is no ``Stressed``. ``shifted_mixture`` makes one.

    Attributes:
        baseline, variable: The book, and its loss L.
        scenarios: Each with its probability cᵢ and the impact ℓᵢ that was used.
        rules: How each impact was measured, or None if it was stated.
    """

    baseline: Scenarios
    variable: str
    scenarios: tuple[Scenario, ...]
    rules: tuple[ImpactRule | None, ...]

    def mean(self) -> float:
        """E[L] + Σ cᵢℓᵢ."""
        return self.baseline.mean(self.variable) + float(self._chances @ self._shifts)

    def sd(self) -> float:
        """√(Var L + Var S)."""
        spread = self._shifts - self._chances @ self._shifts
        return math.hypot(self.baseline.sd(self.variable), math.sqrt(self._chances @ spread**2))

    def cdf(self, at: float) -> float:
        """The probability of a loss at or below ``at``."""
        if math.isnan(at):
            raise InvalidInput("The distribution function is taken at numbers, not at nan.")
        return min(float(self._chances @ self._below(at)), 1.0)

    def value_at_risk(self, level: float) -> float:
        """The smallest shifted loss whose cumulative probability reaches ``level``."""
        needed = float(reached_at(checked_level(level)))
        values = self._law.values
        least = float(self._law.quantile(level))
        best = least + float(self._shifts[self._chances > 0].max())
        for shift in self._shifts[self._chances > 0]:
            first = bisect.bisect_left(
                values,
                needed,
                lo=self._count(math.nextafter(least, -math.inf), shift),
                hi=self._count(best, shift),
                key=functools.partial(self._cdf_after, shift),
            )
            if first < len(values):
                best = min(best, float(values[first] + shift))
        return best

    def expected_shortfall(self, level: float) -> float:
        """The VaR at ``level`` plus the mean excess over it, summed over the shifted copies."""
        var = self.value_at_risk(level)
        excess = 0.0
        for chance, shift in zip(self._chances, self._shifts, strict=True):
            tail = slice(self._count(var, shift), None)
            excess += chance * (self._law.masses[tail] @ (self._law.values[tail] + shift - var))
        return var + float(excess) / (1 - level)

    def shortfall_bounds(self, level: float) -> tuple[Estimate, Estimate]:
        """ES(L) + E[S] and ES(L) + ES(S) at ``level``, between which the ES lies.

        They are equation (1) of Cambou and Filipović (2013). The upper one holds however the
        scenarios depend on the loss. Each comes with its standard error and its 95% interval.
        """
        level, book = checked_level(level), self.baseline
        [own] = Estimator(book).chosen(self.variable, ("expected_shortfall", level))
        largest_first = np.argsort(-self._shifts, kind="stable")
        reached = np.minimum(np.cumsum(self._chances[largest_first]) / (1 - level), 1)
        in_tail = np.empty(len(reached))
        in_tail[largest_first] = np.diff(reached, prepend=0)
        lower, upper = (
            own + Figure.of(book, float(shares @ self._shifts), self._of_impacts(shares))
            for shares in (self._chances, in_tail)
        )
        return lower.estimate(), upper.estimate()

    def position(self, *, own_funds: float | None = None, basis: Basis | None = None) -> Position:
        """The requirement on ``basis`` and its coverage by ``own_funds``, as for a book."""
        return self.capital(own_funds, basis or Basis()).position()

    def capital(self, own_funds: float | None, basis: Basis) -> CapitalFigures:
        """The figures behind ``position``, for the same ``own_funds`` and ``basis``."""
        book, x = self.baseline, self.variable
        usual = Figure.of(book, book.mean(x), influence(book, x))
        risk = self.figure(basis.measure, basis.confidence)
        return CapitalFigures.of(risk, self.figure("mean"), usual, own_funds, basis)

    def figure(self, measure: str, level: float | None = None) -> Figure:
        """``measure`` at ``level``, with the influence and the status that an estimate needs."""
        measure = checked_measure(measure, get_args(MeasureName))
        rows = self.influence(measure, level)
        value = self.mean() if measure == "mean" else getattr(self, measure)(level)
        found = Figure.of(
            self.baseline, value, rows, "weak" if self.is_weak(measure, level) else "ok"
        )
        if measure != "value_at_risk" or level is None:
            return found
        _, low, high = self._around_var(level)
        return replace(found, span=Span((low + high) / 2 - value))

    def is_weak(self, measure: str, level: float | None = None) -> bool:
        """Whether ``measure`` at ``level`` rests on too few scenarios, or on too long a tail."""
        measure = checked_measure(measure, get_args(MeasureName))
        few = level is not None and self.tail_support(level) < FEW_IN_TAIL
        book = self.baseline
        return few or is_unsteady(book) or measure in long_measures(book, self.variable)

    def tail_support(self, level: float) -> float:
        """The effective number of simulated years in the tail at ``level``, each counted once."""
        var = self.value_at_risk(level)
        in_tail = self._mixed(lambda loss: loss >= var)
        return effective_count(self.baseline, self.baseline.probabilities * in_tail)

    def _repr_html_(self) -> str:
        rows = [(self.value_at_risk(level), self.expected_shortfall(level)) for level in LEVELS]
        figures = pd.DataFrame(rows, index=LEVELS, columns=["value_at_risk", "expected_shortfall"])
        return str(pd.DataFrame(self.scenarios).to_html(index=False) + figures.to_html())

    def standard_error(self, measure: str, level: float | None = None) -> float:
        """The standard error of ``measure`` at ``level``, with that of the measured impacts."""
        return standard_error(self.baseline, self.influence(measure, level))

    def influence(self, measure: str, level: float | None = None) -> Floats:
        """Each row's influence on ``measure`` at ``level``, as in ``estimates.influence``."""
        measure = checked_measure(measure, get_args(MeasureName))
        if measure == "mean":
            direct, slopes = influence(self.baseline, self.variable), self._chances
        elif level is None:
            raise InvalidInput(
                'Ask for the error of "mean", or of "value_at_risk" or "expected_shortfall" with '
                f"a level, not of {measure!r} at {level!r}."
            )
        elif measure == "expected_shortfall":
            var = self.value_at_risk(level)
            excess = self._mixed(lambda loss: np.maximum(loss - var, 0))
            direct = of_mean(self.baseline, excess / (1 - level))
            slopes = self._chances * (1 - self._below(var))
            at_var = self._mass_between(var, var)
            slopes += max(1 - level - slopes.sum(), 0) * at_var / at_var.sum()
            slopes /= 1 - level
            direct += self._of_fits(lambda loss: loss > var)
        else:
            direct, low, high = self._around_var(level)
            slopes = self._mass_between(low, high)
            slopes /= slopes.sum()
            direct += self._of_fits(lambda loss: (loss >= low) & (loss <= high))
        return direct + self._of_impacts(slopes)

    def _of_impacts(self, slopes: Floats) -> Floats:
        """The influence of Σ slopes × shifts, through the impacts that were measured."""
        found = np.zeros(len(self.baseline))
        for scenario, rule, slope in zip(self.scenarios, self.rules, slopes[1:], strict=True):
            if rule is not None and scenario.impact:
                found += slope * self._influence_of_impact(scenario, rule)
        return found

    def _of_fits(self, is_counted: Callable[[Floats], Flags]) -> Floats | float:
        """What numbers that shocks fitted do to the mean of the losses that are counted."""
        book, x = self.baseline, self.variable
        if not rests_on_fit(book, x):
            return 0.0
        slopes = book.probabilities * self._mixed(is_counted)
        return of_fits(book, x, slopes / (slopes.sum() or 1.0))

    def _around_var(self, level: float) -> tuple[Floats, float, float]:
        """A VaR's influence at given impacts, and its interval.

        Both come from the error of the probability there, through the quantiles (Woodruff, 1952).
        """
        var = self.value_at_risk(level)
        direct = of_mean(self.baseline, self._mixed(lambda loss: loss > var))
        reach = Z95 * standard_error(self.baseline, direct)
        ends = np.clip([level - reach, level + reach], 1e-12, 1 - 1e-12)
        low, high = map(self.value_at_risk, ends) if reach > 0 else (var, var)
        direct *= (high - low) / (2 * reach) if reach > 0 else reach
        return direct, low, high

    def _mixed(self, payoff: Callable[[Floats], Floats | Flags]) -> Floats:
        """Each simulated year's payoff, averaged over its shifted copies."""
        values = self.baseline[self.variable]
        mixed = np.zeros(len(values))
        for chance, shift in zip(self._chances, self._shifts, strict=True):
            mixed += chance * payoff(values + shift)
        return mixed

    def _influence_of_impact(self, scenario: Scenario, rule: ImpactRule) -> Floats:
        book, event = self.baseline, str(scenario.event)
        values = book[self.variable] - book.mean(self.variable)
        within = book.event(event) * (values - _mean_given(book, scenario, values))
        within /= book.probability(event)
        return of_mean(book, within - values if rule == "excess" else within)

    def _below(self, at: float) -> Floats:
        """The probability of ``at`` or less in each shifted copy."""
        counts = np.array([self._count(at, shift) for shift in self._shifts])
        return np.where(counts > 0, self._law.cumulative[counts - 1], 0.0)

    def _mass_between(self, low: float, high: float) -> Floats:
        """What each shifted copy adds to the probability of a loss from ``low`` to ``high``."""
        under = math.nextafter(low, -math.inf)
        spans = [slice(self._count(under, s), self._count(high, s)) for s in self._shifts]
        masses: Floats = np.array([self._law.masses[span].sum() for span in spans])
        return self._chances * masses

    def _cdf_after(self, shift: float, value: float) -> float:
        return self.cdf(value + shift)

    def _count(self, at: float, shift: float) -> int:
        """How many of the distinct losses are at or below ``at`` once shifted."""
        values = self._law.values
        # at − shift may round to the wrong side of a loss, so it only narrows the search.
        blur = 4 * math.ulp(abs(at) + shift) if math.isfinite(at) else 0.0
        first, last = values.searchsorted([at - shift - blur, at - shift + blur], side="right")
        return bisect.bisect_right(values, at, first, last, key=lambda value: value + shift)

    @functools.cached_property
    def _law(self) -> Distribution:
        return self.baseline.distribution(self.variable)

    @functools.cached_property
    def _chances(self) -> Floats:
        chances = [scenario.probability for scenario in self.scenarios]
        return np.array([max(1 - math.fsum(chances), 0.0), *chances])

    @functools.cached_property
    def _shifts(self) -> Floats:
        return np.array([0.0, *(scenario.impact for scenario in self.scenarios)], dtype=float)


def shifted_mixture(
    book: Scenarios, x: str, scenarios: Prescribed, *, impact: ImpactRule = "excess"
) -> ShiftedMixture:
    """Add scenarios to a loss as the Swiss Solvency Test does: at most one a year.

    This is section 3 of Cambou and Filipović (2013).

    Args:
        book: The baseline.
        x: The loss: a column or an expression.
        scenarios: As for ``aggregate``. Their probabilities add up to 1 at most.
        impact: How a scenario that states no impact gets one from its event S. ``"excess"`` is
            E[x | S] − E[x]. ``"conditional_mean"`` is E[x | S], as in the paper's case study: it
            counts the mean twice unless that is zero. An impact below zero is taken as zero.

    Returns:
        The mixture of the loss and its shifted copies.

    Raises:
        InvalidInput: An argument is invalid, the probabilities add up to more than 1, or an impact
            is to be measured on an event that occurs in no simulated year.

    Example:
        >>> storm = Scenario(name="storm", probability=0.1, impact=100)
        >>> mixture = shifted_mixture(sl.Scenarios({"loss": np.arange(1, 11)}), "loss", [storm])
        >>> round(mixture.mean(), 6), mixture.value_at_risk(0.95)
        (15.5, 105.0)
    """
    checked_choice(impact, "impact", get_args(ImpactRule))
    require_scenarios(book)
    given = listed(scenarios)
    if (total := math.fsum(scenario.probability for scenario in given)) > 1 + 1e-12:
        raise InvalidInput(
            f"The scenarios' probabilities add up to {figure(total, against=[1])}. The Swiss "
            "Solvency Test lets at most one scenario occur in a year, so they may add up to 1 at "
            "most."
        )
    ordinary = book.mean(x)
    measured = []
    for scenario in given:
        if scenario.impact is None:
            excess = _mean_given(book, scenario, book[x] - ordinary)
            extra = excess if impact == "excess" else ordinary + excess
            scenario = replace(scenario, impact=max(extra, 0.0))
        measured.append(scenario)
    rules = tuple(impact if scenario.impact is None else None for scenario in given)
    return ShiftedMixture(book, x, tuple(measured), rules)


def _mean_given(book: Scenarios, scenario: Scenario, values: Floats) -> float:
    rows = book.event(str(scenario.event)) & (book.probabilities > 0)
    if not rows.any():
        raise InvalidInput(
            f'Scenario "{scenario.name}" occurs in none of the {len(book):,} simulated years, so '
            "its impact cannot be measured from them. State its impact, or simulate more."
        )
    return float(np.average(values[rows], weights=book.probabilities[rows]))
