"""The probabilities of least divergence that meet linear constraints."""

from __future__ import annotations

from collections.abc import Sequence

from stresslib.divergences import Divergence
from stresslib.scenarios import Scenarios
from stresslib.solver.dual import AIM, LAST_DIGITS, Dual
from stresslib.solver.problem import Constraint, Problem, Solution
from stresslib.solver.start import START, THINNED_SIZE, start


def least_divergence(
    book: Scenarios, constraints: Sequence[Constraint], divergence: Divergence, floor: float
) -> Solution:
    """The probabilities nearest to the book's that meet the constraints."""
    dual = Dual(Problem.of(book, constraints, floor), divergence)
    start(dual, lambda guide: guide.run(max_steps=12, until=START))
    dual.run()
    # A small SD magnifies a miss in the variance, so take the last digits where they come cheap.
    if len(dual.problem.masses) < THINNED_SIZE and LAST_DIGITS < dual.miss() <= AIM:
        dual.step()
        dual.run()
    return dual.solution(book, dual.cost())
