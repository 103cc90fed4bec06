"""The report's section on a compound Poisson model, with the check of its fit."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import scipy

from data_contracts.lake.results import AMOUNT, Result
from stresslib._format import written
from stresslib.charts import claims as charts
from stresslib.dynamic import CompoundPoisson, FittedProcess
from stresslib.dynamic.fitting.counts import period_counts
from stresslib.dynamic.fitting.fit_check import FitCheck
from stresslib.estimates.intervals import Estimate
from tasks.findings import Chart, Context, KeyPoint, Outcome, ReportTable, paragraph
from tasks.findings.quantities import number, share


@dataclass(frozen=True)
class ProcessFindings:
    """``lines`` has each line's expected claims, its mean claim if it has any, and its mean loss.
    ``std_error`` is that of a fitted intensity."""

    process: CompoundPoisson
    lines: dict[str, tuple[float, float | None, float]]
    fitted: FittedProcess | None
    std_error: float | None


def describe(process: CompoundPoisson, context: Context) -> Outcome:
    found = _compute(process)
    sentences, cautions = list(_answer(found, context)), list(_cautions(found))
    headline = paragraph(*sentences[:2], *cautions[:1])
    return Outcome(
        "Where do the scenarios come from?",
        paragraph(*sentences),
        results=list(_rows(found)),
        tables=list(_tables(found)),
        charts=[] if found.fitted is None else list(_charts(found.fitted)),
        cautions=cautions,
        method=_method(found),
        headline=KeyPoint(topic="Model", text=headline, alert=bool(cautions)),
    )


def _compute(process: CompoundPoisson) -> ProcessFindings:
    lines = {}
    for line in process.claims.lines:
        count, mean = process.expected_claims(line), process.mean(line)
        lines[line] = (count, mean / count if count else None, mean)
    if not isinstance(process, FittedProcess):
        return ProcessFindings(process, lines, None, None)
    std_error = math.sqrt(process.dispersion * len(process.listing)) / process.listing.years
    return ProcessFindings(process, lines, process, std_error)


def _dispersion(found: ProcessFindings) -> Estimate:
    """An estimated one has about a chi-squared's spread, on one less than the years."""
    value = found.process.dispersion
    if found.fitted is None or not found.fitted.estimates_dispersion:
        return Estimate(value, math.nan, math.nan, math.nan)
    freedom = len(period_counts(found.fitted.listing, 1)) - 1
    lower, upper = value * freedom / scipy.special.chdtri(freedom, [0.025, 0.975])
    return Estimate(value, value * math.sqrt(2 / freedom), lower, upper)


def _rows(found: ProcessFindings) -> Iterator[Result]:
    yield Result("", "intensity", found.process.intensity, std_error=found.std_error)
    if found.process.dispersion > 1:
        yield Result.of("", "model_dispersion", _dispersion(found))
    for line, (count, size, _) in found.lines.items():
        yield Result(line, "claims", count)
        yield Result(line, "mean_claim", size, unit=AMOUNT)
    if found.fitted is None:
        return
    for one in found.fitted.check.lines:
        if one.distance:
            yield Result(one.line, "fit_distance", one.distance)
    if (counts := found.fitted.check.counts) is not None:
        yield Result("", "dispersion", counts.variance / counts.mean, point=counts.period)
        yield Result("", "dispersion_p_value", counts.dispersion_p, point=counts.period)


def _answer(found: ProcessFindings, context: Context) -> Iterator[str]:
    horizon = found.process.horizon
    span = "years" if horizon == 1 else f"periods of {written(horizon)} years"
    is_poisson = found.process.dispersion == 1
    law = "a compound Poisson process" if is_poisson else "claims with negative binomial counts"
    spread = f" on average and a variance of {number(found.process.dispersion)} times that mean"
    yield (
        f"The scenarios are {len(context.book):,} simulated {span} of {law}, with "
        f"{number(found.process.intensity)} claims a year{'' if is_poisson else spread}."
    )
    if found.fitted is None:
        return
    claims, counts = found.fitted.listing, found.fitted.check.counts
    source = ", a span read from their dates" if claims.span_inferred else ""
    yield f"It was fitted to {len(claims):,} claims over {number(claims.years)} years{source}."
    if found.fitted.estimates_dispersion:
        *_, lower, upper, _ = _dispersion(found)
        yield (
            "The variance is that of their yearly counts. Its 95% interval is "
            f"from {number(lower, digits=2)} to {number(upper, digits=2)} times the mean."
        )
    elif counts is not None and not is_poisson:
        yield (
            f"The variance is the plan's. That of the claims in a {counts.period} is "
            f"{number(counts.variance / counts.mean, digits=2)} times their mean."
        )
    elif counts is not None:
        verdict = "too dispersed for" if counts.is_overdispersed else "not too dispersed for"
        yield (
            f"The counts are {verdict} a Poisson process: their variance is "
            f"{number(counts.variance / counts.mean, digits=2)} times their mean."
        )


