"""The what-if search: how hard one line must be hit early on for the portfolio to pass a limit.

This is Example 4.13 of Kroell, Pesenti and Jaimungal (2023).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import get_args

import numpy as np
import scipy

from stresslib._arrays import Floats, Seed
from stresslib._checks import checked_count, checked_measure, checked_number
from stresslib._format import apart, written
from stresslib._notebook import Tabular
from stresslib._parallel import streams
from stresslib.dynamic.numerics.constraints import ROUNDING
from stresslib.dynamic.numerics.fourier import padded_convolution
from stresslib.dynamic.numerics.periods import Period
from stresslib.dynamic.numerics.projection import project
from stresslib.dynamic.numerics.solution import solve
from stresslib.dynamic.process import CompoundPoisson
from stresslib.dynamic.simulation.paths import Paths, checked_time
from stresslib.dynamic.simulation.sampler import Sampler
from stresslib.dynamic.stressed_process import StressedProcess
from stresslib.errors import InfeasibleStress, InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.scenarios.expressions import quoted
from stresslib.views import ES, Mean, MeasureName, Probability, VaR, View

_Statistic = Callable[[Floats, Floats, float], float]

_SECTIONS = 20
_CLAIMS = 20_000_000
_LARGEST_RISE, _LARGEST_DIVERGENCE = 20.0, 10.0


@dataclass(frozen=True)
class WhatIf(Tabular):
    """The smallest stress on a line that takes the portfolio to a threshold.

    Attributes:
        by: The rise in the line's measure, as a share. It is 0 if no stress is needed.
        std_error: The sampling error of ``by``.
        stressed: The process under that stress.
        baseline, threshold, achieved: The portfolio's measure unstressed, as asked, and under it.
        tried: Each rise that the search tried, with the portfolio's measure under it.
    """

    by: float
    std_error: float
    stressed: StressedProcess
    baseline: float
    threshold: float
    achieved: float
    tried: tuple[tuple[float, float], ...]


class WhatIfSearch:
    """Searches that share a target and a time, and so one set of paths.

    ``target`` is a Mean, VaR or ES view whose ``to``, ``by``, ``plus`` or ``at_least`` is the
    threshold. Only the change that a stress makes up to time ``at`` is simulated. The baseline and
    the rest of the year come from the lattice, which removes most of the sampling error.
    """

    def __init__(
        self,
        process: CompoundPoisson,
        target: View,
        *,
        at: float,
        paths: int | None = None,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> None:
        if not isinstance(target, Mean | VaR | ES) or target.at_most is not None:
            raise InvalidInput(
                "The target of a what-if search is a Mean, VaR or ES view with to=, by=, plus= or "
                f'at_least=, such as VaR("total", 0.9, by=0.05), not {target!r}.'
            )
        if target.since:
            raise InvalidInput(
                f"The target of a what-if search is the loss from time 0, not {target.describe()}. "
                "An early stress leaves later claims as they were, so leave since= out."
            )
        process.require_poisson("A what-if search", "use sl.stress on its simulated years")
        self.process, self.target, self.executor = process, target, executor
        self.column = process.claims.check(target.variable)
        what = "The time of the stress"
        self.at = checked_time(checked_number(at, what, above=0), process.horizon, what)
        idle = target.bounded(at_most=1e300)
        unstressed = process.stress(idle).outcomes[0]
        self.baseline, self.end = unstressed.baseline, unstressed.time
        if self.at > self.end:
            raise InvalidInput(
                f"The stress at time {written(self.at)} comes after the target's time, "
                f"{written(self.end)}. Choose an earlier time for the stress."
            )
        self.threshold = target.interval(self.baseline)[0]
        self._enough = self.threshold - ROUNDING * abs(self.threshold)
        beyond = Probability(f"{quoted(self.column)} > {self.threshold!r}", at_most=1, at=target.at)
        self._lattice = process.stress(idle, beyond, tolerance=1e-4)._kernel.base
        expected = process.intensity * self.at
        default = int(np.clip(round(_CLAIMS / expected, -3), 4_000, 1_000_000))
        wanted = default if paths is None else checked_count(paths, "The number of paths")
        self.paths = max(wanted, 200)
        self._seeds = streams(rng, 2)
        sampler = Sampler(process.claims, process.intensity, (0.0, self.at))
        self._early = Paths(sampler, self.paths, self._seeds[0], executor)

    def smallest(
        self, line: str, *, level: float | None = None, measure: str = "value_at_risk"
    ) -> WhatIf:
        """The smallest rise in a ``measure`` of ``line`` that reaches the threshold."""
        self.process.claims.check(line)

        def view(by: float) -> View:
            return _view(measure, line, level, by, self.at)

        tried, by, std_error = {0.0: self.baseline}, 0.0, 0.0
        if self.baseline < self._enough:
            low, high, widest = self._bracket(view, tried)

            def stress(rise: float) -> StressedProcess:
                # The lattice that serves the largest rise serves every smaller one.
                solution = solve(widest._kernel.base, [view(rise)], [Period(0.0, self.at)])
                return StressedProcess(self.process, solution, widest.grid)

            def surplus(rise: float) -> float:
                if rise not in tried:
                    tried[rise] = self._under(stress(rise), self._statistic)[0]
                # A VaR rests on an atom over a range of rises, and only the first is the root.
                met = self._enough <= tried[rise] <= self.threshold
                return self._lattice.step if met else tried[rise] - self.threshold

            root = scipy.optimize.brentq(surplus, low, high, xtol=1e-4 * high)
            surplus(min(root + 2e-4 * high, high))
            by = min(rise for rise, value in tried.items() if value >= self._enough)
            below, above = 0.95 * by, min(1.05 * by, high)
            climb, statistic = surplus(above) - surplus(below), self._statistic
            if isinstance(self.target, VaR) and self._is_atom(tried[by]):
                # Such a VaR has no slope, but the chance of reaching it has.
                statistic = self._chance
                less, more = (self._under(stress(rise), statistic)[0] for rise in (below, above))
                climb = more - less
            slope, std_error = climb / (above - below), math.nan
            if slope > 0:
                std_error = self._under(stress(by), statistic, sections=True)[1] / slope
        final, curve = self.process.stress(view(by)), tuple(sorted(tried.items()))
        return WhatIf(by, std_error, final, self.baseline, self.threshold, tried[by], curve)

    def _bracket(
        self, view: Callable[[float], View], tried: dict[float, float]
    ) -> tuple[float, float, StressedProcess]:
        """A rise that falls short and one that is enough, with the stress of the latter."""
        own = self.process.stress(view(0.0), tolerance=1e-3).outcomes[0]
        low, high = 0.0, min(0.3 * own.scale / abs(own.baseline), 0.3)
        while True:
            try:
                stressed = self.process.stress(view(high), tolerance=1e-3)
            except InfeasibleStress:
                if not low:
                    raise
                raise self._unreachable(own.view, tried) from None
            tried[high] = self._under(stressed, self._statistic)[0]
            if tried[high] >= self._enough:
                return low, high, stressed
            if high > _LARGEST_RISE or stressed.divergence > _LARGEST_DIVERGENCE:
                raise self._unreachable(own.view, tried)
            low, high = high, 2 * high

    def _unreachable(self, view: View, tried: dict[float, float]) -> InfeasibleStress:
        start, best, aim = apart(self.baseline, max(tried.values()), self.threshold)
        aim = aim if self.target.is_change else written(self.threshold)
        return InfeasibleStress(
            f"No rise in {view.subject} at time {written(self.at)} lifts {self.target.subject} to "
            f"{aim}. Rises of up to {max(tried):.0%} took it from "
            f"{start} to at most {best}. A VaR stress moves only "
            "the outcomes beyond its level: choose a lower level or threshold, or another line."
        )

    def _under(
        self, stressed: StressedProcess, statistic: _Statistic, *, sections: bool = False
    ) -> tuple[float, float]:
        """A statistic of the target's variable under a stress, and if asked its standard error."""
        early: Scenarios = self._early
        density = stressed.density(early)
        weights: Floats | None = density
        if abs(density.mean() - 1) > 0.05 or density.max() > 0.005 * len(early):
            # The unstressed paths hardly reach where the stress puts its weight.
            paths = stressed.simulate(self.paths, rng=self._seeds[1], executor=self.executor)
            early, weights = paths.at(self.at), None
        losses = early[self.column]
        if not sections:
            return statistic(*self._law(losses, weights)), math.nan
        parts = []
        for part in range(_SECTIONS):
            own = None if weights is None else weights[part::_SECTIONS]
            parts.append(statistic(*self._law(losses[part::_SECTIONS], own)))
        return float(np.mean(parts)), float(np.std(parts, ddof=1) / math.sqrt(_SECTIONS))

    def _law(self, losses: Floats, weights: Floats | None) -> tuple[Floats, Floats, float]:
        """Values and masses at the target's time, and the mean of what lies beyond the lattice."""
        lattice = self._lattice
        shares = np.full(len(losses), 1 / len(losses))
        if weights is not None:
            shares = weights / weights.sum() - shares
        inside = np.clip(losses, lattice.low * lattice.step, lattice.high * lattice.step)
        first, early = project(inside, shares, lattice.step)
        rest = np.exp(lattice.increment(self.end - self.at))
        later = padded_convolution(early, rest)[: len(early) + len(rest) - 1]
        low = min(first, 0) + lattice.low
        masses = np.zeros(2 * lattice.size + 2)
        masses[first + lattice.low - low :][: len(later)] = later
        if weights is not None:
            masses[lattice.low - low :][: lattice.size] += np.exp(lattice.increment(self.end))
        values = (low + np.arange(len(masses), dtype=np.float64)) * lattice.step
        return values, masses, float(shares @ (losses - inside))

    def _is_atom(self, value: float) -> bool:
        unit = self._lattice.period * self._lattice.step
        return not value or bool(unit and abs(math.remainder(value, unit)) <= ROUNDING * abs(value))

    def _chance(self, values: Floats, masses: Floats, overflow: float) -> float:
        return float(masses[values >= self._enough].sum())

    def _statistic(self, values: Floats, masses: Floats, overflow: float) -> float:
        if not isinstance(self.target, VaR | ES):
            return float(values @ masses) + overflow
        level, cumulative = self.target.level, np.cumsum(masses)
        at = int(np.argmax(cumulative >= level))
        var = float(values[at])
        if not self._is_atom(var):
            var += (0.5 - (cumulative[at] - level) / masses[at]) * self._lattice.step
        if isinstance(self.target, VaR):
            return var
        return var + (float(masses @ np.maximum(values - var, 0)) + overflow) / (1 - level)


