"""The weights exp(−ZᵀAZ / 2) that change the covariance of the normal scores Z = Φ⁻¹(U).

With A = Σ⁻¹ − R⁻¹ they turn scores that are N(0, R) into N(0, Σ) (Millossovich, Tsanakas and
Wang, 2024, Example 7).
"""

from __future__ import annotations

import numpy as np

from stresslib._arrays import Floats
from stresslib._format import listing
from stresslib.errors import InvalidInput
from stresslib.mechanisms.cells import Cells, normal_score
from stresslib.mechanisms.ranks import Column, Factors, Ranks


class NormalScores:
    """The scores of some factors, with their correlation R under the baseline."""

    def __init__(self, factors: Factors) -> None:
        self._columns = [(column, _scores(column)) for column in factors]
        self._is_table = isinstance(self._columns[0][0], Cells)
        constant = [n for n, c in zip(factors.names, factors, strict=True) if c.distinct == 1]
        if constant:
            raise InvalidInput(
                f"{listing(constant)} takes one value only, so its covariance cannot be "
                "stressed. Leave it out."
            )
        self._sd, self.correlation = self._moments(np.zeros(len(factors)), factors.probabilities)
        eigenvalues, vectors = np.linalg.eigh(self.correlation)
        if eigenvalues[0] < 1e-9:
            involved = [n for n, v in zip(factors.names, vectors[:, 0], strict=True) if v**2 > 0.01]
            raise InvalidInput(
                f"The baseline covariance of the normal scores is not positive definite: "
                f"{listing(involved)} move together perfectly. Leave one of them out."
            )

    def tilt(self, covariance: Floats) -> Floats:
        """The matrix A that leads to ``covariance``."""
        return np.asarray(np.linalg.inv(covariance) - np.linalg.inv(self.correlation))

    def log_weights(self, tilt: Floats) -> Floats:
        """Squares take the factor's mean over ties; cross terms take the mean score."""
        diagonal = self._diagonal(tilt)
        squares, means, _ = self._within_ties(diagonal)
        cross = tilt - np.diag(diagonal)
        return np.asarray(squares - np.einsum("in,in->n", cross @ means, means) / 2)

    def achieved(self, tilt: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
        """Volatilities, relative to the baseline, and correlations under ``probabilities``."""
        sd, correlation = self._moments(self._diagonal(tilt), probabilities)
        return sd / self._sd, correlation

    def blur(self, tilt: Floats, probabilities: Floats) -> float:
        """The mean variance, within a table's cells, of the part of the log weight that is taken at
        the mean score. The weights are exact where it is zero."""
        if not self._is_table:
            return 0.0
        diagonal = self._diagonal(tilt)
        _, means, variances = self._within_ties(diagonal)
        cross = tilt - np.diag(diagonal)
        linear = ((cross @ means) ** 2 * variances).sum(axis=0)
        return float((linear + ((cross**2 @ variances) * variances).sum(axis=0)) @ probabilities)

    def _diagonal(self, tilt: Floats) -> Floats:
        """The part of A that is averaged over ties. An outermost cell is unbounded, and the mean
        of A's own diagonal over it can be infinite, so cells take the change in each variance."""
        if not self._is_table:
            return np.diag(tilt)
        return 1 / np.diag(np.linalg.inv(tilt + np.linalg.inv(self.correlation))) - 1

    def _moments(self, diagonal: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
        _, means, variances = self._within_ties(diagonal)
        means -= (means @ probabilities)[:, None]
        covariance = (means * probabilities) @ means.T + np.diag(variances @ probabilities)
        sd = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
        return sd, covariance / np.outer(sd, sd)

    def _within_ties(self, diagonal: Floats) -> tuple[Floats, Floats, Floats]:
        """The log of Πᵢ exp(−AᵢᵢZᵢ² / 2), and each score's mean and variance under that factor."""
        means, variances = np.empty((2, len(diagonal), len(self._columns[0][0].place)))
        total = np.zeros(means.shape[1])
        for i, (column, z) in enumerate(self._columns):
            if isinstance(column, Cells):
                logs, means[i], variances[i] = (
                    by_cell[column.place] for by_cell in column.normal_moments(1 + diagonal[i])
                )
                total += logs
                continue
            logs = -diagonal[i] * z**2 / 2
            peaks = column.spread(np.maximum.reduceat(logs, column.starts))
            factor = np.exp(logs - peaks)
            size = column.mean(factor)
            means[i] = column.mean(factor * z) / size
            variances[i] = np.maximum(column.mean(factor * z**2) / size - means[i] ** 2, 0)
            total += column.log_mean(logs)
        return total, means, variances


def _scores(column: Column) -> Floats:
    """The score of each slot. Cells have none."""
    return normal_score(column.below, column.above) if isinstance(column, Ranks) else np.empty(0)
