"""Kind ``mechanism`` with ``exact``: new years of the model under the stress."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from data_contracts.analyses.mechanism import MechanismSpec
from data_contracts.lake.results import AMOUNT, Result
from data_contracts.plan.deriving import derived
from stresslib import Scenarios
from stresslib._arrays import Floats
from stresslib._format import listing
from stresslib.charts import stresses
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.influences import Measure
from stresslib.estimates.intervals import Estimate
from stresslib.mechanisms.simulation import factors_of, simulate
from tasks.findings import Cell, Chart, Context, Outcome, ReportTable, correlations, paragraph
from tasks.findings.figures import measure_words
from tasks.findings.quantities import estimated, number

_MOST_CORRELATED = 8


@dataclass(frozen=True)
class PlannedModel:
    """The plan's model, whose new years have the plan's derived variables as its baseline has."""

    context: Context

    @property
    def factors(self) -> list[str]:
        return factors_of(self.context.model)

    def simulate_given(self, factor: str, scores: Floats, rng: np.random.Generator) -> Scenarios:
        years = self.context.model.simulate_given(factor, scores, rng=rng)
        years = years if isinstance(years, Scenarios) else Scenarios(years)
        return derived(years, self.context.plan.derive) if self.context.plan.derive else years


@dataclass(frozen=True)
class ExactYears:
    """``shown`` are the ``factors`` that are columns too.

    ``totals`` has the total's figures in the ``baseline``, in the ``exact`` years and, if every
    factor is a column, with the baseline ``reweighted`` in their place.
    """

    years: Scenarios
    factors: list[str]
    shown: list[str]
    thetas: dict[str, float]
    totals: dict[str, dict[Measure, Estimate]]
    pairs: list[correlations.Pair]


def perform(spec: MechanismSpec, context: Context) -> Outcome:
    found = _compute(spec, context)
    stress = "marginal stress" if spec.method == "marginal" else "mixture of the stresses"
    return Outcome(
        f"What happens in years simulated under the {stress} of {listing(found.factors, 6)}?",
        _answer(found, context),
        results=list(_rows(found, context)),
        tables=list(_tables(found, context)),
        charts=list(_charts(found, context)),
        method=_method(found, spec),
        stressed=found.years,
        targets=found.shown,
    )


def _compute(spec: MechanismSpec, context: Context) -> ExactYears:
    book, total, level = context.book, context.roles.total, context.plan.capital.confidence
    given = [spec.column] if spec.column else spec.columns or factors_of(context.model)
    factors = [str(x) for x in given]
    mechanism = spec.mechanism(factors, total)
    years = simulate(PlannedModel(context), mechanism, factors, n=len(book), rng=context.seed)
    shown = [x for x in factors if x in book and x in years]
    sides = {"baseline": book, "exact": years}
    if shown == factors:
        sides["reweighted"] = mechanism(book, factors)
    totals = {name: Estimator(side).estimates(total, [level]) for name, side in sides.items()}
    pairs = []
    if len(first := shown[:_MOST_CORRELATED]) > 1:
        pairs = correlations.pairs_of(years, first, "spearman", change=True, baseline=book)
    thetas = spec.theta if isinstance(spec.theta, dict) else {"": spec.theta or 1.0}
    return ExactYears(years, factors, shown, thetas, totals, correlations.defined(pairs))


def _rows(found: ExactYears, context: Context) -> Iterator[Result]:
    for x, theta in found.thetas.items():
        yield Result(str(x), "theta", theta)
    for (measure, level), figure in found.totals.get("reweighted", {}).items():
        yield Result.of(
            context.roles.total, measure, figure, level, unit=AMOUNT, point="reweighted"
        )
    yield from correlations.pair_rows(found.pairs, "spearman_correlation", "")


def _answer(found: ExactYears, context: Context) -> str:
    low, high = (number(pick(found.thetas.values())) for pick in (min, max))
    strength = f"θ = {low}" if low == high else f"θ from {low} to {high}"
    said = (
        f"The model was run again for {len(found.years):,} years under the stress, with {strength}."
    )
    return paragraph(
        said,
        _shortfall(found, context),
        correlations.largest_change(found.pairs, "Spearman rank correlation"),
    )


def _shortfall(found: ExactYears, context: Context) -> str:
    if "reweighted" not in found.totals:
        return ""
    measure = ("expected_shortfall", context.plan.capital.confidence)
    exact, weighted = (found.totals[side][measure] for side in ("exact", "reweighted"))
    if weighted.status == "withheld":
        return f"Reweighting the baseline's own years could not give a {measure_words(*measure)}."
    return (
        f"The {measure_words(*measure)} is {context.money(estimated(exact))}, where reweighting "
        f"the baseline's own years would give {context.money(estimated(weighted))}."
    )


def _tables(found: ExactYears, context: Context) -> Iterator[ReportTable]:
    if "reweighted" in found.totals:
        rows: list[list[Cell]] = [
            [measure_words(*measure), *(estimated(side[measure]) for side in found.totals.values())]
            for measure in found.totals["exact"]
        ]
        yield ReportTable.of(
            f'"{context.roles.total}", simulated and reweighted',
            ("Figure", "Baseline", "Simulated under the stress", "Baseline reweighted"),
            rows,
            "Reweighting cannot reach beyond the baseline's worst year, so it tends to fall short "
            "of a heavy stress. All other figures of this stress are from the simulated years.",
        )
    if found.pairs:
        yield correlations.pair_table("Spearman rank correlations", found.pairs)


def _charts(found: ExactYears, context: Context) -> Iterator[Chart]:
    for x in found.shown[:1]:
        unit = context.shown_unit(x)
        figure = stresses.exceedance(found.years, x, baseline=context.book, unit=unit)
        data = stresses.return_periods(found.years, x, context.book)
        yield Chart(f'"{x}" by return period', figure, data)


def _method(found: ExactYears, spec: MechanismSpec) -> str:
    which = "the factor" if spec.method == "marginal" else "one factor, picked at random,"
    return (
        f"In each year the rank of {which} is drawn from its stressed distribution, and all else "
        "from the model given that rank (Millossovich, Tsanakas and Wang, 2024). The years are "
        "independent of the baseline's, so the errors of the two add up in a change. They carry no "
        "weights, and so give no sensitivities."
    )
