"""One row for each event, summed into simulated years. Years with no event are absent."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from data_contracts.amounts import Amounts
from data_contracts.arranged import Arranged, fault
from data_contracts.checks.rules import Finite, Rule
from data_contracts.doubts import absent_ids, grid_columns, is_year, refuse_overlaps, refuse_samples
from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.headers import (
    CALENDAR,
    EVENT,
    PROBABILITY,
    SIMULATION,
    VALUE,
    VARIABLE,
    YEAR,
    Survey,
    folded,
    named_column,
    refuse_oasis,
    required_role_column,
    role_column,
)
from data_contracts.keys import codes_of, joint_codes, read_labels
from data_contracts.layouts import Layout, Suggestion
from data_contracts.long_form import LongTable, source_rows
from data_contracts.sums import suggest_total
from data_contracts.weighting import candidates, is_hinted
from data_contracts.years import Years, annual, largest_events, occurrences, read_period_weights
from stresslib.arrays import Floats, Indices
from stresslib.errors import listing

if TYPE_CHECKING:
    from data_contracts.drop import DropSpec

ROLES = {"event": (*EVENT, "id"), "variable": VARIABLE, "value": VALUE}


def arrange(table: Table, spec: DropSpec) -> Arranged:
    refuse_oasis(table)
    survey = Survey.of(table, spec, labels=(*CALENDAR, *EVENT))
    year = _year_column(table, spec, survey)
    count = spec.scenarios
    if count is None and spec.period_weights is not None:
        count = read_period_weights(spec.period_weights)[0].rows
    years = Years.of(table, year, read_labels(table, year, "year"), count, "scenarios")
    weight = _weight_column(table, spec, survey, years.of_row)
    weights, notes = years.weights(table, weight, spec.period_weights)
    others = [name for name in survey.numbers if name != weight]
    event = _event_column(table, spec, survey)
    long_columns = _long_columns(table, spec)
    refuse_overlaps(table, survey, (year, event, *long_columns))
    refuse_samples(table, survey, year, event)
    if long_columns:
        long = LongTable.read(table, *long_columns)
        amounts = long.amounts(spec, years.of_row, years.count)
        source = source_rows(table, long_columns[1], long.values_of(amounts.headers.values()))
        soundness = amounts.soundness(terms=int(np.bincount(years.of_row).max()))
        losses = long.losses(amounts)
        notes.append(f'Long form: each "{long_columns[0]}" was read as a variable.')
        if unused := [name for name in others if name not in long_columns]:
            notes.append(f"Skipped, as no part of the long form: {listing(unused, 50)}.")
    else:
        by_event = Amounts.of(spec, table.columns, table.find, table.numbers, others)
        source = _event_rows(table, by_event)
        amounts = replace(by_event, read=lambda name: _summed(years, table.numbers(name)))
        soundness = [Finite(column=name) for name in amounts.variables]
        losses = np.broadcast_to(by_event(spec.total) if by_event.has_total else 0.0, table.rows)
        if summed := [name for name in others if name in amounts.variables]:
            notes.append(f"Summed over each year's events as risk factors: {listing(summed, 50)}.")
    largest, cautions = None, years.cautions(table.name)
    if event is not None or not long_columns:
        events, repeats = _events(table, survey, years, event, long_columns[:1])
        if event is not None and len(repeats):
            place = fault(table.locate, repeats, event, "the year has had this event already")
            cautions.append(f"{place} All were added up: check that none was exported twice.")
        largest = largest_events(events, years.of_row, losses, years.count)
    else:
        notes.append("No column numbers the events, so the largest of each year is not known.")
    present = len(years.present)
    summary = (
        f'{table.rows:,} rows were summed by "{year}" into {years.count:,} years, '
        f"{years.count - present:,} of them with no event."
    )
    if spec.probability is None and weight is not None:
        notes.append(f'"{weight}" was read as the years\' probabilities.')
    return annual(
        spec,
        source,
        amounts,
        years.count,
        largest=largest,
        weights=weights,
        soundness=soundness,
        notes=[summary, *notes, *survey.notes([year, *long_columns])],
        cautions=cautions,
    )


def _summed(years: Years, values: Floats) -> Floats:
    return np.bincount(years.of_row, values, years.count).astype(np.float64, copy=False)


def _event_rows(table: Table, amounts: Amounts) -> Arranged:
    """The file's own rows, so that a bad cell is named by its line and not by its year."""
    rules: list[Rule] = [*amounts.presence(), *amounts.soundness()]
    return Arranged(
        table.name,
        table.rows,
        amounts.variables,
        amounts,
        rules=tuple(rules),
        locator=table.locator,
        total=amounts.spec.total,
        parts=amounts.spec.parts,
        flipped=amounts.spec.sign == "profit",
    )


