"""Expectations as Great Expectations writes them, and a verdict on the built-in ones without it.

Its import takes seconds, and it does not say in every case which rows fail. So ``failing_rows``
reads the same expectations with NumPy, and the tests hold the two to the same verdicts.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import AliasChoices, BaseModel, ConfigDict, Field, JsonValue

from data_contracts.formats.labels import codes_of
from stresslib._arrays import Flags, Indices

Frame = Mapping[str, NDArray[Any]]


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
        several = self.arguments.get("column_list")
        if isinstance(several, list) and "table" not in self.type:
            named += several
        named += map(condition_column, condition_tests(self.arguments.get("row_condition")))
        return list(dict.fromkeys(name for name in named if isinstance(name, str)))


def condition_tests(condition: JsonValue) -> Iterator[JsonValue]:
    """The single tests in a row condition, which may join several with and or or."""
    if isinstance(condition, dict) and isinstance(inner := condition.get("conditions"), list):
        for each in inner:
            yield from condition_tests(each)
        if condition.get("type") in ("and", "or"):
            return
    if condition is not None:
        yield condition


def condition_column(test: JsonValue) -> JsonValue:
    column = test.get("column") if isinstance(test, dict) else None
    return column.get("name") if isinstance(column, dict) else None


def failing_rows(expectation: Expectation, frame: Frame) -> Indices | None:
    """None if ``frame`` meets it. No rows, if it fails as a whole and in no row."""
    given: dict[str, Any] = expectation.arguments
    values = frame[given["column"]] if "column" in given else np.empty(0)
    match expectation.type.removeprefix("expect_"):
        case "table_columns_to_match_set":
            return _as_a_whole(frame.keys() >= set(given["column_set"]))
        case "table_row_count_to_be_between":
            rows = np.array([len(next(iter(frame.values())))])
            return _as_a_whole(not _outside(rows, given).any())
        case "column_values_to_be_of_type":
            return _as_a_whole(values.dtype == given["type_"])
        case "column_max_to_be_between" if "max_value" not in given:
            return _as_a_whole(not _outside(values[~np.isnan(values)], given).all())
        case "column_values_to_not_be_null":
            return _rows(np.isnan(values))
        case "column_values_to_be_between":
            is_number = values.dtype.kind in "fiu"
            return _rows(_outside(values, given)) if is_number else _as_a_whole(False)
        case "column_values_to_be_unique":
            # Codes are given in order of first appearance, so a repeat sets no new record.
            return _rows(np.diff(np.maximum.accumulate(codes_of(values)[0]), prepend=-1) == 0)
        case "column_pair_values_a_to_be_greater_than_b" if given["or_equal"]:
            return _rows(frame[given["column_A"]] < frame[given["column_B"]])
    raise NotImplementedError(f"Only Great Expectations can run {expectation.type}.")


def _outside(values: NDArray[Any], given: Mapping[str, Any]) -> Flags:
    outside = np.zeros(len(values), dtype=bool)
    if (low := given.get("min_value")) is not None:
        outside |= values <= low if given.get("strict_min") else values < low
    if (high := given.get("max_value")) is not None:
        outside |= values > high
    return outside


def _rows(failing: Flags) -> Indices | None:
    return np.flatnonzero(failing) if failing.any() else None


def _as_a_whole(holds: bool) -> Indices | None:
    return None if holds else np.empty(0, dtype=np.intp)
