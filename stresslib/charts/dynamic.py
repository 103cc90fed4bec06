"""Charts of a stressed loss process. Their dynamics come from a coarser grid, for speed."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from stresslib import _format
from stresslib._arrays import Floats, Indices, Seed
from stresslib._format import percentage
from stresslib._lazy import pd
from stresslib._parallel import streams
from stresslib.charts import style
from stresslib.dynamic import Forecast, Paths, PathStress, StressedProcess
from stresslib.dynamic.typical_states import ProcessState, telling_state, usual_past, view_level
from stresslib.errors import SolverFailure
from stresslib.views import VaR

__all__ = ["forecasts", "intensity", "path_fan", "severities", "spill_over"]

_PATHS = (("A usual path", style.BLUE), ("A bad path", style.GREEN), ("A tail path", style.PURPLE))
_MOST_PANELS, _MOST_BARS = 4, 15


def _times(stressed: StressedProcess | PathStress, count: int) -> Floats:
    """Even times, and each view's with the moment after it, since the dynamics jump there."""
    horizon, own = stressed.baseline.horizon, stressed._dates[1:]
    after = [min(time + 1e-6 * horizon, horizon) for time in own]
    return np.unique([*np.linspace(0, horizon, count).round(12).clip(max=horizon), *own, *after])


def _mark_targets(axes: Any, stressed: StressedProcess, *, after_usual: bool = False) -> None:
    """The VaR of a later period has a place only ``after_usual`` losses up to its start."""
    targets = [
        (one.time, one.achieved + usual_past(stressed, one.time).get(one.period.since, 0.0))
        for one in stressed.outcomes
        if isinstance(one.view, VaR) and (after_usual or not one.period.since)
    ]
    if targets:
        marks = {"color": style.INK, "mec": "white", "clip_on": False, "zorder": 5}
        axes.plot(*zip(*targets, strict=True), "D", label="Stressed VaR", **marks)


def _signed_percent(value: float, _: object = None) -> str:
    return f"{100 * value:+,.6g}%".replace("-", "−")


def _bands(changes: Floats) -> tuple[Floats, list[Any]]:
    """Bands that widen geometrically, since the change near a threshold dwarfs the rest."""
    steps = np.outer(10.0 ** np.arange(-5, 3), [1, 2, 5]).ravel()
    sizes = np.abs(changes[np.isfinite(changes)])
    top = max(int(np.searchsorted(steps, sizes.max(initial=0))), 1)
    below_median = np.searchsorted(steps, np.quantile(sizes, 0.5)) - 1
    first = int(np.clip(below_median, max(top - 10, 0), max(top - 4, 0)))
    ladder = steps[first : top + 1]
    up = ladder[: np.searchsorted(ladder, np.nanmax(changes)) + 1]
    down = ladder[: np.searchsorted(ladder, -np.nanmin(changes)) + 1]
    shades = np.linspace(0.2, 0.95, len(ladder))[1:]
    colours = [
        *colormaps["Blues"](shades[: len(down) - 1])[::-1],
        "#f4f5f7",
        *colormaps["YlOrBr"](shades[: len(up) - 1]),
    ]
    return np.append(-down[::-1], up), colours


def intensity(stressed: StressedProcess) -> Figure:
    """The stressed intensity over time and the loss so far.

    Args:
        stressed: The result of ``CompoundPoisson.stress``.

    Returns:
        Contours of the relative change, blank at times that cannot be resolved. Within a period
        that starts later, the loss up to its start is taken at its stressed median.
    """
    quick, column, usual = stressed._sketch, stressed.column, stressed.baseline.intensity
    low, high = (
        quick.value_at_risk(column, level) for level in (1e-3, max(view_level(stressed), 0.95))
    )
    times, losses = _times(stressed, 33), np.linspace(min(low, 0), high + 0.2 * abs(high) or 1, 161)
    if quick._kernel.base.is_exact:
        losses = np.unique(np.round(losses / stressed.grid.step)) * stressed.grid.step
    rates = np.full((len(losses), len(times)), np.nan)
    for index, time in enumerate(times):
        past = usual_past(stressed, time)
        possible = (losses >= max(past.values(), default=-np.inf)) | stressed._can_fall
        with contextlib.suppress(SolverFailure):
            rates[possible, index] = quick.intensity(time, losses[possible], earlier=past)
    changes = np.minimum(rates / usual - 1, 100)
    bands, colours = _bands(changes)
    figure, axes = style.new_figure(height=3.2)
    filled = axes.contourf(times, losses, changes, bands, colors=colours)
    bar = figure.colorbar(filled, ticks=bands, format=FuncFormatter(_signed_percent))
    bar.ax.tick_params(labelsize=style.FONT_SIZE - 1)
    bar.set_label(
        f"Intensity, against {_format.figure(usual)} unstressed", fontsize=style.FONT_SIZE
    )
    axes.set(xlabel="Time, in years", ylabel=f"Loss so far on {style.label(column)}")
    axes.grid(False)
    style.amounts(axes.yaxis)
    _mark_targets(axes, stressed, after_usual=True)
    starts = {k: x for one in stressed.outcomes for k, x in usual_past(stressed, one.time).items()}
    if starts:
        marks = {"color": style.INK, "mfc": "white", "clip_on": False, "zorder": 5}
        axes.plot(
            starts.keys(), starts.values(), "o", label="Loss assumed at a period's start", **marks
        )
    if axes.lines:
        style.legend(figure)
    return figure


