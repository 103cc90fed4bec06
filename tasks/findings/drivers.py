"""Which variables drive a stress: those that move with it by more than sampling error."""

from __future__ import annotations

import math
from collections.abc import Sequence

import scipy

from data_contracts.lake.records import BookRecord
from data_contracts.lake.results import BASELINE, Result
from stresslib import Mean, Scenarios, Stressed
from stresslib._format import joined
from stresslib.diagnostics import FEW_MOVERS, spread_of_change
from stresslib.scenarios import expressions
from stresslib.scenarios.events import LARGEST_EVENT
from stresslib.scenarios.nodes import PartLabels
from stresslib.views import holds_moments
from tasks.findings.figures import sensitivity
from tasks.findings.quantities import Estimated, Quantity, estimated, marked, share
from tasks.findings.run_figures import RunFigures

#: The chance that noise alone has any driver of a stress named, however many variables there are.
_FALSE_ALARMS = 0.01
# The error of a weak figure is too small, so it has to clear it by this much more.
_IF_WEAK = 1.5
_MOST_NAMED = 3
RELATIVE_SD = "relative_sd_change"
# A driver is at least this strong, and a tenth as strong as the first.
_LEAST = {"reverse": 0.02, RELATIVE_SD: 0.005}


def aim_of(stressed: Scenarios, also: Sequence[str]) -> dict[str, object]:
    """The ``targets``, ``on_spread`` and ``movers`` of a stress's record."""
    if not isinstance(stressed, Stressed):
        return {}
    # A view that holds its figure, or does not bind, stresses nothing.
    met = (o.view for o in stressed.outcomes if o.binding or not o.view.is_certain)
    views = [view for view in met if 0 not in (view.by, view.plus)]
    named = [*also, *filter(None, [stressed.objective]), *(x for v in views for x in v.variables)]
    targets = [column for x in named for column in _stressed_columns(stressed, x)]
    holds_mean = len(views) < len(stressed.views) and any(
        isinstance(view, Mean) and 0 in (view.by, view.plus) for view in stressed.views
    )
    on_spread = holds_mean or any(map(holds_moments, views))
    on_level = stressed.objective is not None or any(isinstance(view, Mean) for view in views)
    movers = spread_of_change(stressed)[0]
    return {
        "targets": tuple(dict.fromkeys(targets)),
        "on_spread": on_spread and not on_level,
        "movers": movers if math.isfinite(movers) else None,
    }


def _stressed_columns(book: Scenarios, x: str) -> tuple[str, ...]:
    """An amount made of several columns is like a total, and they can be its drivers."""
    if x in book:
        return (book.variables.full_name(x),)
    expression = expressions.parse(x)
    is_direct = expression.is_condition or len(expression.names) == 1
    return tuple(map(book.variables.full_name, expression.names)) if is_direct else ()


def ranked(side: RunFigures, name: str) -> list[Result]:
    """The other variables by the size of their move, so that a strong negative one is not last.

    That is the reverse sensitivity, or for a stress on the spread the relative change in the SD.
    A lone part and a year's largest event only restate the total, and so explain nothing.
    """
    book = side.contents.scenarios
    left_out = {book.total, LARGEST_EVENT, *targets(side, name)}
    left_out |= set(book.parts) if len(book.parts) == 1 else set()
    rows = side.figures.of(name, "reverse")
    if rows and on_spread(side, name):
        rows = [_relative(side, row) for row in side.figures.of(name, "sd_change")]
    # Gross, ceded and every sum would only repeat the parts.
    candidates = {*book.parts, *book.factors} - left_out - _within(book, targets(side, name))
    rows = [row for row in rows if row.variable in candidates and not row.point]
    return sorted(rows, key=lambda row: -abs(row.value or 0))


def _within(book: BookRecord, stressed: set[str]) -> set[str]:
    """A stressed node's parts can be its drivers, unless it has only one."""
    nodes = [x for x in stressed if x not in book.columns]
    labels = book.structure.labels if nodes else PartLabels()
    parts = (labels.parts_of(node) for x in nodes if (node := labels.node(x)))
    return {own[0] for own in parts if len(own) == 1}


def targets(side: RunFigures, name: str) -> set[str]:
    # The earliest runs did not record them, but their views say.
    viewed = side.figures.of(name, "asked") if side.identity.revision == 1 else []
    return {
        *side.stresses()[name].targets,
        *(x for row in viewed for x in (row.variable, row.other_variable)),
    }