def _year_columns(table: Table, survey: Survey) -> list[str]:
    headed = survey.headed((*SIMULATION, *YEAR))
    return [name for name in headed if len(codes_of(table.labels(name))[1]) > 1] or headed


def _year_column(table: Table, spec: DropSpec, survey: Survey) -> str:
    if spec.scenario is not None:
        return named_column(table, spec.scenario, "scenario")
    found = _year_columns(table, survey)
    if len(found) == 1:
        return found[0]
    which = f"each of {listing(found)} could" if found else f"none of {listing(table.columns)} may"
    raise DropRefused(f"{table.name}: {which} be the simulated year. Name it with `scenario`.")


def _weight_columns(table: Table, survey: Survey, row: Indices) -> list[str]:
    """Headed as weights, or hinting at it and giving each year one share of a whole."""

    def are_shares(values: Floats) -> bool:
        by_year = np.zeros(row.max() + 1)
        by_year[row] = values
        varies = 0 <= values.min() < values.max() <= 1
        return bool(varies and (by_year[row] == values).all() and by_year.sum() < 1.001)

    return [
        name
        for name in survey.numbers
        if folded(name) in PROBABILITY or (is_hinted(name) and are_shares(table.numbers(name)))
    ]


def _weight_column(table: Table, spec: DropSpec, survey: Survey, row: Indices) -> str | None:
    if spec.probability is not None:
        return named_column(table, spec.probability, "probability")
    headed = _weight_columns(table, survey, row)
    yearly = [name for name in PROBABILITY if name.startswith(("year", "period", "sim", "scen"))]
    if len(headed) == 1 and folded(headed[0]) in yearly:
        return headed[0]
    if headed:
        raise DropRefused(
            f'{table.name}: column "{headed[0]}" may hold the probability of the year or of the '
            "event. Name it as `probability` if it is the year's, else list it under `ignore`."
        )
    return None


def _event_column(table: Table, spec: DropSpec, survey: Survey) -> str | None:
    found = role_column(table, spec, ROLES, "event")
    return found if "event" in spec.columns or found in survey.ids + survey.texts else None


def _long_columns(table: Table, spec: DropSpec) -> tuple[str, ...]:
    """The variable and value columns, if the plan's amounts are not columns of the table."""
    roles = ("variable", "value")
    if any(role in spec.columns for role in roles):
        return tuple(required_role_column(table, spec, ROLES, role) for role in roles)
    if any(table.find(name) for name in spec.parts or (spec.total,)):
        return ()
    found = [role_column(table, spec, ROLES, role) for role in roles]
    return () if None in found else tuple(name for name in found if name is not None)


