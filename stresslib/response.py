"""How the weights of a stress depend on the sample that they were found from.

Standard errors need this. Without a ``Response`` they treat each scenario's weight as a fixed
function of that scenario. A response holds arrays only, so it can be saved with the weights.
"""

from __future__ import annotations

from dataclasses import dataclass

from stresslib._arrays import Floats, Indices


@dataclass(frozen=True)
class RankEffect:
    """The dependence of the weights on one column's baseline distribution function F.

    ``ranks`` numbers each scenario's distinct value from 0 upwards. ``slopes`` is ∂qᵢ/∂F(xᵢ), the
    change in a scenario's new probability as its own mid-rank share rises, before normalising.
    """

    ranks: Indices
    slopes: Floats


@dataclass(frozen=True)
class Response:
    """The first-order effect on the new probabilities q of whatever was estimated on the way.

    For k estimated parameters θ (multipliers, thresholds, a calibrated strength), ``shifts`` is
    ∂q/∂θ and ``influences`` is the influence of each θ as ``estimates.influence`` gives it. Both
    have shape (k, scenarios). Shifts need not add up to zero: normalising is allowed for.
    """

    shifts: Floats | None = None
    influences: Floats | None = None
    ranks: tuple[RankEffect, ...] = ()
    #: Why no standard error can be given, as a sentence. Every error is then NaN.
    withheld: str | None = None
    #: (x, level, row of ``influences``) for each VaR that a view sets. A number has no row.
    thresholds: tuple[tuple[str, float, int | None], ...] = ()
    #: The influence of the divergence, where it is known better than the shifts imply.
    divergence: Floats | None = None
    #: For a lone VaR view that moves with the sample: the baseline density near its threshold.
    crossing: Floats | None = None
