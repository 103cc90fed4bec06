"""The lake's one long table of results."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import Any, Literal, TypeAlias

import pyarrow as pa

from stresslib.estimates.influences import Z95
from stresslib.estimates.intervals import Estimate

BASELINE = "baseline"
CHANGE = "change"
"""The analysis of change. A plan may use the name too, since no kind has the same measures."""
RESERVED_ANALYSES = (BASELINE, "model", "limits")
AMOUNT = "amount"
"""The unit of money. It is published as the plan's currency and unit, where the plan has them."""


ResultStatus: TypeAlias = Literal["ok", "imposed", "weak", "withheld", "failed"]
ResultKey: TypeAlias = tuple[str, str, str, str, str, float | None]

SCHEMA = pa.schema(
    [
        ("run_id", pa.string()),
        ("published_at", pa.timestamp("us", tz="UTC")),
        *((name, pa.string()) for name in ("analysis", "point", "variable", "other_variable")),
        ("measure", pa.string()),
        *((name, pa.float64()) for name in ("level", "value", "std_error", "lower", "upper")),
        ("unit", pa.string()),
        ("status", pa.string()),
    ]
)


@dataclass(frozen=True)
class Result:
    """One row. A NaN is stored as null, and a standard error alone gives a normal 95% interval."""

    variable: str
    measure: str
    value: float | None
    level: float | None = None
    std_error: float | None = None
    lower: float | None = None
    upper: float | None = None
    unit: str = ""
    status: ResultStatus = "ok"
    point: str = ""
    other_variable: str = ""
    analysis: str = ""

    def __post_init__(self) -> None:
        for name in ("value", "level", "std_error", "lower", "upper"):
            number = getattr(self, name)
            if number is None:
                continue
            if math.isnan(number):
                object.__setattr__(self, name, None)
            elif type(number) is not float:
                object.__setattr__(self, name, float(number))
        unbounded = self.lower is None and self.upper is None
        if unbounded and self.value is not None and self.std_error is not None:
            object.__setattr__(self, "lower", self.value - Z95 * self.std_error)
            object.__setattr__(self, "upper", self.value + Z95 * self.std_error)

    @classmethod
    def of(
        cls, variable: str, measure: str, found: Estimate, level: float | None = None, **keys: str
    ) -> Result:
        """The row of an estimate. ``keys`` are its unit, point and other variable."""
        return cls(variable, measure, level=level, **found._asdict(), **keys)  # type: ignore[arg-type]

    def supported(self) -> Result:
        """The row as it is published, where a withheld figure has no value."""
        if self.status != "withheld":
            return self
        return replace(self, value=None, std_error=None, lower=None, upper=None)

    @property
    def key(self) -> ResultKey:
        """What the figure is. It finds the same figure in another run."""
        where = (self.analysis, self.point, self.variable, self.other_variable)
        return (*where, self.measure, self.level)


def to_table(results: Iterable[Result], run_id: str, published_at: datetime | None) -> Any:
    rows = list(results)
    columns = {field.name: [getattr(row, field.name) for row in rows] for field in fields(Result)}
    stamp = {"run_id": [run_id] * len(rows), "published_at": [published_at] * len(rows)}
    return pa.table(columns | stamp, schema=SCHEMA)


def from_table(table: Any) -> list[Result]:
    return list(map(Result, *(table[field.name].to_pylist() for field in fields(Result))))
