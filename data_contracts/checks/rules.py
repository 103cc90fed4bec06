"""The rules for a drop. Each is stated once, as its ``expectations`` on its ``frame``.

The pipeline gives those to Great Expectations, and reading a file in Python to ``failing_rows``.
``describe`` decides nothing: it words the failure, with the place and the remedy.
"""

from __future__ import annotations

import sys
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from data_contracts.checks import gx
from data_contracts.checks.balances import AddsUp, CoversAddUp, SubtotalAddsUp
from data_contracts.checks.base_rule import BaseRule, Failures, expect, only_rows
from data_contracts.checks.columns import DropColumns, shown
from data_contracts.checks.expectations import Expectation, Frame
from stresslib._format import figure, listing, suggestion

_LARGEST = sys.float_info.max


class _ColumnRule(BaseRule):
    column: str

    def frame(self, drop: DropColumns) -> Frame:
        return {self.column: drop[self.column]}

    def _expect(self, what: str, **kwargs: Any) -> Expectation:
        return expect(f"column_{what}", column=self.column, **kwargs)


class ColumnsPresent(BaseRule):
    """The columns that the plan names under ``key`` are there. ``among`` are the file's own.

    With ``variables``, an id or a probability column of the name does not count.
    """

    heading = "Columns are present"
    rule: Literal["present"] = "present"
    columns: tuple[str, ...]
    key: str
    among: tuple[str, ...] = ()
    variables: bool = False

    def frame(self, drop: DropColumns) -> Frame:
        return {name: np.empty(0) for name in (drop.variables if self.variables else drop.columns)}

    def expectations(self) -> list[Expectation]:
        wanted = list(self.columns)
        return [expect("table_columns_to_match_set", column_set=wanted, exact_match=False)]

    def describe(self, drop: DropColumns, frame: Frame, failed: Failures) -> str:
        missing = [name for name in self.columns if name not in frame]
        among = self.among or tuple(frame)
        unclaimed = [name for name in among if name not in self.columns]
        return self._advise(
            f"{drop.name} has no {'variable' if self.variables else 'column'} {listing(missing)}, "
            f"which `{self.key}` asks for."
            f"{suggestion(missing[0], unclaimed)} It has {listing(among)}.",
            f"Correct `{self.key}`, or send a file with the column.",
        )


class Finite(_ColumnRule):
    """Every cell holds a number that is neither blank nor infinite."""

    heading = "Values are finite numbers"
    rule: Literal["finite"] = "finite"

    def expectations(self) -> list[Expectation]:
        # "Between" passes a blank and "not null" passes an infinity, so it takes both.
        return [
            self._expect("values_to_be_of_type", type_="float64"),
            self._expect("values_to_not_be_null"),
            self._expect("values_to_be_between", min_value=-_LARGEST, max_value=_LARGEST),
        ]

    def describe(self, drop: DropColumns, frame: Frame, failed: Failures) -> str:
        mistyped, blank, infinite = failed
        if mistyped is not None:
            return f'{drop.name}, column "{self.column}" was not read as decimal numbers.'
        found = {"the cell is blank or NaN": blank, "the value is infinite": infinite}
        faults = [drop.fault(x, self.column, what) for what, x in found.items() if x is not None]
        usual = "Every cell needs a finite number: write 0 for no loss"
        needed = self.column in (drop.total, drop.probability, *drop.parts, *drop.labels)
        unused = "." if needed or drop.source else ", or list the column under `ignore`."
        return self._advise(" ".join(faults), usual + unused)

    def seen(self, drop: DropColumns, frame: Frame) -> str:
        return "No blank, NaN or infinity."


class Between(_ColumnRule):
    """Every value lies within bounds."""

    rule: Literal["between"] = "between"
    at_least: float | None = None
    at_most: float | None = None

    @property
    def title(self) -> str:
        bounds = [("at least", self.at_least), ("at most", self.at_most)]
        limits = " and ".join(f"{word} {shown(x)}" for word, x in bounds if x is not None)
        return f'"{self.column}" is {limits}'

    def expectations(self) -> list[Expectation]:
        bounds = {"min_value": self.at_least, "max_value": self.at_most}
        return [self._expect("values_to_be_between", **bounds)]

    def describe(self, drop: DropColumns, frame: Frame, failed: Failures) -> str:
        if not len(rows := only_rows(failed)):
            return f'{drop.name}, column "{self.column}" holds no numbers, so it has no bounds.'
        value = float(frame[self.column][rows[0]])
        flipped = " (with its sign reversed)" if drop.as_filed(self.column, value) != value else ""
        rule = self.title.replace(self.column, drop.headers.get(self.column, self.column), 1)
        what = f"{shown(value)}{flipped} breaks the rule that {rule}"
        return self._advise(drop.fault(rows, self.column, what), "Correct the value or the bound.")

    def seen(self, drop: DropColumns, frame: Frame) -> str:
        values = frame[self.column]
        return f"From {figure(np.fmin.reduce(values))} to {figure(np.fmax.reduce(values))}."


