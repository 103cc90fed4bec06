"""The labels of a drop's parts, and the node that each of its subtotals stands for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

from data_contracts.errors import DropRefused
from data_contracts.formats.names import NameLookup
from data_contracts.layouts.options import DropOptions
from stresslib._format import listing
from stresslib.errors import InvalidInput
from stresslib.scenarios.nodes import PartLabels
from stresslib.scenarios.patterns import labels_from

#: Each column's label on each dimension.
ByColumn: TypeAlias = dict[str, dict[str, str]]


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
            dimension: first.setdefault((dimension, NameLookup.key(label)), label)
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
