"""Estimating the correlations between segments from their premium and reserve factors."""

from __future__ import annotations

import numpy as np

from stresslib._arrays import Flags, Floats, Indices
from stresslib.copulas.correlation import kendall_matrix, nearest_correlation
from stresslib.solvency2.regulation import PREMIUM_RESERVE_CORRELATION

# A repaired matrix keeps this much variance in every direction, so that it has a density.
_FLOOR = 1e-4


def estimated_correlation(
    factors: Floats, line: Indices, is_reserve: Flags
) -> tuple[Floats, str | None]:
    """R of the matrix R ⊗ A, and a sentence if it had to be repaired.

    ``factors`` has a row of observations for each factor. Two factors' correlation is
    sin(πτ / 2), with Kendall's τ, which holds for the Gaussian and the t copula alike. Two segments
    take the mean of their premium and their reserve correlation. If one has only premium and the
    other only reserves, their one correlation is R times A's 0.5, and is scaled back.
    """
    pairs = np.sin(np.pi / 2 * _kendall(factors))
    membership = np.equal.outer(np.arange(line.max() + 1), line).astype(float)
    alike = np.equal.outer(is_reserve, is_reserve)
    counts = membership @ alike @ membership.T
    like_with_like = membership @ (pairs * alike) @ membership.T / np.maximum(counts, 1)
    across = membership @ pairs @ membership.T / PREMIUM_RESERVE_CORRELATION
    estimate: Floats = np.clip(np.where(counts > 0, like_with_like, across), -1, 1)
    np.fill_diagonal(estimate, 1.0)
    smallest = np.linalg.eigvalsh(estimate)[0]
    if smallest >= _FLOOR:
        return estimate, None
    repaired = nearest_correlation(estimate, floor=_FLOOR)
    return repaired, (
        f"The estimated correlation matrix was {'not' if smallest <= 0 else 'barely'} positive "
        f"definite (smallest eigenvalue {smallest:.3g}). The nearest valid one was used, which "
        f"moves no correlation by more than {np.abs(repaired - estimate).max():.2g}."
    )


def _kendall(factors: Floats) -> Floats:
    size = factors.shape[1]
    if size <= 500:  # all pairs at once beat a sort for each two factors
        first, second = np.triu_indices(size, 1)
        signs = np.sign(factors[:, first] - factors[:, second])
        agreement = signs @ signs.T
        untied = np.sqrt(np.diag(agreement))
        return np.asarray(agreement / np.outer(untied, untied))
    return kendall_matrix(factors.T)
