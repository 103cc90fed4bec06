"""A listing of past claims, to fit a compound Poisson process to.

Either a column for each line, or the long form: the columns ``line`` and ``amount``.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from data_contracts.arranged import Arranged
from data_contracts.checks.rules import AddsUp, Between, Finite, Rule
from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.headers import (
    SIMULATION,
    Survey,
    named_column,
    numbered,
    required_role_column,
    role_column,
)
from data_contracts.keys import refuse_rows
from data_contracts.layouts import Layout, Suggestion
from data_contracts.sums import find_sums
from stresslib.errors import listing

if TYPE_CHECKING:
    from data_contracts.drop import DropSpec

ROLES = {
    "date": (
        *("date", "date of loss", "loss date", "occurrence date", "accident date", "claim date"),
        *("event date", "accident year", "loss year", "year"),
    ),
    "amount": ("amount", "claim amount", "loss", "loss amount", "ultimate", "incurred", "size"),
    "line": ("line", "line of business", "lob", "cover", "segment"),
    "event": numbered("event", "occurrence", "claim"),
}
#: The names under which the model finds its input. Any other column is a line.
DATE, TOTAL = "(date)", "total"
LINE, EVENT = "(line)", "(event)"
MOST_LINES = 50
_NEGATIVE = "Check that it is a recovery, and not a wrong sign: it is used as it is."


def arrange(table: Table, spec: DropSpec) -> Arranged:
    date = role_column(table, spec, ROLES, "date")
    total = _total_column(table, spec)
    parts, notes = _parts(table, spec, date, total)
    line = None if parts else role_column(table, spec, ROLES, "line")
    event = role_column(table, spec, ROLES, "event")
    if not parts and total is None:
        raise DropRefused(
            f"{table.name} has no column for the claims' amounts. It has {listing(table.columns)}. "
            "Name one with `columns: {amount: ...}`, or a column for each line with `parts`."
        )
    headers = parts | ({} if total is None else {TOTAL: total})
    columns: dict[str, Any] = {name: table.numbers(header) for name, header in headers.items()}
    rules: list[Rule] = []
    for name in headers:
        rules.append(Finite(column=name, remedy="Write 0 where a claim costs nothing."))
        rules.append(Between(column=name, at_least=0, action="warn", remedy=_NEGATIVE))
    amounts = Arranged(
        table.name,
        table.rows,
        variables=tuple(headers),
        load=dict(columns).__getitem__,
        rules=(AddsUp(total=TOTAL, parts=tuple(parts), tolerance=spec.tolerance),) if parts else (),
        locator=table.locator,
        parts=tuple(parts),
    )
    if date is not None:
        columns[DATE] = _dates(table, date)
        notes.append(f'"{date}" was read as when each claim happened.')
    if line is not None:
        columns[LINE] = _lines(table, line)
        notes.append(f'Each "{line}" was read as a line, and "{total}" as the amount.')
    if event is not None:
        columns[EVENT] = _labels(table, event, "Give every row its claim, or `ignore` the column.")
        notes.append(f'Rows that share a "{event}" were added up to one claim.')
    used = {*headers.values(), date, line, event, *(table.find(name) for name in spec.ignore)}
    if unused := [name for name in table.columns if name not in used]:
        notes.append(f"Skipped, as no line (`parts` names the lines): {listing(unused, 50)}.")
    listed = Arranged.model_input(table, columns, rules=rules, notes=notes)
    # The sum is checked on the amounts as the file has them, once all of them are numbers.
    summable = parts and total and all(np.isfinite(columns[name]).all() for name in headers)
    return replace(listed, source=amounts) if summable else listed


def _total_column(table: Table, spec: DropSpec) -> str | None:
    if "amount" in spec.columns:
        return required_role_column(table, spec, ROLES, "amount")
    if spec.total != TOTAL and not spec.parts:
        return named_column(table, spec.total, "total")
    found = table.find(spec.total)
    return found if found or spec.parts else role_column(table, spec, ROLES, "amount")


def _parts(
    table: Table, spec: DropSpec, date: str | None, total: str | None
) -> tuple[dict[str, str], list[str]]:
    """Each line's header: the plan's ``parts``, else the columns proved to add up to the total."""
    parts, notes = {name: named_column(table, name, "parts") for name in spec.parts}, []
    if not parts and total is not None:
        numbers = [name for name in Survey.of(table, spec).numbers if name not in (date, total)]
        if len(numbers) <= MOST_LINES:
            parts = {x: x for x in find_sums([*numbers, total], table.numbers).get(total, ())}
        if parts:
            notes.append(f'{listing(parts)} add up to "{total}", so they were read as its lines.')
    _refuse_names(table, list(parts))
    return parts, notes


def _refuse_names(table: Table, lines: list[str]) -> None:
    if len(lines) > MOST_LINES:
        raise DropRefused(
            f"{table.name} has {len(lines):,} lines, and a loss process takes up to {MOST_LINES}. "
            "Group them, or list the column of lines under `ignore`."
        )
    if taken := [name for name in lines if name in (DATE, TOTAL, LINE, EVENT)]:
        raise DropRefused(f'{table.name}: a line cannot be called "{taken[0]}". Rename it.')


def _labels(table: Table, column: str, remedy: str) -> NDArray[Any]:
    labels = np.array([str(label) for label in table.labels(column).tolist()], dtype=object)
    refuse_rows(table, labels == "", column, "the cell is blank", remedy)
    return labels


def _lines(table: Table, column: str) -> NDArray[Any]:
    labels = _labels(table, column, "Name the claim's line.")
    _refuse_names(table, list(dict.fromkeys(labels.tolist())))
    return labels


def _dates(table: Table, column: str) -> NDArray[Any]:
    remedy = (
        "Give every claim its date or year, or `ignore` the column and set the model's `years`."
    )
    if table.kind(column) == "number":
        years = table.numbers(column)
        refuse_rows(table, np.isnan(years), column, "the cell is blank", remedy)
        if np.median(years) < 3000:
            odd = (years % 1 != 0) | (years < 0) | (years >= 3000)
            refuse_rows(table, odd, column, "{} is not a year", remedy)
            return years
    dates = table.dates(column)
    refuse_rows(table, np.isnat(dates), column, "the cell is blank", remedy)
    return dates


def suggest(table: Table, spec: DropSpec) -> list[Suggestion] | None:
    try:
        date = role_column(table, spec, ROLES, "date")
        survey = Survey.of(table, spec)
        if date is None or table.kind(date) != "date" or survey.headed(SIMULATION):
            return None
        # One date on every row is when a model was run, not when claims happened.
        if spec.layout != "claims" and len(np.unique(table.dates(date))) <= 2:
            return None
        total = _total_column(table, spec)
        parts = list(_parts(table, spec, date, total)[0])
    except DropRefused:
        return None
    if total is None and not survey.numbers:
        return None
    lines = [Suggestion("parts", parts, "the lines that one claim can hit")] * bool(parts)
    if total is None:
        lines = [Suggestion("parts", survey.numbers, "CHECK: what a claim costs each line")]
    return [
        *lines,
        Suggestion("model.kind", "compound_poisson", "fitted from the claims"),
        Suggestion("model.severity", "empirical", "or gamma, lognormal, pareto_tail, ..."),
    ]


LAYOUT = Layout(
    name="claims",
    summary="one row for each past claim",
    arrange=arrange,
    roles=ROLES,
    suggest=suggest,
    keys=frozenset({"parts", "tolerance"}),
    model="compound_poisson",
    precedence=40,
)
