"""A listing of past claims, to fit a compound Poisson process to.

The file has either a column for each line, named under ``parts``, or the columns ``line`` and
``amount``. There may be 50 lines. Columns that add up to the amount in every row are found without
``parts``. A negative amount is used as it is, with a warning.

A claim's ``date`` may also be a year, a month (``2015-01``), a quarter (``2015Q1``) or a financial
year (``2015/16``). A file with no dates needs the model's ``years``.

Rows that share an ``event`` are added up to one claim, while a blank or ``NA`` joins none. If their
dates lie too far apart for one loss, as under a name such as "Storm", they stay separate claims,
with a warning. Rows under one claim number are taken for payments on it, unless their dates of loss
are a year or more apart.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from data_contracts.checks.balances import AddsUp
from data_contracts.checks.drop_data import DropData
from data_contracts.checks.rules import Between, Finite, Rule
from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.labels import codes_of, spelt_alike
from data_contracts.layouts import LAYOUTS, Layout
from data_contracts.layouts.columns.amounts import reference_cautions
from data_contracts.layouts.columns.claim_rows import claim_dates, claims_of
from data_contracts.layouts.columns.event_rows import read_label
from data_contracts.layouts.columns.headers import (
    CALENDAR,
    OpenColumns,
    has_word,
    numbered,
    role_column,
    says_loss,
)
from data_contracts.layouts.columns.keys import refuse_rows
from data_contracts.layouts.columns.sums import find_sums, is_headed_total
from data_contracts.layouts.columns.totals import suggest_claim_amounts
from data_contracts.layouts.doubts import pooling
from data_contracts.layouts.doubts.evidence import Evidence, rises_with
from data_contracts.layouts.doubts.kinds import event_labels, labels_of
from data_contracts.layouts.doubts.rates import annual_rates, is_weighted, rate_question
from data_contracts.layouts.doubts.subtotals import subtotal_cautions
from data_contracts.layouts.options import DropOptions
from data_contracts.layouts.suggestions import LayoutSupport, Strength, Suggestion
from stresslib._arrays import Indices
from stresslib._format import amount, figure, listing
from stresslib.dynamic.fitting.listing import Listing
from stresslib.errors import InvalidInput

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
#: What stands before the header of a column that describes the claims, and is no line either.
LABEL = "(label) "
MOST_LINES = 50
# A column with more values than this names each claim, and sorts none.
_MOST_LABEL_VALUES = 200
_OF_ONE_CLAIM = re.compile(r"claim|paid|incurred|severity|schaden(hohe|betrag|aufwand)|sinistre")
_FEWEST_TO_TELL = 30
_NEGATIVE = "Check that it is a recovery, and not a wrong sign: it is used as it is."


def arrange(table: Table, spec: DropOptions) -> DropData:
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
    if date is not None:
        columns[DATE] = claim_dates(table, date)
        notes.append(f'"{date}" was read as when each claim happened.')
    if line is not None:
        columns[LINE] = _lines(table, line)
        notes.append(f'Each "{line}" was read as a line, and "{total}" as the amount.')
    cautions = reference_cautions(table.name, headers.values(), table.numbers)
    losses = columns[TOTAL] if total else np.sum([columns[name] for name in parts], axis=0)
    cautions += subtotal_cautions(table, spec, losses, _years(columns.get(DATE)), [line, event])
    claim = np.arange(table.rows)
    if event is not None:
        claims = claims_of(table, event, date, columns.get(DATE), columns.get(LINE))
        columns[EVENT] = claim = claims.labels
        if claims.caution and (claims.separated or "event" not in spec.columns):
            cautions.append(claims.caution)
        if not claims.separated:
            notes.append(f'Rows that share a "{event}" were added up to one claim.')
    labels = labels_of(table, spec, (*headers.values(), date, line, event))
    cautions += pooling.label_cautions(table, labels, within=claim)
    used = {*headers.values(), date, line, event, *table.find_all(spec.ignore)}
    if kinds := dict(_claim_labels(table, event_labels(table, spec, used), claim)):
        columns |= {LABEL + name: cells for name, cells in kinds.items()}
        used |= set(kinds)
        notes.append(
            f"The claims are labelled by {listing(kinds, 50)}. Simulated claims carry these labels "
            "if the severity is empirical and there is no copula."
        )
    if unused := [name for name in table.columns if name not in used]:
        notes.append(f"Skipped, as no line (`parts` names the lines): {listing(unused, 50)}.")
    drop = DropData.of(
        table, held=columns, headers=headers, rules=rules, notes=notes, cautions=cautions
    )
    # The sum is checked on the amounts as the file has them, once all of them are numbers.
    if not (parts and total and all(np.isfinite(columns[name]).all() for name in headers)):
        return drop
    amounts = DropData.of(
        table,
        variables=tuple(headers),
        load=columns.__getitem__,
        rules=(AddsUp(total=TOTAL, parts=tuple(parts), tolerance=spec.tolerance, signed=False),),
        headers=headers,
        parts=tuple(parts),
    )
    return replace(drop, source=amounts)


def _total_column(table: Table, spec: DropOptions) -> str | None:
    if "amount" in spec.columns:
        return role_column(table, spec, ROLES, "amount")
    if spec.total != TOTAL and not spec.parts:
        return table.require(spec.total, "total")
    found = table.find(spec.total)
    return found if found or spec.parts else role_column(table, spec, ROLES, "amount")


def _parts(
    table: Table, spec: DropOptions, date: str | None, total: str | None
) -> tuple[dict[str, str], list[str]]:
    """Each line's header: the plan's ``parts``, else the columns proved to add up to the total."""
    parts, notes = {name: table.require(name, "parts") for name in spec.parts}, []
    if not parts and total is not None:
        numbers = [name for name in OpenColumns(table, spec).numbers if name not in (date, total)]
        if len(numbers) <= MOST_LINES:
            numbers = [name for name in numbers if table.readable_numbers(name) is not None]
            sums = find_sums([*numbers, total], partial(table.numbers, shared=True))
            parts = {name: name for name in sums.get(total, ())}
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


def _lines(table: Table, column: str) -> NDArray[Any]:
    codes, names = spelt_alike(table.labels(column))
    labels = np.array(names, dtype=object)[codes]
    remedy = "Name the claim's line, or list the column under `ignore`."
    refuse_rows(table, labels == "", column, "the cell is blank", remedy)
    _refuse_names(table, names)
    return labels


def _claim_labels(
    table: Table, names: Iterable[str], claim: NDArray[Any]
) -> Iterator[tuple[str, NDArray[Any]]]:
    """Those of the columns that have few values, and only one in the rows of each ``claim``."""
    _, first, place = np.unique(codes_of(claim)[0], return_index=True, return_inverse=True)
    for name in names:
        cells = table.readable_labels(name)
        label = None if cells is None else read_label(cells, _MOST_LABEL_VALUES)
        if label is not None and (label.codes == label.codes[first][place]).all():
            yield name, np.array(label.values, dtype=object)[label.codes]


def _years(dates: NDArray[Any] | None) -> Indices | None:
    if dates is None:
        return None
    years = dates if dates.dtype.kind == "f" else dates.astype("datetime64[Y]")
    return codes_of(years.astype(np.int64))[0]


def weigh(evidence: Evidence) -> LayoutSupport:
    table, years = evidence.table, evidence.period
    if evidence.simulation is not None or is_weighted(evidence):
        return LayoutSupport()
    if evidence.datings:
        dating = evidence.datings[0]
        times = dating.years[np.isfinite(dating.years)]
        calendar = np.unique(np.floor(times))
        # A row for each calendar year is that year's loss.
        if len(times) < 1.5 * len(calendar):
            return LayoutSupport()
        # A model dates its events within one nominal year, or far beyond today.
        is_nominal = years is not None and (dating.span <= 1 or not dating.is_past)
        is_nominal |= bool(
            years
            and evidence.event
            and len(years.labels) > 2 * len(calendar) + 50
            and not rises_with(years, dating)
        )
        if years is not None and is_nominal and len(years.labels) > 12:
            return LayoutSupport(Strength.NONE if years.by_header else Strength.PLAUSIBLE)
        reason = (
            f'"{dating.column}" seems to say when each happened, and no column numbers simulations'
        )
        is_sure = dating.by_header and dating.is_past and not dating.is_regular
        strength = Strength.LIKELY if is_sure else Strength.PLAUSIBLE
        return LayoutSupport(strength, reason, dating.column)
    ids = evidence.claim or evidence.event
    if years is not None or (ids and annual_rates(evidence)):
        return LayoutSupport()
    if ids is not None and ids != evidence.spec.scenario:
        return LayoutSupport(Strength.LIKELY, f'"{ids}" names claims or events, and no years', ids)
    losses = [name for name in table.columns if says_loss(name)]
    if table.rows < _FEWEST_TO_TELL or not losses or any(map(is_headed_total, table.columns)):
        return LayoutSupport()
    if headed := [name for name in losses if has_word(name, _OF_ONE_CLAIM)]:
        reason = f'"{headed[0]}" is headed like one claim'
        return LayoutSupport(Strength.PLAUSIBLE, reason, headed[0])
    # Years are simulated in round numbers, or in powers of two.
    is_round = table.rows % 10 == 0 or table.rows % 100 in (1, 99) or table.rows.bit_count() == 1
    if len(losses) == 1 and not is_round:
        reason = "that is an odd number of years to simulate"
        return LayoutSupport(Strength.PLAUSIBLE, reason, losses[0])
    return LayoutSupport()


def suggest(evidence: Evidence) -> list[Suggestion]:
    table, spec = evidence.table, evidence.spec
    lines, columns = [], {}
    date = role_column(table, spec, ROLES, "date")
    if date is None and evidence.datings:
        columns["date"] = date = evidence.datings[0].column
    total = _total_column(table, spec)
    if total is None:
        names = [n for n in OpenColumns(table, spec, labels=CALENDAR).numbers if n != date]
        lines += suggest_claim_amounts(table, names[: 2 * MOST_LINES])
    elif parts := list(_parts(table, spec, date, total)[0]):
        lines.append(Suggestion("parts", parts, "the lines that one claim can hit"))
    if columns:
        lines.append(Suggestion("columns", columns, "CHECK: when each claim happened"))
    event, line = (role_column(table, spec, ROLES, role) for role in ("event", "line"))
    if event and date and line is None and _are_separate(table, event, date):
        why = "describes the claims; rows that share a name lie far apart, and are not added up"
        lines.append(Suggestion("ignore", [event], why))
    lines += pooling.suggest_where(labels_of(table, spec, (total, date, line, event)))
    if (rates := annual_rates(evidence)) is not None:
        lines.append(rate_question(rates, "ignore", "no rate of events"))
    lines += [
        Suggestion("model.kind", "compound_poisson", "fitted from the claims"),
        Suggestion("model.severity", "empirical", "or gamma, lognormal, pareto_tail, ..."),
    ]
    if date is None:
        ask = (
            f"how many years do the {table.rows:,} claims cover? They have no dates. If each row "
            "is a simulated year instead, start again with --layout scenarios"
        )
        lines.append(Suggestion("model.years", None, ask))
    return lines


def _are_separate(table: Table, event: str, date: str) -> bool:
    """Whether every row is a claim by itself, though some share their ``event``."""
    try:
        claims = claims_of(table, event, date, claim_dates(table, date), None)
    except DropRefused:
        return False
    return claims.separated and len(set(claims.labels)) == table.rows


def outcome(drop: DropData, years: float | None) -> str:
    lines = [TOTAL] if TOTAL in drop.held else list(drop.headers)
    amounts = np.sum([drop[name] for name in lines], axis=0)
    what = listing((drop.headers[name] for name in lines), 5)
    dates = drop.held.get(DATE)
    if EVENT in drop.held:
        # As in the model, a claim of several rows is dated by the first of them.
        claim = codes_of(drop[EVENT])[0]
        amounts = np.bincount(claim, amounts)
        if dates is not None:
            order = np.argsort(dates)
            dates = dates[order][np.unique(claim[order], return_index=True)[1]]
    try:
        span = Listing.of(amounts, dates, years, None, None).years
    except InvalidInput:
        return (
            f"the annual mean is the sum of {what}, {amount(amounts.sum())}, over the years covered"
        )
    return (
        f"the {len(amounts):,} claims cover {figure(span)} years, so the annual mean of {what} is "
        f"{amount(amounts.sum() / span)}"
    )


LAYOUTS.add(
    Layout(
        name="claims",
        summary="one row for each past claim",
        arrange=arrange,
        roles=ROLES,
        weigh=weigh,
        suggest=suggest,
        outcome=outcome,
        keys={"parts", "tolerance"},
        model="compound_poisson",
        precedence=40,
    )
)