def severities(
    stressed: StressedProcess,
    states: Sequence[tuple[float, float] | tuple[float, float, Mapping[float, float]]]
    | None = None,
) -> Figure:
    """How likely the next claim is to exceed each size, in some states of the process.

    Args:
        stressed: The result of ``CompoundPoisson.stress``.
        states: Pairs of a time and the loss so far, perhaps with the ``earlier`` losses as a
            third. By default the start, and a late state in which the claim changes much.

    Returns:
        A panel for each of up to four lines, the stressed one first.

    Raises:
        InvalidInput: If a state is impossible.
        SolverFailure: If one is too rare to resolve.
    """
    quick, lines = stressed._sketch, list(stressed.baseline.claims.lines)
    lines = sorted(lines, key=lambda line: line != stressed.column)[:_MOST_PANELS]
    states = [(0.0, 0.0), telling_state(stressed)] if states is None else states
    chosen = [ProcessState(one[0], one[1], dict(*one[2:])) for one in states]
    claims = [quick.severity(time, loss, earlier=past) for time, loss, past in chosen]
    figure, panels = style.new_figure(1, len(lines), height=2.8, sharey=True, squeeze=False)
    for axes, line in zip(panels[0], lines, strict=True):
        laws = [claims[0].baseline.distribution(line), *(one.distribution(line) for one in claims)]
        low = min(float(laws[0].quantile(1e-3)), 0.0)
        sizes = np.linspace(low, 1.05 * max(float(law.quantile(0.999)) for law in laws) or 1, 240)
        shown = [np.where((chance := law.survival(sizes)) > 0, chance, 1e-9) for law in laws]
        axes.plot(sizes, shown[0], color=style.BASELINE, lw=3, alpha=0.6, label="Unstressed")
        colours = (style.BLUE, style.STRESSED, style.GREEN, style.PURPLE) * len(states)
        for (time, loss, past), chance, colour in zip(chosen, shown[1:], colours, strict=False):
            name = f"At time {_format.figure(time, 3)}, loss so far {_format.figure(loss)}"
            name += "".join(
                f", {_format.figure(x)} by {_format.figure(date, 3)}" for date, x in past.items()
            )
            axes.plot(sizes, chance, color=colour, lw=1.3, label=name)
        axes.set(yscale="log", ylim=(1e-3, 1.2), xlabel=f"Claim on {style.label(line, 20)}")
        style.amounts(axes.xaxis)
    style.percentages(panels[0, 0].yaxis)
    panels[0, 0].set_ylabel("Chance of a larger claim")
    style.legend(figure, 3)
    return figure


def _sample(stressed: StressedProcess | PathStress, rng: Seed) -> tuple[Paths, Indices]:
    """Stressed paths, and three of them: a middling one, a near miss, and one in the tail."""
    size = stressed.baseline._enough_paths()
    paths, level = stressed.simulate(size, rng=streams(rng, 1)[0]), max(view_level(stressed), 0.7)
    end, since = stressed._dates[-1], 0.0
    if isinstance(stressed, StressedProcess):
        since = max(one.period.since for one in stressed.outcomes if one.time == end)
    order = np.argsort(paths.between(since, end)[stressed.column])
    ranks = np.array([0.4, level - 0.4 * (1 - level), (1 + level) / 2])
    return paths, order[(ranks * (size - 1)).round().astype(np.intp)]


def path_fan(stressed: StressedProcess | PathStress, *, rng: Seed = 0) -> Figure:
    """Quantiles of the loss through time, and three stressed paths with their intensities.

    Args:
        stressed: The result of ``CompoundPoisson.stress`` or ``stress_paths``.
        rng: The seed of the paths.

    Returns:
        A panel of losses, and one of intensities.

    Raises:
        SolverFailure: If the stress is too extreme to simulate.
    """
    quick, count = (stressed, 31) if isinstance(stressed, PathStress) else (stressed._sketch, 61)
    column, times = stressed.column, _times(stressed, count)
    paths, chosen = _sample(stressed, rng)
    losses = paths.losses(times, column)
    usual = stressed.baseline.simulate(len(paths), rng=streams(rng, 2)[1]).losses(times, column)
    figure, (left, right) = style.new_figure(1, 2, height=3.3)
    low, middle, high = np.quantile(losses, (0.1, 0.5, 0.9), axis=0)
    band = "Stressed 10%, 50%, 90%"
    left.fill_between(times, low, high, color=style.STRESSED, alpha=0.18, lw=0, label=band)
    left.plot(times, middle, color=style.STRESSED, lw=1)
    for curve in np.quantile(usual, (0.1, 0.5, 0.9), axis=0):
        left.plot(times, curve, "--", color=style.BASELINE, lw=1, label="Unstressed")
    rates = quick._along(paths, times, chosen.tolist())
    for path, rate, (name, colour) in zip(chosen, rates, _PATHS, strict=True):
        left.step(times, losses[path], where="post", color=colour, lw=1.3, label=name)
        right.plot(times, rate, color=colour, lw=1.3)
    right.axhline(stressed.baseline.intensity, ls="--", color=style.BASELINE, lw=1)
    if isinstance(stressed, StressedProcess):
        _mark_targets(left, stressed)
    left.set(xlabel="Time, in years", ylabel=f"Loss on {style.label(column)}")
    right.set(xlabel="Time, in years", ylabel="Intensity along the path")
    for axes in (left, right):
        style.amounts(axes.yaxis)
    style.legend(figure, 3)
    return figure