def _events(
    table: Table, survey: Survey, years: Years, event: str | None, variable: tuple[str, ...]
) -> tuple[Indices, Indices]:
    """As ``occurrences``. Rows of one event and date that differ in a label are pieces of it."""
    if event is None:
        return np.arange(table.rows), np.arange(0)
    labels = [name for name in survey.ids + survey.texts if name != event]
    dates = [name for name in labels if folded(name) in CALENDAR or table.kind(name) == "date"]
    same = joint_codes(
        [years.of_row, read_labels(table, event, "event"), *map(table.labels, dates)]
    )
    if same.max() + 1 == table.rows:
        return same, np.arange(0)
    pieces = [table.labels(name) for name in (*variable, *labels) if name not in dates]
    # A row number differs in every row, and so tells nothing.
    return occurrences([same], [piece for piece in pieces if len(codes_of(piece)[1]) < table.rows])


def suggest(table: Table, spec: DropSpec) -> list[Suggestion] | None:
    survey = Survey.of(table, spec, labels=(*CALENDAR, *EVENT))
    found = _year_columns(table, survey)
    year = table.find(spec.scenario) if spec.scenario else next(iter(found), None)
    if year is None:
        return None
    labels = read_labels(table, year, "year")
    row, distinct = codes_of(labels)
    event = _event_column(table, spec, survey)
    long_columns = _long_columns(table, spec)
    if spec.layout != "events":
        grid = long_columns or grid_columns(table, survey, year)
        is_weighted = spec.probability is not None or bool(candidates(table, survey))
        has_gaps = is_year(year) and not is_weighted and absent_ids(distinct) > 0
        if len(distinct) == 1 or not (has_gaps or _are_events(table, row, year, event, grid)):
            return None
    rivals = f". CHECK: it could also be {listing(found[1:])}" if found[1:] else ""
    counts = np.bincount(row)
    if len(counts) >= 10 and counts.min() == counts.max() > 1:
        rivals += (
            f". CHECK: each has exactly {counts[0]:,} rows, which are added up. If they are time "
            "steps or versions of one loss, export only one"
        )
    last = "" if labels.dtype.kind == "O" else f", numbered up to {labels.max():,}"
    lines = [
        Suggestion("scenario", year, f"the simulated year that each event is in{rivals}"),
        Suggestion(
            "scenarios",
            None,
            f"how many years were simulated? Those with no event are absent; "
            f"the file has {len(distinct):,}{last}",
        ),
    ]
    weights = _weight_columns(table, survey, row)
    if weights:
        values = table.numbers(weights[0])
        if joint_codes([row, values]).max() + 1 == len(distinct):
            lines.append(Suggestion("probability", weights[0], "CHECK: the weight of each year"))
        else:
            lines.append(Suggestion("ignore", weights, "differs within a year, so no weight of it"))
    if long_columns:
        columns = dict(zip(("variable", "value"), long_columns, strict=True))
        lines.append(Suggestion("columns", columns, "a row for each event and variable"))
        amounts = LongTable.read(table, *long_columns).amounts(spec, row, len(distinct))
    else:
        others = [name for name in survey.numbers if name not in weights]
        amounts = Amounts.of(spec, table.columns, table.find, table.numbers, others)
    return lines + suggest_total(amounts)


def _are_events(
    table: Table, row: Indices, year: str, event: str | None, long_columns: tuple[str, ...]
) -> bool:
    """Whether a year has several rows that are not just its variables, or events have ids."""
    if event is not None and folded(event) in EVENT:
        return True
    counts = np.bincount(row)
    if long_columns:
        variable, names = codes_of(table.labels(long_columns[0]))
        is_grid = joint_codes([row, variable]).max() + 1 == table.rows == len(counts) * len(names)
        return not is_grid
    is_simulated = folded(year) in SIMULATION or len(counts) > table.rows / 20
    return is_simulated and bool(counts.max() > 1)


LAYOUT = Layout(
    name="events",
    summary="one row for each event, summed into simulated years",
    arrange=arrange,
    roles=ROLES,
    suggest=suggest,
    keys=frozenset(
        {"parts", "factors", "probability", "scenario", "scenarios", "period_weights"}
        | {"sign", "tolerance"}
    ),
    precedence=40,
)
