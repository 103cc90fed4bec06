"""Correlations before and under a stress: their rows, their table, and which has really moved."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from data_contracts.lake.results import Result
from stresslib import Scenarios
from stresslib.estimates.correlation_intervals import CorrelationEstimator
from stresslib.estimates.intervals import Estimate
from stresslib.scenarios.altered import Altered
from tasks.findings.drivers import is_clear
from tasks.findings.outcome import Cell, ReportTable
from tasks.findings.quantities import Quantity, difference, estimated, marked


@dataclass(frozen=True)
class Pair:
    """``figures`` is the baseline's correlation and, under a stress, its own and the change."""

    x: str
    y: str
    figures: tuple[Estimate, ...]

    def cells(self) -> list[Quantity]:
        shown = [estimated(found, places=3) for found in self.figures]
        return [*shown[:2], difference(*shown)] if shown[1:] else shown


def pairs_of(
    book: Scenarios,
    columns: Sequence[str],
    method: str,
    *,
    change: bool,
    baseline: Scenarios | None = None,
) -> list[Pair]:
    """Every pair, the strongest first, or with ``change`` the one that moves most.

    That is from ``baseline``, which by default is the book's own.
    """
    own, pairs = CorrelationEstimator(book, columns, method), []
    if change and baseline is not None:
        own.baseline = CorrelationEstimator(baseline, columns, method)
    for x, y in itertools.combinations(columns, 2):
        if change and (baseline is not None or isinstance(book, Altered)):
            pairs.append(Pair(x, y, own.compared(x, y)))
        else:
            pairs.append(Pair(x, y, (own.estimate(x, y),)))
    sizes = [abs(pair.figures[-1].value) for pair in pairs]
    order = sorted(range(len(pairs)), key=lambda k: 1 if math.isnan(sizes[k]) else -sizes[k])
    return [pairs[k] for k in order]


def defined(pairs: Sequence[Pair]) -> list[Pair]:
    """Those in which neither column is constant."""
    return [pair for pair in pairs if not math.isnan(pair.figures[-1].value)]


def pair_rows(pairs: Sequence[Pair], measure: str, stressed: str) -> Iterator[Result]:
    """``stressed`` is the point of the correlations under the stress, and of their changes."""
    keys = (("baseline", measure), (stressed, measure), (stressed, f"{measure}_change"))
    for pair in pairs:
        for (point, name), found in zip(keys, pair.figures, strict=False):
            yield Result.of(pair.x, name, found, point=point, other_variable=pair.y)


def pair_table(
    title: str, pairs: Sequence[Pair], stressed: str = "Stressed", note: str = ""
) -> ReportTable:
    rows: list[list[Cell]] = [[pair.x, pair.y, *pair.cells()] for pair in pairs]
    headers = ["Column", "With", "Baseline", stressed, "Change"]
    return ReportTable.of(title, headers[: len(rows[0])] if rows else headers, rows, note)


def clearest(pairs: Sequence[Pair]) -> Pair | None:
    """The first pair whose correlation, or its change, stands out from sampling error."""
    return next((pair for pair in pairs if is_clear(pair.figures[-1], len(pairs))), None)


def largest_change(pairs: Sequence[Pair], name: str) -> str:
    """A sentence on the correlation that a stress moves most. ``name`` says of what kind."""
    if all(math.isnan(pair.figures[-1].std_error) for pair in pairs):
        return ""
    if (pair := clearest(pairs)) is None:
        return f"No {name} changes by more than sampling error."
    before, after, _ = map(marked, pair.cells())
    verb = "changes most" if pairs[1:] else "changes"
    return f'The {name} of "{pair.x}" and "{pair.y}" {verb}, from {before} to {after}.'
