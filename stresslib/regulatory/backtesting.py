"""Testing a model against an observed loss (Cambou and Filipović, 2013, section 6.1)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
from scipy import special

from stresslib._arrays import Flags
from stresslib._notebook import Tabular
from stresslib.errors import InvalidInput
from stresslib.regulatory.aggregation import aggregate
from stresslib.scenarios import Scenarios
from stresslib.scenarios.expressions import quoted
from stresslib.stressed import Stressed, require_scenarios


@dataclass(frozen=True, eq=False)
class Backtest(Tabular):
    """What an observed loss says of a model.

    Attributes:
        probability: The model's chance, in one year, of that loss or a larger one.
        interval: Its 95% interval for the simulation's error.
        return_period: Its inverse, in years. Infinite if no scenario is as large as the loss.
        p_value: The model's chance of at least one such loss in the years observed.
        required: The least ``probability`` that passes.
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
    """Test the model of the loss ``x`` against ``observed``, the largest of ``years`` losses.

    With one year this is the paper's test: reject if P(x ≥ observed) < ``significance``. The
    largest of several independent years is expected to be rarer, so the least probability that
    passes is then 1 − (1 − significance)^(1/years). With one event, every divergence gives the
    same aggregated model.
    """
    require_scenarios(book)
    if not (isinstance(observed, Real) and math.isfinite(observed)):
        raise InvalidInput(f"The observed loss must be a finite number, not {observed!r}.")
    if not (isinstance(significance, Real) and 0 < significance < 0.5):
        raise InvalidInput(
            f"The significance must lie between 0 and 0.5, not {significance!r}. For a test at "
            "99% confidence write 0.01."
        )
    if not (isinstance(years, Integral) and years >= 1):
        raise InvalidInput(f"years must be a whole number of at least 1, not {years!r}.")
    required = significance if years == 1 else -math.expm1(math.log1p(-significance) / years)
    book[x]  # An unknown name is reported as the user wrote it.
    event = f"{quoted(x) if x in book else f'({x})'} >= {float(observed)!r}"
    probability = book.probability(event)
    low, high = _interval(book, book.event(event), probability)
    # Ten scenarios in a thousand are 1%, however their probabilities round when added.
    rejected = probability < required * (1 - 1e-12)
    least = required if rejected else min(required, probability)
    return Backtest(
        observed=float(observed),
        years=int(years),
        probability=probability,
        interval=(low, high),
        return_period=1 / probability if probability else math.inf,
        p_value=-float(np.expm1(special.xlog1py(years, -probability))),
        required=required,
        rejected=rejected,
        conclusive=not low < required <= high,
        aggregated=aggregate(book, {event: least}) if probability else None,
    )


def _interval(book: Scenarios, rows: Flags, probability: float) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval, for as many independent draws as the book is worth.

    A simple sample of that size would estimate the probability with the same variance. This allows
    for unequal probabilities and for clusters.
    """
    cluster = np.arange(len(book)) if book.cluster is None else book.cluster
    mass = np.bincount(cluster, book.probabilities)
    error = np.bincount(cluster, book.probabilities * rows) - probability * mass
    measurable = 0 < probability < 1 - 1e-12 and error @ error > 1e-24 * probability**2
    draws = probability * (1 - probability) / (error @ error) if measurable else 1 / (mass @ mass)
    hits, misses = draws * probability, draws * (1 - probability)
    return (
        float(special.betaincinv(hits, misses + 1, 0.025)) if hits else 0.0,
        float(special.betaincinv(hits + 1, misses, 0.975)) if misses else 1.0,
    )
