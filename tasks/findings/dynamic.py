"""What a stressed loss process has to say, for the report and the lake."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from data_contracts.lake.results import AMOUNT, Result
from stresslib import ES, Probability, Scenarios, VaR, View
from stresslib._format import percentage
from stresslib.charts.dynamic import telling_state
from stresslib.dynamic import Paths, StressedProcess
from stresslib.estimates.correlation_intervals import CorrelationEstimator
from tasks.findings.context import Context
from tasks.findings.drivers import is_clear
from tasks.findings.moves import told
from tasks.findings.outcome import ReportTable
from tasks.findings.quantities import Quantity, estimated, marked, movement, number, one_in, share

_MOST_SPELT_OUT = 3


@dataclass(frozen=True)
class Part:
    sentences: list[str]
    results: list[Result]
    tables: list[ReportTable]


@dataclass(frozen=True)
class Moments:
    """The dynamics in some states: a row for each, whose columns are the lake's measures."""

    table: pd.DataFrame
    period: float
    level: float


def views(context: Context, stressed: StressedProcess, paths: Paths) -> Part:
    """Each view's exact figures, beside what the stressed paths give."""
    sentences, results, rows = [], [], []
    for place, one in enumerate(stressed.outcomes, start=1):
        view, chance = one.view, isinstance(one.view, Probability)
        level = view.level if isinstance(view, VaR | ES) else None
        unit, point = "" if chance else context.unit(view.variable), f"view {place}"
        asked = float(np.clip(one.achieved, *one.asked))
        for measure, value in (
            ("unstressed", one.baseline),
            ("asked", asked),
            ("achieved", one.achieved),
        ):
            results.append(Result(view.variable, measure, value, level, unit=unit, point=point))
        results.append(Result(view.variable, "time", one.time, level, point=point))
        before, after = (share(x) if chance else number(x) for x in (one.baseline, one.achieved))
        rows.append(
            (
                f"T{view.describe()[1:]}",
                before,
                after,
                _on_paths(view, one.time, one.achieved, paths),
            )
        )
        words = marked if chance else functools.partial(context.amount, view.variable)
        when = "" if one.time == stressed.baseline.horizon else f" at time {one.time:g}"
        move = told(before, after, words)
        sentences.append(f"T{view.subject[1:]}{when} {move}.")
    constraints = stressed.constraints()
    for place, row in enumerate(constraints.itertuples(), start=1):
        results.append(
            Result(stressed.column, "multiplier", row.multiplier, point=f"constraint {place}")
        )
    results.append(Result("", "divergence", stressed.divergence, unit="kl", point="process"))
    results.append(Result("", "grid_error", stressed.grid.error, point="process"))
    multipliers = [
        (row.function, row.time, number(row.multiplier, digits=6))
        for row in constraints.itertuples()
    ]
    tables = [
        ReportTable.of(
            "The views", ("View", "Unstressed", "Stressed", "On the stressed paths"), rows
        )
    ]
    if multipliers:
        note = "The density of the stress is proportional to exp(−Σ multiplier × function)."
        tables.append(
            ReportTable.of(
                "The multipliers",
                ("Function of the loss", "At time", "Multiplier"),
                multipliers,
                note,
            )
        )
    return Part(sentences[:_MOST_SPELT_OUT] + _return_period(stressed), results, tables)


def _on_paths(view: View, time: float, achieved: float, paths: Paths) -> Quantity | str:
    book = paths.at(time)
    values, root = book[view.variable], math.sqrt(len(book))
    if isinstance(view, VaR):
        # A strong stress leaves few paths near the VaR, so the share is the sharper check.
        error = math.sqrt(view.level * (1 - view.level)) / root
        if view.at_least is not None:
            return f"{share(float((values >= achieved).mean()), error).in_full()} reach it"
        return f"{share(book.cdf(view.x, achieved), error).in_full()} at or below it"
    if isinstance(view, ES):
        excess = np.maximum(values - book.value_at_risk(view.x, view.level), 0) / (1 - view.level)
        return number(book.expected_shortfall(view.x, view.level), float(excess.std()) / root)
    if view.measure == "sd":
        squares = (values - values.mean()) ** 2
        return number(float(values.std()), float(squares.std() / (2 * values.std() or 1)) / root)
    shown = share if isinstance(view, Probability) else number
    return shown(float(values.mean()), float(values.std()) / root)


