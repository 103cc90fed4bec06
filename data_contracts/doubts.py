"""Signs that a table's rows are not what its layout takes them for."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np

from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.headers import PLACES, SAMPLE, YEAR, Survey, folded
from data_contracts.keys import Labels, codes_of, joint_codes
from data_contracts.weighting import is_cumulative
from stresslib.errors import listing

_VIEW_HEADER = re.compile(r"(fin|financial|loss)?perspective(code)?|perspcode|grossnet")
_VIEW = re.compile(
    r"(gross|net|ceded|groundup|insured|retained|brutto|netto|brut|gul?|gr|il|ri|rl)"
    r"(loss|losses|of.*|precat|postcat)?"
)
_WHOLE = re.compile(r"(grand|sub)?totale?|all|(all|total)(lines|lobs|perils|regions)|gesamt|summe")
_MOST_LABELS = 1000
_MOST_COLUMNS = 20
_FEWEST_TO_TELL = 10
_LONGEST_CURVE = 200


def refuse_overlaps(table: Table, survey: Survey, used: Collection[str | None]) -> None:
    """Refuse rows that give the same loss twice: gross beside net, or a total beside its pieces."""
    for name in [name for name in survey.texts if name not in used][:_MOST_COLUMNS]:
        if table.kind(name) != "text" or (column := _labels(table, name)) is None:
            continue
        codes, labels = codes_of(column)
        if not 1 < len(labels) <= _MOST_LABELS:
            continue
        # A label that occurs once is a scenario's name, or a margin that the plan chose to keep.
        repeated = [str(label) for label in labels[np.bincount(codes) > 1]]
        views = [label for label in repeated if _VIEW.fullmatch(folded(label))]
        wholes = [label for label in repeated if _WHOLE.fullmatch(folded(label))]
        # GR and IL are also countries, so a few matches among many labels say nothing.
        if _VIEW_HEADER.fullmatch(folded(name)) or 2 * len(views) > max(len(labels), 2):
            first, what = labels[1], f"{listing(map(str, labels), 5)} look like views of one loss"
        elif wholes:
            first, what = wholes[0], f'the rows marked "{wholes[0]}" look like totals of the others'
        else:
            continue
        raise DropRefused(
            f'{table.locate(int(np.argmax(column == first)))}, column "{name}": {what}, which '
            "must not be pooled or added up. Export one kind of row, or read each as a variable "
            "with `columns: {variable: ..., value: ...}` and name one as `total`. If the rows are "
            "separate losses all the same, list the column under `ignore`."
        )


def _labels(table: Table, name: str) -> Labels | None:
    """None for a column that cannot be read, which is no fault while nothing uses it."""
    try:
        return table.labels(name)
    except DropRefused:
        return None


def refuse_samples(table: Table, survey: Survey, year: str, event: str | None) -> None:
    """Refuse events that are listed once for each sample, since summing would multiply them."""
    for name in survey.headed(SAMPLE):
        keys = [table.labels(key) for key in (year, event) if key is not None]
        samples = table.labels(name)
        if len(codes_of(samples)[1]) == table.rows:
            continue
        if joint_codes([*keys, samples]).max() > joint_codes(keys).max():
            raise DropRefused(
                f'{table.name}, column "{name}": a year has rows of several samples, which must '
                "not be added up. Set `layout: ord`, with `periods` and `columns: {period: ..., "
                "sample: ..., value: ...}`. If the rows are separate losses all the same, list "
                "the column under `ignore`."
            )


def refuse_curve(table: Table, survey: Survey) -> None:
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


def grid_columns(table: Table, survey: Survey, scenario: str) -> tuple[str, ...]:
    """The label and the number of a table that gives each scenario each label exactly once."""
    texts = [name for name in survey.texts if name != scenario and table.kind(name) == "text"]
    if len(survey.numbers) != 1 or not texts:
        return ()
    row, ids = codes_of(table.labels(scenario))
    for name in texts[:_MOST_COLUMNS] if len(ids) < table.rows else ():
        if (column := _labels(table, name)) is None:
            continue
        codes, labels = codes_of(column)
        if len(ids) * len(labels) == table.rows == joint_codes([row, codes]).max() + 1:
            return name, survey.numbers[0]
    return ()
