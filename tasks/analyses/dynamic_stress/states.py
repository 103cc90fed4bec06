"""The states in which a stressed process's dynamics are published, their names and tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from data_contracts.analyses.dynamic_stress import DynamicStressSpec
from stresslib import InvalidInput, View
from stresslib._format import joined, percentage, plain, written
from stresslib.dynamic import PathStress, StressedProcess
from stresslib.dynamic.numerics.periods import Period, in_order, snapped
from stresslib.dynamic.typical_states import ProcessState, telling_state, typical_state
from tasks.findings import Cell, Context, ReportTable

MOST_LINES = 8
_MOST_PERIODS = 4

#: A state, or None for the process with no stress, and its figures.
StateRow = tuple[ProcessState | None, Sequence[Cell | float]]


def chosen_states(
    spec: DynamicStressSpec, stressed: StressedProcess | PathStress, level: float
) -> list[ProcessState]:
    """The plan's, or the start, a usual and a bad loss later, and where claims change most."""
    if spec.states:
        return [_given(spec, stressed, place) for place in range(len(spec.states))]
    if isinstance(stressed, PathStress):
        times, telling = _middles(stressed.periods.values()), []
    else:
        periods, telling = [one.period for one in stressed.outcomes], [telling_state(stressed)]
        times = [part * max(at for _, at in periods) for part in (0.5, 0.75)]
        if any(since for since, _ in periods):
            times = _middles(periods)
    later = [typical_state(stressed, t, rank) for t in times for rank in (0.5, max(level, 0.9))]
    found = [
        ProcessState(float(f"{t:.6g}"), float(f"{x:.4g}"), past)
        for t, x, past in [ProcessState(0.0, 0.0, {}), *later, *telling]
    ]
    return list({point_of(state): state for state in found}.values())


def _middles(periods: Iterable[Period]) -> list[float]:
    chosen = in_order(periods)[-_MOST_PERIODS:]
    return sorted({float(f"{one.since + one.length / 2:.6g}") for one in chosen})


def _given(
    spec: DynamicStressSpec, stressed: StressedProcess | PathStress, place: int
) -> ProcessState:
    state = spec.states[place]
    needed = stressed._dates_before(state.time)
    past = {snapped(one.time, needed): one.loss for one in state.earlier}
    if missing := [date for date in needed if date not in past]:
        raise InvalidInput(
            f"State {place + 1} is at time {written(state.time)}, when the stressed claims depend "
            f"on the loss at time {written(missing[0])} too. Add it to the state, as in `earlier: "
            f"[{{time: {plain(missing[0])}, loss: 8}}]`."
        )
    return ProcessState(state.time, state.loss, dict(sorted(past.items())))


def point_of(state: ProcessState) -> str:
    """Its name in the lake, such as ``t=0.75, x=12, x(0.5)=8``."""
    past = "".join(f", x({date:.10g})={loss:.10g}" for date, loss in state.earlier.items())
    return f"t={state.time:.10g}, x={state.loss:.10g}{past}"


def in_words(state: ProcessState, context: Context) -> str:
    """The start of a sentence on what happens in ``state``."""
    said = f"With {context.money(state.loss)} lost by time {written(state.time)}"
    past = [
        f"{context.money(loss)} by time {written(date)}" for date, loss in state.earlier.items()
    ]
    return f"{said}, of which {joined(past, len(past))}" if past else said


def tables(
    stressed: StressedProcess | PathStress,
    arrivals: Sequence[StateRow],
    forecasts: Sequence[StateRow],
    *,
    period: float,
    level: float,
) -> Iterator[ReportTable]:
    """The intensity and each line's mean claim by state, and then the forecasts."""
    x, lines, tail = stressed.column, stressed.baseline.claims.lines[:MOST_LINES], percentage(level)
    where = ["Time, in years", f"Loss so far on {x}"]
    if any(state and state.earlier for state, _ in arrivals):
        where.append("Of which earlier")

    def rows(given: Sequence[StateRow]) -> list[list[Cell | float]]:
        return [[*_cells(state)[: len(where)], *figures] for state, figures in given]

    headers = (*where, "Claims a year", *(f"Mean claim: {line}" for line in lines))
    note = "A mean is over all claims, those that miss the line included." if lines[1:] else ""
    yield ReportTable.of("How claims arrive under the stress", headers, rows(arrivals), note)
    title = f"Forecast of the loss on {x} in the next {written(period)} years"
    yield ReportTable.of(title, (*where, "Mean", f"{tail} VaR", f"{tail} ES"), rows(forecasts))


def _cells(state: ProcessState | None) -> list[Cell | float]:
    if state is None:
        return ["Unstressed, at any time", None, None]
    past = "; ".join(f"{written(loss)} by {written(date)}" for date, loss in state.earlier.items())
    return [written(state.time), state.loss, past]


def when(view: View, horizon: float) -> str:
    """The words that follow a view's subject, unless it is about the whole horizon."""
    if view.since:
        return f" between times {written(view.since)} and {written(view.at or horizon)}"
    return "" if view.at is None or view.at >= horizon else f" at time {written(view.at)}"
