"""One row for each event, summed into simulated years. Years with no event are absent.

This plan reads a long table, which has a row for each event and line.

    drop:
      layout: events
      scenario: SimYear
      scenarios: 50000
      columns: {event: EventRef, variable: LOB, value: GrossLoss}
      parts: [Property, Marine]

A wide table has a column for each part. Every variable is summed over the year, risk factors
included, and a new variable, ``largest_event``, holds the total of the year's largest event. Years
may be numbered from 0 or 1, or be calendar years or names.

- Rows with the same year, event id and date are pieces of one event if they differ in a label, such
  as the region. Otherwise the event has struck twice.
- A row with no loss is no event, so it can stand for a quiet year.
- A year's events are ordered by the columns of dates and times, or else as the file has them. The
  order decides which events a layer pays for before it runs out.
- Text, and codes such as ``RegionId``, become labels of the events, unless they have over 10,000
  values. A blank is the label ``(none)``.
- A long table keeps its events only if it has a column of event ids.
- A year's weight comes from ``period_weights`` or from the ``probability`` column. With the column,
  the absent years share equally what the others leave of 1.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from data_contracts.checks.columns import fault
from data_contracts.checks.drop_data import DropData
from data_contracts.checks.rules import Finite
from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.labels import (
    codes_of,
    count_distinct,
    joint_codes,
    placeholders,
    ranked_codes,
    spelt_alike,
    varies_within,
)
from data_contracts.layouts import FILED_LABEL_KEYS, LAYOUTS, SCENARIO_KEYS, Layout
from data_contracts.layouts.columns import long_form, weighting
from data_contracts.layouts.columns.amounts import Amounts
from data_contracts.layouts.columns.event_rows import EventRows, date_columns
from data_contracts.layouts.columns.headers import (
    CALENDAR,
    EVENT,
    MOST_SEARCHED,
    SIMULATION,
    YEAR,
    OpenColumns,
    folded,
    refuse_oasis,
    role_column,
    says_loss,
)
from data_contracts.layouts.columns.keys import read_labels
from data_contracts.layouts.columns.totals import suggest_total
from data_contracts.layouts.columns.years import (
    Years,
    annual_scenarios,
    declared_years,
    largest_events,
    occurrences,
)
from data_contracts.layouts.doubts import pooling
from data_contracts.layouts.doubts.evidence import Evidence, rises_with
from data_contracts.layouts.doubts.kinds import LabelColumn, event_labels, labels_of
from data_contracts.layouts.doubts.rows import absent_ids, is_year
from data_contracts.layouts.doubts.subtotals import subtotal_cautions
from data_contracts.layouts.options import DropOptions
from data_contracts.layouts.structure.long_table import suggest_long_structure
from data_contracts.layouts.structure.proposal import suggest_structure
from data_contracts.layouts.suggestions import LayoutSupport, Strength, Suggestion
from stresslib._arrays import Flags, Indices
from stresslib._format import listing

ROLES = {"event": (*EVENT, "id"), **long_form.ROLES}
_LABELS = (*CALENDAR, *EVENT)
_MANY_YEARS = 50


def arrange(table: Table, spec: DropOptions) -> DropData:
    refuse_oasis(table)
    survey = OpenColumns(table, spec, labels=_LABELS)
    year = _year_column(table, spec, survey)
    count = declared_years(spec.scenarios, spec)
    years = Years.of(table, year, read_labels(table, year, "year"), count, "scenarios")
    weight = weighting.year_weight_column(table, spec, survey, years.of_row)
    weights, notes = years.weights(table, weight, spec.period_weights)
    others = [name for name in survey.numbers if name != weight]
    event = _event_column(table, spec, survey)
    long_columns = _long_columns(table, spec)
    pooling.refuse_overlaps(table, survey, (year, event, *long_columns))
    pooling.refuse_samples(table, survey, year, event)
    cautions = years.cautions(table.name)
    long = None
    if long_columns:
        long = long_form.LongTable.read(
            table, *long_columns, labelled=spec.label_columns, quiet=True
        )
        by_event = amounts = long.amounts(spec, years.of_row, years.count)
        values = long.values_of(amounts.headers.values())
        source = long_form.source_rows(table, long_columns[1], values)
        soundness = amounts.soundness(terms=int(np.bincount(years.of_row).max()))
        losses = long.losses(amounts)
        notes += long_form.reading_notes(spec, long_columns, others)
    else:
        labelled = Amounts.in_table(table, spec, others).labels.by_column
        if gaps := [x for x in others if x not in labelled and not _is_sound(table, x)]:
            others = [name for name in others if name not in gaps]
            cautions.append(
                f"{table.name}: skipped {listing(gaps)}, for gaps or text among the numbers. No "
                "loss is changed by that. List such a column under `ignore`, or fill it in."
            )
        by_event = Amounts.in_table(table, spec, others)
        # The file's own rows, so that a bad cell is named by its line and not by its year.
        source = by_event.added_to(DropData.of(table), by_event.soundness())
        amounts = replace(by_event, read=lambda name: years.sums(table.numbers(name)))
        soundness = [Finite(column=name) for name in amounts.variables]
        losses = np.broadcast_to(by_event(spec.total) if by_event.has_total else 0.0, table.rows)
        if summed := [x for x in others if x in amounts.variables and x not in labelled]:
            notes.append(f"Summed over each year's events as risk factors: {listing(summed, 50)}.")
    pooling.refuse_restatements(table, years.of_row, losses)
    cautions += subtotal_cautions(table, spec, losses, years.of_row, [event])
    labels = labels_of(table, spec, (year, event, *long_columns), losses != 0, summed=others)
    cautions += pooling.label_cautions(table, labels)
    cautions += pooling.part_file_cautions(table, years.of_row)
    # A second count of years within the first makes a scenario longer than one year.
    named = {year, *table.find_all(spec.where)}
    inner = [name for name in survey.headed(YEAR) if name not in named]
    inner_labels = filter(None, (LabelColumn.of(table, name, losses != 0) for name in inner))
    cautions += pooling.label_cautions(table, inner_labels, within=years.of_row)
    largest = rows = None
    if event is not None or not long_columns:
        naming = (*long_columns[:1], *sorted(table.find_all(spec.label_columns.values())))
        events, repeats = _events(table, survey, years, event, naming)
        if event is not None and len(repeats):
            place = fault(table.locate, repeats, event, "the year has had this event already")
            cautions.append(f"{place} All were added up: check that none was exported twice.")
        largest = largest_events(events, years.of_row, losses, years.count)
        ignored = table.find_all(spec.ignore)
        dates = date_columns(table, (x for x in table.columns if x != year and x not in ignored))
        money = [by_event.headers.get(x) for x in by_event.labels.by_column if long is None]
        kinds = event_labels(table, spec, (year, event, weight, *dates, *money, *long_columns[1:]))
        rows = EventRows(
            table, by_event, years.count, years.of_row, events, losses, event, dates, kinds, long
        )
    else:
        notes.append(
            "No column numbers the events, so they are not kept, and the largest of each year is "
            "not known. `columns: {event: ...}` names one."
        )
    described = () if rows is None else (event, *rows.dates, *rows.read_labels)
    present = len(years.present)
    summary = (
        f'{table.rows:,} rows were summed by "{year}" into {years.count:,} years, '
        f"{years.count - present:,} of them with no event."
    )
    if spec.probability is None and weight is not None:
        notes.append(f'"{weight}" was read as the years\' probabilities.')
    drop = annual_scenarios(
        source,
        amounts,
        years.count,
        largest=largest,
        weights=weights,
        soundness=soundness,
        notes=[summary, *notes, *survey.notes([year, *long_columns, *described])],
        cautions=cautions,
    )
    return drop if rows is None else rows.added_to(drop)


def _is_sound(table: Table, column: str) -> bool:
    try:
        return not np.isnan(table.numbers(column)).any()
    except DropRefused:
        return False


def _year_columns(table: Table, survey: OpenColumns) -> list[str]:
    headed = survey.headed((*SIMULATION, *YEAR))
    return [name for name in headed if count_distinct(table.labels(name)) > 1] or headed


def _year_column(table: Table, spec: DropOptions, survey: OpenColumns) -> str:
    if spec.scenario is not None:
        return table.require(spec.scenario, "scenario")
    found = _year_columns(table, survey)
    if len(found) == 1:
        return found[0]
    which = f"each of {listing(found)} could" if found else f"none of {listing(table.columns)} may"
    raise DropRefused(f"{table.name}: {which} be the simulated year. Name it with `scenario`.")


def _event_column(table: Table, spec: DropOptions, survey: OpenColumns) -> str | None:
    found = role_column(table, spec, ROLES, "event")
    return found if "event" in spec.columns or found in survey.ids + survey.texts else None


def _long_columns(table: Table, spec: DropOptions) -> tuple[str, ...]:
    """The variable and value columns, if the plan's amounts are not columns of the table."""
    if planned := long_form.planned_columns(table, spec):
        return planned
    if spec.header_labels or any(table.find(name) for name in spec.parts or (spec.total,)):
        return ()
    return long_form.headed_columns(table, spec)


