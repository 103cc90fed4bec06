"""Kind ``importance``."""

from __future__ import annotations

import math
from collections.abc import Iterator

from data_contracts.analyses.importance import ImportanceSpec
from data_contracts.analyses.mechanism import lines_or_parts
from data_contracts.results import Result, Status
from stresslib import allocation, influence
from stresslib.allocation import Importance
from stresslib.allocation.portfolio import MEASURES
from stresslib.diagnostics import FEW_IN_TAIL, tail_count
from tasks.analyses import Context, analysis
from tasks.findings import Chart, Outcome, Table
from tasks.quantities import level_text, movement, number, share
from tasks.report.figures import joined
from tasks.stress_findings import amount

_STRESSES = ("baseline", "mixture", "own")


@analysis(ImportanceSpec)
def perform(spec: ImportanceSpec, context: Context) -> Outcome:
    from stresslib.charts import allocation as charts

    output = str(spec.output or context.roles.total)
    found = allocation.importance(
        context.book,
        lines_or_parts(spec.lines, context.roles, "lines"),
        output,
        theta=spec.theta,
        level=spec.level,
        measure=spec.measure,
    )
    subject = f'{level_text(spec.level)} {MEASURES[spec.measure]} of "{output}"'
    figures = [Chart("Each line's own stress", charts.importance(found), found.table.reset_index())]
    if found.table["excess_own"].notna().any():
        figures.append(Chart("Mean excess ratios", charts.mean_excess_ratios(found)))
    if found.correlations["change"].notna().any():
        pairs = found.correlations.reset_index()
        figures.append(Chart("Rank correlations", charts.correlation_changes(found), pairs))
    return Outcome(
        question=f"Which lines move the {subject} most, when each gets the same heavier tail?",
        answer=_answer(context, found),
        results=list(_results(context, found)),
        tables=list(_tables(context, found, subject)),
        charts=figures,
        cautions=found.cautions,
        method=(
            f"Each line in turn gets the proportional hazards stress with θ = {spec.theta:g}, so "
            f"a chance p of exceeding an amount becomes p^{1 - spec.theta:g}. The other lines "
            "follow by their dependence. The benchmark is the equal mixture of these stresses "
            f"(Millossovich, Tsanakas and Wang, 2024). {found.mixture.response.withheld or ''}"
        ).strip(),
    )


def _answer(context: Context, found: Importance) -> str:
    table = found.table
    figures = (found.baseline, found.benchmark, table["stressed"].iloc[0])
    baseline, benchmark, top = (amount(context, found.output, x, math.nan) for x in figures)
    above = table.index[table["important"]]
    named = joined([f'"{line}"' for line in above], 6)
    moved = movement(baseline, benchmark, found.benchmark > found.baseline)
    verdict = f"{named} {'is' if len(above) == 1 else 'are'}" if len(above) else "no line is"
    text = (
        f'Stressing "{table.index[0]}" gives the most, {top}. Under the mixture of all the '
        f"stresses the figure {moved}, and {verdict} above that benchmark."
    )
    changes = found.correlations["change"].dropna().abs()
    if changes.empty:
        return text
    return f"{text} The mixture changes no rank correlation shown by more than {changes.max():.3f}."


def _results(context: Context, found: Importance) -> Iterator[Result]:
    output, measure, level, mixture = found.output, found.measure, found.level, found.mixture

    def figure(name: str, point: str, value: float, error: float, count: float) -> Result:
        status: Status = "weak" if count < FEW_IN_TAIL else "ok"
        unit = context.unit(output)
        return Result(output, name, value, level, error, unit=unit, status=status, point=point)

    error = influence.standard_error(mixture, influence.influence(mixture, output, measure, level))
    count = tail_count(mixture, output, mixture.value_at_risk(output, level))
    yield figure("benchmark", "", found.benchmark, error, count)
    yield Result("", "theta", found.theta)
    for line, row in found.table.iterrows():
        yield figure(measure, line, row["stressed"], row["std_error"], row["tail_scenarios"])
        yield Result(line, "above_benchmark", float(row["important"]), level)
        for stress in _STRESSES:
            ratio = row[f"excess_{stress}"]
            status: Status = "weak" if row["excess_scenarios"] < FEW_IN_TAIL else "ok"
            yield Result(line, "mean_excess_ratio", ratio, level, point=stress, status=status)
    for (x, y), row in found.correlations.iterrows():
        for stress in _STRESSES[:2]:
            yield Result(x, "spearman_correlation", row[stress], point=stress, other_variable=y)


def _tables(context: Context, found: Importance, subject: str) -> Iterator[Table]:
    lines = list(found.table.iterrows())
    yield Table.of(
        f"The {subject} under each line's stress",
        ("Line", "Under its stress", "Change", "Above the benchmark", "Scenarios in the tail"),
        (
            (
                line,
                number(row["stressed"], row["std_error"], weak=row["tail_scenarios"] < FEW_IN_TAIL),
                number(row["stressed"] - found.baseline, math.nan, signed=True),
                "yes" if row["important"] else "no",
                number(row["tail_scenarios"], digits=2),
            )
            for line, row in lines
        ),
        f"The baseline is {amount(context, found.output, found.baseline, math.nan)} and the "
        f"benchmark {amount(context, found.output, found.benchmark, math.nan)}.",
    )
    yield Table.of(
        "Mean excess ratios",
        ("Line", "Threshold", "Baseline", "Mixture", "Own stress"),
        (
            (
                line,
                number(row["threshold"], math.nan),
                *(
                    share(row[f"excess_{s}"], weak=row["excess_scenarios"] < FEW_IN_TAIL)
                    for s in _STRESSES
                ),
            )
            for line, row in lines
        ),
        f"By how much a line exceeds its baseline {level_text(found.level)} VaR, when it does. "
        "There is none if that VaR is not positive, or is never exceeded.",
    )
    pairs = found.correlations.dropna().sort_values("change", key=abs, ascending=False).round(3)
    if len(pairs):
        yield Table.of(
            "Spearman's rank correlations",
            ("Line", "With", "Baseline", "Mixture", "Change"),
            ((x, y, a, b, number(c, signed=True)) for (x, y), a, b, c in pairs.itertuples()),
            "Of the 30 most important lines." if len(lines) > 30 else "",
        )
