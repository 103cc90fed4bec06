"""The nodes that a plan names, held against the labels of a drop."""

from __future__ import annotations

import re
from collections.abc import Iterable

from data_contracts.checks.columns import DropColumns
from data_contracts.errors import DropRefused
from data_contracts.formats.names import NameLookup
from stresslib._format import listing, suggestion
from stresslib.errors import InvalidInput
from stresslib.scenarios.nodes import NO_LABEL, Node, names_a_node

_ENTITY = re.compile(r"entity=([^=]+)")
_ADD_LABELS = 'Label the parts under `drop`, as with `labels: ["{entity}_{risk}"]`.'


def node_in(drop: DropColumns, text: str) -> Node | None:
    """The node that ``text`` names, or None if it is no node's name. A bad one is refused."""
    labels, opening = drop.part_labels, text.partition("=")[0].strip()
    # After a column's name, the sign was meant as a comparison.
    is_column = names_a_node(text) and NameLookup(drop.columns).find(opening)
    if is_column and not labels.labels_on(opening.lower()):
        return None
    try:
        node = labels.node(text)
    except InvalidInput as error:
        raise DropRefused(_without_parts(drop, text) or f"{drop.name}: {error}") from None
    if not labels and names_a_node(text):
        raise DropRefused(
            _without_parts(drop, text)
            or f'The plan names the node "{text}", but the parts of {drop.name} have no labels. '
            + _ADD_LABELS
        )
    return node


def _without_parts(drop: DropColumns, text: str) -> str | None:
    """Why an entity has no parts. None for any other node."""
    if (found := _ENTITY.fullmatch(text)) is None:
        return None
    labels, entity = drop.part_labels, found[1]
    fault = f'The plan names the entity "{entity}", which has no parts in {drop.name}'
    if not labels:
        return f"{fault}: no part has a label. {_ADD_LABELS}"
    if not (known := [x for x in labels.labels_on("entity") if x != NO_LABEL]):
        return (
            f"{fault}: the parts are labelled by {listing(labels.dimensions or ['basis'])}, and "
            'not by "entity". Give that name to the dimension of the entities.'
        )
    return (
        f"{fault}.{suggestion(entity, known)} The entities that have parts are {listing(known)}. "
        "Correct the name, or the labels under `drop`."
    )


def namesake_cautions(drop: DropColumns, names: Iterable[str]) -> list[str]:
    """A warning for each of ``names`` that is both a risk factor and a bare label."""
    labels, amounts = drop.part_labels, {drop.total, *drop.labels, *drop.subtotals}
    factors = NameLookup(name for name in drop.variables if name not in amounts)
    return [
        f'{drop.name}: "{name}" is both a risk factor and a label, and was read as the risk '
        f'factor. For the parts, write "{dimension}={label}".'
        for name in names
        if factors.find(name)
        for dimension in labels.dimensions
        for label in labels.labels_on(dimension)
        if label.casefold() == name.casefold()
    ]