def _events(
    table: Table, survey: OpenColumns, years: Years, event: str | None, variable: tuple[str, ...]
) -> tuple[Indices, Indices]:
    """As ``occurrences``. Rows of one event and date that differ in a label are pieces of it."""
    if event is None:
        return np.arange(table.rows), np.arange(0)
    others = {n: table.readable_labels(n) for n in (*variable, *survey.ids, *survey.texts)}
    labels = {name: each for name, each in others.items() if each is not None and name != event}
    dates = [name for name in labels if folded(name) in CALENDAR or table.kind(name) == "date"]
    ids = table.labels(event)
    # A row with a placeholder for its id, as a quiet year has, is an event by itself.
    lone = placeholders(ids)
    own = [np.where(lone, np.arange(table.rows), -1)] if lone.any() else []
    same = ranked_codes([years.of_row, ids, *own, *(labels[name] for name in dates)])
    if same.max() + 1 == table.rows:
        return same, np.arange(0)
    pieces = [each for name, each in labels.items() if name not in dates]
    # A row number differs in every row, and so tells nothing.
    return occurrences([same], [piece for piece in pieces if count_distinct(piece) < table.rows])


def weigh(evidence: Evidence) -> LayoutSupport:
    table, spec = evidence.table, evidence.spec
    years = evidence.period
    if years is None or evidence.steps is not None:
        return LayoutSupport()
    survey = OpenColumns(table, spec, labels=_LABELS)
    year, counts = years.column, np.bincount(years.codes)
    event = evidence.event or (evidence.claim if years.repeats else None)
    if not years.repeats and event is None:
        is_weighted = spec.probability or weighting.weight_candidates(table, survey)
        is_declared = spec.layout == "scenarios" and spec.scenarios == table.rows
        if is_year(year) and not is_weighted and not is_declared and absent_ids(years.labels):
            return LayoutSupport(Strength.CERTAIN, f'some years of "{year}" have no row', year)
        return LayoutSupport()
    if event is None and _is_long_form(table, spec, survey, years.codes, year):
        return LayoutSupport()
    if spec.layout == "scenarios" and suggest_long_structure(evidence):
        return LayoutSupport()
    reason = (
        f'"{year}" seems to number simulated years: it has {len(counts):,} values, with up to '
        f"{counts.max():,} rows each"
    )
    if evidence.simulation is not None:
        return LayoutSupport(Strength.CERTAIN, reason, year)
    if any(x.column != year and rises_with(years, x) for x in evidence.datings[:1]):
        return LayoutSupport()
    are_many = len(counts) >= _MANY_YEARS
    if years.by_header and evidence.event and are_many:
        return LayoutSupport(Strength.CERTAIN, reason, year)
    if years.by_header:
        is_likely = event is not None or len(counts) > table.rows / 20 or are_many
    else:
        is_likely = bool(event) and are_many
    return LayoutSupport(Strength.LIKELY if is_likely else Strength.PLAUSIBLE, reason, year)


