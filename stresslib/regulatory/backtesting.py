"""Testing a model against an observed loss (Cambou and Filipović, 2013, section 6.1)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from stresslib._checks import checked_count, checked_number
from stresslib._notebook import Tabular
from stresslib.regulatory.aggregation import aggregate
from stresslib.regulatory.chances import Chance
from stresslib.scenarios import Scenarios
from stresslib.scenarios.expressions import reaching
from stresslib.stressed import Stressed, require_scenarios


@dataclass(frozen=True, eq=False)
class Backtest(Tabular):
    """What an observed loss says of a model.

    Attributes:
        observed, years: The largest loss, and the number of years that it is the largest of.
        probability: The model's chance, in one year, of that loss or a larger one.
        interval: Its 95% interval for the simulation's error.
        return_period: Its inverse, in years. Infinite if no scenario is as large as the loss.
        p_value: The model's chance of at least one such loss in the years observed.
        required: The least ``probability`` that passes.
        rejected: Whether ``probability`` is below it.
        conclusive: Whether the verdict is the same over the whole of ``interval``.
        aggregated: The nearest model that passes, from which to read the capital. It is unchanged
            if the model passes, and None if no scenario is as large as the loss.
    """

    observed: float
    years: int
    probability: float
    interval: tuple[float, float]
    return_period: float
    p_value: float
    required: float
    rejected: bool
    conclusive: bool
    aggregated: Stressed | None


def backtest(
    book: Scenarios,
    x: str,
    observed: float,
    *,
    significance: float = 0.01,
    years: int = 1,
) -> Backtest:
    """Test a model against an observed loss (Cambou and Filipović, 2013, section 6.1).

    With one year this is the paper's test: reject if P(x ≥ observed) < ``significance``. The
    largest of several independent years is expected to be rarer, so the least probability that
    passes is then 1 − (1 − significance)^(1/years).

    Args:
        book: The model.
        x: The loss: a column or an expression.
        observed: The largest loss of the years observed.
        significance: Strictly between 0 and 0.5.
        years: How many were observed.

    Returns:
        The verdict, and the nearest model that passes, which is the same under every divergence.

    Raises:
        InvalidInput: ``book`` is no book, ``x`` is unknown, or a number is out of range.

    Example:
        >>> found = backtest(sl.Scenarios({"loss": np.arange(1, 1001)}), "loss", observed=996)
        >>> round(found.return_period), found.rejected
        (200, True)
    """
    require_scenarios(book)
    observed = checked_number(observed, "The observed loss")
    remedy = "For a test at 99% confidence write 0.01."
    checked_number(significance, "The significance", above=0, below=0.5, remedy=remedy)
    years = checked_count(years, "years")
    required = significance if years == 1 else -math.expm1(math.log1p(-significance) / years)
    book[x]  # An unknown name is reported as the user wrote it.
    event = reaching(x, observed, book)
    chance = Chance.of(book, book.event(event))
    probability, (low, high) = chance.value, chance.interval()
    # Ten scenarios in a thousand are 1%, however their probabilities round when added.
    rejected = probability < required * (1 - 1e-12)
    least = required if rejected else min(required, probability)
    return Backtest(
        observed=observed,
        years=years,
        probability=probability,
        interval=(low, high),
        return_period=1 / probability if probability else math.inf,
        p_value=-float(np.expm1(scipy.special.xlog1py(years, -probability))),
        required=required,
        rejected=rejected,
        conclusive=not low < required <= high,
        aggregated=aggregate(book, {event: least}) if probability else None,
    )
