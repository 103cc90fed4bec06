"""What a stress on one variable does to the others (Kroell et al., 2023, Example 4.12)."""

from __future__ import annotations

import math

import numpy as np

from stresslib._arrays import Seed
from stresslib._checks import checked_level
from stresslib._lazy import pd
from stresslib._parallel import streams
from stresslib.dynamic.stressed_process import StressedProcess
from stresslib.scenarios import Scenarios

_SECTIONS = 10
_HEAVIEST_WEIGHT = 30.0


def can_reweight(stressed: StressedProcess, unstressed: Scenarios) -> bool:
    """Whether unstressed paths reach the outcomes that the stress makes likely."""
    density = stressed.density(unstressed)
    return bool(abs(density.mean() - 1) < 0.05 and density.max() < _HEAVIEST_WEIGHT)


def spill_over(
    stressed: StressedProcess, *, level: float = 0.9, paths: int = 200_000, rng: Seed = 0
) -> pd.DataFrame:
    """What a stress does to each column at the horizon (Kroell et al., 2023, Example 4.12).

    The claim count and the mean are integrals. VaR, ES and the Spearman correlation with the
    stressed column are simulated.

    Args:
        stressed: The process under its stress.
        level: The level of the VaR and the ES.
        paths: How many paths to simulate.
        rng: Their seed.

    Returns:
        A row for each column and measure, with ``baseline``, ``stressed``, ``change`` and, where
        it is simulated, the change's ``std_error``.

    Raises:
        InvalidInput: If ``level`` or ``paths`` is out of range.
        SolverFailure: If the stress is too extreme to simulate.
    """
    first, second = streams(rng, 2)
    before = stressed.baseline.simulate(paths, rng=first)
    paired = can_reweight(stressed, before)
    after = stressed.reweight(before) if paired else stressed.simulate(paths, rng=second)
    return compared(stressed, before, after, checked_level(level))


def compared(
    stressed: StressedProcess, before: Scenarios, after: Scenarios, level: float
) -> pd.DataFrame:
    """``spill_over`` from given scenarios. Where they share rows, so do the error's sections."""

    def measures(book: Scenarios, column: str) -> list[float]:
        found = [book.value_at_risk(column, level), book.expected_shortfall(column, level)]
        if column == stressed.column:
            return found
        varies = book.sd(column) > 0 and book.sd(stressed.column) > 0
        spearman = book.correlation(stressed.column, column, "spearman") if varies else math.nan
        return [*found, spearman]

    process = stressed.baseline
    rows: list[tuple[object, ...]] = []
    parts = min(_SECTIONS, len(before), len(after))
    sections = [
        [book.take(np.arange(part, len(book), parts), process.columns) for book in (before, after)]
        for part in range(parts)
    ]
    for column in process.columns:
        counts = process.expected_claims(column), stressed.expected_claims(column)
        rows.append((column, "claims", *counts, math.nan))
        rows.append((column, "mean", process.mean(column), stressed.mean(column), math.nan))
        changes = [np.subtract(measures(b, column), measures(a, column)) for a, b in sections]
        std_errors = np.std(changes, axis=0) / math.sqrt(max(parts - 1, 1))
        names = ("value_at_risk", "expected_shortfall", "spearman")
        for name, *figures in zip(
            names, measures(before, column), measures(after, column), std_errors, strict=False
        ):
            infinite = name == "expected_shortfall" and math.isinf(process.mean(column))
            rows.append((column, name, *([math.inf, math.inf, math.nan] if infinite else figures)))
    table = pd.DataFrame(rows, columns=["variable", "measure", "baseline", "stressed", "std_error"])
    table.insert(4, "change", table["stressed"] - table["baseline"])
    return table.set_index(["variable", "measure"])
