"""The probabilities of least divergence that meet linear constraints."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from stresslib.divergences import KL, Divergence
from stresslib.errors import SolverFailure
from stresslib.scenarios import Scenarios
from stresslib.solver.dual import AIM, LAST_DIGITS, Dual
from stresslib.solver.exponential import exponential_tilt_to
from stresslib.solver.problem import Constraint, Problem, Solution, Unreachable
from stresslib.solver.start import START, THINNED_SIZE, start


def least_divergence(
    book: Scenarios,
    constraints: Sequence[Constraint],
    divergence: Divergence,
    floor: float,
    budget: float = math.inf,
) -> Solution:
    """The probabilities nearest to a book's that meet constraints (Makam, 2023, Lemma 4.3.1).

    Args:
        book: The baseline.
        constraints: What is to hold.
        divergence: The measure of nearness.
        floor: The least weight, from 0 to under 1.
        budget: A divergence beyond which the answer is of no use, so the solver may stop early.

    Returns:
        The solution, whose cost is its divergence.

    Raises:
        Unreachable: It is proven that no probabilities meet the constraints within the budget.
        SolverFailure: The solver stopped short without such a proof.
    """
    if divergence == KL and floor == 0 and (quick := exponential_tilt_to(book, constraints)):
        return quick
    dual = Dual(Problem.of(book, constraints, floor), divergence)
    dual.budget = budget
    start(dual, lambda guide: guide.run(max_steps=12, until=START))
    dual.run()
    # A small SD magnifies a miss in the variance, so take the last digits where they come cheap.
    if len(dual.problem.masses) < THINNED_SIZE and LAST_DIGITS < dual.miss() <= AIM:
        dual.step()
        dual.run()
    share_pinned(dual)
    return dual.solution(book, dual.cost())


def share_pinned(dual: Dual) -> None:
    """Share what the pinned columns were handed among all that lie as near the pole.

    Scenarios at a policy's limit are such a crowd. How they share is lost in the rounding of the
    whole divergence, but matters to their other columns, so it is solved as a problem of its own.
    """
    if not len(crowd := dual.crowd()):
        return
    problem, moments = dual.problem, dual.point.moments
    rows, masses = problem.rows[1:, crowd], problem.masses[crowd]
    held = masses * dual.weights[crowd]
    total = held.sum()
    means = rows @ held / total
    # Only a bound that is an inequality leaves the crowd's means any room.
    bound = (problem.low < problem.high) & np.isfinite([problem.low, problem.high]).any(axis=0)
    low = means + np.where(bound, np.minimum(problem.low - moments, 0), 0)[1:] / total
    high = means + np.where(bound, np.maximum(problem.high - moments, 0), 0)[1:] / total
    book = Scenarios({"mass": masses}, masses)
    constraints = [Constraint(*one) for one in zip(rows, low, high, strict=True)]
    floor = problem.floor * masses.sum() / total
    with contextlib.suppress(Unreachable, SolverFailure):
        shares = least_divergence(book, constraints, dual.divergence.at_pole, floor).probabilities
        misses = rows @ shares - np.clip(rows @ shares, low, high)
        if total * np.abs(misses).max() < 10 * AIM:
            dual.weights[crowd] = total * shares / masses
