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
    """Pearson's correlation, Cov(X, Y) / (SD(X)·SD(Y)).

    Args:
        book: The scenarios.
        x, y: Columns or expressions.

    Returns:
        From −1 to 1, or NaN if either is constant.

    Raises:
        InvalidInput: ``x`` or ``y`` is no column or valid expression.
    """
    return book.correlation(x, y, "pearson")


def spearman(book: Scenarios, x: str, y: str) -> float:
    """Spearman's correlation: Pearson's, of the mid-ranks P(X < x) + P(X = x)/2.

    Args:
        book: The scenarios.
        x, y: Columns or expressions.

    Returns:
        From −1 to 1, or NaN if either is constant.

    Raises:
        InvalidInput: ``x`` or ``y`` is no column or valid expression.
    """
    return book.correlation(x, y, "spearman")


def kendall(book: Scenarios, x: str, y: str) -> float:
    """Kendall's τ-b: E[sgn(X − X′)·sgn(Y − Y′)] / sqrt(P(X ≠ X′)·P(Y ≠ Y′)), in O(n log n).

    Args:
        book: The scenarios, from which (X′, Y′) is a second, independent draw.
        x, y: Columns or expressions.

    Returns:
        From −1 to 1, or NaN if either is constant.

    Raises:
        InvalidInput: ``x`` or ``y`` is no column or valid expression.
    """
    return book.correlation(x, y, "kendall")


def matrix(
    book: Scenarios, columns: Sequence[str] | None = None, method: str = "pearson"
) -> pd.DataFrame:
    """The correlation of every pair of columns.

    Args:
        book: The scenarios.
        columns: Columns or expressions, by default all of the book's columns.
        method: ``"pearson"``, ``"spearman"`` or ``"kendall"``.

    Returns:
        A symmetric table, labelled by ``columns``. A constant's row and column are NaN.

    Raises:
        InvalidInput: The method or a column is unknown.

    Example:
        Five of the six pairs of rows are concordant, and one is not.

        >>> matrix(sl.Scenarios({"a": [1, 2, 3, 4], "b": [1, 3, 2, 4]}), method="kendall").round(3)
               a      b
        a  1.000  0.667
        b  0.667  1.000
    """
    return book.correlations(columns, method)
