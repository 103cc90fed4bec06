"""The entities of a labelled book, and how much of a variable belongs to each."""

from __future__ import annotations

from stresslib._format import listing
from stresslib.errors import InvalidInput, UnknownColumn
from stresslib.scenarios import Scenarios, expressions

ENTITY = "entity"


def entity_nodes(book: Scenarios) -> list[str]:
    """The full name of each label on the dimension ``entity``."""
    if not any(dimension.casefold() == ENTITY for dimension in book.labels.dimensions):
        return []
    return [node.name for node in book.labels.nodes([ENTITY])]


def entity_node(book: Scenarios, name: str) -> str:
    """The node of the entity that is called ``DE`` or ``entity=DE``."""
    known = entity_nodes(book)
    for text in (f"{ENTITY}={name}", name):
        try:
            if (node := book.labels.node(text)) is not None and node.name in known:
                return node.name
        except UnknownColumn:
            continue
    remedy = f"Use one of {listing(known)}." if known else "Label the parts by entity first."
    raise InvalidInput(f'No part belongs to an entity "{name}". {remedy}')


def by_entity(book: Scenarios, x: str) -> dict[str, str] | None:
    """For each entity that ``x`` touches, the variable that is its piece of ``x``.

    None unless ``x`` is a sum of labelled parts, as a risk factor is not.
    """
    variables, labels = book.variables, book.labels
    terms = variables.terms(x)
    if not entity_nodes(book) or not terms.keys() <= labels.by_column.keys():
        return None
    whole = None if variables.is_column(x) else labels.node(x)
    pieces = {}
    for entity in labels.nodes([ENTITY]):
        ((dimension, label),) = entity.labels
        own = {y: factor for y, factor in terms.items() if labels.label(y, dimension) == label}
        if own:
            node = labels.node_of(dict(whole.labels if whole else ()) | {dimension: label}).name
            is_node = variables.terms(node) == own
            spelt_out = " + ".join(f"{c:g} * {expressions.quoted(y)}" for y, c in own.items())
            pieces[entity.name] = node if is_node else spelt_out
    return pieces
