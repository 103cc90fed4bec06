"""The labels of a drop's parts, and the node that each of its subtotals stands for."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.labels import Labels, joint_codes, spelt_alike
from data_contracts.formats.names import NameLookup
from data_contracts.layouts.options import DropOptions
from data_contracts.limits import MAX_COLUMNS
from stresslib._format import counted, listing
from stresslib.errors import InvalidInput
from stresslib.scenarios.nodes import PartLabels
from stresslib.scenarios.patterns import labels_from

#: Each column's label on each dimension.
ByColumn: TypeAlias = dict[str, dict[str, str]]

# "NA" may be North America, so only these stand for no label. pandas writes the last for a blank.
_BLANK = re.compile(r"[-–]?|Unnamed: \d+_level_\d+")


def is_blank(cell: str) -> bool:
    """Whether a cell gives no label."""
    return bool(_BLANK.fullmatch(cell))


def header_cells(table: Table) -> dict[str, tuple[str, ...]]:
    """The cells, blank or not, of each column that two or more rows of the header name."""
    cells = {
        name: tuple("" if is_blank(cell) else cell for cell in tiers)
        for name, tiers in table.tiers.items()
    }
    return {name: own for name, own in cells.items() if sum(map(bool, own)) > 1}


def labels_in_header(table: Table, dimensions: Sequence[str | None]) -> ByColumn:
    """The labels that the header's rows give, which stand for ``dimensions`` from the top."""
    if not dimensions:
        return {}
    depth = max(map(len, table.tiers.values()), default=1)
    if depth != len(dimensions):
        raise DropRefused(
            f"{table.name} has {counted(depth, 'row')} of header, but `header_labels` names "
            f"{len(dimensions)}. Give one dimension for each row, from the top, and null for a "
            "row that gives none. If the labels are pieces of one name, use `labels`."
        )
    return {
        name: {one: cell for one, cell in zip(dimensions, cells, strict=True) if one and cell}
        for name, cells in header_cells(table).items()
    }


def labels_in_columns(
    table: Table, columns: Mapping[str, str], variable: str
) -> tuple[Labels, ByColumn]:
    """The name of each row's variable in a long table, and the labels of each such name.

    As under several rows of header, the name is the ``variable`` cell if that is no label and
    leaves no doubt, and otherwise all the row's labels.
    """
    headers = {one: table.require(name, "label_columns") for one, name in columns.items()}
    read = {x: spelt_alike(table.labels(x)) for x in dict.fromkeys([*headers.values(), variable])}
    kind = joint_codes([codes for codes, _ in read.values()])
    firsts = np.unique(kind, return_index=True)[1]
    rows = [
        {x: "" if is_blank(cell := own[at[row]]) else cell for x, (at, own) in read.items()}
        for row in firsts[: MAX_COLUMNS + 1]
    ]
    if len(rows) > MAX_COLUMNS:
        raise DropRefused(
            f"{table.name}: the columns {listing(read)} make {len(firsts):,} variables, past the "
            f"limit of {MAX_COLUMNS:,}. Check `label_columns`."
        )
    names = [cells[variable] for cells in rows]
    if variable in headers.values() or len(set(names)) < len(names) or not all(names):
        names = [" ".join(filter(None, cells.values())) for cells in rows]
    filed: ByColumn = {}
    keys: dict[str, dict[str, str]] = {}
    for name, cells, row in zip(names, rows, firsts, strict=True):
        filed[name] = {one: cells[header] for one, header in headers.items() if cells[header]}
        if keys.setdefault(NameLookup.key(name), filed[name]) != filed[name]:
            raise DropRefused(
                f'{table.locate(int(row))}: the labels "{name}" are ambiguous, since an earlier '
                f"row has them in other columns of {listing(read)}. Fill in the blank ones."
            )
    return np.array(names, dtype=object)[kind], filed


def part_labels(file: str, spec: DropOptions, names: Sequence[str], filed: ByColumn) -> PartLabels:
    """The parts among the variables ``names``, which have no other role in the plan.

    The plan's patterns come first, then the labels that are ``filed`` in the header rows or the
    label columns. What `parts` lists is a part even if neither gives it a label.
    """
    taken = {spec.total, *spec.factors, *spec.subtotals}
    free = [name for name in names if name not in taken]
    try:
        found = filed | labels_from(spec.labels, free)
        given = _spelt_alike({name: found[name] for name in free if found.get(name)})
        labels = PartLabels(given, spec.parts)
    except InvalidInput as error:
        raise DropRefused(f"{file} cannot be labelled as the plan asks. {error}") from None
    if spec.is_labelled and not given:
        raise DropRefused(
            f"{file}: none of the columns that can be parts has a label: {listing(free)}. "
            "Correct `header_labels` or `label_columns`."
        )
    if outside := sorted(set(spec.parts) - set(labels.parts)):
        raise DropRefused(
            f"{file}: `parts` lists {listing(outside)}, but of gross, ceded and net only net "
            "enters the total. Remove `parts`: every labelled column is one already."
        )
    return labels


def _spelt_alike(by_column: ByColumn) -> ByColumn:
    """Labels that differ only in case or spacing are the first of them, as a plan's names are."""
    first: dict[tuple[str, str], str] = {}
    return {
        name: {
            dimension.lower(): first.setdefault((dimension.lower(), NameLookup.key(label)), label)
            for dimension, label in labels.items()
        }
        for name, labels in by_column.items()
    }


def subtotal_nodes(file: str, spec: DropOptions, labels: PartLabels) -> dict[str, str]:
    """The full name of the node that each of the plan's subtotals must equal."""
    nodes = {}
    for name, text in spec.subtotals.items():
        place = f'{file}: `subtotals` gives "{text}" for "{name}".'
        try:
            node = labels.required_node(text)
        except InvalidInput as error:
            raise DropRefused(f"{place} {error}") from None
        if not labels.columns_of(node):
            raise DropRefused(f"{place} None of its parts has a cover: give another node.")
        nodes[name] = node.name
    return nodes
