"""What the constraints can reach, by linear programming. No divergence enters into it.

A vertex needs no more scenarios than there are constraints. So each programme is solved on a few
scenarios, and those that its multipliers price best are added until none would improve it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy

from stresslib._arrays import Floats, Indices
from stresslib.errors import SolverFailure
from stresslib.scenarios import Scenarios
from stresslib.solver.problem import Constraint, Problem, Solution, Unreachable

_TOLERANCE = 1e-10
_ROUNDS = 300
# HiGHS takes no tolerance below 1e-10. Stretching the rows makes that 1e-13 of an SD.
_STRETCH = 1e3


def extreme(
    book: Scenarios, constraints: Sequence[Constraint], values: Floats, floor: float
) -> Solution:
    """Probabilities that meet constraints and maximise a mean, at any divergence.

    Args:
        book, constraints, floor: As for ``least_divergence``.
        values: Each scenario's value of the variable whose mean is maximised.

    Returns:
        A vertex of the linear programme. Its cost is −mean, and its multipliers are zero.

    Raises:
        Unreachable: It is proven that no probabilities meet the constraints.
        SolverFailure: The programme could not be solved.
    """
    problem = Problem.of(book, [*constraints, Constraint(values)], floor)
    best, columns, shares = highest(problem)
    weights = np.full(len(problem.masses), floor)
    weights[columns] += (1 - floor) * shares / problem.masses[columns]
    mean = problem.centres[-1] + problem.scales[-1] * best
    return Solution(problem.probabilities(book, weights), np.zeros(len(constraints)), -mean)


def require_feasible(problem: Problem) -> tuple[Indices, float]:
    """Raise ``Unreachable`` on proof. Else return columns that suffice, and the miss left."""
    rows = problem.rows
    if rows.shape[1] <= 300:
        columns = np.arange(rows.shape[1])
    else:
        columns = np.union1d(rows.argmin(axis=1), rows.argmax(axis=1))
    for _ in range(_ROUNDS):
        _, miss, prices = _restricted(problem, columns, None)
        if miss <= 1e-13:
            break
        if problem.refuted_by(prices):
            raise Unreachable
        if len(more := _improving(prices @ rows, columns, len(rows))) == 0:
            break
        columns = np.append(columns, more)
    return columns, miss


def highest(problem: Problem) -> tuple[float, Indices, Floats]:
    """The largest moment of the last row, and the columns and shares of a vertex that has it."""
    rows = problem.rows
    if np.isinf(problem.low[1:]).all() and np.isinf(problem.high[1:]).all():
        columns, shares = np.array([rows[-1].argmax()]), np.ones(1)
    else:
        columns, miss = require_feasible(problem)
        for _ in range(_ROUNDS):
            shares, _, prices = _restricted(problem, columns, miss)
            if len(more := _improving(prices @ rows + rows[-1], columns, len(rows))) == 0:
                break
            columns = np.append(columns, more)
        else:
            raise SolverFailure("The range that the views leave open could not be found.")
    best = problem.at_floor()[-1] + (1 - problem.floor) * (rows[-1, columns] @ shares)
    return float(best), columns, shares


def _improving(gains: Floats, columns: Indices, rows: int) -> Indices:
    """The best few columns that are priced above all those in use."""
    better = np.flatnonzero(gains > gains[columns].max() + 1e-13)
    most = 2 * rows + 4
    if len(better) <= most:
        return better
    # The very best are often neighbours, so half are taken from across all that improve.
    best = better[np.argpartition(gains[better], -most)[-most:]]
    return np.union1d(best, better[:: len(better) // most])


def _restricted(
    problem: Problem, columns: Indices, slack: float | None
) -> tuple[Floats, float, Floats]:
    """Solve on ``columns``: the least miss, or else the highest last row within ``slack``.

    Returns the share of each column, the largest miss of any bound, and each row's price.
    """
    start, spare = problem.at_floor(), 1 - problem.floor
    below = np.flatnonzero(np.isfinite(problem.low))[1:]
    above = np.flatnonzero(np.isfinite(problem.high))[1:]
    block = problem.rows[:, columns]
    sides = np.concatenate([-block[below], block[above]])
    limits = np.concatenate([(start - problem.low)[below], (problem.high - start)[above]]) / spare
    costs = np.append(0 * block[-1], 1.0) if slack is None else np.append(-block[-1], 0.0)
    for stretch, room in ((_STRETCH, 0.0), (1.0, 0.0), (1.0, 1e-9)):
        found = scipy.optimize.linprog(
            costs * stretch,
            A_ub=np.column_stack([sides, -np.ones(len(sides))]) * stretch,
            b_ub=limits * stretch,
            A_eq=np.append(np.ones(len(columns)), 0.0)[None] * stretch,
            b_eq=[stretch],
            bounds=[(0, None)] * len(columns) + [(0, None if slack is None else slack + room)],
            method="highs-ds",
            options={
                "primal_feasibility_tolerance": _TOLERANCE,
                "dual_feasibility_tolerance": _TOLERANCE,
                "presolve": False,
            },
        )
        if found.status == 0:
            break
    else:
        raise SolverFailure(f"The test of what the views can reach failed: {found.message}")
    prices = np.zeros(len(block))
    prices[below] -= np.minimum(found.ineqlin.marginals[: len(below)], 0)
    prices[above] += np.minimum(found.ineqlin.marginals[len(below) :], 0)
    shares = np.maximum(found.x[:-1], 0)
    return shares / shares.sum(), max(float(found.x[-1]), 0.0), prices
