"""Reading a table of premium and reserve volumes."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from stresslib._checks import checked_number, checked_table
from stresslib._format import listing, suggestion, written
from stresslib._lazy import pd
from stresslib.errors import InvalidInput
from stresslib.solvency2.regulation import Segment, plain, region_named, segment_named

YEARS = ("premium_last", "premium_next")
FUTURE = ("future_existing", "future_new")
AMOUNTS = ("premium", *YEARS, *FUTURE, "reserve")
COLUMNS = ("segment", "region", *AMOUNTS)
# A column with one of these names would look as if it counted, so it is refused, not ignored.
_OPTIONS = (
    "premium_sd",
    "gross_premium_sd",
    "reserve_sd",
    "non_proportional_factor",
    "geographic_diversification",
)


@dataclass(frozen=True)
class SegmentVolume:
    """A segment's volume measures, and the sum of the squared shares of its regions."""

    segment: Segment
    premium: float
    reserve: float
    concentration: float


@dataclass(frozen=True)
class Volumes:
    """A checked table: the segments that have volume, and what a reviewer should know of it."""

    segments: tuple[SegmentVolume, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Row:
    position: int
    segment: Segment
    region: str | None
    amounts: Mapping[str, float]


def column_role(name: object) -> str | None:
    """Which of ``COLUMNS`` a header means, whatever its case and spacing."""
    role = plain(name).replace(" ", "_")
    return role if role in COLUMNS else None


def read_volumes(table: Any, *, place: Callable[[int], str] | None = None) -> Volumes:
    """Check a DataFrame, an Arrow table, a dict of columns or a list of rows, and add it up.

    ``place`` turns a row's position into the words by which an error finds it.
    """
    if isinstance(table, Volumes):
        return table
    place = place or (lambda position: f"Volumes, row {position + 1}")
    columns, ignored = _by_role(_as_columns(table))
    rows = [_row(columns, position, place) for position in range(len(columns["segment"]))]
    by_segment: dict[Segment, list[_Row]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: row.segment.number):
        if any(row.amounts.values()):
            by_segment[row.segment].append(row)
    if not by_segment:
        raise InvalidInput(
            f"{'Every volume is zero' if rows else 'The volumes have no rows'}, so there is no "
            "risk to measure. Give at least one segment a premium or a reserve."
        )
    notes = [f"These columns play no part: {listing(ignored)}."] if ignored else []
    repeated = [s.key for s, own in by_segment.items() if len({r.region for r in own}) < len(own)]
    if repeated:
        notes.append(f"Rows of the same segment and region were added up in {listing(repeated)}.")
    return Volumes(tuple(_added_up(own, place) for own in by_segment.values()), tuple(notes))


def _added_up(rows: list[_Row], place: Callable[[int], str]) -> SegmentVolume:
    regions: dict[str | None, list[_Row]] = defaultdict(list)
    for row in rows:
        regions[row.region].append(row)
    if None in regions and len(regions) > 1:
        raise InvalidInput(
            f'{place(regions[None][0].position)}, column "region": the region is blank, but other '
            f'rows of "{rows[0].segment.key}" have one. Give a region on all of a segment\'s rows, '
            "or on none."
        )
    sizes = [_premium(own) + _total(own, "reserve") for own in regions.values()]
    concentration = math.fsum((size / math.fsum(sizes)) ** 2 for size in sizes)
    return SegmentVolume(rows[0].segment, _premium(rows), _total(rows, "reserve"), concentration)


def _premium(rows: list[_Row]) -> float:
    """Article 116(3). The larger year is chosen after adding the rows up, not row by row."""
    return _total(rows, "premium", *FUTURE) + max(_total(rows, year) for year in YEARS)


def _total(rows: Iterable[_Row], *names: str) -> float:
    return math.fsum(row.amounts.get(name, 0.0) for row in rows for name in names)


def _row(columns: Mapping[str, list[Any]], position: int, place: Callable[[int], str]) -> _Row:
    def cell(name: str, read: Callable[[Any], Any]) -> Any:
        value = columns[name][position]
        try:
            if _is_blank(value):
                remedy = "Name the segment." if name == "segment" else "Write 0 for none."
                raise InvalidInput(f"the cell is blank. {remedy}")
            return read(value)
        except InvalidInput as error:
            raise InvalidInput(f'{place(position)}, column "{name}": {error}') from None

    has_region = "region" in columns and not _is_blank(columns["region"][position])
    return _Row(
        position,
        cell("segment", segment_named),
        cell("region", region_named) if has_region else None,
        {name: cell(name, _amount) for name in AMOUNTS if name in columns},
    )


def _amount(value: Any) -> float:
    amount = checked_number(float(value) if isinstance(value, Decimal) else value, "the volume")
    if amount < 0:
        raise InvalidInput(
            f"the volume is {written(amount)}, but a volume cannot be negative. Correct the "
            "sign, or write 0 where reinsurance recoverables exceed the provision."
        )
    return amount


def _is_blank(value: Any) -> bool:
    return not value.strip() if isinstance(value, str) else pd.isna(value) is True


def _as_columns(table: Any) -> dict[str, list[Any]]:
    named = checked_table(table)
    if named and all(
        isinstance(column, Iterable) and not isinstance(column, str | Mapping)
        for column in named.values()
    ):
        columns = {
            name: column.to_pylist() if hasattr(column, "to_pylist") else list(column)
            for name, column in named.items()
        }
        if len({len(column) for column in columns.values()}) == 1:
            return columns
    raise InvalidInput(
        "The volumes must be a table: a DataFrame, an Arrow table, a list of rows, or a dict of "
        'equally long columns such as {"segment": [1], "premium": [100], "reserve": [250]}.'
    )


def _by_role(columns: dict[str, list[Any]]) -> tuple[dict[str, list[Any]], list[str]]:
    found: dict[str, list[Any]] = {}
    ignored = []
    for name, values in columns.items():
        role = column_role(name)
        if role in found:
            raise InvalidInput(f'The volumes have two columns for "{role}". Keep one.')
        if role is not None:
            found[role] = values
        elif (option := plain(name).replace(" ", "_")) in _OPTIONS:
            raise InvalidInput(
                f'The volumes have a column "{name}", but that is an assumption, not a volume. '
                f"Remove the column and give the option {option}, with a value for each segment."
            )
        else:
            ignored.append(name)
    components = [name for name in (*YEARS, *FUTURE) if name in found]
    if "premium" in found and components:
        raise InvalidInput(
            f'The volumes have "premium" and also its components {listing(components)}, which '
            f'could count twice. Give either "premium" alone, or {listing(YEARS)} and any of '
            f"{listing(FUTURE)}."
        )
    for name in ("segment", *(YEARS if components else ("premium",)), "reserve"):
        if name not in found:
            raise InvalidInput(
                f'The volumes have no column "{name}".{suggestion(name, ignored)} They need '
                f'"segment", "reserve", and either "premium" or both of {listing(YEARS)}; they '
                f"have {listing(columns)}."
            )
    absent = [name for name in ("region", *(FUTURE if components else ())) if name not in found]
    for name in ignored:
        if hint := suggestion(name, absent):
            raise InvalidInput(
                f'The volumes have an unknown column "{name}".{hint} Correct its name, or remove '
                "it if it should play no part."
            )
    return found, ignored