def _return_period(stressed: StressedProcess) -> list[str]:
    """For a lone VaR view, the multiplier is the log odds ratio of exceeding it."""
    (view, *others), multipliers = stressed.views, stressed.multipliers
    if others or not isinstance(view, VaR) or len(multipliers) != 1 or not 0 < multipliers[0] < 16:
        return []
    chance = 1 / (1 + math.exp(multipliers[0]) * view.level / (1 - view.level))
    loss = "A loss above that" if view.at_least is None else "A loss of that or more"
    return [f"{loss} is {one_in(chance)} in the model, and becomes {one_in(1 - view.level)}."]


def moments(
    stressed: StressedProcess, states: Sequence[tuple[float, float]], period: float, level: float
) -> Moments:
    """The given states; by default the start, a usual and a bad loss later, and the tensest."""
    process, column = stressed.baseline, stressed.column
    if not states:
        end, quick = max(one.time for one in stressed.outcomes), stressed._sketch
        later = [
            (part * end, quick.value_at_risk(column, rank, at=part * end))
            for part in (0.5, 0.75)
            for rank in (0.5, max(level, 0.9))
        ]
        found = [(0.0, 0.0), *later, telling_state(stressed)]
        states = list(dict.fromkeys((float(f"{t:.6g}"), float(f"{x:.4g}")) for t, x in found))
    rows = []
    for time, loss in states:
        row = {"time": time, "loss": loss, "intensity": stressed.intensity(time, loss)}
        claim = stressed.severity(time, loss)
        for line in process.claims.lines:
            finite = math.isfinite(process.mean(line))
            row[f"mean_claim {line}"] = claim.mean(line) if finite else math.nan
            row[f"intensity {line}"] = row["intensity"] * float(
                claim.probabilities @ (claim[line] != 0)
            )
        if time + period <= process.horizon * (1 + 1e-12):
            forecast = stressed.forecast(time, loss, period=period, level=level)
            row |= {f"forecast_{name}": value for name, value in vars(forecast).items()}
        rows.append(row)
    return Moments(pd.DataFrame(rows), period, level)


def dynamics(context: Context, stressed: StressedProcess, found: Moments) -> Part:
    process, column = stressed.baseline, stressed.column
    lines = process.claims.lines
    measures = {"mean": None, "value_at_risk": found.level, "expected_shortfall": found.level}
    usual_claims = [process.mean(line) / (process.intensity * process.horizon) for line in lines]
    arrivals: list[list[str | float | Quantity | None]] = [
        ["Unstressed, at any time", None, number(process.intensity, digits=5), *usual_claims[:8]]
    ]
    forecasts: list[list[str | float | None]] = [
        [
            "Unstressed, at any time",
            None,
            process.mean(column, at=found.period),
            process.value_at_risk(column, found.level, at=found.period),
            process.expected_shortfall(column, found.level, at=found.period),
        ]
    ]
    results = []
    for row in found.table.to_dict("records"):
        point, state = (
            f"t={row['time']:.10g}, x={row['loss']:.10g}",
            [f"{row['time']:g}", row["loss"]],
        )
        results.append(Result("", "intensity", row["intensity"], point=point))
        for line in lines:
            results.append(Result(line, "intensity", row[f"intensity {line}"], point=point))
            results.append(
                Result(line, "mean_claim", row[f"mean_claim {line}"], unit=AMOUNT, point=point)
            )
        claims = [row[f"mean_claim {line}"] for line in lines[:8]]
        arrivals.append([*state, number(row["intensity"], digits=5), *claims])
        if not math.isnan(row.get("forecast_value_at_risk", math.nan)):
            forecasts.append([*state, *(row[f"forecast_{name}"] for name in measures)])
            results += [
                Result(
                    column,
                    f"forecast_{name}",
                    row[f"forecast_{name}"],
                    level,
                    unit=AMOUNT,
                    point=point,
                )
                for name, level in measures.items()
            ]
    tense = found.table.loc[(found.table["intensity"] - process.intensity).abs().idxmax()]
    sentence = (
        f"With {context.money(tense['loss'])} lost by time {tense['time']:g}, claims arrive at "
        f"{number(tense['intensity'])} a year, against {number(process.intensity)} unstressed."
    )
    where, tail = ("Time, in years", f"Loss so far on {column}"), percentage(found.level)
    tables = [
        ReportTable.of(
            "How claims arrive under the stress",
            (*where, "Claims a year", *(f"Mean claim: {line}" for line in lines[:8])),
            arrivals,
            "A mean is over all claims, those that miss the line included." * (len(lines) > 1),
        ),
        ReportTable.of(
            f"Forecast of the loss on {column} in the next {found.period:g} years",
            (*where, "Mean", f"{tail} VaR", f"{tail} ES"),
            forecasts,
        ),
    ]
    return Part([sentence], results, tables)


