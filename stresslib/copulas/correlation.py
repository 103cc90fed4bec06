"""Correlation matrices: checking one, repairing one, and measuring Kendall's on a sample."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import ArrayLike

from stresslib._arrays import Floats, frozen
from stresslib._checks import checked_number
from stresslib._format import figure, written
from stresslib.errors import InvalidInput

ROUNDING = 1e-10


def correlation_matrix(
    matrix: ArrayLike, *, names: Sequence[str] | None = None, definite: bool = True
) -> Floats:
    """Return ``matrix`` as a read-only array, or say why it is no correlation matrix.

    ``names`` fixes the size and labels the rows in errors. Without ``definite``, a singular
    matrix (perfect dependence) is accepted.
    """
    values = _symmetric_with_unit_diagonal(matrix, names)
    smallest = np.linalg.eigvalsh(values)[0]
    if smallest < (ROUNDING if definite else -ROUNDING):
        raise InvalidInput(
            f"The correlation matrix is not positive {'' if definite else 'semi-'}definite: its "
            f"smallest eigenvalue is {figure(smallest, 3)}, so its entries "
            f"{'contradict each other' if smallest < -ROUNDING else 'leave it no density'}. "
            "Correct them, or repair it with stresslib.copulas.nearest_correlation."
        )
    return frozen(values)


def nearest_correlation(matrix: ArrayLike, *, floor: float = 1e-6) -> Floats:
    """The closest correlation matrix in the Frobenius norm (Higham, 2002).

    It is found by alternating projections with Dykstra's correction.

    Args:
        matrix: Symmetric, with ones on the diagonal and entries from −1 to 1.
        floor: The least eigenvalue allowed, from 0 to below 1.

    Returns:
        A new array. It equals ``matrix`` if that already qualifies.

    Raises:
        InvalidInput: If either argument breaks its rule.

    Example:
        Three risks cannot share a correlation below −1/2.

        >>> opposed = [[1, -0.9, -0.9], [-0.9, 1, -0.9], [-0.9, -0.9, 1]]
        >>> nearest_correlation(opposed)[0].round(4).tolist()
        [1.0, -0.5, -0.5]
    """
    floor = checked_number(floor, "The floor on the eigenvalues", at_least=0, below=1)
    current = _symmetric_with_unit_diagonal(matrix, None)
    if np.linalg.eigvalsh(current)[0] >= floor:
        return current
    correction = np.zeros_like(current)
    for _ in range(1000):
        shifted = current - correction
        eigenvalues, vectors = np.linalg.eigh(shifted)
        definite = (vectors * np.maximum(eigenvalues, floor)) @ vectors.T
        correction = definite - shifted
        current = definite.copy()
        np.fill_diagonal(current, 1.0)
        if np.abs(np.diag(definite) - 1).max() < 1e-12:
            break
    # Rescaling keeps the matrix definite even if the iteration stopped short.
    scale = np.sqrt(np.diag(definite))
    repaired: Floats = (definite + definite.T) / (2 * np.outer(scale, scale))
    np.fill_diagonal(repaired, 1.0)
    return repaired


def kendall_matrix(rows: Floats) -> Floats:
    """Kendall's tau-b of every pair of columns; 0 where one is constant."""
    taus = np.eye(rows.shape[1])
    for i, j in itertools.combinations(range(len(taus)), 2):
        with warnings.catch_warnings(action="ignore"):
            tau = scipy.stats.kendalltau(rows[:, i], rows[:, j]).statistic
        taus[i, j] = taus[j, i] = np.nan_to_num(tau)
    return taus


def _symmetric_with_unit_diagonal(matrix: ArrayLike, names: Sequence[str] | None) -> Floats:
    try:
        values = np.array(matrix, dtype=float)
    except (TypeError, ValueError):
        raise InvalidInput(
            "A correlation matrix is a square table of numbers, with rows of equal length."
        ) from None
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.size:
        raise InvalidInput(f"A correlation matrix is square, but its shape is {values.shape}.")
    if names is not None and len(values) != len(names):
        raise InvalidInput(
            f"The correlation matrix is {len(values)} by {len(values)}, but it needs a row and a "
            f"column for each of these {len(names)}: {', '.join(names)}."
        )
    labels = list(names) if names is not None else [str(i + 1) for i in range(len(values))]
    for broken, rule in (
        (~(np.abs(values) <= 1 + ROUNDING), "a correlation is a number from −1 to 1"),
        (np.diag(np.abs(np.diag(values) - 1) > ROUNDING), "the diagonal must be 1"),
        (
            ~np.isclose(values, values.T, rtol=0, atol=ROUNDING),
            "the matrix must be symmetric and the entry opposite is {opposite}",
        ),
    ):
        if broken.any():
            row, column = np.argwhere(broken)[0]
            both = values[row, column], values[column, row]
            entry, opposite = (written(one, against=[*both, 1, -1]) for one in both)
            raise InvalidInput(
                f"The correlation matrix has {entry} in row {labels[row]}, column "
                f"{labels[column]}, but {rule.format(opposite=opposite)}."
            )
    symmetric: Floats = (values + values.T) / 2
    np.fill_diagonal(symmetric, 1.0)
    return symmetric
