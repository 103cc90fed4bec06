"""Reading a Great Expectations suite from its JSON, without importing Great Expectations."""

from __future__ import annotations

from pathlib import Path

from pydantic import AliasChoices, BaseModel, Field, JsonValue, ValidationError

from data_contracts.checks.expectations import Expectation, condition_column, condition_tests
from data_contracts.errors import BadPlan, DropRefused
from data_contracts.formats import decode_text

MAX_SUITE_BYTES = 4 * 2**20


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
        if not all(map(_is_plain, condition_tests(expectation.arguments.get("row_condition")))):
            raise BadPlan(
                f"{path.name}: the row_condition of {expectation.type} is not a plain comparison, "
                "and pandas would run it as code. Build it from Column objects, as in "
                'Column("motor") > 0, on a column named with letters, digits and underscores'
            )
    return suite


def _is_plain(test: JsonValue) -> bool:
    name = condition_column(test)
    if not isinstance(test, dict) or not isinstance(name, str) or not name.isidentifier():
        return False
    return test.get("type") in ("comparison", "nullity")
