"""Pearson, Spearman and Kendall correlations under a book's probabilities.

Ranks are taken under those probabilities, so a stress changes them. With equal probabilities each
measure equals its textbook sample version, ties included. A correlation with a variable that takes
one value only is undefined, and is returned as NaN.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stresslib._arrays import Flags, Floats
from stresslib.errors import InvalidInput

if TYPE_CHECKING:
    from stresslib.scenarios import Scenarios

__all__ = ["kendall", "matrix", "pearson", "spearman"]

Ranks = NDArray[np.int64]

METHODS = ("pearson", "spearman", "kendall")


def pearson(book: Scenarios, x: str, y: str) -> float:
    """Cov(X, Y) / (SD(X)·SD(Y))."""
    return float(_cosines(book, [x, y], _values)[0, 1])


def spearman(book: Scenarios, x: str, y: str) -> float:
    """Pearson's correlation of the mid-ranks P(X < x) + P(X = x)/2."""
    return float(_cosines(book, [x, y], _mid_ranks)[0, 1])


def kendall(book: Scenarios, x: str, y: str) -> float:
    """Kendall's τ-b: E[sgn(X − X′)·sgn(Y − Y′)] / sqrt(P(X ≠ X′)·P(Y ≠ Y′)).

    (X′, Y′) is a second, independent draw from the book. The cost is O(n log n).
    """
    return _tau(_ranks(book, x), _ranks(book, y), _positive_probabilities(book))


def matrix(
    book: Scenarios, columns: Sequence[str] | None = None, method: str = "pearson"
) -> pd.DataFrame:
    """The correlation of every pair of ``columns`` (by default, all of the book's)."""
    if method not in METHODS:
        raise InvalidInput(f"There is no correlation {method!r}. Use {', '.join(METHODS)}.")
    names = book.chosen(columns)
    if method == "kendall":
        p, ranks = _positive_probabilities(book), [_ranks(book, name) for name in names]
        table = np.diag([1.0 if r.min() < r.max() else math.nan for r in ranks])
        for i, j in itertools.combinations(range(len(names)), 2):
            table[i, j] = table[j, i] = _tau(ranks[i], ranks[j], p)
    else:
        table = _cosines(book, names, _values if method == "pearson" else _mid_ranks)
    return pd.DataFrame(table, index=names, columns=names)


def _possible(book: Scenarios) -> slice | Flags:
    return slice(None) if book.support is None else book.support


def _positive_probabilities(book: Scenarios) -> Floats:
    return book.probabilities[_possible(book)]


def _values(book: Scenarios, x: str) -> Floats:
    return book[x][_possible(book)]


def _ranks(book: Scenarios, x: str) -> Ranks:
    """Each possible scenario's place among the distinct values of ``x``."""
    return book.ordering(x).places()[_possible(book)].astype(np.int64)


def _totals(ranks: Ranks, mass: Floats) -> Floats:
    return np.asarray(np.bincount(ranks, mass), dtype=np.float64)


def _mid_ranks(book: Scenarios, x: str) -> Floats:
    ranks = _ranks(book, x)
    mass = _totals(ranks, _positive_probabilities(book))
    return (np.cumsum(mass) - mass / 2)[ranks]


def _cosines(
    book: Scenarios, names: Sequence[str], scores: Callable[[Scenarios, str], Floats]
) -> Floats:
    """Pearson's correlations of the scores, as the cosines between centred, weighted vectors."""
    p = _positive_probabilities(book)
    root, likeliest = np.sqrt(p), p.argmax()
    directions = np.zeros((len(names), len(p)))
    varies = np.zeros(len(names), dtype=bool)
    for i, name in enumerate(names):
        values = scores(book, name)
        # Taking off one of the values is exact, which taking off a large mean is not.
        values = values - values[likeliest]
        if (reach := np.abs(values).max()) > 0:
            values /= reach
            values = (values - p @ values) * root
            directions[i], varies[i] = values / np.linalg.norm(values), True
    table: Floats = np.clip(directions @ directions.T, -1, 1)
    np.fill_diagonal(table, 1)
    table[~varies], table[:, ~varies] = math.nan, math.nan
    return table


def _tau(a: Ranks, b: Ranks, p: Floats) -> float:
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


def _discordant(ranks: Ranks, mass: Floats) -> float:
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