def on_spread(side: RunFigures, name: str) -> bool:
    """Whether a stress is about the spread, or has moved the total's spread and not its mean."""
    moved = [is_clear(side.total(name, f"{measure}_change")) for measure in ("mean", "sd")]
    is_on_total = targets(side, name) <= {side.contents.scenarios.total}
    return side.stresses()[name].on_spread or (is_on_total and moved == [False, True])


def _relative(side: RunFigures, change: Result) -> Result:
    sd = side.figures.one(BASELINE, change.variable, "sd").value or 0
    numbers = (change.value, change.std_error, change.lower, change.upper)
    value, std_error, lower, upper = (x / sd if x is not None and sd > 0 else None for x in numbers)
    return Result(
        change.variable, RELATIVE_SD, value, None, std_error, lower, upper, status=change.status
    )


def is_clear(row: Estimated | None, among: int = 1, draws: float = math.inf) -> bool:
    """Whether a figure stands out from its error, as one ``among`` so many that are looked at.

    The error of a mean of few ``draws`` is itself uncertain, which Student's t allows for.
    """
    if row is None or not row.value or row.std_error is None or row.status == "withheld":
        return False
    t = scipy.special.stdtrit(max(draws - 1, 1), 1 - _FALSE_ALARMS / (2 * among))
    return bool(abs(row.value) > t * row.std_error * (_IF_WEAK if row.status == "weak" else 1))


def clear(side: RunFigures, name: str) -> list[Result]:
    """The drivers that may be named, strongest first."""
    rows = ranked(side, name)
    movers = side.stresses()[name].movers or math.inf
    if not rows or side.is_withheld(name) or movers < FEW_MOVERS:
        return []
    # A rare event that none of the moved years has shows a tiny move with a tinier error.
    least = max(_LEAST[rows[0].measure], abs(rows[0].value or 0) / 10)
    return [
        row for row in rows if abs(row.value or 0) >= least and is_clear(row, len(rows), movers)
    ]


def strength(row: Result | None) -> Quantity | None:
    if row is not None and row.measure == RELATIVE_SD:
        return estimated(row, percent=True, places=1, signed=True)
    return sensitivity(row)


def driven_by(side: RunFigures, name: str) -> str:
    """The strongest drivers in a sentence or two, or why none is named."""
    rows = ranked(side, name)
    if not rows or side.effect(name) in ("withheld", "slight"):
        return ""
    named = clear(side, name)[:_MOST_NAMED]
    other = "other " if targets(side, name) - {side.contents.scenarios.total} else ""
    if all(row.std_error is None for row in rows if row.value):
        return "The sampling error of its sensitivities is not known, so no driver is named."
    if (side.stresses()[name].movers or math.inf) < FEW_MOVERS:
        return "The change rests on too few scenarios for any driver to be named."
    if not named:
        return f"No {other}variable stands out from sampling error as a driver."
    listed = joined([f"{row.variable} ({marked(x)})" for row in named if (x := strength(row))])
    lead = f"Its strongest {other}{'driver is' if len(named) == 1 else 'drivers are'} {listed}"
    if named[0].variable != rows[0].variable:
        lead = f"Among those clear of sampling error, i{lead[1:]}"
    if named[0].measure == RELATIVE_SD:
        return f"{lead}, by the change in {'their' if named[1:] else 'its'} SD."
    said = [f"{lead}, on a scale from −1 to 1."]
    # Reverse sensitivity is signed by the stress's direction, and gamma by the variable's own move.
    gamma = side.figures.get(name, named[0].variable, "gamma")
    if gamma is not None and (gamma.value or 0) * (named[0].value or 0) < 0:
        said.append("The stress is downward, so a positive figure means a fall.")
    said.append(_largest_move(side, name, {row.variable for row in named} | targets(side, name)))
    return " ".join(said).strip()


def _largest_move(side: RunFigures, name: str, known: set[str]) -> str:
    """A sensitivity is blind to size, so the part that moves most in amount may be another."""
    parts, whole = side.contents.scenarios.parts, side.total(name, "mean_change")
    if len(parts) < 2 or whole is None or not whole.value or not is_clear(whole):
        return ""
    moves, size = [side.figures.one(name, x, "mean_change") for x in parts], whole.value
    most = max(moves, key=lambda row: (row.value or 0) / size)
    if most.variable in known or not is_clear(most, len(parts)):
        return ""
    portion = share((most.value or 0) / size, digits=2)
    return f"In amount {most.variable} leads, with {portion} of the move in the mean."
