"""The standard errors of a variable's mean, SD, VaR and ES, each from its influence."""

from __future__ import annotations

from collections.abc import Sequence

from stresslib._arrays import Floats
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

    Where a fast path has the same answer to rounding, the influence need not be formed.
    """
    known = expanded(variable, levels)
    known |= {(name, None): one.sampling for name, one in variable.moments.items()}
    return {one: known.get(one) or from_influence(variable, *one)[1] for one in measures_at(levels)}


def measures_at(levels: Sequence[float]) -> list[Measure]:
    """The mean and the SD, then the VaR at each level, then the ES."""
    tails = ((name, level) for name in ("value_at_risk", "expected_shortfall") for level in levels)
    return [("mean", None), ("sd", None), *tails]


def from_influence(
    variable: SampledVariable, measure: str, level: float | None
) -> tuple[Floats, SamplingDistribution]:
    """The influence and the sampling distribution of one figure, for any book."""
    book = variable.book
    if measure == "value_at_risk" and level is not None:
        rows, lower, upper = variable.of_var(level)
        return rows, SamplingDistribution(standard_error(book, rows), interval=(lower, upper))
    rows = variable.influence(measure, level)
    return rows, SamplingDistribution(*std_error_and_skew(book, rows))
