"""Signs that a table's rows are not what its layout takes them for."""

from __future__ import annotations

import numpy as np

from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.labels import Labels, codes_of, joint_codes
from data_contracts.layouts.columns.headers import (
    PLACES,
    YEAR,
    OpenColumns,
    folded,
    readable_labels,
)
from data_contracts.layouts.columns.weighting import is_cumulative, is_hinted
from data_contracts.layouts.doubts.evidence import Evidence, Key, Rates
from data_contracts.layouts.suggestions import Suggestion, as_yaml
from stresslib._format import listing

_MOST_COLUMNS = 20
_FEWEST_TO_TELL = 10
_LONGEST_CURVE = 200


def refuse_event_loss_table(evidence: Evidence) -> None:
    """Its rows are neither years nor claims, and each counts by its rate."""
    if (rates := evidence.rates) is not None and rates.certain:
        raise DropRefused(
            f"{evidence.table.name} is an event loss table: one row for each possible event, with "
            f'how often it happens in "{rates.column}" ({rates.values.sum():,.4g} events a year '
            "in all). Such tables are not read, since their rows are not simulated years. Export "
            "the model's year or period loss table instead. If each row is a simulated year all "
            f'the same, list "{rates.column}" under `ignore`.'
        )


def rate_question(rates: Rates, key: str, otherwise: str) -> Suggestion:
    """Ask whether a column gives annual rates. If not, it goes under ``key``."""
    ask = (
        f'is "{rates.column}" {otherwise}? Then write [{as_yaml(rates.column)}]. If it says how '
        "often each row happens, this is an event loss table, which is not read: export the "
        "model's year loss table instead"
    )
    if key == "factors" and is_hinted(rates.column):
        ask += (
            f". If it weights simulated years, replace this line by `probability: {rates.column}`"
        )
    return Suggestion(key, None, ask, assumed=[rates.column])


def time_steps(steps: Key) -> str:
    return f"each simulation has rows for {listing(steps.labels, 5)}, which look like time steps"


def refuse_curve(table: Table, survey: OpenColumns) -> None:
    """Refuse a few points of an exceedance curve, which are not equally likely years."""
    for name in survey.headed(PLACES) if 2 < table.rows <= _LONGEST_CURVE else ():
        if table.kind(name) != "number" or folded(name) == "rank":
            continue
        values = table.numbers(name)
        with np.errstate(all="ignore"):
            if any(is_cumulative(shares) for shares in (values, values / 100, 1 / values)):
                continue
        raise DropRefused(
            f'{table.name}, column "{name}": the rows look like points of a curve, and not like '
            "simulated years. Send the years themselves. If each row is one, list the column "
            "under `ignore`."
        )


def absent_ids(ids: Labels) -> int:
    """How many are missing from a run of distinct whole numbers that starts near 1."""
    if ids.dtype.kind == "O" or len(ids) < _FEWEST_TO_TELL:
        return 0
    ordered = np.sort(ids)
    steps, span = np.diff(ordered), int(ordered[-1]) - int(ordered[0]) + 1
    # Seeds, codes and ids in even steps are no count of years.
    if not steps.all() or steps.min() == steps.max() or span > 1000 * len(ids):
        return 0
    return span - len(ids) if 0 <= ordered[0] <= span else 0


def id_cautions(table: Table, column: str, ids: Labels) -> list[str]:
    """What the ids say of rows that are missing or extra, when the plan declares no count."""
    if absent := absent_ids(ids):
        said = (
            f'{table.name}, column "{column}": the ids run from {ids.min():,} to {ids.max():,}, '
            f"but {absent:,} of them have no row. If those are years with no loss, set `layout: "
            f"events` and `scenarios`. If the file is whole, declare `scenarios: {len(ids)}`."
        )
        if is_year(column):
            raise DropRefused(said)
        return [said]
    last = len(ids) - 1
    if ids.dtype.kind != "O" and last and last % 100 == 0 and (ids.min(), ids.max()) == (0, last):
        return [
            f'{table.name}, column "{column}": the ids run from 0 to {last:,}, so scenario 0 may '
            "be a best estimate and no simulated year. It was read as one. Remove it, or declare "
            f"`scenarios: {len(ids)}`."
        ]
    return []


def is_year(header: str) -> bool:
    return folded(header) in YEAR or "year" in folded(header)


def grid_columns(table: Table, survey: OpenColumns, scenario: str) -> tuple[str, ...]:
    """The label and the number of a table that gives each scenario each label exactly once."""
    texts = [name for name in survey.texts if name != scenario and table.kind(name) == "text"]
    if len(survey.numbers) != 1 or not texts:
        return ()
    row, ids = codes_of(table.labels(scenario))
    for name in texts[:_MOST_COLUMNS] if len(ids) < table.rows else ():
        if (column := readable_labels(table, name)) is None:
            continue
        codes, labels = codes_of(column)
        if len(ids) * len(labels) == table.rows == joint_codes([row, codes]).max() + 1:
            return name, survey.numbers[0]
    return ()