class Unique(_ColumnRule):
    """No label repeats."""

    rule: Literal["unique"] = "unique"

    @property
    def title(self) -> str:
        return f'No "{self.column}" repeats'

    def expectations(self) -> list[Expectation]:
        return [self._expect("values_to_be_unique")]

    def describe(self, drop: DropColumns, frame: Frame, failed: Failures) -> str:
        labels, rows = frame[self.column], only_rows(failed)
        first = int(np.argmax(labels == labels[rows[0]]))
        earlier = drop.locate(first).removeprefix(f"{drop.name}, ")
        what = f"{shown(labels[rows[0]])} was already used at {earlier}"
        return self._advise(drop.fault(rows, self.column, what), "Remove the repeated rows.")


class Probabilities(_ColumnRule):
    """No probability is negative, and some are positive."""

    heading = "Probabilities are valid"
    rule: Literal["probabilities"] = "probabilities"

    def expectations(self) -> list[Expectation]:
        return [
            self._expect("values_to_be_between", min_value=0),
            self._expect("max_to_be_between", min_value=0, strict_min=True),
        ]

    def describe(self, drop: DropColumns, frame: Frame, failed: Failures) -> str:
        if (rows := failed[0]) is not None:
            what = f"the probability {shown(frame[self.column][rows[0]])} is negative"
            return self._advise(drop.fault(rows, self.column, what), "Each must be zero or more.")
        fault = f'{drop.name}, column "{self.column}": no probability is above zero.'
        return self._advise(fault, "Correct them, or list the column under `ignore`.")

    def seen(self, drop: DropColumns, frame: Frame) -> str:
        with np.errstate(all="ignore"):
            mass = frame[self.column].sum()
        others = [1] if abs(mass - 1) > 1e-9 else []
        return f"They add up to {figure(mass, against=others)}, and are scaled to 1."


class RowCount(BaseRule):
    """There are exactly ``rows`` rows, or with ``or_more`` at least that many."""

    rule: Literal["row_count"] = "row_count"
    rows: int
    or_more: bool = False

    @property
    def title(self) -> str:
        return "There are enough rows" if self.or_more else "The scenarios are as many as declared"

    def frame(self, drop: DropColumns) -> Frame:
        return {"row": np.zeros(drop.rows, dtype=np.int8)}

    def expectations(self) -> list[Expectation]:
        most = None if self.or_more else self.rows
        return [expect("table_row_count_to_be_between", min_value=self.rows, max_value=most)]

    def describe(self, drop: DropColumns, frame: Frame, failed: Failures) -> str:
        if self.or_more:
            fault = f"{drop.name} has {drop.rows:,} rows, but at least {self.rows:,} are needed."
            return self._advise(fault, "Check that the export is whole.")
        return self._advise(
            f"{drop.name} has {drop.rows:,} scenarios, but `scenarios` declares {self.rows:,}.",
            "Check that the export is whole, or correct `scenarios`. If years with no loss are "
            "left out, set `layout: events`.",
        )

    def seen(self, drop: DropColumns, frame: Frame) -> str:
        return f"{drop.rows:,} rows."


class SuiteExpectation(BaseRule):
    """One expectation of a user's suite. ``columns`` maps its column names to the drop's."""

    rule: Literal["users_own"] = "users_own"
    suite: str
    expectation: Expectation
    columns: dict[str, str]

    @property
    def title(self) -> str:
        return f'The suite "{self.suite}"'

    def frame(self, drop: DropColumns) -> Frame:
        if self.columns:
            return {theirs: drop[ours] for theirs, ours in self.columns.items()}
        if "row_count" in self.expectation.type:
            return {"row": np.zeros(drop.rows, dtype=np.int8)}
        return {name: np.empty(0) for name in drop.columns}

    def expectations(self) -> list[Expectation]:
        return [self.expectation]

    def explain(self, drop: DropColumns, frame: Frame) -> str | None:
        """Only Great Expectations knows what an arbitrary expectation means."""
        return self.told(drop, gx.validate([self.expectation], frame, detailed=True)[0])

    def told(self, drop: DropColumns, verdict: gx.ExpectationResult) -> str | None:
        """Great Expectations' verdict in words. None if it passes."""
        if verdict.success:
            return None
        expectation = self.expectation
        hidden = ("column", *gx.RUN_SETTINGS)
        settings = ", ".join(
            f"{k}={v}" for k, v in expectation.arguments.items() if k not in hidden
        )
        what = f'{expectation.type}({settings[:200]}) of the suite "{self.suite}"'
        column = ", ".join(self.columns.values())
        place = f'{drop.name}, column "{column}"' if column else drop.name
        if verdict.error is not None:
            return f"{place}: {what} could not be run: {verdict.error[:300]}. Correct the suite."
        found = verdict.result
        rows = found.get("partial_unexpected_index_list") or []
        if rows and all(isinstance(row, int) for row in rows):
            value = shown((found.get("partial_unexpected_list") or ["the value"])[0])
            count = found.get("unexpected_count", len(rows))
            said = drop.fault(rows, column, f"{value} fails {what}", count=count)
        elif "observed_value" in found:
            said = f"{place} fails {what}: the value found is {str(found['observed_value'])[:200]}."
        else:
            said = f"{place} fails {what}."
        return f"{said} Correct the file or the suite."


Rule = Annotated[
    ColumnsPresent
    | Finite
    | Between
    | Unique
    | Probabilities
    | AddsUp
    | SubtotalAddsUp
    | CoversAddUp
    | RowCount
    | SuiteExpectation,
    Field(discriminator="rule"),
]
