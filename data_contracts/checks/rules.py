"""Each rule for a drop, stated once: as Great Expectations runs it, and as a person is told of it.

``expectations`` run on ``frame``. ``explain`` names the column and the rows at fault, and needs no
Great Expectations, so reading a file in Python gives the pipeline's refusals without the import.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from data_contracts.checks.declared import Action
from data_contracts.checks.drop_data import DropData, shown
from data_contracts.checks.rounding import Balance
from data_contracts.checks.suite_file import Expectation
from data_contracts.layouts.columns.keys import codes_of
from data_contracts.layouts.columns.signs import says_result, signed_sum
from stresslib._format import listing, suggestion

Frame = Mapping[str, NDArray[Any]]

_LARGEST = sys.float_info.max


def _expect(what: str, **kwargs: Any) -> Expectation:
    return Expectation(type=f"expect_{what}", arguments=kwargs)


class BaseRule(BaseModel):
    """A rule. ``remedy`` replaces its usual advice."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    heading: ClassVar[str]
    action: Action = "refuse"
    remedy: str | None = None

    @property
    def title(self) -> str:
        """The name in the report. Rules that pass under one title make one line there."""
        return self.heading

    def frame(self, drop: DropData) -> Frame:
        """The columns that the expectations look at."""
        raise NotImplementedError

    def expectations(self) -> list[Expectation]:
        raise NotImplementedError

    def explain(self, drop: DropData, frame: Frame) -> str | None:
        """What is wrong, where, and what to do. None if nothing is."""
        raise NotImplementedError

    def seen(self, drop: DropData, frame: Frame) -> str:
        """What was found, when the rule holds."""
        return ""

    def _advise(self, fault: str, usual: str) -> str:
        return f"{fault} {self.remedy or usual}"


class _ColumnRule(BaseRule):
    column: str

    def frame(self, drop: DropData) -> Frame:
        return {self.column: drop[self.column]}


class Present(BaseRule):
    """The columns that the plan names under ``key`` are there. ``among`` are the file's own.

    With ``variables``, an id or a probability column of the name does not count.
    """

    heading = "Columns are present"
    rule: Literal["present"] = "present"
    columns: tuple[str, ...]
    key: str
    among: tuple[str, ...] = ()
    variables: bool = False

    def frame(self, drop: DropData) -> Frame:
        return {name: np.empty(0) for name in (drop.variables if self.variables else drop.columns)}

    def expectations(self) -> list[Expectation]:
        wanted = list(self.columns)
        return [_expect("table_columns_to_match_set", column_set=wanted, exact_match=False)]

    def explain(self, drop: DropData, frame: Frame) -> str | None:
        missing = [name for name in self.columns if name not in frame]
        if not missing:
            return None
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
            _expect("column_values_to_be_of_type", column=self.column, type_="float64"),
            _expect("column_values_to_not_be_null", column=self.column),
            _expect(
                "column_values_to_be_between",
                column=self.column,
                min_value=-_LARGEST,
                max_value=_LARGEST,
            ),
        ]

    def explain(self, drop: DropData, frame: Frame) -> str | None:
        values = frame[self.column]
        if np.isfinite(values).all():
            return None
        kinds = {"the cell is blank or NaN": np.isnan, "the value is infinite": np.isinf}
        found = {what: np.flatnonzero(test(values)) for what, test in kinds.items()}
        faults = [drop.fault(rows, self.column, what) for what, rows in found.items() if len(rows)]
        usual = "Every cell needs a finite number: write 0 for no loss"
        needed = self.column in (drop.total, drop.probability, *drop.parts) or drop.source
        unused = "." if needed else ", or list the column under `ignore`."
        return self._advise(" ".join(faults), usual + unused)

    def seen(self, drop: DropData, frame: Frame) -> str:
        return "No blank, NaN or infinity."


class Between(_ColumnRule):
    """Every value lies within bounds. With ``strict``, the bounds themselves are outside."""

    rule: Literal["between"] = "between"
    at_least: float | None = None
    at_most: float | None = None
    strict: bool = False

    @property
    def title(self) -> str:
        low, high = ("above", "below") if self.strict else ("at least", "at most")
        bounds = [(low, self.at_least), (high, self.at_most)]
        limits = " and ".join(f"{word} {shown(x)}" for word, x in bounds if x is not None)
        return f'"{self.column}" is {limits}'

    def expectations(self) -> list[Expectation]:
        return [
            _expect(
                "column_values_to_be_between",
                column=self.column,
                min_value=self.at_least,
                max_value=self.at_most,
                strict_min=self.strict,
                strict_max=self.strict,
            )
        ]

    def explain(self, drop: DropData, frame: Frame) -> str | None:
        values = frame[self.column]
        if values.dtype.kind not in "fiu":
            return f'{drop.name}, column "{self.column}" holds no numbers, so it has no bounds.'
        beyond = np.less_equal if self.strict else np.less
        outside = np.zeros(len(values), dtype=bool)
        if self.at_least is not None:
            outside |= beyond(values, self.at_least)
        if self.at_most is not None:
            outside |= beyond(self.at_most, values)
        rows = np.flatnonzero(outside)
        if not len(rows):
            return None
        value = float(values[rows[0]])
        flipped = " (with its sign reversed)" if drop.as_filed(self.column, value) != value else ""
        rule = self.title.replace(self.column, drop.headers.get(self.column, self.column), 1)
        what = f"{shown(value)}{flipped} breaks the rule that {rule}"
        return self._advise(drop.fault(rows, self.column, what), "Correct the value or the bound.")

    def seen(self, drop: DropData, frame: Frame) -> str:
        values = frame[self.column]
        return f"From {np.fmin.reduce(values):,.6g} to {np.fmax.reduce(values):,.6g}."


