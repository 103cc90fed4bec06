"""What every rule for a drop has: a frame, expectations on it, and words for a failure."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict

from data_contracts.checks.columns import DropColumns
from data_contracts.checks.declared import Action
from data_contracts.checks.expectations import Expectation, Frame, failing_rows
from stresslib._arrays import Indices

Failures = Sequence[Indices | None]
"""What ``failing_rows`` gives for each of a rule's expectations."""


def only_rows(failed: Failures) -> Indices:
    """The rows that fail a rule's only expectation."""
    [rows] = failed
    assert rows is not None
    return rows


def expect(what: str, **kwargs: Any) -> Expectation:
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

    def frame(self, drop: DropColumns) -> Frame:
        """The columns that the expectations look at."""
        raise NotImplementedError

    def expectations(self) -> list[Expectation]:
        raise NotImplementedError

    def explain(self, drop: DropColumns, frame: Frame) -> str | None:
        """What is wrong, where, and what to do. None if nothing is."""
        failed = [failing_rows(expectation, frame) for expectation in self.expectations()]
        return self.describe(drop, frame, failed) if any(x is not None for x in failed) else None

    def describe(self, drop: DropColumns, frame: Frame, failed: Failures) -> str:
        raise NotImplementedError

    def seen(self, drop: DropColumns, frame: Frame) -> str:
        """What was found, when the rule holds."""
        return ""

    def _advise(self, fault: str, usual: str) -> str:
        return f"{fault} {self.remedy or usual}"
