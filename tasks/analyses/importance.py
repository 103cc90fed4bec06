"""Kind ``importance``."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from data_contracts.analyses.importance import ImportanceSpec
from data_contracts.lake.results import Result
from stresslib import Stressed
from stresslib._format import joined, listing, percentage, written
from stresslib.allocation import Importance, importance
from stresslib.allocation.lines import MOST_CORRELATED
from stresslib.charts import allocation as charts
from stresslib.diagnostics import FEW_IN_TAIL
from stresslib.estimates.intervals import Estimate, least_supported
from stresslib.mechanisms.simulation import factors_of
from tasks.analyses import analysis
from tasks.analyses._exact_years import PlannedModel
from tasks.findings import Chart, Context, Outcome, ReportTable, correlations, paragraph, weak_if
from tasks.findings.context import lines_or_parts
from tasks.findings.figures import measure_words
from tasks.findings.measures import estimate
from tasks.findings.quantities import difference, estimated, movement, number, share

_STRESSES = ("baseline", "mixture", "own")


@dataclass(frozen=True)
class ImportanceFindings:
    """``usual`` is the output's figure with no stress, and ``benchmark`` under the mixture."""

    lines: Importance
    usual: Estimate
    benchmark: Estimate
    pairs: list[correlations.Pair]


@analysis(ImportanceSpec)
def perform(spec: ImportanceSpec, context: Context) -> Outcome:
    found = _compute(spec, context)
    dependence = correlations.largest_change(correlations.defined(found.pairs), "rank correlation")
    return Outcome(
        f"Which lines move the {_subject(found)} most, when each gets the same heavier tail?",
        paragraph(_answer(found, context), dependence),
        results=list(_rows(found, context)),
        tables=list(_tables(found, context)),
        charts=list(_charts(found)),
        cautions=found.lines.cautions,
        method=_method(found, spec),
    )


def _compute(spec: ImportanceSpec, context: Context) -> ImportanceFindings:
    book, x, measure, level = context.book, context.column(spec.output), spec.measure, spec.level
    model = PlannedModel(context) if spec.exact else None
    names = lines_or_parts(
        spec.lines or (tuple(factors_of(model)) if spec.exact else None), context.roles
    )
    lines = importance(
        book,
        names,
        x,
        theta=spec.theta,
        level=level,
        measure=measure,
        model=model,
        rng=context.seed,
    )
    usual, benchmark = (estimate(side, x, measure, level) for side in (book, lines.mixture))
    first = list(lines.table["threshold"].dropna().index[:MOST_CORRELATED])
    pairs = (
        correlations.pairs_of(lines.mixture, first, "spearman", change=True, baseline=book)
        if first
        else []
    )
    return ImportanceFindings(lines, usual, benchmark, pairs)


def _own(row: Any) -> Estimate:
    return Estimate(row["stressed"], row["std_error"], row["lower"], row["upper"], row["status"])


def _is_rough(row: Any) -> bool:
    """Whether a line's mean excess ratios are weakly supported."""
    return bool(row["excess_scenarios"] < FEW_IN_TAIL or row["long_tailed"])


def _rows(found: ImportanceFindings, context: Context) -> Iterator[Result]:
    output, level, unit = found.lines.output, found.lines.level, context.unit(found.lines.output)
    yield Result.of(output, "benchmark", found.benchmark, level, unit=unit)
    yield Result("", "theta", found.lines.theta)
    for line, row in found.lines.table.iterrows():
        yield Result.of(output, found.lines.measure, _own(row), level, unit=unit, point=line)
        status = least_supported(row["status"], found.benchmark.status)
        yield Result(line, "above_benchmark", float(row["important"]), level, status=status)
        for stress in () if np.isnan(row["threshold"]) else _STRESSES:
            ratio, status = row[f"excess_{stress}"], weak_if(_is_rough(row))
            yield Result(line, "mean_excess_ratio", ratio, level, point=stress, status=status)
    yield from correlations.pair_rows(found.pairs, "spearman_correlation", "mixture")


def _subject(found: ImportanceFindings) -> str:
    return f'{measure_words(found.lines.measure, found.lines.level)} of "{found.lines.output}"'