class OneOf(_ColumnRule):
    """Every label is one of ``allowed``."""

    rule: Literal["one_of"] = "one_of"
    allowed: tuple[str | int, ...]

    @property
    def title(self) -> str:
        return f'Every "{self.column}" is known'

    def expectations(self) -> list[Expectation]:
        allowed = list(self.allowed)
        return [_expect("column_values_to_be_in_set", column=self.column, value_set=allowed)]

    def explain(self, drop: DropData, frame: Frame) -> str | None:
        codes, labels = codes_of(frame[self.column])
        unknown = np.array([label not in self.allowed for label in labels.tolist()])
        rows = np.flatnonzero(unknown[codes])
        if not len(rows):
            return None
        label = labels[codes[rows[0]]]
        nearest = suggestion(str(label), map(str, self.allowed))
        fault = drop.fault(rows, self.column, f"{shown(label)} is not known") + nearest
        return self._advise(fault, f"Use one of {listing(self.allowed, 30)}.")


class Unique(_ColumnRule):
    """No label repeats."""

    rule: Literal["unique"] = "unique"

    @property
    def title(self) -> str:
        return f'No "{self.column}" repeats'

    def expectations(self) -> list[Expectation]:
        return [_expect("column_values_to_be_unique", column=self.column)]

    def explain(self, drop: DropData, frame: Frame) -> str | None:
        codes, labels = codes_of(frame[self.column])
        if len(labels) == len(codes):
            return None
        first = np.unique(codes, return_index=True)[1][codes]
        rows = np.flatnonzero(first != np.arange(len(codes)))
        earlier = drop.locate(int(first[rows[0]])).removeprefix(f"{drop.name}, ")
        what = f"{shown(labels[codes[rows[0]]])} was already used at {earlier}"
        return self._advise(drop.fault(rows, self.column, what), "Remove the repeated rows.")


class Probabilities(_ColumnRule):
    """No probability is negative, and some are positive."""

    heading = "Probabilities are valid"
    rule: Literal["probabilities"] = "probabilities"

    def expectations(self) -> list[Expectation]:
        return [
            _expect("column_values_to_be_between", column=self.column, min_value=0),
            _expect("column_max_to_be_between", column=self.column, min_value=0, strict_min=True),
        ]

    def explain(self, drop: DropData, frame: Frame) -> str | None:
        values = frame[self.column]
        if len(rows := np.flatnonzero(values < 0)):
            what = f"the probability {shown(values[rows[0]])} is negative"
            return self._advise(drop.fault(rows, self.column, what), "Each must be zero or more.")
        if not (values > 0).any():
            fault = f'{drop.name}, column "{self.column}": no probability is above zero.'
            return self._advise(fault, "Correct them, or list the column under `ignore`.")
        return None

    def seen(self, drop: DropData, frame: Frame) -> str:
        with np.errstate(all="ignore"):
            return f"They add up to {frame[self.column].sum():,.9g}, and are scaled to 1."


