"""A stressed process in words, tables and charts."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence

from stresslib import Probability, VaR, View
from stresslib._format import figure, joined, percentage, sentence_case
from stresslib.charts import dynamic as draw
from stresslib.dynamic import StressedProcess
from tasks.analyses.dynamic_stress import states
from tasks.analyses.dynamic_stress.compute import FORECASTS, DynamicFindings
from tasks.findings import Cell, Chart, Context, ReportTable, paragraph
from tasks.findings.drivers import is_clear
from tasks.findings.moves import told
from tasks.findings.quantities import Quantity, estimated, marked, movement, number, one_in, share

_MOST_SPELT_OUT = 3


def question(views: Sequence[View]) -> str:
    asked = [view.describe() for view in views]
    return f"How would claims have to arrive, to have {joined(asked, len(asked))}?"


def answer(found: DynamicFindings, context: Context) -> str:
    stressed, process, said = found.stressed, found.stressed.baseline, []
    for one in stressed.outcomes[:_MOST_SPELT_OUT]:
        view, is_chance = one.view, isinstance(one.view, Probability)
        words = marked if is_chance else functools.partial(context.amount, view.variable)
        when = states.when(view, process.horizon)
        moved = told(_shown(view, one.baseline), _shown(view, one.achieved), words)
        said.append(f"{sentence_case(view.subject)}{when} {moved}.")
    rates = found.states["intensity"]
    tense = int((rates - process.intensity).abs().argmax())
    arrivals = (
        f"{states.in_words(found.chosen[tense], context)}, claims arrive at "
        f"{number(rates[tense])} a year, against {number(process.intensity)} unstressed."
    )
    return paragraph(*said, _return_period(stressed), arrivals, *_spill_over(found))


def _shown(view: View, value: float, std_error: float | None = None) -> Quantity:
    return share(value, std_error) if isinstance(view, Probability) else number(value, std_error)


def _return_period(stressed: StressedProcess) -> str:
    """For a lone VaR view, the multiplier is the log odds ratio of exceeding it."""
    (view, *others), multipliers = stressed.views, stressed.multipliers
    if others or not isinstance(view, VaR) or len(multipliers) != 1 or not 0 < multipliers[0] < 16:
        return ""
    chance = 1 / (1 + math.exp(multipliers[0]) * view.level / (1 - view.level))
    loss = "A loss above that" if view.at_least is None else "A loss of that or more"
    return f"{loss} is {one_in(chance)} in the model, and becomes {one_in(1 - view.level)}."


def _change(found: DynamicFindings, line: str, measure: str) -> Quantity:
    row = found.spill.loc[line, measure]
    size = abs(row["baseline"]) if 0 < abs(row["baseline"]) < math.inf else math.nan
    return share(round(row["change"] / size, 7), row["std_error"] / size, signed=True)


def _spill_over(found: DynamicFindings) -> Iterator[str]:
    x, lines = found.stressed.column, found.stressed.baseline.claims.lines
    if len(lines) < 2:
        before, after = found.spill.loc[(x, "claims"), ["baseline", "stressed"]]
        moved = movement(number(before), number(after), after > before)
        yield f"The expected number of claims {moved}."
        return
    changes = {line: _change(found, line, "expected_shortfall") for line in lines if line != x}
    for line in sorted(changes, key=lambda line: -abs(changes[line].value or 0))[:_MOST_SPELT_OUT]:
        # Its error comes from ten sections of the paths.
        is_real = is_clear(changes[line], len(changes), 10)
        size = changes[line] if is_real else "no more than sampling error"
        mean, tail = _change(found, line, "mean"), percentage(found.spill_level)
        yield f'On "{line}" the mean moves by {mean} and the {tail} ES by {size}.'


def tables(found: DynamicFindings) -> Iterator[ReportTable]:
    yield _views_table(found)
    table = found.stressed.constraints()
    times = {"since": "From time", "time": "To time"} if "since" in table else {"time": "At time"}
    rows = [
        (row["function"], *(row[key] for key in times), number(row["multiplier"], digits=6))
        for row in table.to_dict("records")
    ]
    if rows:
        headers = ("Function of the loss", *times.values(), "Multiplier")
        note = "The density of the stress is proportional to exp(−Σ multiplier × function)."
        yield ReportTable.of("The multipliers", headers, rows, note)
    yield from _dynamics_tables(found)
    if len(found.stressed.baseline.claims.lines) > 1:
        yield _spill_table(found)


def _views_table(found: DynamicFindings) -> ReportTable:
    rows = []
    for one, sampled in zip(found.stressed.outcomes, found.on_paths, strict=True):
        view = one.view
        on_paths: Cell = _shown(view, *sampled)
        if isinstance(view, VaR):
            side = "at or below it" if view.at_least is None else "reach it"
            on_paths = f"{share(*sampled).in_full()} {side}"
        before, after = _shown(view, one.baseline), _shown(view, one.achieved)
        rows.append((sentence_case(view.describe()), before, after, on_paths))
    headers = ("View", "Unstressed", "Stressed", "On the stressed paths")
    return ReportTable.of("The views", headers, rows)


def _dynamics_tables(found: DynamicFindings) -> Iterator[ReportTable]:
    stressed, process = found.stressed, found.stressed.baseline
    lines = process.claims.lines[: states.MOST_LINES]
    arrivals: list[states.StateRow] = [
        (None, [number(process.intensity, digits=5), *found.usual_claims[: len(lines)]])
    ]
    forecasts: list[states.StateRow] = [(None, found.usual_forecast)]
    for state, row in zip(found.chosen, found.states.to_dict("records"), strict=True):
        claims = [row[f"mean_claim {line}"] for line in lines]
        arrivals.append((state, [number(row["intensity"], digits=5), *claims]))
        if not math.isnan(row.get("forecast_value_at_risk", math.nan)):
            forecasts.append((state, [row[name] for name in FORECASTS]))
    return states.tables(stressed, arrivals, forecasts, period=found.period, level=found.level)


def _spill_table(found: DynamicFindings) -> ReportTable:
    measures = ("claims", "mean", "value_at_risk", "expected_shortfall")
    rows: list[tuple[Cell, ...]] = []
    for line in found.stressed.baseline.columns:
        ranks = [estimated(one, places=3) for one in found.correlations.get(line, ())]
        changes = [_change(found, line, measure) for measure in measures]
        rows.append((line, *changes, *(ranks or (None, None))))
    tail = percentage(found.spill_level)
    headers = ["Line", "Claim count", "Mean", f"{tail} VaR", f"{tail} ES"]
    headers += ["Correlation before", "Correlation after"]
    note = (
        "The claim count and the mean are computed, not simulated. The last two columns are "
        f'Spearman\'s correlation with "{found.stressed.column}", before and under the stress.'
    )
    return ReportTable.of("The spill-over: changes at the horizon", headers, rows, note)


def charts(found: DynamicFindings) -> Iterator[Chart]:
    stressed, seed = found.stressed, found.chart_seed
    if len(stressed.baseline.columns) > 2:
        title = f"The spill-over to every line, with VaR and ES at {percentage(found.spill_level)}"
        yield Chart(title, draw.spill_over(found.spill), found.spill.reset_index())
    yield Chart("How fast claims arrive, by the time and the loss so far", draw.intensity(stressed))
    yield Chart("Stressed paths, and the intensity along them", draw.path_fan(stressed, rng=seed))
    yield Chart("The size of the next claim", draw.severities(stressed))
    figure = draw.forecasts(stressed, period=found.period, level=found.level, rng=seed)
    yield Chart("Forecasts of the next period's loss along the same paths", figure)


def cautions(found: DynamicFindings, context: Context) -> Iterator[str]:
    yield from found.stressed.cautions
    for subject, sampled, exact in found.missed:
        yield (
            f"In the stressed scenarios {subject} is {context.money(sampled)}, but its exact value "
            f"is {context.money(exact)}: few outcomes lie between the two, so sampling error "
            "carries it across. Rely on the exact value, not on the scenarios' VaR or on capital "
            "at that level."
        )


def method(found: DynamicFindings) -> str:
    stressed = found.stressed
    source = "those paths" if found.at_horizon is found.paths else "the model's own, reweighted"
    return (
        "The stressed process is the one of least Kullback-Leibler divergence "
        f"({figure(stressed.divergence)}) that meets the views (Kroell, Pesenti and Jaimungal, "
        f"2023). It was solved by Fourier space time-stepping on {stressed.grid.nodes:,} nodes, "
        f"with an estimated relative error of {figure(stressed.grid.error, 1)}, and checked on "
        f"{len(found.paths):,} exact stressed paths. Its figures are the model's own, so its "
        "baselines differ a little from those of the simulated scenarios. The stressed scenarios "
        f"at the horizon are {source}."
    )
