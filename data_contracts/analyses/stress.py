"""Kind ``stress``: the nearest probabilities that meet some views."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from data_contracts.analyses import ANALYSIS_SPECS
from data_contracts.analyses._severities import Severities
from data_contracts.analyses.views import ByViewsSpec, StaticView
from data_contracts.spec import Variable


@ANALYSIS_SPECS.add
class StressSpec(ByViewsSpec):
    """The probabilities of least divergence from the model's that meet every view.

    ```yaml
    tail-up: {kind: stress, views: [{measure: VaR, level: 0.99, by: 0.1}]}
    ```

    ``severities`` multiply the distance from the start to each view's target. One that cannot be
    reached is left out, with a caution. Their rows are as for a ``shock``.

    Under ``wasserstein`` the result is a shock, which must reach the total. It has no
    sensitivities, and takes no ``floor``, ``output``, ``both_ways``, ``weights_against`` or
    ``confidence``.

    - A point such as ``view 1`` has ``asked``, ``achieved`` and ``multiplier``. The measure of a
      view, such as ``probability`` or ``skewness``, is published under its own name too.
    - ``largest_weight`` and ``effective_scenarios_beyond`` show how thin the sample has become.
    - ``both_ways`` adds ``forward_opposite`` and ``forward_largest``.
    - ``weights_against`` adds ``mean_weight``, ``band_smallest`` and ``band_largest``, at points
      such as ``band 1``.
    """

    kind: Literal["stress"]
    views: tuple[StaticView, ...] = Field(min_length=1, description="What the stress makes true.")
    output: Variable | None = Field(
        None, description="What forward sensitivities measure. Default: a lone view, or the total."
    )
    severities: Severities = ()
