"""The VaR and the ES of a sum of a negative binomial number of claims, by one damped FFT."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from stresslib._arrays import Floats
from stresslib.dynamic.numerics.projection import gathered, on_lattice
from stresslib.dynamic.severities.jumps import Jumps
from stresslib.errors import InvalidInput, SolverFailure

_COARSE, _FINE, _FINEST = 2**12, 2**16, 2**20
# What wraps around is damped by e to the minus this, over a transform four times the range.
_DAMPING, _PADDING = 28.0, 4
_WORST_ERROR = 1e-3
_HIGHEST_LEVEL = 1 - 1e-7


@dataclass(frozen=True)
class NegativeBinomialSum:
    """The claims ``jumps`` on ``column``, whose count has this ``mean_count`` and gamma ``shape``.

    Its generating function is (1 + mean_count (1 − φ) / shape)^−shape, for a claim's φ.
    """

    column: str
    jumps: Jumps
    mean_count: float
    shape: float

    def tail(self, level: float, tolerance: float) -> tuple[float, float]:
        """The VaR and the ES at ``level``. The ES holds only if the claims have a mean."""
        if self.jumps.can_fall or level > _HIGHEST_LEVEL:
            why = "can be negative" if self.jumps.can_fall else f"are asked about at {level!r}"
            raise InvalidInput(
                "Under negative binomial counts, the VaR and the ES are exact only for claims of "
                f'at least zero and levels up to {_HIGHEST_LEVEL!r}. Those of "{self.column}" '
                f"{why}. Use simulate(n) instead."
            )
        if self._generating(np.array([self.jumps.zero_share]))[0].real >= level:
            return 0.0, self._mean / (1 - level)
        top, unit = self._range(level), self.jumps.unit
        if unit is not None and self.jumps.is_discrete and top / unit <= _FINEST:
            return self._on_nodes(level, unit, math.ceil(top / unit) + 1, is_exact=True)
        nodes, found = _FINE, self._on_nodes(level, 2 * top / _FINE, _FINE // 2)
        while True:
            coarser, found = found, self._on_nodes(level, top / nodes, nodes)
            move = max(abs(a / b - 1) for a, b in zip(coarser, found, strict=True))
            if move < tolerance or (nodes == _FINEST and move < _WORST_ERROR):
                return found
            if nodes == _FINEST:
                raise self._unresolved()
            nodes *= 2

    def _range(self, level: float) -> float:
        """A loss from 1.25 to 10 times the VaR."""
        values, masses = self.jumps.points
        typical = float(np.median(values[values > 0]))
        values, masses = gathered(values, masses, 100 * typical)
        top = 4 * (typical + self.mean_count * float(values @ masses))
        for _ in range(200):
            var = self._on_nodes(level, top / _COARSE, _COARSE)[0]
            if top / 10 <= var <= top / 1.25:
                return top
            top = 2 * max(var, top / _COARSE) if math.isfinite(var) else 4 * top
        raise self._unresolved()

    def _on_nodes(
        self, level: float, step: float, nodes: int, *, is_exact: bool = False
    ) -> tuple[float, float]:
        """``tail`` on the multiples of ``step``, or NaNs if the VaR is beyond these ``nodes``."""
        first, masses = on_lattice(self.jumps, step, step * nodes)
        claim = np.concatenate([np.zeros(min(first, nodes)), masses])[:nodes]
        length = scipy.fft.next_fast_len(_PADDING * nodes, real=True)
        damping = np.exp(-_DAMPING / length * np.arange(nodes))
        spectrum = self._generating(scipy.fft.rfft(claim * damping[: len(claim)], length))
        below = np.cumsum(scipy.fft.irfft(spectrum, length)[:nodes] / damping)
        if not (reached := below >= level - 1e-11).any():
            return math.nan, math.nan
        at = int(reached.argmax())
        # A node stands for the cell around it, unless every sum lies on a node.
        inside = 0.0
        if not is_exact and at > 0:
            inside = 0.5 - float((below[at] - level) / (below[at] - below[at - 1]))
        limited = float((1 - below[:at]).sum()) + inside * (1 - level)
        var = step * (at + inside)
        # Through the mean, the ES needs nothing of the distribution beyond the VaR.
        return var, var + (self._mean - step * limited) / (1 - level)

    @property
    def _mean(self) -> float:
        values, masses = self.jumps.points
        return self.mean_count * float(values @ masses)

    def _generating(self, claim: Floats) -> Floats:
        """SciPy's ``log1p`` keeps the digits of a small complex number, and NumPy's does not."""
        logs = scipy.special.log1p(self.mean_count / self.shape * (1 - claim))
        return np.asarray(np.exp(-self.shape * logs))

    def _unresolved(self) -> SolverFailure:
        return SolverFailure(
            f'The distribution of "{self.column}" under negative binomial counts could not be '
            f"resolved to {_WORST_ERROR:.1%} on {_FINEST:,} nodes. Use simulate(n) instead."
        )
