"""The figures of a quantile function y, on rows of probability p, that a stress can be about."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from stresslib._arrays import Floats, blocks
from stresslib._utility import Utility
from stresslib.solver import Unreachable
from stresslib.views import ES, DistortedMean, Mean, VaR
from stresslib.wasserstein.ladder import Ladder

_STEPS = 300


@dataclass(frozen=True)
class Linear:
    """Σ p γ y, with γ the ``density``: a mean, a VaR, an ES or a distortion risk measure."""

    density: Floats

    def value(self, y: Floats, p: Floats, weighted: Floats) -> float:
        return float(self.density @ weighted)

    def gradient(self, y: Floats) -> Floats:
        return self.density


@dataclass(frozen=True)
class Square:
    """½ Σ p (y − ``about``)²: half the squared distance, or with None half the variance."""

    about: Floats | None = None

    def value(self, y: Floats, p: Floats, weighted: Floats) -> float:
        if self.about is None:
            return float(y @ weighted) / 2
        gaps = y - self.about
        return float(np.square(gaps, out=gaps) @ p) / 2

    def gradient(self, y: Floats) -> Floats:
        return y if self.about is None else y - self.about


@dataclass(frozen=True)
class MeanUtility:
    """Σ p u(y + ``centre``)."""

    utility: Utility
    centre: float

    def value(self, y: Floats, p: Floats, weighted: Floats) -> float:
        return sum(float(self.utility(y[at] + self.centre) @ p[at]) for at in blocks(len(y)))

    def gradient(self, y: Floats) -> Floats:
        return -self.utility.marginal(y + self.centre)

    def moved(self, z: Floats, price: float) -> tuple[Floats, Floats]:
        """The y at which y − ``price`` × u′(y) is z, and the slope of that function there."""
        y, slopes = np.empty((2, len(z)))
        for part in blocks(len(z)):
            y[part], slopes[part] = self._roots(z[part] + self.centre, price)
        y -= self.centre
        return y, slopes

    def _roots(self, aims: Floats, price: float) -> tuple[Floats, Floats]:
        """Newton's method, from the side on which it cannot overshoot.

        The function is convex for a positive price. For a negative one it is concave, and may have
        no root.
        """
        utility, found = self.utility, aims.copy()
        if price > 0:
            np.minimum(found, utility.loss_at(np.maximum(aims / price, 1)), out=found)
        for _ in range(_STEPS):
            if not found.max() < utility.limit:
                break
            pull, aversion = price * utility.marginal(found), utility.aversion(found)
            if not (slope := 1 + pull * aversion).min() > 0:
                break
            step = (found + pull - aims) / slope
            found -= step
            # The next step would be about this one's square.
            if np.abs(step * aversion).max() <= 1e-7:
                return found, slope
        raise Unreachable


Functional: TypeAlias = Linear | Square | MeanUtility
LinearView: TypeAlias = Mean | VaR | ES | DistortedMean


def density_of(view: LinearView, ladder: Ladder) -> Floats:
    """The γ of a view's figure. It has mean 1."""
    p = ladder.p
    if isinstance(view, Mean):
        return np.ones(len(p))
    if isinstance(view, DistortedMean):
        return view.distortion.weights(p) / p
    at, density = ladder.position(view.level), np.zeros(len(p))
    if isinstance(view, ES):
        density[at + 1 :] = 1 / (1 - view.level)
    # An ES is its VaR and the mean excess, so the VaR's row has whatever weight the rest leave.
    rest = 1 - float(p[at + 1 :].sum()) / (1 - view.level) if isinstance(view, ES) else 1.0
    density[at] = rest / p[at] if rest > 1e-12 else 0.0
    return density
