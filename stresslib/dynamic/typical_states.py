"""States of a stressed process that are worth showing to a reader who has named none."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stresslib.dynamic.sampled.path_stress import PathStress
from stresslib.dynamic.stressed_process import StressedProcess
from stresslib.views import ES, VaR


class ProcessState(NamedTuple):
    """A time, the loss so far, and the losses by the earlier dates that still matter."""

    time: float
    loss: float
    earlier: dict[float, float]


def view_level(stressed: StressedProcess | PathStress) -> float:
    """The level of the first VaR or ES view, or 90%."""
    return next((view.level for view in stressed.views if isinstance(view, VaR | ES)), 0.9)


def usual_past(stressed: StressedProcess | PathStress, time: float) -> dict[float, float]:
    """The stressed median, to four digits, of the loss by each date that matters at ``time``."""
    if not (dates := stressed._dates_before(time)):
        return {}
    losses = stressed._some_paths.losses(dates, stressed.column)
    medians = np.quantile(losses, 0.5, axis=0, method="inverted_cdf")
    return {date: float(f"{x:.4g}") for date, x in zip(dates, medians, strict=True)}


def typical_state(
    stressed: StressedProcess | PathStress, time: float, level: float
) -> ProcessState:
    """After a usual past, the state in which the loss since then is at its ``level`` quantile."""
    if isinstance(stressed, StressedProcess) and not any(view.since for view in stressed.views):
        loss = stressed._sketch.value_at_risk(stressed.column, level, at=time)
        return ProcessState(time, loss, {})
    past = usual_past(stressed, time)
    since = max(past, default=0.0)
    added = stressed._some_paths.between(since, time).value_at_risk(stressed.column, level)
    return ProcessState(time, past.get(since, 0.0) + added, past)


def telling_state(stressed: StressedProcess) -> ProcessState:
    """A time shortly before the last view, and the loss at which the next claim changes most."""
    since, end = max((one.period for one in stressed.outcomes), key=lambda one: one[::-1])
    time = since + 0.9 * (end - since)
    states = [typical_state(stressed, time, x) for x in (0.5, 0.8, view_level(stressed))]
    _, usual, past = states[0]
    edges = [
        one.achieved + past.get(one.period.since, 0.0)
        for one in stressed.outcomes
        if isinstance(one.view, VaR) and one.time == end
    ]
    for loss in (usual + share * (edge - usual) for edge in edges for share in (0.7, 0.85)):
        if loss >= max(past.values(), default=loss):
            states.append(ProcessState(time, loss, past))
    quick = stressed._sketch
    return max(states, key=lambda one: quick.severity(time, one.loss, earlier=past).divergence)