def what_if(
    process: CompoundPoisson,
    target: View,
    *,
    line: str,
    at: float,
    level: float | None = None,
    measure: str = "value_at_risk",
    paths: int | None = None,
    rng: Seed = None,
    executor: Executor | None = None,
) -> WhatIf:
    """The smallest rise in a line's measure, early on, that takes the portfolio to a target.

    ``what_if(process, VaR("total", 0.9, by=0.05), line="motor", at=0.5, level=0.7)`` asks how far
    motor's half-year 70% VaR must rise to lift the year's 90% VaR by 5% (Kroell, Pesenti and
    Jaimungal, 2023, Example 4.13).

    The search gives up past a rise of 2,000% or a divergence of 10.

    Args:
        process: The baseline.
        target: A Mean, VaR or ES view with ``to``, ``by``, ``plus`` or ``at_least``.
        line, at: The line to stress and the time of the stress, no later than the target's.
        level, measure: The line's measure that rises. A VaR or an ES has a level; a mean has none.
        paths: How many to simulate, raised to at least 200. By default 4,000 to a million.
        rng: Their seed.
        executor: Where they are drawn. It changes no result.

    Returns:
        The rise, its standard error and the stressed process.

    Raises:
        InvalidInput: If an argument does not fit this description.
        InfeasibleStress: If no rise that the search tries reaches the target.
        SolverFailure: If a stress on the way cannot be resolved or simulated.
    """
    _view(measure, process.claims.check(line), level, 0.0, at)
    search = WhatIfSearch(process, target, at=at, paths=paths, rng=rng, executor=executor)
    return search.smallest(line, level=level, measure=measure)


def _view(measure: str, line: str, level: float | None, by: float, at: float) -> View:
    measure = checked_measure(measure, get_args(MeasureName))
    if measure == "mean" and level is None:
        return Mean(line, by=by, at=at)
    if measure != "mean" and level is not None:
        return (VaR if measure == "value_at_risk" else ES)(line, level, by=by, at=at)
    raise InvalidInput(
        "The stress on the line is value_at_risk or expected_shortfall with a level, or mean "
        f"without one, not {measure!r} with level {level!r}."
    )
