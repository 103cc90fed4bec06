"""Giving the names in a plan's analyses the spelling of the drop's variables."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Mapping
from typing import Any

from pydantic import BaseModel

from data_contracts.errors import BadPlan
from data_contracts.formats.names import NameLookup
from data_contracts.spec import NamedVariable
from stresslib._format import listing
from stresslib.errors import InvalidInput
from stresslib.scenarios import expressions
from stresslib.scenarios.nodes import PartLabels

# A name between backticks, or a bare one that is neither a function nor part of a number.
_NAME = re.compile(r"`((?:[^`]|``)+)`|(?<![\w.])[^\W\d]\w*+(?!\s*\()")


def respelt(text: str, known: NameLookup, labels: PartLabels | None = None) -> str:
    """A column or an expression with each name as ``known`` spells it, or a node's full name."""
    if (whole := known.find(text)) is not None:
        return whole
    # Whoever uses a faulty name says what is wrong with it.
    with contextlib.suppress(InvalidInput):
        if labels is not None and (node := labels.node(text)) is not None:
            return node.name
    try:
        names = expressions.parse(text).names
    except InvalidInput:
        return text

    def spelt(match: re.Match[str]) -> str:
        name = match[1].replace("``", "`") if match[1] else match[0]
        found = known.find(name) if name in names else None
        return match[0] if found in (None, name) else expressions.quoted(str(found))

    return _NAME.sub(spelt, text)


def underived(text: str, derived: NameLookup) -> list[str]:
    """What a variable needs of the drop: itself, or those of its names that are not derived."""
    if derived.find(text) is not None:
        return []
    try:
        names = expressions.parse(text).names
    except InvalidInput:
        return [text]
    needed = [name for name in names if derived.find(name) is None]
    return [text] if len(needed) == len(names) else needed


def with_variables(value: Any, change: Callable[[str], str]) -> Any:
    """A section of a plan, with ``change`` applied to each variable that it names at any depth."""
    if isinstance(value, NamedVariable):
        return NamedVariable(change(str(value)))
    if isinstance(value, BaseModel):
        fields = {key: with_variables(field, change) for key, field in value}
        changed = {key: field for key, field in fields.items() if field != getattr(value, key)}
        return value.model_copy(update=changed) if changed else value
    if isinstance(value, Mapping):
        keys = [with_variables(key, change) for key in value]
        if twice := [old for old, new in zip(value, keys, strict=True) if keys.count(new) > 1]:
            raise BadPlan(f"The plan gives one variable twice, as {listing(twice)}. Keep one.")
        return dict(zip(keys, with_variables(list(value.values()), change), strict=True))
    if type(value) in (list, tuple):
        return type(value)(with_variables(item, change) for item in value)
    return value
