"""Pearson, Spearman and Kendall correlations under a book's probabilities.

Ranks are taken under those probabilities, so a stress changes them. With equal probabilities each
measure equals its textbook sample version, ties included. A correlation with a variable that takes
one value only is undefined, and is returned as NaN.
"""

from __future__ import annotations

from collections.abc import Sequence

from stresslib._lazy import pd
from stresslib.scenarios import Scenarios

__all__ = ["kendall", "matrix", "pearson", "spearman"]


def pearson(book: Scenarios, x: str, y: str) -> float:
    """Cov(X, Y) / (SD(X)·SD(Y))."""
    return book.correlation(x, y, "pearson")


def spearman(book: Scenarios, x: str, y: str) -> float:
    """Pearson's correlation of the mid-ranks P(X < x) + P(X = x)/2."""
    return book.correlation(x, y, "spearman")


def kendall(book: Scenarios, x: str, y: str) -> float:
    """Kendall's τ-b: E[sgn(X − X′)·sgn(Y − Y′)] / sqrt(P(X ≠ X′)·P(Y ≠ Y′)).

    (X′, Y′) is a second, independent draw from the book. The cost is O(n log n).
    """
    return book.correlation(x, y, "kendall")


def matrix(
    book: Scenarios, columns: Sequence[str] | None = None, method: str = "pearson"
) -> pd.DataFrame:
    """The correlation of every pair of ``columns`` (by default, all of the book's)."""
    return book.correlations(columns, method)
