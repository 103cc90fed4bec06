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

    Attributes:
        ranks: Each scenario's place among the column's distinct values, from 0.
        slopes: ∂qᵢ/∂F(xᵢ), the change in a scenario's new probability as its own mid-rank share
            rises, before normalising.
    """

    ranks: Indices
    slopes: Floats


@dataclass(frozen=True)
class Response:
    """The first-order effect on the new probabilities q of the k parameters θ that were estimated.

    They may be multipliers, thresholds or a calibrated strength.

    Attributes:
        shifts: ∂q/∂θ, of shape (k, scenarios). A row need not add up to zero: normalising is
            allowed for.
        influences: The influence of each θ as ``estimates.influence`` gives it, of that shape too.
        ranks: An effect for each column whose ranks the weights depend on.
        withheld: Why no standard error can be given, as a sentence. Every one is then NaN.
        thresholds: (x, level, row of ``influences``) for each VaR that a view sets. One that is
            set to a number has no row.
        divergence: The influence of the divergence, where it is known better than shifts imply.
        crossing: For a lone VaR view that moves with the sample, the baseline density near its
            threshold.
        is_weak: Whether the weights were made from others that were poorly fitted.
    """

    shifts: Floats | None = None
    influences: Floats | None = None
    ranks: tuple[RankEffect, ...] = ()
    withheld: str | None = None
    thresholds: tuple[tuple[str, float, int | None], ...] = ()
    divergence: Floats | None = None
    crossing: Floats | None = None
    is_weak: bool = False
