"""What a key or a flag takes, and its default, in a reader's words."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, JsonValue
from pydantic.fields import FieldInfo
from pydantic_core import PydanticUndefined

from data_contracts.spec import Level, Name, Prose, Quarter, Variable
from docsite.markup import listing

# One of each, and several. A plan's own types are known by their last validator.
_MARKED = [
    (Variable, "a variable", "variables"),
    (Level, "a level between 0 and 1", "levels between 0 and 1"),
    (Quarter, "a quarter", "quarters"),
    (Name, "a name", "names"),
    (Prose, "text", "texts"),
]
_PLAIN = {
    str: ("text", "names"),
    int: ("a whole number", "whole numbers"),
    float: ("a number", "numbers"),
    bool: ("`true` or `false`", "`true` or `false`"),
    Path: ("a path", "paths"),
    date: ("a date", "dates"),
    JsonValue: ("any value", "any values"),
}
_BOUNDS = {"gt": "above {}", "ge": "from {}", "lt": "below {}", "le": "up to {}"}
# A bound beyond this only guards the arithmetic, and tells a reader nothing.
_LARGEST_SHOWN = 10**8


def is_section(hint: Any) -> bool:
    return get_origin(hint) is None and isinstance(hint, type) and issubclass(hint, BaseModel)


def sections_in(hint: Any) -> Iterator[type[BaseModel]]:
    """The sections that a type names, but not those inside them."""
    if is_section(hint):
        yield hint
    for inner in get_args(hint):
        yield from sections_in(inner)


def takes(hint: Any, link: Callable[[type[BaseModel]], str] = str) -> str:
    """A type as a phrase, such as "a list of up to 12 numbers above 0"."""

    def words(hint: Any, several: bool, marks: Sequence[Any] = ()) -> str:
        origin, inner = get_origin(hint), get_args(hint)
        for marked, *names in _MARKED:
            if get_args(marked)[-1] in marks and origin is None:
                return names[several]
        # A key may take a shorter form than the one that it is kept in.
        for typed in _given(marks, "json_schema_input_type"):
            if typed is not PydanticUndefined:
                return words(typed, several)
        if origin is Annotated:
            return words(inner[0], several, [*_flattened(inner[1:]), *marks])
        if origin in (Union, UnionType) and {str, bool} <= set(inner):
            return "a value, or a list of values"
        if origin in (Union, UnionType):
            each = (words(x, several, marks) for x in inner if x is not NoneType)
            either = ", or ".join(dict.fromkeys(each))
            return re.sub(r"^(.+), or \1 for each", r"\1, or one for each", either)
        if origin is Literal:
            return listing(inner, "or")
        if origin is tuple and inner[-1] is not ...:
            return f"{'pairs' if several else 'a pair'} of {words(inner[0], True)}"
        if origin in (tuple, list):
            most = "".join(f"up to {x} " for x in _given(marks, "max_length"))
            return f"{'lists' if several else 'a list'} of {most}{words(inner[0], True)}"
        if origin is dict:
            key = words(inner[0], False).removeprefix("a ").replace("text", "name")
            value = words(inner[1], False)
            if ", or " in value or " for each " in value:
                value = f"({value})"
            return f"{'entries with ' * several}{value} for each {key}"
        if is_section(hint):
            return f"{link(hint)} entries" if several else f"the {link(hint)} keys"
        return _PLAIN[hint][several] + _bounds(marks)

    return words(hint, False)


def _flattened(marks: Sequence[Any]) -> list[Any]:
    return [y for x in marks for y in (x.metadata if isinstance(x, FieldInfo) else [x])]


def _given(marks: Sequence[Any], name: str) -> list[Any]:
    return [getattr(mark, name) for mark in marks if hasattr(mark, name)][-1:]


def _bounds(marks: Sequence[Any]) -> str:
    found = [
        wording.format(f"{bound:,.10g}")
        for name, wording in _BOUNDS.items()
        for bound in _given(marks, name)
        if bound <= _LARGEST_SHOWN
    ]
    phrase = " " + " and ".join(found) if found else ""
    return re.sub(r"^ from (\S+)$", r" of \1 or more", re.sub(r"(from \S+) and up", r"\1", phrase))


def default(value: Any) -> str:
    """A default as it would be typed, or nothing where it is only an absence."""
    if value is None or isinstance(value, BaseModel) or value in ("", (), [], {}):
        return ""
    return "`{}`".format(json.dumps(value, default=str).replace('"', ""))
