"""The figures and charts that the baseline and every stress get, whatever made the stress."""

from __future__ import annotations

import math
from collections.abc import Sequence

from data_contracts.analyses import Roles
from data_contracts.plan import Plan
from data_contracts.results import AMOUNT, Result, Status
from stresslib import Scenarios, Stressed, sensitivity
from stresslib.capital import position
from stresslib.diagnostics import FEW_IN_TAIL, effective_count, is_unsteady
from stresslib.estimates import estimates, standard_error
from stresslib.influence import of_mean
from tasks.findings import Chart


def column_results(
    scenarios: Scenarios,
    columns: Sequence[str],
    levels: Sequence[float],
    roles: Roles,
    output: str | None = None,
) -> list[Result]:
    """Mean, SD, VaR and ES of each column, and under a stress its sensitivities."""
    units = dict.fromkeys(columns, "") | dict.fromkeys((roles.total, *roles.parts), AMOUNT)
    table = estimates(scenarios, columns, levels)
    results = [Result(**row, unit=units[row["variable"]]) for row in table.to_dict("records")]
    if not isinstance(scenarios, Stressed):
        return results
    if output is None and scenarios.output is None:
        output = roles.total
    unsteady = is_unsteady(scenarios)
    found = sensitivity.measures(scenarios, columns)
    # No other stress is as severe as one that is infinitely far, so it has nothing to compare with.
    if math.isfinite(scenarios.divergence):
        found = found.join(sensitivity.reverse_forward(scenarios, columns, output, errors=True))
    return results + [
        Result(
            x,
            measure,
            row[measure],
            std_error=row.get(f"{measure}_std_error"),
            unit=units[x] if measure == "wasserstein" else "",
            status=_status(row["weak"] if measure in ("reverse", "forward") else unsteady),
        )
        for x, row in found.to_dict("index").items()
        for measure in row
        if not measure.endswith(("_std_error", "weak"))
    ]


def total_results(scenarios: Scenarios, book: Scenarios, total: str, plan: Plan) -> list[Result]:
    """Capital, how often the baseline's bad year comes, and the size of the stress."""
    level = plan.capital.confidence
    found = position(
        scenarios, total, own_funds=plan.own_funds, basis=plan.capital.basis, baseline=book
    )
    status = _status(found.weak)
    bad_year = scenarios[total] > book.value_at_risk(total, level)
    few = effective_count(scenarios, scenarios.probabilities, bad_year) < FEW_IN_TAIL
    chance = float(scenarios.probabilities[bad_year].sum())
    error = standard_error(scenarios, of_mean(scenarios, bad_year))
    required = (found.requirement, level, found.requirement_std_error)
    results = [
        Result(total, "capital_requirement", *required, unit=AMOUNT, status=status),
        Result(
            total,
            "exceedance_probability",
            chance,
            level,
            error,
            status=_status((few and chance > 0) or is_unsteady(scenarios)),
        ),
        Result("", "effective_sample_size", scenarios.effective_sample_size, unit="scenarios"),
    ]
    if plan.own_funds is not None:
        funds = (found.own_funds, None, found.own_funds_std_error)
        covered = (found.coverage_ratio, level, found.coverage_ratio_std_error)
        results.append(Result(total, "own_funds", *funds, unit=AMOUNT))
        results.append(Result(total, "coverage_ratio", *covered, status=status))
    if isinstance(scenarios, Stressed):
        results.append(
            Result("", "divergence", scenarios.divergence, unit=scenarios.divergence_name)
        )
    return results


def total_charts(scenarios: Scenarios, book: Scenarios, total: str, unit: str) -> list[Chart]:
    from stresslib.charts import stresses, style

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


def _status(weak: bool) -> Status:
    return "weak" if weak else "ok"
