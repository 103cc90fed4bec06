"""Kind ``importance``."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from data_contracts.analyses.importance import ImportanceSpec
from data_contracts.analyses.mechanism import lines_or_parts
from data_contracts.lake.results import Result
from stresslib import allocation
from stresslib._format import joined, listing, percentage
from stresslib.allocation import Importance
from stresslib.allocation.lines import MOST_CORRELATED
from stresslib.allocation.portfolio import MEASURES
from stresslib.diagnostics import FEW_IN_TAIL
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.intervals import Estimate, least_supported
from tasks.analyses import analysis
from tasks.findings import Chart, Outcome, ReportTable
from tasks.findings import correlations as correlation_findings
from tasks.findings.context import Context
from tasks.findings.quantities import difference, estimated, movement, number, share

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
    subject = f'{percentage(spec.level)} {MEASURES[spec.measure]} of "{output}"'
    usual, benchmark = (
        Estimator(book).estimates(output, [spec.level])[spec.measure, spec.level]
        for book in (context.book, found.mixture)
    )
    correlated = list(found.table.index[:MOST_CORRELATED])
    pairs = correlation_findings.pairs_of(found.mixture, correlated, "spearman", change=True)
    tables = list(_tables(context, found, subject, usual, benchmark))
    if defined := [pair for pair in pairs if not math.isnan(pair.figures[-1].value)]:
        note = (
            f"Of the {MOST_CORRELATED} most important lines."
            if found.table[MOST_CORRELATED:].size
            else ""
        )
        tables.append(
            correlation_findings.table("Spearman rank correlations", defined, "Mixture", note)
        )
    figures = []
    shown = replace(found, table=found.table[found.table["status"] != "withheld"])
    if len(shown.table) and benchmark.status != "withheld":
        figures.append(
            Chart("Each line's own stress", charts.importance(shown), shown.table.reset_index())
        )
    if found.table["excess_own"].notna().any():
        figures.append(Chart("Mean excess ratios", charts.mean_excess_ratios(found)))
    if found.correlations["change"].notna().any():
        data = found.correlations.reset_index()
        figures.append(Chart("Rank correlations", charts.correlation_changes(found), data))
    return Outcome(
        question=f"Which lines move the {subject} most, when each gets the same heavier tail?",
        answer=" ".join(
            [
                _answer(context, found, usual, benchmark),
                correlation_findings.largest_change(defined, "rank correlation"),
            ]
        ).strip(),
        results=[
            *_results(context, found, benchmark),
            *correlation_findings.results(pairs, "spearman_correlation", "mixture"),
        ],
        tables=tables,
        charts=figures,
        cautions=found.cautions,
        method=(
            f"Each line in turn gets the proportional hazards stress with θ = {spec.theta:g}, so "
            f"a chance p of exceeding an amount becomes p^{1 - spec.theta:g}. The other lines "
            "follow by their dependence. The benchmark is the equal mixture of these stresses "
            f"(Millossovich, Tsanakas and Wang, 2024). {found.mixture.response.withheld or ''}"
        ).strip(),
    )


def _own(row: Any) -> Estimate:
    return Estimate(row["stressed"], row["std_error"], row["lower"], row["upper"], row["status"])


def _answer(context: Context, found: Importance, usual: Estimate, benchmark: Estimate) -> str:
    def words(figure: Estimate) -> str:
        return context.amount(found.output, estimated(figure))

    table, said = found.table[found.table["status"] != "withheld"], []
    if len(withheld := found.table.index.difference(table.index, sort=False)):
        said.append(
            f"The figure under {listing(withheld, 5)} is withheld: the stress puts the whole tail "
            "on about one scenario. Lower theta or the level, or simulate more."
        )
    if len(table):
        lead = "Of the others, stressing" if said else "Stressing"
        said.append(f'{lead} "{table.index[0]}" gives the most, {words(_own(table.iloc[0]))}.')
    if benchmark.status == "withheld":
        return " ".join([*said, "The benchmark is withheld too."])
    moved = movement(words(usual), words(benchmark), benchmark.value > usual.value)
    said.append(f"Under the mixture of all the stresses the figure {moved}.")
    above = table[table["important"]]
    # Lines that are within their error of the benchmark could as well be under it.
    unsure = above["lower"] <= benchmark.value
    for lines, how in ((above.index[~unsure], "above"), (above.index[unsure], "too close to")):
        if len(lines):
            verb = "is" if len(lines) == 1 else "are"
            named = joined([f'"{line}"' for line in lines], 6)
            said.append(
                f"{named} {verb} {how} that benchmark{'' if how == 'above' else ' to call'}."
            )
    if len(above) and above["lower"].isna().any():
        said.append("The errors of these figures are not known, so the order is only a guide.")
    if above.empty and len(table):
        said.append(f"No {'other ' if len(withheld) else ''}line is above that benchmark.")
    return " ".join(said)


def _is_rough(row: Any) -> bool:
    """Whether a line's mean excess ratios are weakly supported."""
    return bool(row["excess_scenarios"] < FEW_IN_TAIL or row["long_tailed"])


def _results(context: Context, found: Importance, benchmark: Estimate) -> Iterator[Result]:
    output, level, unit = found.output, found.level, context.unit(found.output)
    yield Result.of(output, "benchmark", benchmark, level, unit=unit)
    yield Result("", "theta", found.theta)
    for line, row in found.table.iterrows():
        yield Result.of(output, found.measure, _own(row), level, unit=unit, point=line)
        status = least_supported(row["status"], benchmark.status)
        yield Result(line, "above_benchmark", float(row["important"]), level, status=status)
        status = "weak" if _is_rough(row) else "ok"
        for stress in _STRESSES:
            ratio = row[f"excess_{stress}"]
            yield Result(line, "mean_excess_ratio", ratio, level, point=stress, status=status)


def _tables(
    context: Context, found: Importance, subject: str, usual: Estimate, benchmark: Estimate
) -> Iterator[ReportTable]:
    lines = list(found.table.iterrows())
    before, mixed = (context.amount(found.output, estimated(x)) for x in (usual, benchmark))
    yield ReportTable.of(
        f"The {subject} under each line's stress",
        ("Line", "Under its stress", "Change", "Above the benchmark", "Scenarios in the tail"),
        (
            (
                line,
                estimated(_own(row)),
                difference(estimated(usual), estimated(_own(row))),
                None
                if "withheld" in (row["status"], benchmark.status)
                else "yes"
                if row["important"]
                else "no",
                number(row["tail_scenarios"], digits=2),
            )
            for line, row in lines
        ),
        f"The baseline is {before} and the benchmark {mixed}.",
    )
    yield ReportTable.of(
        "Mean excess ratios",
        ("Line", "Threshold", "Baseline", "Mixture", "Own stress"),
        (
            (
                line,
                number(row["threshold"]),
                *(share(row[f"excess_{s}"], weak=_is_rough(row)) for s in _STRESSES),
            )
            for line, row in lines
        ),
        f"By how much a line exceeds its baseline {percentage(found.level)} VaR, when it does. "
        "There is none if that VaR is not positive, or is never exceeded.",
    )