def spill_over(
    context: Context, stressed: StressedProcess, under: Scenarios, spill: pd.DataFrame, level: float
) -> Part:
    def change(line: str, measure: str) -> Quantity:
        row = spill.loc[line, measure]
        size = abs(row["baseline"]) if 0 < abs(row["baseline"]) < math.inf else math.nan
        return share(round(row["change"] / size, 7), row["std_error"] / size, signed=True)

    process, results, rows = stressed.baseline, [], []
    for line in process.columns:
        for measure, unit in (("claims", ""), ("mean", AMOUNT)):
            results.append(
                Result(
                    line,
                    measure,
                    spill.loc[(line, measure), "stressed"],
                    unit=unit,
                    point="process",
                )
            )
        ranks: list[Quantity | None] = [None, None]
        if line != stressed.column:
            pair = stressed.column, line
            for at, (point, book) in enumerate((("unstressed", context.book), ("", under))):
                found = CorrelationEstimator(book, pair, "spearman").estimate(*pair)
                ranks[at] = estimated(found, places=3)
                results.append(
                    Result.of(pair[0], "spearman", found, other_variable=line, point=point)
                )
        measures = ("claims", "mean", "value_at_risk", "expected_shortfall")
        rows.append((line, *(change(line, measure) for measure in measures), *ranks))
    others = [line for line in process.claims.lines if line != stressed.column]
    if len(process.claims.lines) < 2:
        before, after = map(
            number, spill.loc[(stressed.column, "claims"), ["baseline", "stressed"]]
        )
        moved = movement(before, after, (after.value or 0) > (before.value or 0))
        return Part([f"The expected number of claims {moved}."], results, [])
    others.sort(key=lambda line: -abs(change(line, "expected_shortfall").value or 0))
    tail = percentage(level)
    sentences = []
    for line in others[:_MOST_SPELT_OUT]:
        shortfall = change(line, "expected_shortfall")
        # Its error comes from ten sections of the paths.
        size = shortfall if is_clear(shortfall, len(others), 10) else "no more than sampling error"
        sentences.append(
            f'On "{line}" the mean moves by {change(line, "mean")} and the {tail} ES by {size}.'
        )
    table = ReportTable.of(
        "The spill-over: changes at the horizon",
        (
            "Line",
            "Claim count",
            "Mean",
            f"{tail} VaR",
            f"{tail} ES",
            "Correlation before",
            "Correlation after",
        ),
        rows,
        f"The claim count and the mean are computed, not simulated. The last two columns are "
        f'Spearman\'s correlation with "{stressed.column}", before and under the stress.',
    )
    return Part(sentences, results, [table])
