"""The bootstraps in words, tables and charts."""

from __future__ import annotations

import math
from collections.abc import Iterator

import pandas as pd

from stresslib.bootstrap import Comparison, Uncertainty
from stresslib.bootstrap.uncertainty import MEASURES, SensitivityName
from stresslib.charts import bootstrap as draw
from tasks.analyses.parameter_uncertainty.compute import (
    MOST_COLUMNS,
    BootstrapRun,
    Ranking,
    UncertaintyFindings,
)
from tasks.analyses.parameter_uncertainty.rows import replicates
from tasks.findings import Chart, Context, ReportTable, paragraph
from tasks.findings.quantities import number, share

# A rank is called settled when this share of the replicates gives it.
_SETTLED = 0.9
_METHODS = {
    "resimulate": "Re-simulation: each replicate draws m observations from the model, estimates "
    "its parameters from them, and simulates that estimate afresh (Makam, 2023, section 3.2.2). "
    "The spread includes the error of each simulation.",
    "reweight": "Re-weighting: each replicate draws m observations from the model, estimates its "
    "parameters from them, and weights one set of scenarios by the normalised likelihood ratio "
    "(Makam, 2023, section 3.2.2).",
    "resample": "Resampling: each replicate draws the rows with replacement, whole clusters at a "
    "time. That measures the error of having only these scenarios, not the uncertainty in the "
    "parameters of the model that made them.",
}


def question(found: UncertaintyFindings, context: Context) -> str:
    what = "a 10% rise in the total's 95% VaR"
    if (stress := found.done[0][0].setting.stress) is not None:
        what = f"the stress “{context.title_of(stress)}”"
    return f"Which variables drive {what}, and how far can that ranking be trusted?"


def answer(found: UncertaintyFindings, context: Context) -> str:
    return paragraph(*_ranking(*found.done[0], context), *_comparison(found))


def _ranking(run: BootstrapRun, ranking: Ranking, context: Context) -> Iterator[str]:
    table, count = ranking.summaries["reverse"], len(ranking.result.reverse)
    if run.setting.method == "resample":
        source = f"{count} resamples of the scenarios"
    else:
        source = f"{count} models, each estimated from {run.m:,} observations"
    lost = len(ranking.result.replicates) - count
    source += f" ({lost} more gave no result)" if lost else ""
    top, name = table.iloc[0], table.index[0]
    yield (
        f"Across {source}, the reverse sensitivity of {name} is {number(top['mean'])} "
        f"on average ({number(top['lower'])} to {number(top['upper'])})."
    )
    if len(table) > 1:
        settled = int((table["rank_frequency"] >= _SETTLED).cummin().sum())
        yield f"It ranks first in {share(top['rank_frequency'], digits=2)} of them."
        if settled == len(table):
            yield "The whole ranking holds in at least nine replicates out of ten."
        elif settled:
            places = "place holds" if settled == 1 else f"{settled} places hold"
            yield (
                f"The first {places} in at least nine replicates out of ten; "
                f"{table.index[settled]}, next, keeps its place in "
                f"{share(table['rank_frequency'].iloc[settled], digits=2)}."
            )
        else:
            yield "So not even the first place is settled."
        if not math.isnan(agreement := ranking.rank_correlations["reverse"]):
            yield f"The mean rank correlation between replicates is {agreement:.2f}."
    _, sd, lower, upper = ranking.capital
    yield (
        "Before the stress, 95% of them have a capital requirement between "
        f"{context.money(lower, sd / 10)} and {context.money(upper, sd / 10)}."
    )


def _comparison(found: UncertaintyFindings) -> Iterator[str]:
    done = found.done
    agreement = {run.label: one.rank_correlations["reverse"] for run, one in done}
    if len(done) < 2 or any(map(math.isnan, agreement.values())):
        return
    least, most = (pick(agreement, key=agreement.__getitem__) for pick in (min, max))
    leaders = {run.label: one.leader for run, one in done}
    leader = next(iter(leaders.values()))
    others = [f"{name} under {label}" for label, name in leaders.items() if name != leader]
    if agreement[most] - agreement[least] >= 0.01:
        yield (
            f"Of the {len(done)} settings compared, the rank correlation is lowest under {least} "
            f"({agreement[least]:.2f}) and highest under {most} ({agreement[most]:.2f})."
        )
    else:
        yield f"The rank correlation is the same in all {len(done)} settings compared."
    yield f"The lead passes to {'; '.join(others)}." if others else f"{leader} leads in all."


def _under(found: UncertaintyFindings) -> str:
    """For a title: which run is shown in full, if there are several."""
    return f" ({found.done[0][0].label})" if len(found.runs) > 1 else ""