def _answer(found: ImportanceFindings, context: Context) -> str:
    def words(figure: Estimate) -> str:
        return context.amount(found.lines.output, estimated(figure))

    every, usual, benchmark = found.lines.table, found.usual, found.benchmark
    table, said = every[every["status"] != "withheld"], []
    if len(withheld := every.index.difference(table.index, sort=False)):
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
    if not isinstance(found.lines.mixture, Stressed):
        # Each figure comes from years of its own, so the benchmark's error adds to the line's.
        margins = np.hypot(above["stressed"] - above["lower"], benchmark.upper - benchmark.value)
        unsure = above["stressed"] - margins <= benchmark.value
    clear, close = "above that benchmark", "too close to that benchmark to call"
    for lines, how in ((above.index[~unsure], clear), (above.index[unsure], close)):
        if len(lines):
            named = joined([f'"{line}"' for line in lines], 6)
            said.append(f"{named} {'is' if len(lines) == 1 else 'are'} {how}.")
    if len(above) and above["lower"].isna().any():
        said.append("The errors of these figures are not known, so the order is only a guide.")
    if above.empty and len(table):
        said.append(f"No {'other ' if len(withheld) else ''}line is above that benchmark.")
    return " ".join(said)


def _tables(found: ImportanceFindings, context: Context) -> Iterator[ReportTable]:
    usual, stresses, ratios = estimated(found.usual), [], []
    for line, row in found.lines.table.iterrows():
        own, above = estimated(_own(row)), None
        if "withheld" not in (row["status"], found.benchmark.status):
            above = "yes" if row["important"] else "no"
        in_tail = number(row["tail_scenarios"], digits=2)
        stresses.append((line, own, difference(usual, own), above, in_tail))
        excesses = (share(row[f"excess_{stress}"], weak=_is_rough(row)) for stress in _STRESSES)
        if not np.isnan(row["threshold"]):
            ratios.append((line, number(row["threshold"]), *excesses))
    words = functools.partial(context.amount, found.lines.output)
    yield ReportTable.of(
        f"The {_subject(found)} under each line's stress",
        ("Line", "Under its stress", "Change", "Above the benchmark", "Scenarios in the tail"),
        stresses,
        f"The baseline is {words(usual)} and the benchmark {words(estimated(found.benchmark))}.",
    )
    note = (
        f"By how much a line exceeds its baseline {percentage(found.lines.level)} VaR, when it "
        "does. There is none if that VaR is not positive, or is never exceeded."
    )
    headers = ("Line", "Threshold", "Baseline", "Mixture", "Own stress")
    if ratios:
        yield ReportTable.of("Mean excess ratios", headers, ratios, note)
    if pairs := correlations.defined(found.pairs):
        is_cut = len(stresses) > MOST_CORRELATED
        note = f"Of the {MOST_CORRELATED} most important lines." if is_cut else ""
        yield correlations.pair_table("Spearman rank correlations", pairs, "Mixture", note)


def _charts(found: ImportanceFindings) -> Iterator[Chart]:
    lines = found.lines
    shown = replace(lines, table=lines.table[lines.table["status"] != "withheld"])
    if len(shown.table) and found.benchmark.status != "withheld":
        yield Chart("Each line's own stress", charts.importance(shown), shown.table.reset_index())
    if lines.table["excess_own"].notna().any():
        yield Chart("Mean excess ratios", charts.mean_excess_ratios(lines))
    if lines.correlations["change"].notna().any():
        data = lines.correlations.reset_index()
        yield Chart("Rank correlations", charts.correlation_changes(lines), data)


def _method(found: ImportanceFindings, spec: ImportanceSpec) -> str:
    mixture = found.lines.mixture
    afresh = f"Each stress is simulated exactly, in {len(mixture):,} new years of the model."
    return paragraph(
        f"Each line in turn gets the proportional hazards stress with θ = {written(spec.theta)}, "
        f"so a chance p of exceeding an amount becomes p^{written(1 - spec.theta)}. The other "
        "lines follow by their dependence. The benchmark is the equal mixture of these stresses "
        "(Millossovich, Tsanakas and Wang, 2024).",
        mixture.response.withheld if isinstance(mixture, Stressed) else afresh,
    )
