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
    """The probabilities nearest to a book's that meet constraints (Makam, 2023, Lemma 4.3.1).

    Args:
        book: The baseline.
        constraints: What is to hold.
        divergence: The measure of nearness.
        floor: The least weight, from 0 to under 1.

    Returns:
        The solution, whose cost is its divergence.

    Raises:
        Unreachable: It is proven that no probabilities meet the constraints.
        SolverFailure: The solver stopped short without such a proof.
    """
    dual = Dual(Problem.of(book, constraints, floor), divergence)
    start(dual, lambda guide: guide.run(max_steps=12, until=START))
    dual.run()
    # A small SD magnifies a miss in the variance, so take the last digits where they come cheap.
    if len(dual.problem.masses) < THINNED_SIZE and LAST_DIGITS < dual.miss() <= AIM:
        dual.step()
        dual.run()
    return dual.solution(book, dual.cost())