def tables(found: UncertaintyFindings) -> Iterator[ReportTable]:
    for measure in MEASURES:
        yield _sensitivity_table(found, measure)
    if len(found.runs) > 1:
        yield from _comparison_tables(found)


def _sensitivity_table(found: UncertaintyFindings, measure: SensitivityName) -> ReportTable:
    rows, note = [], ""
    for x in found.done[0][1].summaries[measure].itertuples():
        holds, cv = share(x.rank_frequency, digits=2), share(x.cv, digits=2)
        rows.append((x.Index, x.rank, holds, x.reference, x.mean, x.lower, x.upper, cv))
    if measure == "reverse":
        note = (
            "As given: with no estimation or resampling. CV: the SD of the replicates over their "
            "mean."
        )
    title = f"{measure.capitalize()} sensitivities{_under(found)}"
    headers = ("Variable", "Rank", "Holds it in", "As given", "Mean", "2.5%", "97.5%", "CV")
    return ReportTable.of(title, headers, rows, note)


def _comparison_tables(found: UncertaintyFindings) -> Iterator[ReportTable]:
    both = Comparison({run.label: one.result for run, one in found.done})
    rows = [
        (
            run.label,
            one.result.m,
            one.leader,
            x.rank_correlation,
            share(x.median_cv, digits=2),
            x.infeasible + x.failed,
            x.repaired,
            number(x.least_effective_sample_size, digits=1),
        )
        for (run, one), x in zip(found.done, both.stability().itertuples(), strict=True)
    ]
    headers = ("Setting", "m", "First", "Rank correlation", "Median CV", "No result", "Repaired")
    note = (
        "No result and Repaired count replicates. The effective sample size is that of the "
        "alternative models, before the stress."
    )
    yield ReportTable.of("Stability side by side", (*headers, "Least effective size"), rows, note)
    title, table = "Mean reverse sensitivities side by side", both.table("mean")
    yield ReportTable.of(title, ("Variable", *table.columns), table.itertuples())


def charts(found: UncertaintyFindings) -> Iterator[Chart]:
    first, under = found.done[0][1].result, _under(found)
    yield Chart(f"The spread of each sensitivity{under}", draw.box_plots(first), replicates(first))
    if first.reverse.shape[1] > 1:
        title = f"How stable the ranking is{under}"
        yield Chart(title, draw.rank_stability(first), first.rank_frequencies())
    variants: dict[str, list[tuple[BootstrapRun, Uncertainty]]] = {}
    for run, one in found.done:
        variants.setdefault(run.setting.name, []).append((run, one.result))
    sweeps = {
        name: Comparison({run.m: one for run, one in sizes}, by="m")
        for name, sizes in variants.items()
        if len(sizes) > 1
    }
    if sweeps:
        data = pd.concat({name: one.stability() for name, one in sweeps.items()}, names=["variant"])
        yield Chart("What more data would settle", draw.sweep(sweeps), data)
    if len(variants) > 1:
        beside = Comparison({run.label: one for (run, one), *_ in variants.values()})
        yield Chart("The variants side by side", draw.variants(beside), beside.table())


def cautions(found: UncertaintyFindings, context: Context) -> Iterator[str]:
    if found.is_cut:
        yield (
            f"Only the {MOST_COLUMNS} of {len(context.roles.drivers):,} variables that the "
            "stress moves most are ranked, so the lower ranks look steadier than they are. Choose "
            "others with `columns`."
        )
    for run in found.runs:
        for text in run.ranking.result.cautions if run.ranking else (run.failure,):
            yield f"{run.label}: {text}" if len(found.runs) > 1 else text


def method(found: UncertaintyFindings, context: Context) -> str:
    return paragraph(
        *dict.fromkeys(_METHODS[run.setting.method] for run in found.runs),
        *_assumed(found.done[0][0], context),
        "A sensitivity says how closely a variable moves with the stress, not how large the "
        "variable is. Ranks ignore the sign. A range holds the middle 95% of the replicates.",
    )


def _assumed(run: BootstrapRun, context: Context) -> Iterator[str]:
    if run.setting.stress is None:
        yield "The stress is the one of least chi-squared divergence."
    if run.setting.method == "resample":
        return
    if not run.setting.m and not getattr(context.model, "sample_size", None):
        yield f"m = {run.m} is an assumption: set `m` to the years of experience that you have."
    if hasattr(context.model, "estimate_correlation"):
        again = run.setting.estimate_correlation
        yield f"The correlation matrix is {'estimated again too' if again else 'held fixed'}."
