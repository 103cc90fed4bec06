"""The weights exp(−ZᵀAZ / 2) that change the covariance of the normal scores Z = Φ⁻¹(U).

With A = Σ⁻¹ − R⁻¹ they turn scores that are N(0, R) into N(0, Σ) (Millossovich, Tsanakas and
Wang, 2024, Example 7).
"""

from __future__ import annotations

import numpy as np
from scipy import special

from stresslib.arrays import Floats
from stresslib.errors import InvalidInput, listing
from stresslib.mechanisms.ranks import Factors, Ranks


class NormalScores:
    """The scores of some factors, with their correlation R under the baseline."""

    def __init__(self, factors: Factors) -> None:
        self._columns = [(column, _scores(column)) for column in factors]
        constant = [n for n, c in zip(factors.names, factors, strict=True) if len(c.counts) == 1]
        if constant:
            raise InvalidInput(
                f"{listing(constant)} takes one value only, so its covariance cannot be "
                "stressed. Leave it out."
            )
        zero = np.zeros((len(factors), len(factors)))
        self._sd, self.correlation = self._moments(zero, factors.probabilities)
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
        squares, means, _ = self._within_ties(tilt)
        cross = tilt - np.diag(np.diag(tilt))
        return np.asarray(squares - np.einsum("in,in->n", cross @ means, means) / 2)

    def achieved(self, tilt: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
        """Volatilities, relative to the baseline, and correlations under ``probabilities``."""
        sd, correlation = self._moments(tilt, probabilities)
        return sd / self._sd, correlation

    def _moments(self, tilt: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
        _, means, variances = self._within_ties(tilt)
        means -= (means @ probabilities)[:, None]
        covariance = (means * probabilities) @ means.T + np.diag(variances @ probabilities)
        sd = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
        return sd, covariance / np.outer(sd, sd)

    def _within_ties(self, tilt: Floats) -> tuple[Floats, Floats, Floats]:
        """The log of Πᵢ exp(−AᵢᵢZᵢ² / 2), and each score's mean and variance under that factor."""
        means, variances = np.empty((2, len(tilt), len(self._columns[0][0].place)))
        total = np.zeros(means.shape[1])
        for i, (column, z) in enumerate(self._columns):
            logs = -tilt[i, i] * z**2 / 2
            peaks = column.spread(np.maximum.reduceat(logs, column.starts))
            factor = np.exp(logs - peaks)
            size = column.mean(factor)
            means[i] = column.mean(factor * z) / size
            variances[i] = np.maximum(column.mean(factor * z**2) / size - means[i] ** 2, 0)
            total += column.log_mean(logs)
        return total, means, variances


def _scores(column: Ranks) -> Floats:
    nearer = special.ndtri(np.minimum(column.below, column.above))
    return np.asarray(np.where(column.below < column.above, nearer, -nearer))
