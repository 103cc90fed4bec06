"""The figures and charts that the baseline and every stress get, whatever made the stress."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from data_contracts.analyses import Roles
from data_contracts.lake.results import AMOUNT, Result
from stresslib import Scenarios, Stressed, sensitivity
from stresslib.capital.requirement import ends_too_soon
from stresslib.charts import stresses, style
from stresslib.diagnostics import FEW_IN_TAIL, effective_count, is_unsteady
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.influences import of_mean
from stresslib.estimates.intervals import Estimate, probability
from stresslib.firm import Firm
from stresslib.firm.entities import entity_nodes
from tasks.findings.context import unit_of
from tasks.findings.outcome import Chart, weak_if


def estimate(book: Scenarios, x: str, measure: str, level: float | None = None) -> Estimate:
    """The mean, SD, VaR or ES of ``x``, with its interval."""
    return Estimator(book).estimates(x, [level] if level else [])[measure, level]


def estimate_in(row: Any, column: str) -> Estimate:
    """A figure in a row of one of the library's tables, which has its interval and ``weak``."""
    return Estimate(getattr(row, column), row.std_error, row.lower, row.upper, weak_if(row.weak))


def column_results(
    scenarios: Scenarios,
    book: Scenarios,
    columns: Sequence[str],
    levels: Sequence[float],
    roles: Roles,
    output: str | None = None,
    *,
    sensitivities: bool = True,
) -> list[Result]:
    """Mean, SD, VaR and ES of each column or node, and under a stress its ``sensitivities``.

    The changes from ``book`` are given for every mean and SD, and for the total's VaR and ES.
    """
    units = {x: unit_of(x, scenarios, roles) for x in columns}
    estimator = Estimator(scenarios, columns)
    results = [
        Result.of(x, measure, found, level, unit=units[x])
        for x in columns
        for (measure, level), found in estimator.estimates(x, levels).items()
    ]
    if scenarios is not book:
        results += [
            Result.of(x, f"{measure}_change", found, level, unit=units[x])
            for x in columns
            if x in book
            for (measure, level), found in estimator.changes(
                x, levels if x == roles.total else (), book
            ).items()
        ]
    if not (sensitivities and isinstance(scenarios, Stressed)):
        return results
    if output is None and scenarios.output is None:
        output = roles.total
    found = sensitivity.measures(scenarios, columns)
    # No other stress is as severe as one that is infinitely far, so it has nothing to compare with.
    if math.isfinite(scenarios.divergence):
        found = found.join(sensitivity.reverse_forward(scenarios, columns, output, errors=True))
    for x, row in found.to_dict("index").items():
        for measure, value in row.items():
            if measure.endswith(("_std_error", "weak")):
                continue
            weak = row["weak"] if measure in ("reverse", "forward") else estimator.unsteady
            unit = units[x] if measure == "wasserstein" else ""
            std_error, status = row.get(f"{measure}_std_error"), weak_if(weak)
            results.append(Result(x, measure, value, None, std_error, unit=unit, status=status))
    return results


def firm_results(firm: Firm, opening: Firm, x: str) -> list[Result]:
    """The capital of the total or a node, its change, and what moved own funds."""
    found, level = firm.figures(x), firm.basis.confidence
    results = capital_results(x, found.estimates(), level)
    if firm is not opening:
        results += capital_results(x, found.changes_from(opening.figures(x)), level, "_change")
    if x == firm.total or x in entity_nodes(firm.book):
        for measure, amount in (("loss", firm.lost), ("own_funds_added", firm.added)):
            if amount:
                results.append(
                    Result.of(x, measure, firm.share_of(amount, x).estimate(), unit=AMOUNT)
                )
    return results


def total_results(firm: Firm, opening: Firm, *, weighted: bool = True) -> list[Result]:
    """Capital, how often the baseline's bad year comes, and if ``weighted`` the stress's size."""
    scenarios, total, level = firm.book, firm.total, firm.basis.confidence
    results = firm_results(firm, opening, total)
    is_withheld = results[0].status == "withheld"
    chance = _exceedance(scenarios, opening.book, total, level, is_withheld)
    results += [
        Result.of(total, "exceedance_probability", chance, level),
        Result("", "effective_sample_size", scenarios.effective_sample_size, unit="scenarios"),
    ]
    if weighted and isinstance(scenarios, Stressed):
        results.append(
            Result("", "divergence", scenarios.divergence, unit=scenarios.divergence_name)
        )
    return results


def capital_results(
    total: str, found: Mapping[str, Estimate], level: float, suffix: str = ""
) -> list[Result]:
    rows = []
    for measure, figure in found.items():
        at = None if measure == "own_funds" else level
        unit = "" if measure == "coverage_ratio" else AMOUNT
        rows.append(Result.of(total, measure + suffix, figure, at, unit=unit))
    return rows


def _exceedance(
    scenarios: Scenarios, book: Scenarios, total: str, level: float, is_withheld: bool
) -> Estimate:
    """The chance of a year worse than the baseline's VaR, which is taken as a known amount."""
    var = book.value_at_risk(total, level)
    q, bad_year = scenarios.probabilities, scenarios[total] > var
    chance = float(q[bad_year].sum())
    few = effective_count(scenarios, q, bad_year) < FEW_IN_TAIL
    status = weak_if((few and chance > 0) or is_unsteady(scenarios))
    # Among so few scenarios, no bad year might well be seen even if none had become rarer.
    unseen = chance == 0 and ends_too_soon(effective_count(scenarios, q), level)
    had_some = book.probabilities @ (book[total] > var) > 0
    if is_withheld or (unseen and had_some):
        status = "withheld"
    return probability(scenarios, chance, of_mean(scenarios, bad_year), status)


def total_charts(scenarios: Scenarios, book: Scenarios, total: str, unit: str) -> list[Chart]:
    baseline = None if scenarios is book else book
    kinds = (
        ("Distribution of the total", stresses.distribution, stresses.histogram),
        ("The total by return period", stresses.exceedance, stresses.return_periods),
    )
    return [
        Chart(
            title,
            chart(scenarios, total, baseline=baseline, unit=unit, width=style.HALF_WIDTH),
            data(scenarios, total, baseline),
        )
        for title, chart, data in kinds
    ]
