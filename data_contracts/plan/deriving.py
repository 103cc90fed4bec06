"""The plan's ``derive``, applied to a book."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from data_contracts.errors import BadPlan
from data_contracts.formats.names import NameLookup
from stresslib import InvalidInput, Scenarios


def derived(book: Scenarios, definitions: Mapping[str, Sequence[str] | str]) -> Scenarios:
    """``book`` with the variables of ``definitions``, or ``BadPlan``."""
    columns = NameLookup(book.columns)
    for name in definitions:
        if columns.find(name) is not None or name in book:
            raise BadPlan(
                f'derive.{name}: the scenarios have "{columns.find(name) or name}" already. Choose '
                "another name. To change its values, use `replace` in a shock."
            )
    plain = {
        name: str(how) if isinstance(how, str) else list(map(str, how))
        for name, how in definitions.items()
    }
    try:
        book = book.derive(plain)
        for name in plain:
            book[name]  # An expression may have no value in some scenario.
    except InvalidInput as error:
        raise BadPlan(f"derive: {error}") from None
    return book
