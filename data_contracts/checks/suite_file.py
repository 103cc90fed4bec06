"""Reading a Great Expectations suite from its JSON, without importing Great Expectations."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from pydantic import AliasChoices, BaseModel, ConfigDict, Field, JsonValue, ValidationError

from data_contracts.errors import BadPlan, DropRefused
from data_contracts.formats import decode_text

MAX_SUITE_BYTES = 4 * 2**20


class Expectation(BaseModel):
    """One expectation, as a suite's JSON holds it."""

    model_config = ConfigDict(frozen=True)

    type: str = Field(validation_alias=AliasChoices("type", "expectation_type"))
    arguments: dict[str, JsonValue] = Field(
        default_factory=dict, validation_alias=AliasChoices("arguments", "kwargs")
    )

    @property
    def columns(self) -> list[str]:
        """The columns whose values it reads."""
        named = [self.arguments.get(key) for key in ("column", "column_A", "column_B")]
        if (
            isinstance(several := self.arguments.get("column_list"), list)
            and "table" not in self.type
        ):
            named += several
        named += [_column_of(test) for test in _tests(self.arguments.get("row_condition"))]
        return list(dict.fromkeys(name for name in named if isinstance(name, str)))


class Suite(BaseModel):
    name: str = Field("suite", validation_alias=AliasChoices("name", "expectation_suite_name"))
    expectations: list[Expectation] = Field(min_length=1)


def read_suite(path: Path) -> Suite:
    """The suite in ``path``. A fault in it is a fault of the plan."""
    try:
        if path.stat().st_size > MAX_SUITE_BYTES:
            raise BadPlan(f"{path.name} is past the limit of 4 MiB for a suite: shorten it")
        suite = Suite.model_validate_json(decode_text(path.read_bytes()))
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise BadPlan(
            f"{path.name} is not a Great Expectations suite ({where or 'JSON'}: {first['msg']}). "
            "Save one with json.dump(suite.to_json_dict(), file)"
        ) from None
    except (OSError, UnicodeError, DropRefused) as error:
        raise BadPlan(f"{path.name} cannot be read as a suite: {error}") from None
    for expectation in suite.expectations:
        if not all(map(_is_plain, _tests(expectation.arguments.get("row_condition")))):
            raise BadPlan(
                f"{path.name}: the row_condition of {expectation.type} is not a plain comparison, "
                "and pandas would run it as code. Build it from Column objects, as in "
                'Column("motor") > 0, on a column named with letters, digits and underscores'
            )
    return suite


def _tests(condition: JsonValue) -> Iterator[JsonValue]:
    """The single tests in a row condition, which may join several with and or or."""
    if isinstance(condition, dict) and isinstance(inner := condition.get("conditions"), list):
        for each in inner:
            yield from _tests(each)
        if condition.get("type") in ("and", "or"):
            return
    if condition is not None:
        yield condition


def _column_of(test: JsonValue) -> JsonValue:
    column = test.get("column") if isinstance(test, dict) else None
    return column.get("name") if isinstance(column, dict) else None


def _is_plain(test: JsonValue) -> bool:
    name = _column_of(test)
    if not isinstance(test, dict) or not isinstance(name, str) or not name.isidentifier():
        return False
    return test.get("type") in ("comparison", "nullity")
