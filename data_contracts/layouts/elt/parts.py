"""Which of several tables each row is in: by a column that says so, or by its file."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.labels import Labels, spelt_alike, varies_within
from data_contracts.layouts.columns.headers import folded, is_oasis
from data_contracts.layouts.columns.keys import read_labels
from data_contracts.layouts.doubts import pooling
from data_contracts.layouts.doubts.kinds import LabelColumn
from data_contracts.layouts.options import DropOptions
from data_contracts.limits import MAX_COLUMNS
from stresslib._format import listing

_SERIAL = re.compile(r"[0-9a-f]{8}[0-9a-f-]*|\d+")
_PIECE = re.compile(r"(?i)(?<![a-z])(part|chunk|batch|page|piece)(?![a-z])")


@dataclass(frozen=True)
class RowParts:
    """Each row's part, or None for one table."""

    names: Labels | None = None
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


def row_parts(
    table: Table, spec: DropOptions, headers: Mapping[str, str], ids: Labels | None
) -> RowParts:
    cautions = pooling.part_file_cautions(table, renamed="name them for their lines")
    if column := headers.get("part"):
        if spec.parts:
            raise DropRefused(
                f'{table.name} has its parts both in the columns of `parts` and in "{column}". '
                f'Remove `parts`, or list "{column}" under `ignore`.'
            )
        return _by_column(table, spec, column, cautions)
    if len(table.files) == 1:
        return RowParts()
    stems, file = _stems(list(table.files)), np.arange(len(table.files))
    file = np.repeat(file, list(table.files.values()))
    if spec.parts or is_oasis(table) or _are_pieces(stems, file, ids):
        return RowParts(None, ["The files were read as pieces of one table."], cautions)
    note = f"Each file was read as a table of its own, and is a part: {listing(stems)}."
    return RowParts(np.array(stems, dtype=object)[file], [note], cautions)


def _by_column(table: Table, spec: DropOptions, column: str, cautions: list[str]) -> RowParts:
    labels = read_labels(table, column, "part")
    codes, kinds = spelt_alike(labels)
    if len(kinds) > MAX_COLUMNS:
        raise DropRefused(
            f'{table.name}, column "{column}" names {len(kinds):,} parts, past the limit of '
            f"{MAX_COLUMNS:,}. Export it at a coarser level."
        )
    if (label := LabelColumn.of(table, column)) and label.overlap:
        raise DropRefused(
            f'{table.name}, column "{column}": {label.overlap[1]}, so they must not be added up. '
            f"Keep the rows that belong together, as with {label.choice}."
        )
    if label and label.is_alternative and not spec.columns.get("part"):
        cautions += pooling.label_cautions(table, [label])
    if absent := [x for x in spec.summaries if x not in kinds]:
        cautions.append(
            f"{table.name} has no rows for {listing(absent)}, of `summaries`. Check the ids, and "
            "that the export is whole."
        )
    # A number alone would be read as a number in an expression.
    prefix = "" if labels.dtype.kind == "O" else f"{folded(column).removesuffix('id') or 'part'}_"
    names = [spec.summaries.get(kind, f"{prefix}{kind}") for kind in kinds]
    if len(set(names)) < len(names):
        raise DropRefused(f"{table.name}: two parts share a name. Correct `summaries`.")
    note = f'Each "{column}" was read as a part of the total: {listing(names)}.'
    return RowParts(np.array(names, dtype=object)[codes], [note], cautions)


def _stems(places: list[str]) -> list[str]:
    """Each file's name without its endings, and with as many folders as tell them apart."""
    paths = [re.split(r"[/\\]", re.sub(r"(\.[A-Za-z]\w*)+(, .*)?$", "", x)) for x in places]
    for depth in range(1, max(map(len, paths)) + 1):
        if len(set(stems := ["_".join(path[-depth:]) for path in paths])) == len(places):
            return stems
    return places


def _are_pieces(stems: list[str], file: Labels, ids: Labels | None) -> bool:
    """Whether the names differ only in numbers, and say so or have no event in common."""
    if len({_SERIAL.sub("", stem) for stem in stems}) > 1:
        return False
    return bool(_PIECE.search(stems[0])) or ids is None or not varies_within(ids, file)
