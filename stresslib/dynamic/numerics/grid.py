"""Choosing the lattice: widen it until nothing moves, refine it likewise, and say what is left."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from stresslib._notebook import Tabular
from stresslib.dynamic.numerics import existence
from stresslib.dynamic.numerics.lattice import MOST_NODES, Extent, JumpProcess, Lattice
from stresslib.dynamic.numerics.multipliers import BeyondLattice
from stresslib.dynamic.numerics.periods import Period
from stresslib.dynamic.numerics.solution import LatticeSolution, solve
from stresslib.errors import InfeasibleStress, SolverFailure
from stresslib.views import ES, VaR, View

#: No result is returned with a larger estimated error.
WORST_GRID_ERROR = 0.05
_FEWEST_NODES = 2**15
_WIDENINGS = 14


@dataclass(frozen=True)
class Grid(Tabular):
    """The lattice of losses that a stress was solved on.

    Refining stops at about a million nodes. The error is not measured on intensities, which are
    least accurate within a step of a view's threshold. For a total under a copula it includes that
    of the integration, which can reach 1% in the far tail of several heavy lines.

    Attributes:
        nodes, step: The number of losses, and the distance between two.
        low, high: The range that they cover.
        error: The estimated relative error of the multipliers, the divergence and the views'
            statistics: how far they move when the step is doubled, plus how far when the range
            is widened.
    """

    nodes: int
    step: float
    low: float
    high: float
    error: float


def solve_on_grid(
    process: JumpProcess, views: Sequence[View], periods: Sequence[Period], tolerance: float
) -> tuple[LatticeSolution, Grid]:
    for view in views:
        existence.check_baseline(process, view)
    search = _LatticeSearch(process, views, periods, tolerance)
    try:
        solution, error = search.widen()
        solution, coarseness = search.refine(solution)
        error += coarseness + search.integration_error(solution) + _hidden_atoms(solution)
    except BeyondLattice as beyond:
        raise search.unreachable(beyond) from None
    search.check_existence(solution)
    lattice = solution.lattice
    if error > WORST_GRID_ERROR:
        raise SolverFailure(
            f"The stress ({search.words}) could not be resolved: on {lattice.size:,} nodes its "
            f"estimated error is still {error:.1%}. It rests on claims that are too rare or too "
            "widely spread. Put a limit on each claim, or ask for less."
        )
    extent = lattice.extent
    return solution, Grid(lattice.size, lattice.step, extent.low, extent.high, error)


@dataclass(frozen=True)
class _LatticeSearch:
    process: JumpProcess
    views: Sequence[View]
    periods: Sequence[Period]
    tolerance: float

    @property
    def words(self) -> str:
        return "; ".join(view.describe() for view in self.views)

    def _solve(
        self, extent: Extent, step: float, near: LatticeSolution | None = None
    ) -> LatticeSolution:
        return solve(Lattice(self.process, extent, step), self.views, self.periods, near)

    def _coarse_step(self, extent: Extent) -> float:
        return extent.step(self.process, extent.fewest_nodes(self.process))

    def _first(self) -> LatticeSolution:
        levels = [view.level for view in self.views if isinstance(view, VaR | ES)]
        extent = Extent.around(self.process, 1 - max([0.9, *levels]))
        for _ in range(9):
            try:
                return self._solve(extent, self._coarse_step(extent))
            except BeyondLattice:
                extent = extent.widened(2).capped_at(self.process, 2 * extent.cap)
        return self._solve(extent, self._coarse_step(extent))

    def widen(self) -> tuple[LatticeSolution, float]:
        """A coarse solution whose figures do not move with its extent, and how far they do."""
        solution, obstructed = self._first(), 0
        for _ in range(_WIDENINGS):
            extent = solution.lattice.extent
            blocked = existence.obstacle(self.process, solution.density) is not None
            # Too low a cap can fake an obstacle, so it has to outlast several doublings.
            obstructed = obstructed + 1 if blocked else 0
            if obstructed > 5:
                self.check_existence(solution)
            by_cap, by_range = math.inf, 0.0
            if not blocked:
                by_cap = 0.0
                if solution.lattice.gathers:
                    by_cap = self._move(solution, extent.capped_at(self.process, 2 * extent.cap))
                by_range = self._move(solution, extent.widened(1.4))
            if by_cap + by_range < self.tolerance / 2:
                break
            if by_range > self.tolerance / 4:
                extent = extent.widened(1.4)
            if by_cap > self.tolerance / 4:
                extent = extent.capped_at(self.process, 2 * extent.cap)
            solution = self._solve(extent, self._coarse_step(extent), None if blocked else solution)
        self.check_existence(solution)
        return solution, by_cap + by_range

    def _move(self, solution: LatticeSolution, wider: Extent) -> float:
        return 2 * solution.distance(self._solve(wider, solution.lattice.step, solution))

    def refine(self, solution: LatticeSolution) -> tuple[LatticeSolution, float]:
        """Halve the step until the figures settle. The error of the finer lattice is a third of
        the last move if the claims are smooth; the whole move is reported, in case they are not."""
        if solution.lattice.is_exact:
            return solution, 0.0
        fewest = _FEWEST_NODES if self.tolerance < 1e-3 else 0
        extent, nodes = solution.lattice.extent, max(fewest // 2, solution.lattice.size - 2)
        step = extent.step(self.process, nodes)
        solution = self._solve(extent, step, solution)
        while True:
            finer = self._solve(extent, step / 2, solution)
            move = finer.distance(solution)
            room = math.floor(math.log2(1.5 * MOST_NODES / finer.lattice.size))
            if move < self.tolerance / 2 or room < 1:
                return finer, move
            skipped = min(math.ceil(math.log(2 * move / self.tolerance, 4)), room) - 1
            step /= 2 ** (1 + skipped)
            solution = self._solve(extent, step, finer) if skipped else finer

    def integration_error(self, solution: LatticeSolution) -> float:
        """For a total under a copula: how far a second integral of the claims moves the figures."""
        if (twin := self.process.jumps.twin) is None:
            return 0.0
        lattice = Lattice(
            replace(self.process, jumps=twin), solution.lattice.extent, solution.lattice.step
        )
        return 2 * solution.distance(solve(lattice, self.views, self.periods, solution))

    def check_existence(self, solution: LatticeSolution) -> None:
        if (reason := existence.obstacle(self.process, solution.density)) is not None:
            raise InfeasibleStress(f"The stress ({self.words}) has no solution: {reason}.")

    def unreachable(self, beyond: BeyondLattice) -> InfeasibleStress:
        floor = "" if self.process.jumps.can_fall else "The loss is never below 0. "
        rules = (
            f"{floor}A stress can make no possible outcome impossible, an ES lies above the VaR "
            "at its level, and a loss that only grows cannot be lower later. Ask for a target "
            "nearer the baseline, or drop a view."
        )
        if any(period.since for period in self.periods):
            rules += " The losses of the parts of a period add up to its own."
        if len({view.level for view in self.views if isinstance(view, ES)}) > 1:
            rules += " Or give each ES a VaR view: without one, the search can miss a solution."
        if beyond.view is None and len(self.views) > 1:
            return InfeasibleStress(f"The views cannot all hold at once: {self.words}. {rules}")
        view = self.views[beyond.view or 0]
        return InfeasibleStress(
            f"The view of {view.describe()} is out of reach: the process does not go "
            f"there, or too rarely to compute with. {rules}"
        )


def _hidden_atoms(solution: LatticeSolution) -> float:
    """An error that refining cannot show: a threshold on a claim amount that is not on a node."""
    lattice, error = solution.lattice, 0.0
    values, masses = lattice.process.jumps.atoms
    if lattice.period or not len(values):
        return error
    values, masses = values[values != 0], masses[values != 0]
    for one in solution.density.constraints:
        if one.feature.is_indicator:
            near = one.feature(values - lattice.step) != one.feature(values + lattice.step)
            length = one.period.length
            alone = lattice.process.intensity * length * math.exp(lattice.log_still(length))
            error += alone * float(masses[near].sum())
    return error
