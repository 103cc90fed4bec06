"""A plan's text as plain values, with the line on which each key stands."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeAlias

import yaml
from ruamel.yaml import YAML, nodes
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from data_contracts.errors import BadPlan
from data_contracts.spec import PLAIN_NUMBERS
from stresslib.errors import StressError

MAX_PLAN_BYTES = 2**20
MAX_PLAN_DEPTH = 20
MAX_PLAN_VALUES = 100_000
MAX_ANALYSES = 500
#: The most that a list under each of these keys may hold, whichever analysis it belongs to.
MAX_LIST_LENGTHS = {"levels": 50, "radii": 50, "budgets": 100, "states": 100, "m": 20}
# A shorter list is soon built, and the plan's own check then gives its exact limit.
_SLOW_TO_BUILD = 500

Keys: TypeAlias = tuple[str | int, ...]

_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9_]{0,40})")
_DECIMAL = re.compile(r"[-+]?([0-9][0-9_]*\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?")
_LAYOUT_SPACES = re.compile(r"(?m)(?:^|(?<=[:,-]))[ \u00a0]+")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            content = stream.read(MAX_PLAN_BYTES + 1)
    except OSError as error:
        raise BadPlan(
            f"The plan {path} cannot be opened: {error.strerror}. "
            "`stresslib init DROP` writes a plan for a file."
        ) from None
    if len(content) > MAX_PLAN_BYTES:
        raise BadPlan(
            f"{path.name} is larger than the {MAX_PLAN_BYTES:,} bytes that a plan may have. "
            "If it is a drop, `stresslib init DROP` writes a plan for it."
        )
    return content


def plan_text(path: Path) -> str:
    # The readers of tables load with it, which `refuse_oversized` must not wait for.
    from data_contracts.formats import decode_text

    content = _content(path)
    try:
        return decode_text(content)
    except (StressError, UnicodeError) as error:
        raise BadPlan(f"{path.name} is not a plan in YAML text: {error}") from None


def refuse_oversized(path: Path) -> None:
    """Refuse a plan that is past the limits, before the rest of the product is loaded."""
    text = _content(path).decode(errors="replace")
    PlanDocument(path.name).passes_quick_count(text)


@dataclass
class PlanDocument:
    """Only text, numbers, true, false and null are read, so ``no`` and ``007`` stay text."""

    name: str
    data: Any = None
    lines: dict[Keys, int] = field(default_factory=dict)

    @classmethod
    def parse(cls, text: str, name: str) -> PlanDocument:
        document = cls(name)
        # Text pasted from a web page or Word has no-break spaces where YAML needs plain ones.
        if "\u00a0" in text:
            text = _LAYOUT_SPACES.sub(lambda spaces: " " * len(spaces[0]), text)
        try:
            if not document.passes_quick_count(text):
                document._count(YAML(typ="safe", pure=True).parse(text))
            root = YAML(typ="safe", pure=True).compose(text)
        except BadPlan:
            raise
        except MarkedYAMLError as error:
            mark = error.problem_mark or error.context_mark
            raise document.fault(mark.line + 1 if mark else 1, _not_yaml(error)) from None
        # The parser asserts on a %YAML version, and fails on an escape, that it does not know.
        except (YAMLError, AssertionError, ValueError, OverflowError) as error:
            raise document.fault(1, f"this is not YAML text ({error})") from None
        document.data = None if root is None else document._plain(root, ())
        return document

    def fault(self, line: int, problem: str) -> BadPlan:
        return BadPlan(f"{self.name}, line {line}: {problem.rstrip('.')}.")

    def passes_quick_count(self, text: str) -> bool:
        """Refuse a plan past the limits before it is built, which takes fifty times as long.

        False if libyaml cannot tell. It reads YAML 1.1, so it does not get to say what is valid.
        """
        try:
            self._count(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
        except (yaml.YAMLError, UnicodeError) as error:
            if "nesting depth" in str(error) and (mark := getattr(error, "problem_mark", None)):
                raise self.fault(mark.line + 1, _TOO_DEEP) from None
            return False
        return True

    def _count(self, events: Iterable[Any]) -> None:
        """Refuse too many events of either parser. Their classes have the same names."""
        values, section = 0, None
        # For each collection that is open, whether it is a mapping, and its keys and values so far.
        are_mappings: list[bool] = []
        items: list[int] = []
        # The key that each stands under, and the one last read.
        keys: list[str | None] = []
        key = None
        for event in events:
            kind = type(event).__name__
            if kind in ("MappingEndEvent", "SequenceEndEvent"):
                del are_mappings[-1], items[-1], keys[-1]
            if kind not in ("ScalarEvent", "AliasEvent", "MappingStartEvent", "SequenceStartEvent"):
                continue
            is_key = bool(items) and are_mappings[-1] and items[-1] % 2 == 0
            if is_key and len(items) == 1:
                section = getattr(event, "value", None)
            if items:
                items[-1] += 1
            values += not is_key
            if kind.endswith("StartEvent"):
                are_mappings.append(kind == "MappingStartEvent")
                items.append(0)
                keys.append(key)
            key = getattr(event, "value", None) if is_key else None
            if len(items) > MAX_PLAN_DEPTH:
                raise self.fault(event.start_mark.line + 1, _TOO_DEEP)
            if values > MAX_PLAN_VALUES:
                raise self.fault(event.start_mark.line + 1, _TOO_LARGE)
            if section == "analyses" and len(items) == 2 and items[1] > 2 * MAX_ANALYSES:
                raise self.fault(event.start_mark.line + 1, _TOO_MANY)
            is_long = bool(items) and not are_mappings[-1] and items[-1] > _SLOW_TO_BUILD
            if is_long and section in ("levels", "analyses") and keys[-1] in MAX_LIST_LENGTHS:
                most = MAX_LIST_LENGTHS[str(keys[-1])]
                problem = f"`{keys[-1]}` may hold {most} values at most. Shorten the list"
                raise self.fault(event.start_mark.line + 1, problem)

    def _plain(self, node: Any, keys: Keys) -> Any:
        line = self.lines.setdefault(keys, node.start_mark.line + 1)
        # Aliases can repeat a section without end, so both are counted as they are expanded.
        if len(keys) > MAX_PLAN_DEPTH:
            raise self.fault(line, _TOO_DEEP)
        if len(self.lines) > MAX_PLAN_VALUES:
            raise self.fault(line, _TOO_LARGE)
        if isinstance(node, nodes.SequenceNode):
            return [self._plain(item, (*keys, place)) for place, item in enumerate(node.value)]
        if isinstance(node, nodes.MappingNode):
            return self._mapping(node, keys)
        return _scalar(node.value) if node.style is None else node.value

    def _mapping(self, node: Any, keys: Keys) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, nodes.ScalarNode):
                raise self.fault(line, "a key must be plain text")
            if node.flow_style and value.value == "":
                self._refuse_stray_comma(key.value, line)
            if key.value in found:
                first = self.lines[*keys, key.value]
                raise self.fault(line, f'"{key.value}" is already given on line {first}: keep one')
            self.lines[*keys, key.value] = line
            found[key.value] = self._plain(value, (*keys, key.value))
        merged = found.pop("<<", [])
        for section in merged if isinstance(merged, list) else [merged]:
            if not isinstance(section, dict):
                raise self.fault(self.lines[*keys, "<<"], "<< merges a section, such as *name")
            found = section | found
        return found

    def _refuse_stray_comma(self, key: str, line: int) -> None:
        """Between braces a comma ends a value, which leaves a key with none."""
        if re.fullmatch(r"[0-9][0-9.%]*", key):
            raise self.fault(
                line, f'a comma splits the number before "{key}": write it {PLAIN_NUMBERS}'
            )
        if key in ("decimal", "delimiter"):
            raise self.fault(line, f'`{key}` has no value. Put a comma in quotes: {key}: ","')


_TOO_DEEP = (
    f"a plan may be nested {MAX_PLAN_DEPTH} deep at most. Check the brackets and indentation"
)
_TOO_LARGE = f"a plan may hold {MAX_PLAN_VALUES:,} values at most. Shorten its lists"
_TOO_MANY = f"`analyses` may hold {MAX_ANALYSES} at most. Share them among several plans"


class _Decimal(float):
    """A number that keeps its spelling for a key that wants text: the column 1.10 is not 1.1."""

    written: str

    def __new__(cls, text: str) -> Self:
        number = super().__new__(cls, text.replace("_", ""))
        number.written = text
        return number

    def __str__(self) -> str:
        return self.written


def _scalar(text: str) -> object:
    if _INTEGER.fullmatch(text):
        return int(text.replace("_", ""))
    if _DECIMAL.fullmatch(text):
        return _Decimal(text)
    return _WORDS.get(text.lower(), text)


def _not_yaml(error: MarkedYAMLError) -> str:
    problem = " ".join(str(part) for part in (error.context, error.problem) if part)
    if "'\\t'" in problem:
        remedy = "Indent with spaces, not tabs"
    elif "escape" in problem:
        remedy = "Put a Windows path in 'single quotes', or write it with /"
    else:
        remedy = "Check the indentation and brackets, and quote text that holds : , # ` or *"
    return f"this is not valid YAML ({problem}). {remedy}"
