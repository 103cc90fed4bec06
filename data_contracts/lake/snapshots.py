"""What a run records beside the scenarios that it keeps, its own and those of earlier runs."""

from __future__ import annotations

from data_contracts.lake.manifest import FORMAT
from data_contracts.lake.records import BookRecord, Record
from stresslib.capital import Basis


class SnapshotRecord(Record):
    """A run's baseline amounts, and what its capital was worked out from.

    In the copy that a later run keeps, ``scenarios`` is None if they could not be had, and
    ``withheld`` is a clause that says why.
    """

    format: int = FORMAT
    book: str
    as_of: str
    run_id: str
    unit: str = ""
    basis: Basis
    own_funds: float | None = None
    scenarios: BookRecord | None = None
    withheld: str = ""


class ForecastRecord(Record):
    """The variables that a back-test took from a published run, and why it lacks any others."""

    format: int = FORMAT
    run_id: str | None = None
    scenarios: BookRecord | None = None
    reasons: dict[str, str] = {}