class AddsUp(BaseRule):
    """The parts add up to the total, within ``tolerance`` or else the file's rounding."""

    heading = "Parts add up to the total"
    rule: Literal["adds_up"] = "adds_up"
    total: str
    parts: tuple[str, ...]
    tolerance: float | None = None
    terms: int = 1
    signed: bool = True
    """Whether the layout takes `profits`."""

    def frame(self, drop: DropData) -> Frame:
        found = Balance.of(
            drop.load, self.total, self.parts, tolerance=self.tolerance, terms=self.terms
        )
        return {"total": found.total, "sum": found.summed, "gap": found.gap, "most": found.allowed}

    def expectations(self) -> list[Expectation]:
        compared = {"column_A": "most", "column_B": "gap", "or_equal": True}
        return [_expect("column_pair_values_a_to_be_greater_than_b", **compared)]

    def explain(self, drop: DropData, frame: Frame) -> str | None:
        rows = np.flatnonzero(frame["gap"] > frame["most"])
        if not len(rows):
            return None
        total, summed = (drop.as_filed(self.total, frame[x][rows[0]]) for x in ("total", "sum"))
        allows = "rounding explains" if self.tolerance is None else "`tolerance` allows"
        what = (
            f"the total is {shown(total)} but its parts, {listing(self.parts, 6)}, add up to "
            f"{shown(summed)}, and {allows} a gap of only {frame['most'][rows[0]]:,.2g}"
        )
        if advice := self._other_signs(drop):
            return f"{drop.fault(rows, self.total, what)} {advice}"
        return self._advise(
            drop.fault(rows, self.total, what),
            f"The widest gap is {frame['gap'].max():,.6g}. Correct the file or `parts`, or set "
            "`tolerance` if the file is rounded that coarsely.",
        )

    def _other_signs(self, drop: DropData) -> str | None:
        """The advice for parts that add up once some of them are subtracted."""

        def as_filed(name: str) -> NDArray[Any]:
            return -drop.load(name) if name in drop.profits else drop.load(name)

        rounding = {"tolerance": self.tolerance, "terms": self.terms}
        if (found := signed_sum(as_filed, self.total, self.parts, **rounding)) is None:
            return None
        if not (less := found[1]):
            return self._same_signs(drop)
        if not self.signed:
            return (
                f"They add up in every row with {listing(less)} subtracted. Write those amounts as "
                "negative, or name only the total and no `parts`."
            )
        others = [self.total, *(name for name in self.parts if name not in less)]
        choices = [
            f'If large is {what} in "{self.total}", write `profits: [{listing(names, 50)}]`'
            for what, names in (("bad", less), ("good", others))
        ]
        if says_result(self.total) or self.total in drop.profits:
            choices.reverse()
        instead = ", and no `sign`" if drop.profits else ""
        return (
            f"They add up in every row if {listing(less, 6)} {'are' if less[1:] else 'is'} "
            f"subtracted. {choices[0]}{instead}. {choices[1]}{instead}."
        )

    def _same_signs(self, drop: DropData) -> str | None:
        if len({name in drop.profits for name in (self.total, *self.parts)}) == 1:
            return None
        return (
            "They add up with the file's own signs, so `profits` must list the total and all of "
            "its parts, or none of them."
        )

    def seen(self, drop: DropData, frame: Frame) -> str:
        return f"The widest gap is {frame['gap'].max():,.2g}."


class RowCount(BaseRule):
    """There are exactly ``rows`` rows, or with ``or_more`` at least that many."""

    rule: Literal["row_count"] = "row_count"
    rows: int
    or_more: bool = False

    @property
    def title(self) -> str:
        return "There are enough rows" if self.or_more else "The scenarios are as many as declared"

    def frame(self, drop: DropData) -> Frame:
        return {"row": np.zeros(drop.rows, dtype=np.int8)}

    def expectations(self) -> list[Expectation]:
        most = None if self.or_more else self.rows
        return [_expect("table_row_count_to_be_between", min_value=self.rows, max_value=most)]

    def explain(self, drop: DropData, frame: Frame) -> str | None:
        if drop.rows == self.rows or (self.or_more and drop.rows > self.rows):
            return None
        if self.or_more:
            fault = f"{drop.name} has {drop.rows:,} rows, but at least {self.rows:,} are needed."
            return self._advise(fault, "Check that the export is whole.")
        return self._advise(
            f"{drop.name} has {drop.rows:,} scenarios, but `scenarios` declares {self.rows:,}.",
            "Check that the export is whole, or correct `scenarios`. If years with no loss are "
            "left out, set `layout: events`.",
        )

    def seen(self, drop: DropData, frame: Frame) -> str:
        return f"{drop.rows:,} rows."


class UsersOwn(BaseRule):
    """One expectation of a user's suite. ``columns`` maps its column names to the drop's."""

    rule: Literal["users_own"] = "users_own"
    suite: str
    expectation: Expectation
    columns: dict[str, str]

    @property
    def title(self) -> str:
        return f'The suite "{self.suite}"'

    def frame(self, drop: DropData) -> Frame:
        if self.columns:
            return {theirs: drop[ours] for theirs, ours in self.columns.items()}
        if "row_count" in self.expectation.type:
            return {"row": np.zeros(drop.rows, dtype=np.int8)}
        return {name: np.empty(0) for name in drop.columns}

    def expectations(self) -> list[Expectation]:
        return [self.expectation]

    def explain(self, drop: DropData, frame: Frame) -> str | None:
        # Only Great Expectations knows what an arbitrary expectation means.
        from data_contracts.checks.suites import explain_expectation

        return explain_expectation(self, drop, frame)


Rule = Annotated[
    Present | Finite | Between | OneOf | Unique | Probabilities | AddsUp | RowCount | UsersOwn,
    Field(discriminator="rule"),
]
