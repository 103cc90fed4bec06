"""What a layout says of a table: how likely it is to be its own, and the keys to write for it."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum


@dataclass(frozen=True)
class Suggestion:
    """One line that ``stresslib init`` writes under ``drop``.

    A ``value`` of None means that the file cannot tell, and ``comment`` then asks for it. The
    answer that is ``assumed`` serves only to show what would follow from it. A ``key`` of another
    section is written like ``model.kind``.
    """

    key: str
    value: object
    comment: str
    assumed: object = None


class Strength(IntEnum):
    NONE = 0
    PLAUSIBLE = 1
    LIKELY = 2
    CERTAIN = 3


@dataclass(frozen=True)
class LayoutSupport:
    """How strongly a table speaks for a layout, why, and by which of its columns."""

    strength: Strength = Strength.NONE
    reason: str = ""
    column: str = ""


_PLAIN = re.compile(r"[A-Za-z_][A-Za-z0-9_./-]*")
_YAML_WORDS = frozenset({"y", "n", "yes", "no", "on", "off", "true", "false", "null"})


def as_yaml(value: object) -> str:
    """One value on one line. Text is quoted unless no YAML reader could take it for more."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{as_yaml(k)}: {as_yaml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_yaml, value)) + "]"
    if not isinstance(value, str):
        return json.dumps(value)
    is_plain = _PLAIN.fullmatch(value) or re.fullmatch(r"\d{4}Q\d", value)
    if is_plain and value.lower() not in _YAML_WORDS:
        return value
    quoted = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in quoted)
