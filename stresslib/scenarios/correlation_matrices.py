"""Correlation matrices of columns whose rows have the positive probabilities ``p``.

The formulas are stated in ``stresslib.correlations``. A constant column's entries are NaN.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from stresslib._arrays import Floats

#: Each row's place among the distinct values of a column, from zero.
RankCodes: TypeAlias = NDArray[np.int64]


def pearson(columns: Iterable[Floats], count: int, p: Floats) -> Floats:
    """The cosines between the ``count`` columns, once each is centred and weighted by √p."""
    root, likeliest = np.sqrt(p), p.argmax()
    directions = np.zeros((count, len(p)))
    varies = np.zeros(count, dtype=bool)
    for i, column in enumerate(columns):
        # Taking off one of the values is exact, which taking off a large mean is not.
        values = column - column[likeliest]
        if (reach := np.abs(values).max()) > 0:
            values /= reach
            values = (values - p @ values) * root
            directions[i], varies[i] = values / np.linalg.norm(values), True
    table: Floats = np.clip(directions @ directions.T, -1, 1)
    np.fill_diagonal(table, 1)
    table[~varies], table[:, ~varies] = math.nan, math.nan
    return table


def spearman(columns: Iterable[RankCodes], count: int, p: Floats) -> Floats:
    """Pearson's correlations of the mid-ranks P(X < x) + P(X = x)/2."""
    return pearson((_mid_ranks(ranks, p) for ranks in columns), count, p)


def kendall(columns: Sequence[RankCodes], p: Floats) -> Floats:
    """τ-b of each pair of columns."""
    table = np.diag([1.0 if ranks.min() < ranks.max() else math.nan for ranks in columns])
    for i, j in itertools.combinations(range(len(columns)), 2):
        table[i, j] = table[j, i] = _tau(columns[i], columns[j], p)
    return table


def _totals(ranks: RankCodes, mass: Floats) -> Floats:
    return np.asarray(np.bincount(ranks, mass), dtype=np.float64)


def _mid_ranks(ranks: RankCodes, p: Floats) -> Floats:
    mass = _totals(ranks, p)
    return (np.cumsum(mass) - mass / 2)[ranks]


def _tau(a: RankCodes, b: RankCodes, p: Floats) -> float:
    """τ-b: the concordant pairs' mass less the discordant, over that of the untied pairs."""
    if a.min() == a.max() or b.min() == b.max():
        return math.nan
    if b.max() > a.max():
        a, b = b, a  # The work grows with the number of bits in b.
    scale = math.sqrt(_untied(_totals(a, p))) * math.sqrt(_untied(_totals(b, p)))
    width = int(b.max()) + 1
    cells, cell = np.unique(a * width + b, return_inverse=True)
    a, b = np.divmod(cells, width)
    mass = _totals(cell, p)
    # The likeliest cell is paired with the others directly: in a running sum it could swamp them.
    top = mass.argmax()
    with_top = mass[top] * (mass @ (np.sign(a - a[top]) * np.sign(b - b[top])))
    mass[top] = 0
    untied = _untied(_totals(a, mass)) + _untied(_totals(b, mass)) - _untied(mass)
    return float(np.clip((with_top + untied - 2 * _discordant(b, mass)) / scale, -1, 1))


def _untied(mass: Floats) -> float:
    """Σ mᵢmⱼ over i < j, which is (1 − Σ m²)/2 without its cancellation."""
    return float(mass[1:] @ np.cumsum(mass[:-1]))


def _discordant(ranks: RankCodes, mass: Floats) -> float:
    """Σ mᵢmⱼ over the pairs i < j with ranksᵢ > ranksⱼ, in one pass for each bit of the ranks.

    A pair is counted at the highest bit where its ranks differ. Partitioning stably on each bit in
    turn keeps the rows that agree on all higher bits together, and in their first order.
    """
    total = 0.0
    for bit in reversed(range(int(ranks.max()).bit_length())):
        is_high = (ranks & (1 << bit)).astype(bool)
        high = mass * is_high
        low = mass - high
        high_so_far = np.cumsum(high)
        prefix = ranks >> (bit + 1)
        starts = np.flatnonzero(prefix[1:] != prefix[:-1]) + 1
        total += low @ high_so_far - np.add.reduceat(low, starts) @ high_so_far[starts - 1]
        order = np.concatenate([np.flatnonzero(~is_high), np.flatnonzero(is_high)])
        ranks, mass = ranks[order], mass[order]
    return total