def _is_long_form(
    table: Table, spec: DropOptions, survey: OpenColumns, row: Indices, year: str
) -> bool:
    """Whether a year's rows are just its variables, each of them once."""
    if spec.layout not in ("scenarios", "events"):
        return False
    if spec.label_columns:
        naming = [*spec.label_columns.values(), *long_form.planned_columns(table, spec)[:1]]
        cells = [spelt_alike(table.labels(name))[0] for name in naming]
        return long_form.is_grid(row, joint_codes(cells))
    columns = _long_columns(table, spec) or long_form.grid_columns(table, survey, year)
    return bool(columns) and long_form.is_grid(row, table.labels(columns[0]))


def _rows_of_loss(table: Table, survey: OpenColumns) -> Flags | None:
    """All but the rows that stand for quiet years, before it is known which column is the total."""
    names = [name for name in survey.numbers if says_loss(name)] or survey.numbers
    found = [
        x != 0 for name in names[:MOST_SEARCHED] if (x := table.readable_numbers(name)) is not None
    ]
    return np.logical_or.reduce(found) if found else None


def suggest(evidence: Evidence) -> list[Suggestion]:
    table, spec = evidence.table, evidence.spec
    survey = OpenColumns(table, spec, labels=_LABELS)
    found = _year_columns(table, survey)
    if evidence.period is not None:
        found = list(dict.fromkeys([evidence.period.column, *found]))
    year = table.find(spec.scenario) if spec.scenario else next(iter(found), None)
    if year is None:
        ask = f"which of {listing(table.columns)} is the simulated year that each event is in?"
        return [Suggestion("scenario", None, ask)]
    labels = read_labels(table, year, "year")
    row, distinct = codes_of(labels)
    long_columns = _long_columns(table, spec)
    rivals = f". CHECK: it could also be {listing(found[1:])}" if found[1:] else ""
    last, least = "", len(distinct)
    if labels.dtype.kind != "O":
        last = f", numbered up to {labels.max():,}"
        first = labels.min() if labels.min() > 1800 else min(labels.min(), 1)
        least = int(labels.max() - first) + 1
    ask = (
        "how many years were simulated? Those with no event are absent; the file has "
        f"{len(distinct):,}{last}"
    )
    if len(distinct) < _MANY_YEARS and evidence.simulation is None:
        ask += ". If the rows are past claims, start again with --layout claims"
    lines = [Suggestion("scenario", year, f"the simulated year that each event is in{rivals}")]
    event = _event_column(table, spec, survey)
    if event is None and evidence.event is not None:
        event = evidence.event
        lines.append(Suggestion("columns", {"event": event}, "the file's own headers"))
    kinds = labels_of(table, spec, (year, event, *long_columns), _rows_of_loss(table, survey))
    lines += pooling.suggest_where(kinds)
    weights = weighting.year_weight_candidates(table, survey, row)
    if weights:
        values = table.numbers(weights[0], shared=True)
        if 1 >= values.min() == values.max() > 1e-9:
            least = max(least, round(1 / values[0]))
            ask += f", and its weights suggest {1 / values[0]:,.0f}"
        if not varies_within(row, values):
            lines.append(Suggestion("probability", weights[0], "CHECK: the weight of each year"))
        else:
            lines.append(Suggestion("ignore", weights, "differs within a year, so no weight of it"))
    lines.append(Suggestion("scenarios", None, ask, assumed=least))
    if long_columns:
        columns = dict(zip(long_form.ROLES, long_columns, strict=True))
        lines.append(Suggestion("columns", columns, "a row for each event and variable"))
        long = long_form.LongTable.read(table, *long_columns, quiet=True)
        amounts = long.amounts(spec, row, len(distinct))
    else:
        others = [name for name in survey.numbers if name not in (*weights, year, event)]
        amounts = Amounts.in_table(table, spec, others)
    return lines + (suggest_structure(table, amounts) or suggest_total(amounts))


LAYOUTS.add(
    Layout(
        name="events",
        summary="one row for each event, summed into simulated years",
        arrange=arrange,
        roles=ROLES,
        weigh=weigh,
        suggest=suggest,
        covers={"scenarios", "claims"},
        keys={*SCENARIO_KEYS, *FILED_LABEL_KEYS, "scenario", "period_weights"},
        precedence=20,
    )
)
