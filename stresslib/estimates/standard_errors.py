"""The standard errors of a variable's mean, SD, VaR and ES, each from its influence."""

from __future__ import annotations

from collections.abc import Sequence

from stresslib.estimates.expansion import expanded
from stresslib.estimates.influences import (
    Measure,
    SampledVariable,
    SamplingDistribution,
    standard_error,
    std_error_and_skew,
)


def standard_errors(
    variable: SampledVariable, levels: Sequence[float]
) -> dict[Measure, SamplingDistribution]:
    """``from_influence`` of the mean and the SD, then of the VaR at each level, then of the ES.

    Where ``expanded`` has the same answer to rounding, the influence need not be formed.
    """
    measures: list[Measure] = [("mean", None), ("sd", None)]
    measures += [(name, a) for name in ("value_at_risk", "expected_shortfall") for a in levels]
    known = expanded(variable, levels)
    return {one: known.get(one) or from_influence(variable, *one) for one in measures}


def from_influence(
    variable: SampledVariable, measure: str, level: float | None
) -> SamplingDistribution:
    """The sampling distribution of one figure, for any book."""
    book = variable.book
    if measure == "value_at_risk" and level is not None:
        contributions, lower, upper = variable.of_var(level)
        return SamplingDistribution(standard_error(book, contributions), interval=(lower, upper))
    return SamplingDistribution(*std_error_and_skew(book, variable.influence(measure, level)))
