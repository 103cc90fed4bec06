"""What the bootstraps of a ``parameter_uncertainty`` analysis say, for the lake and the report."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from data_contracts.analyses.parameter_uncertainty import BASE, Setting
from data_contracts.lake.results import AMOUNT, Result, Status
from tasks.findings.context import Context
from tasks.findings.outcome import Chart, Outcome, ReportTable
from tasks.findings.quantities import number, share

if TYPE_CHECKING:
    from stresslib.bootstrap import Uncertainty
    from stresslib.bootstrap.uncertainty import Measure

CAPITAL = "capital_requirement"
_MEASURES: tuple[Measure, ...] = ("reverse", "forward")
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


@dataclass(frozen=True)
class BootstrapRun:
    """One bootstrap: a variant at one sample size. With no result, ``failure`` says why."""

    setting: Setting
    m: int | None
    result: Uncertainty | None
    failure: str = ""

    @property
    def name(self) -> str:
        """Its ``point`` in the lake: empty for the analysis itself, unless that is a sweep."""
        words = [self.setting.name] * (self.setting.name != BASE)
        return ", ".join(words + [f"m={self.m}"] * (len(self.setting.m) > 1))

    @property
    def label(self) -> str:
        return self.name or BASE


def findings(points: Sequence[BootstrapRun], context: Context, cautions: Sequence[str]) -> Outcome:
    import pandas as pd

    done = [(point, point.result) for point in points if point.result is not None]
    first, result = done[0]
    several = len(points) > 1
    stress = first.setting.stress
    what = "a 10% rise in the total's 95% VaR"
    if stress is not None:
        what = f"the stress “{context.plan.reweighting(stress).title or stress}”"
    under = f" ({first.label})" if several else ""
    tables = [_sensitivity_table(result, measure, under) for measure in _MEASURES]
    if several:
        tables += _comparison_tables(done)
    cautions = [*cautions]
    for point in points:
        own = point.result.cautions if point.result else (point.failure,)
        cautions += [f"{point.label}: {text}" if several else text for text in own]
    replicates = pd.concat({p.name: _replicates(r) for p, r in done}, names=["point"])
    return Outcome(
        question=f"Which variables drive {what}, and how far can that ranking be trusted?",
        answer=" ".join([*_answer(first, result, context), *_comparison(done)]),
        results=[row for point in points for row in _results(point, context.roles.total)],
        tables=tables,
        charts=_charts(done, under),
        cautions=cautions,
        method=" ".join(
            [
                *dict.fromkeys(_METHODS[point.setting.method] for point in points),
                *_assumed(first, context),
                "A sensitivity says how closely a variable moves with the stress, not how large "
                "the variable is. Ranks ignore the sign. A range holds the "
                "middle 95% of the replicates.",
            ]
        ),
        files={"replicates.parquet": replicates},
    )


def _assumed(point: BootstrapRun, context: Context) -> Iterator[str]:
    if point.setting.stress is None:
        yield "The stress is the one of least chi-squared divergence."
    if point.setting.method == "resample":
        return
    if not point.setting.m and not getattr(context.model, "sample_size", None):
        yield f"m = {point.m} is an assumption: set `m` to the years of experience that you have."
    if hasattr(context.model, "estimate_correlation"):
        estimated = point.setting.estimate_correlation
        yield f"The correlation matrix is {'estimated again too' if estimated else 'held fixed'}."


def _answer(point: BootstrapRun, result: Uncertainty, context: Context) -> Iterator[str]:
    table, count = result.summary(), len(result.reverse)
    if point.setting.method == "resample":
        source = f"{count} resamples of the scenarios"
    else:
        source = f"{count} models, each estimated from {point.m:,} observations"
    lost = len(result.replicates) - count
    source += f" ({lost} more gave no result)" if lost else ""
    top, name = table.iloc[0], table.index[0]
    spread = f"{number(top['lower'], digits=3)} to {number(top['upper'], digits=3)}"
    yield (
        f"Across {source}, the reverse sensitivity of {name} is {number(top['mean'], digits=3)} "
        f"on average ({spread})."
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
        if not math.isnan(agreement := result.rank_correlation()):
            yield f"The mean rank correlation between replicates is {agreement:.2f}."
    _, sd, lower, upper = _spread(result.replicates[CAPITAL])
    yield (
        "Before the stress, 95% of them have a capital requirement between "
        f"{context.money(lower, sd / 10)} and {context.money(upper, sd / 10)}."
    )


def _comparison(done: Sequence[tuple[BootstrapRun, Uncertainty]]) -> Iterator[str]:
    agreement = {point.label: result.rank_correlation() for point, result in done}
    if len(done) < 2 or any(map(math.isnan, agreement.values())):
        return
    least, most = (pick(agreement, key=agreement.__getitem__) for pick in (min, max))
    leaders = {point.label: result.summary().index[0] for point, result in done}
    leader = next(iter(leaders.values()))
    others = [f"{name} under {label}" for label, name in leaders.items() if name != leader]
    yield (
        f"Of the {len(done)} settings compared, the rank correlation is lowest under {least} "
        f"({agreement[least]:.2f}) and highest under {most} ({agreement[most]:.2f})."
        if agreement[most] - agreement[least] >= 0.01
        else f"The rank correlation is the same in all {len(done)} settings compared."
    )
    yield f"The lead passes to {'; '.join(others)}." if others else f"{leader} leads in all."


def _spread(values: Any) -> tuple[float, float, float, float]:
    """Mean, standard deviation, and the ends of the middle 95%."""
    return values.mean(), values.std(), values.quantile(0.025), values.quantile(0.975)


def _results(point: BootstrapRun, total: str) -> Iterator[Result]:
    result, name = point.result, point.name
    if result is None:
        yield Result("", "rank_correlation", None, status="failed", point=name)
        return
    doubtful = result.infeasible or result.failed or result.collapse
    status: Status = "weak" if doubtful else "ok"

    def row(variable: str, measure: str, value: float, *spread: float, unit: str = "") -> Result:
        error, lower, upper = spread or (None, None, None)
        return Result(variable, measure, value, None, error, lower, upper, unit, status, name)

    for measure in _MEASURES:
        for x in result.summary(measure).itertuples():
            yield row(x.Index, measure, x.mean, x.sd, x.lower, x.upper)
            for key in ("reference", "cv", "rank", "rank_frequency"):
                yield row(x.Index, f"{measure}_{key}", getattr(x, key))
    yield row("", "rank_correlation", result.rank_correlation())
    yield row("", "forward_rank_correlation", result.rank_correlation("forward"))
    yield row(total, "replicate_capital", *_spread(result.replicates[CAPITAL]), unit=AMOUNT)
    counts = {
        "sample_size": result.m,
        "replicates": len(result.replicates),
        "infeasible_replicates": result.infeasible,
        "failed_replicates": result.failed,
        "repaired_replicates": result.repaired,
        "least_effective_sample_size": result.effective_sample_size.min(),
        "median_effective_sample_size": result.effective_sample_size.median(),
    }
    yield from (Result("", measure, value, point=name) for measure, value in counts.items())


def _sensitivity_table(result: Uncertainty, measure: Measure, under: str) -> ReportTable:
    return ReportTable.of(
        f"{measure.capitalize()} sensitivities{under}",
        ("Variable", "Rank", "Holds it in", "As given", "Mean", "2.5%", "97.5%", "CV"),
        [
            (
                x.Index,
                x.rank,
                share(x.rank_frequency, digits=2),
                *(number(value, digits=3) for value in (x.reference, x.mean, x.lower, x.upper)),
                share(x.cv, digits=2),
            )
            for x in result.summary(measure).itertuples()
        ],
        note="As given: with no estimation or resampling. CV: the SD of the replicates over their "
        "mean." * (measure == "reverse"),
    )


def _comparison_tables(done: Sequence[tuple[BootstrapRun, Uncertainty]]) -> list[ReportTable]:
    from stresslib.bootstrap import compare

    both = compare({point.label: result for point, result in done})
    rows = [
        (
            point.label,
            result.m,
            result.summary().index[0],
            number(x.rank_correlation, digits=3),
            share(x.median_cv, digits=2),
            x.infeasible + x.failed,
            x.repaired,
            number(x.least_effective_sample_size, digits=1),
        )
        for (point, result), x in zip(done, both.stability().itertuples(), strict=True)
    ]
    headers = ("Setting", "m", "First", "Rank correlation", "Median CV", "No result", "Repaired")
    means = both.table("mean")
    return [
        ReportTable.of(
            "Stability side by side",
            (*headers, "Least effective size"),
            rows,
            note="No result and Repaired count replicates. The effective sample size is that of "
            "the alternative models, before the stress.",
        ),
        ReportTable.of(
            "Mean reverse sensitivities side by side",
            ("Variable", *means.columns),
            [(x, *(number(mean, digits=3) for mean in means.loc[x])) for x in means.index],
        ),
    ]


def _charts(done: Sequence[tuple[BootstrapRun, Uncertainty]], under: str) -> list[Chart]:
    import pandas as pd

    from stresslib.bootstrap import Comparison
    from stresslib.charts import bootstrap as draw

    result = done[0][1]
    charts = [
        Chart(f"The spread of each sensitivity{under}", draw.box_plots(result), _replicates(result))
    ]
    if result.reverse.shape[1] > 1:
        frequencies = result.rank_frequencies()
        title = f"How stable the ranking is{under}"
        charts.append(Chart(title, draw.rank_stability(result), frequencies))
    variants: dict[str, dict[int | None, tuple[BootstrapRun, Uncertainty]]] = {}
    for point, one in done:
        variants.setdefault(point.setting.name, {})[point.m] = point, one
    sweeps = {
        name: Comparison({m: one for m, (_, one) in sizes.items()}, by="m")
        for name, sizes in variants.items()
        if len(sizes) > 1
    }
    if sweeps:
        data = pd.concat({name: one.stability() for name, one in sweeps.items()}, names=["variant"])
        charts.append(Chart("What more data would settle", draw.sweep(sweeps), data))
    if len(variants) > 1:
        firsts = [next(iter(sizes.values())) for sizes in variants.values()]
        beside = Comparison({point.label: one for point, one in firsts})
        charts.append(Chart("The variants side by side", draw.variants(beside), beside.table()))
    return charts


def _replicates(result: Uncertainty) -> Any:
    """Every replicate, with its sensitivities if it has any."""
    both = [result.sensitivities(measure).add_prefix(f"{measure}: ") for measure in _MEASURES]
    return result.replicates.join(both[0]).join(both[1])