def _tables(found: ProcessFindings) -> Iterator[ReportTable]:
    claims = found.process.claims
    rows = [(x, str(claims.severities[x]), *figures) for x, figures in found.lines.items()]
    headers = ("Line", "Severity", "Expected claims", "Mean claim", "Expected loss")
    yield ReportTable.of("The lines", headers, rows, f"Dependence: {claims}." if rows[1:] else "")
    if found.fitted is None:
        return
    yield _fit_table(found.fitted.check)
    if taus := found.fitted.check.pairs:
        pairs = [(f"{a} and {b}", round(seen, 3), round(model, 3)) for a, b, seen, model in taus]
        yield ReportTable.of("Kendall's tau within a claim", ("Lines", "Claims", "Model"), pairs)


def _fit_table(check: FitCheck) -> ReportTable:
    rows = [
        (
            one.line,
            len(one.observed),
            float(one.observed.mean()),
            one.fitted_mean,
            float(one.observed[-1]),
            None if one.distance is None else share(one.distance),
            None if one.distance is None else share(one.bound),
        )
        for one in check.lines
        if len(one.observed)
    ]
    headers = ("Line", "Claims", "Their mean", "Model's mean", "Largest", "Distance", "5% bound")
    note = (
        "The distance is the largest gap between the two distribution functions; for a Pareto "
        "tail, above its threshold. The bound is lenient, as the same claims gave the parameters."
    )
    title = "The claims beside the model"
    if all(one.distance is None for one in check.lines):
        return ReportTable.of(title, headers[:-2], [row[:-2] for row in rows])
    return ReportTable.of(title, headers, rows, note)


def _charts(fitted: FittedProcess) -> Iterator[Chart]:
    if (counts := fitted.check.counts) is not None:
        yield Chart(f"Claims in each {counts.period}", charts.counts(fitted))
    if any(one.distance is not None for one in fitted.check.lines):
        yield Chart("The claims against the model's quantiles", charts.severity_fit(fitted))


def _cautions(found: ProcessFindings) -> Iterator[str]:
    if found.fitted is not None:
        yield from found.fitted.check.cautions
        return
    for line, (_, _, mean) in found.lines.items():
        if math.isinf(mean):
            yield (
                f'The severity of "{line}" has no finite mean, so simulated means and expected '
                "shortfalls mean nothing. Put a limit on each claim."
            )


def _method(found: ProcessFindings) -> str:
    if found.fitted is None:
        return paragraph("The model is given by its parameters in the plan.", _counts_method(found))
    is_fitted = [one.distance is not None for one in found.fitted.check.lines]
    said = (
        "The intensity is the number of claims over the years that they cover. The amounts are "
        "taken as listed, with no allowance for inflation or development."
    )
    if any(is_fitted):
        said += " Fitted severities are maximum likelihood estimates."
    if any(is_fitted) and len(is_fitted) > 1:
        said += " A fitted copula matches Kendall's tau."
    if not all(is_fitted):
        said += " An empirical severity gives no claim larger than the largest seen."
    unknown = "The report's intervals do not allow for error in the fit."
    return paragraph(said, _counts_method(found), unknown)


def _counts_method(found: ProcessFindings) -> str:
    dispersion, horizon = found.process.dispersion, found.process.horizon
    if dispersion == 1:
        return ""
    said = "One gamma factor with mean 1 multiplies the intensity of each scenario."
    if horizon != 1:
        said += (
            f" It lasts for all its {written(horizon)} years, over which the variance of the count "
            f"is {number(1 + (dispersion - 1) * horizon)} times its mean."
        )
    return f"{said} Stresses through time need Poisson counts, and cannot be run on this model."
