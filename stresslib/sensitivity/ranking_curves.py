"""The ranking by stressed ES, as the divergence and the size of the stress vary."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Literal

from stresslib._checks import checked_numbers
from stresslib._lazy import pd
from stresslib._parallel import Progress
from stresslib.divergences import Alpha, Divergence, named
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.sensitivity.ranking import shortfall_ranking
from stresslib.stressed import require_scenarios
from stresslib.stressing.questions import Direction


def shortfall_curves(
    book: Scenarios,
    output: str,
    columns: Iterable[str] | None = None,
    *,
    budget: float | Iterable[float] | None = None,
    by: float | Iterable[float] | None = None,
    alphas: float | Iterable[float] | None = None,
    level: float = 0.95,
    divergence: str | Divergence | None = None,
    direction: Direction | Literal["both"] = "both",
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """``shortfall_ranking`` at each α and each size (Makam, 2023, Figures 4.5, 4.7 and 4.8).

    One budget is not one severity under different α. With ``by`` it is.

    Args:
        book, output, columns, level, direction, executor: As for ``shortfall_ranking``.
        budget: One divergence for each input to spend, or several.
        by: Or one share by which each mean moves, or several.
        alphas: Those of the α-divergences. 1 is KL, and 2 half of chi-squared.
        divergence: Or a single divergence, by default KL.
        progress: Called with the number of rankings done and the number in all.

    Returns:
        The rankings one under another. Each has its ``alpha``, which is NaN without ``alphas``,
        and its ``budget`` or ``by``.

    Raises:
        InvalidInput: Not exactly one of ``budget`` and ``by`` is given, as positive numbers, both
            ``alphas`` and ``divergence`` are, or another argument is invalid.
        SolverFailure: As for ``stress``.

    Example:
        With two equally likely values, ``Alpha(2)`` moves the mean by √(2 × budget) SDs.

        >>> book = sl.Scenarios({"a": [0, 10]})
        >>> curves = shortfall_curves(book, "2 * a", budget=[0.02, 0.08], alphas=2, level=0.2)
        >>> curves["mean"].round(6).tolist()
        [12.0, 14.0]
    """
    if (budget is None) == (by is None):
        raise InvalidInput("Give either budget= (divergences) or by= (shares of each mean).")
    if alphas is not None and divergence is not None:
        raise InvalidInput("Give alphas= or divergence=, not both: each α is a divergence.")
    require_scenarios(book)
    key, given = ("budget", budget) if by is None else ("by", by)
    sizes = checked_numbers(given, f"{key}=", above=0)
    measures: list[tuple[float, Divergence]] = (
        [(math.nan, named("kl" if divergence is None else divergence))]
        if alphas is None
        else [(a, Alpha(a)) for a in checked_numbers(alphas, "alphas=")]
    )
    inputs = None if columns is None else book.chosen(columns)
    tables = []
    for (alpha, measured_by), size in itertools.product(measures, sizes):
        table = shortfall_ranking(
            book,
            output,
            inputs,
            budget=size if by is None else None,
            by=None if by is None else size,
            level=level,
            divergence=measured_by,
            direction=direction,
            executor=executor,
        )
        table.insert(0, key, size)
        table.insert(0, "alpha", alpha)
        tables.append(table)
        if progress is not None:
            progress(len(tables), len(measures) * len(sizes))
    return pd.concat(tables)
