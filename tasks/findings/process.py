"""The report's section on a compound Poisson model, with the check of its fit."""

from __future__ import annotations

import math

from data_contracts.lake.results import AMOUNT, Result
from stresslib.charts import claims as charts
from stresslib.dynamic import CompoundPoisson, FittedProcess
from stresslib.dynamic.fitting.fit_check import FitCheck
from tasks.findings.context import Context
from tasks.findings.outcome import Chart, KeyPoint, Outcome, ReportTable
from tasks.findings.quantities import number, share


def describe(process: CompoundPoisson, context: Context) -> Outcome:
    fitted = process if isinstance(process, FittedProcess) else None
    error = None if fitted is None else math.sqrt(len(fitted.listing)) / fitted.listing.years
    results = [Result("", "intensity", process.intensity, std_error=error)]
    rows, cautions = [], []
    for line in process.claims.lines:
        count, mean = process.expected_claims(line), process.mean(line)
        size = mean / count if count else None
        rows.append((line, str(process.claims.severities[line]), count, size, mean))
        results.append(Result(line, "claims", count))
        results.append(Result(line, "mean_claim", size, unit=AMOUNT))
        if math.isinf(mean) and fitted is None:
            cautions.append(
                f'The severity of "{line}" has no finite mean, so simulated means and expected '
                "shortfalls mean nothing. Put a limit on each claim."
            )
    headers = ("Line", "Severity", "Expected claims", "Mean claim", "Expected loss")
    several = len(process.claims.lines) > 1
    tables = [
        ReportTable.of("The lines", headers, rows, f"Dependence: {process.claims}." * several)
    ]
    span = "years" if process.horizon == 1 else f"periods of {process.horizon:g} years"
    sentences = [
        f"The scenarios are {len(context.book):,} simulated {span} of a compound Poisson process, "
        f"with {number(process.intensity)} claims a year."
    ]
    method, drawn = "The model is given by its parameters in the plan.", []
    if fitted is not None:
        sentences += _fit_sentences(fitted)
        results += _fit_results(fitted.check)
        tables += _fit_tables(fitted.check)
        cautions += fitted.check.cautions
        drawn = _fit_charts(fitted)
        method = _fit_method(fitted.check)
    return Outcome(
        question="Where do the scenarios come from?",
        answer=" ".join(sentences),
        results=results,
        tables=tables,
        charts=drawn,
        cautions=cautions,
        method=method,
        headline=KeyPoint(
            topic="Model", text=" ".join(sentences[:2] + cautions[:1]), alert=bool(cautions)
        ),
    )


def _fit_method(check: FitCheck) -> str:
    fitted = [one.distance is not None for one in check.lines]
    return (
        "The intensity is the number of claims over the years that they cover. The amounts are "
        "taken as listed, with no allowance for inflation or development."
        + " Fitted severities are maximum likelihood estimates." * any(fitted)
        + " A fitted copula matches Kendall's tau." * (any(fitted) and len(fitted) > 1)
        + " An empirical severity gives no claim larger than the largest seen." * (not all(fitted))
        + " The report's intervals do not allow for error in the fit."
    )


def _fit_sentences(fitted: FittedProcess) -> list[str]:
    listing, counts = fitted.listing, fitted.check.counts
    source = ", a span read from their dates" if listing.span_inferred else ""
    sentences = [
        f"It was fitted to {len(listing):,} claims over {number(listing.years)} years{source}."
    ]
    if counts is not None:
        verdict = "too dispersed for" if counts.is_overdispersed else "not too dispersed for"
        sentences.append(
            f"The counts are {verdict} a Poisson process: their variance is "
            f"{number(counts.variance / counts.mean, digits=2)} times their mean."
        )
    return sentences


def _fit_results(check: FitCheck) -> list[Result]:
    results = [
        Result(one.line, "fit_distance", one.distance) for one in check.lines if one.distance
    ]
    if (counts := check.counts) is not None:
        results.append(Result("", "dispersion", counts.variance / counts.mean, point=counts.period))
        results.append(Result("", "dispersion_p_value", counts.dispersion_p, point=counts.period))
    return results


def _fit_tables(check: FitCheck) -> list[ReportTable]:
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
    shown = 7 if any(one.distance is not None for one in check.lines) else 5
    rows_shown = [row[:shown] for row in rows]
    tables = [
        ReportTable.of(
            "The claims beside the model", headers[:shown], rows_shown, note * (shown > 5)
        )
    ]
    if check.pairs:
        pairs = [
            (f"{a} and {b}", round(seen, 3), round(model, 3)) for a, b, seen, model in check.pairs
        ]
        tables.append(
            ReportTable.of("Kendall's tau within a claim", ("Lines", "Claims", "Model"), pairs)
        )
    return tables


def _fit_charts(fitted: FittedProcess) -> list[Chart]:
    drawn = []
    if (counts := fitted.check.counts) is not None:
        drawn.append(Chart(f"Claims in each {counts.period}", charts.counts(fitted)))
    if any(one.distance is not None for one in fitted.check.lines):
        drawn.append(Chart("The claims against the model's quantiles", charts.severity_fit(fitted)))
    return drawn
