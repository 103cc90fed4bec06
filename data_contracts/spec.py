"""The building blocks of a plan's schema."""

from __future__ import annotations

import functools
import operator
import re
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
)

from stresslib._checks import canonical_measure, checked_level
from stresslib._format import ungrouped, written
from stresslib.errors import InvalidInput
from stresslib.scenarios.expressions import MAX_DEPTH, MAX_LENGTH, ExpressionTooLarge, parse

_Found = TypeVar("_Found")

PLAIN_NUMBERS = "with no thousands separator, and with a point before any decimals"
MAX_PROSE = 20_000
QUARTER_IN_A_NAME = re.compile(
    r"(?<!\d)(20\d\d)[ _-]?Q([1-4])(?!\d)|Q([1-4])[ _-]?(20\d\d)(?!\d)", re.IGNORECASE
)
# Controls, halves of a character, non-characters, and what would reverse the text that follows.
_UNPRINTABLE = re.compile(
    r"[\x00-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff\u202a-\u202e\u2066-\u2069]"
)


class Spec(BaseModel):
    """A section of a plan. Unknown keys are errors."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)


class NamedVariable(str):
    """Text that names a column or an expression, marked so that the drop can be checked for it."""

    __slots__ = ()


def _variable(text: str) -> NamedVariable:
    """Other faulty text may yet be a column of the drop, but the limits are the plan's."""
    try:
        if len(text) > MAX_DEPTH:
            parse(text)
    except InvalidInput as error:
        if isinstance(error, ExpressionTooLarge):
            raise
    return NamedVariable(text)


def _plain_number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    if isinstance(value, str) and re.fullmatch(r"[-+]?\d+(\.\d+)? ?%", value):
        raise ValueError(f"write {value} as {ungrouped(written(float(value[:-1]) / 100))}")
    if isinstance(value, str) and re.fullmatch(r"[-+]?\d[\d.]*([,'’\s][\d.]+)+ ?%?", value):
        raise ValueError(f"write {value} {PLAIN_NUMBERS}")
    return value


def plain_count(value: object) -> object:
    """Refuse 10.000, which is ten thousand to some writers and ten to every reader."""
    if isinstance(value, float) and re.fullmatch(r"\d{1,3}\.000", str(value)):
        raise ValueError(f"write {value} {PLAIN_NUMBERS}")
    return _plain_number(value)


def _quarter(text: object) -> str:
    year_first = re.sub(r"^([Qq][1-4])[ /-]?(\d+)$", r"\2\1", str(text).strip())
    found = re.fullmatch(r"([1-9][0-9]{3})[ -]?[Qq]([1-4])", year_first)
    if found is None:
        raise ValueError(f'"{text}" is not a quarter: write it like 2026Q4')
    return f"{found[1]}Q{found[2]}"


def quarters_named(name: str) -> list[str]:
    """Those in a file's name, such as 2026Q4 in ``model_Q4-2026.csv``."""
    return [f"{x[1] or x[4]}Q{x[2] or x[3]}" for x in QUARTER_IN_A_NAME.finditer(name)]


def _one_line(text: str) -> str:
    # Word puts no-break spaces into titles, and some scripts need joiners.
    spaced = re.sub("[\u00a0\u2009\u202f\u3000\u200c\u200d]", " ", text)
    if not spaced.isprintable() or not spaced.strip():
        raise ValueError("give one line of text")
    return text


def _paragraphs_as_text(given: Any) -> Any:
    if not isinstance(given, list | tuple | dict):
        return given
    if isinstance(given, dict) or not all(isinstance(item, str | int | float) for item in given):
        raise ValueError(
            "give text, or a list of paragraphs. Text with a colon in it needs quotes, or a | "
            "after the key and the text indented below"
        )
    return "\n\n".join(map(str, given))


def _prose(text: str) -> str:
    plain = "\n".join(line.rstrip() for line in text.expandtabs(4).splitlines()).strip()
    if len(plain) > MAX_PROSE:
        raise ValueError(f"it has {len(plain):,} characters: shorten it to {MAX_PROSE:,}")
    if found := _UNPRINTABLE.search(plain):
        name = unicodedata.name(found[0], "a control character").lower()
        raise ValueError(f"it holds U+{ord(found[0]):04X} ({name}), which is not text: remove it")
    return plain


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_plain_number)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Fraction = Annotated[Number, Field(gt=0, lt=1)]
Whole = Annotated[int, BeforeValidator(plain_count)]
Level = Annotated[Number, AfterValidator(checked_level)]
Quarter = Annotated[str, BeforeValidator(_quarter)]
Name = Annotated[str, Field(max_length=120), AfterValidator(_one_line)]
#: The plan's own words, which the report repeats as written and no figure depends on.
Prose = Annotated[
    str,
    AfterValidator(_prose),
    BeforeValidator(_paragraphs_as_text, json_schema_input_type=str | list[str]),
]
Variable = Annotated[str, Field(min_length=1, max_length=MAX_LENGTH), AfterValidator(_variable)]
RiskMeasure = Annotated[
    Literal["value_at_risk", "expected_shortfall"], BeforeValidator(canonical_measure)
]


_One = TypeVar("_One")
_Several = TypeVar("_Several")
EITHER_TAGS = ("<one>", "<several>")
# Choosing the alternative first keeps a fault in one from being reported against the other too.
Either: TypeAlias = Annotated[
    Annotated[_One, Tag(EITHER_TAGS[0])] | Annotated[_Several, Tag(EITHER_TAGS[1])],
    Discriminator(lambda value: EITHER_TAGS[isinstance(value, dict | list | tuple | Spec)]),
]


def find_all(value: object, kind: type[_Found]) -> Iterator[_Found]:
    """Every instance of ``kind`` at any depth of a section."""
    if isinstance(value, kind):
        yield value
    elif isinstance(value, BaseModel):
        yield from find_all([field for _, field in value], kind)
    elif isinstance(value, Mapping):
        yield from find_all(list(value.items()), kind)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from find_all(item, kind)


def kind_of(spec: type[Spec]) -> str:
    """The name in a section's ``kind: Literal[...]``."""
    return str(get_args(spec.model_fields["kind"].annotation)[0])


def one_of(kinds: Mapping[str, type[Spec]]) -> Any:
    """The type of a section that may be any of ``kinds``."""
    return Annotated[functools.reduce(operator.or_, kinds.values()), Field(discriminator="kind")]


def _beside_plan(path: Path, info: ValidationInfo) -> Path:
    folder = Path((info.context or {}).get("folder", "."))
    try:
        resolved = (folder / path.expanduser()).resolve()
        found = resolved.is_file()
    except (OSError, RuntimeError) as error:
        raise ValueError(f'"{path}" cannot be opened: {error}') from None
    if not found:
        raise ValueError(f'there is no file "{resolved}". Paths are relative to the plan')
    return resolved


PlanFile = Annotated[Path, AfterValidator(_beside_plan)]