def forecasts(
    stressed: StressedProcess,
    *,
    period: float | None = None,
    level: float | None = None,
    rng: Seed = 0,
) -> Figure:
    """The next period's mean, VaR and ES along the three paths of ``path_fan``.

    Args:
        stressed: The result of ``CompoundPoisson.stress``.
        period: How far ahead to look: by default a quarter of the horizon.
        level: That of the VaR and the ES: by default the first such view's, or 90%.
        rng: The seed of the paths.

    Returns:
        A panel for each measure that is finite, with gaps where a forecast is not exact.

    Raises:
        InvalidInput: If ``period`` or ``level`` is out of range.
        SolverFailure: If the stress is too extreme to simulate.
    """
    quick, process, column = stressed._sketch, stressed.baseline, stressed.column
    period = process.horizon / 4 if period is None else period
    level = view_level(stressed) if level is None else level
    quick.forecast(0, 0, period=period, level=level, paths=10)  # refuses a bad period at once
    times = np.linspace(0, max(process.horizon - period, 0), 13)
    paths, chosen = _sample(stressed, rng)
    by_time = paths.losses(times, column)[chosen].T.tolist()
    dates = stressed._dates
    pasts = [dict(zip(dates, row, strict=True)) for row in paths.losses(dates, column)[chosen]]
    found = [
        [
            quick.forecast(time, loss, period=period, level=level, earlier=past)
            if quick._forecast_is_exact(time, period)
            else Forecast(np.nan, np.nan, np.nan)
            for loss, past in zip(losses, pasts, strict=True)
        ]
        for time, losses in zip(times.tolist(), by_time, strict=True)
    ]
    tail = percentage(level)
    usual = {
        "mean": ("Mean", process.mean(column, at=period)),
        "value_at_risk": (f"{tail} VaR", process.value_at_risk(column, level, at=period)),
        "expected_shortfall": (f"{tail} ES", process.expected_shortfall(column, level, at=period)),
    }
    usual = {measure: shown for measure, shown in usual.items() if np.isfinite(shown[1])}
    figure, panels = style.new_figure(1, len(usual), height=2.8, squeeze=False)
    for axes, (measure, (title, value)) in zip(panels[0], usual.items(), strict=True):
        axes.axhline(value, ls="--", color=style.BASELINE, lw=1, label="Unstressed")
        for index, (name, colour) in enumerate(_PATHS):
            curve = [getattr(row[index], measure) for row in found]
            axes.plot(times, curve, ".-", color=colour, lw=1.2, ms=4, label=name)
        axes.set(
            xlabel="Time of the forecast", ylabel=f"{title}, next {_format.figure(period, 3)} years"
        )
        style.amounts(axes.yaxis)
    style.legend(figure)
    return figure


def spill_over(table: pd.DataFrame) -> Figure:
    """The relative change in each column's claim count, mean, VaR and ES.

    Args:
        table: The result of ``dynamic.spill_over``.

    Returns:
        Bars for the 15 columns whose means move most.
    """
    names = {
        "claims": "Claim count",
        "mean": "Mean",
        "value_at_risk": "VaR",
        "expected_shortfall": "ES",
    }
    size = table["baseline"].abs().where(table["baseline"] != 0)
    changes, std_errors = ((table[x] / size).unstack(sort=False) for x in ("change", "std_error"))
    kept = changes["mean"].abs().fillna(0).nlargest(_MOST_BARS).index
    lines = [line for line in changes.index if line in kept]
    figure, axes = style.new_figure(height=1.1 + 0.55 * len(lines))
    rows, colours = np.arange(len(lines)), (style.SKY, style.BLUE, style.ORANGE, style.VERMILION)
    for index, ((measure, name), colour) in enumerate(zip(names.items(), colours, strict=True)):
        axes.barh(
            rows + 0.2 * (index - 1.5),
            changes.loc[lines, measure].fillna(0),
            0.18,
            xerr=1.96 * std_errors.loc[lines, measure].to_numpy(),
            color=colour,
            label=name,
            error_kw={"lw": 0.8, "ecolor": style.INK},
        )
    axes.axvline(0, color=style.GREY, lw=0.8)
    style.name_rows(axes, lines)
    axes.set_xlabel("Change at the horizon, with 95% margins")
    style.percentages(axes.xaxis)
    style.legend(figure)
    return figure
