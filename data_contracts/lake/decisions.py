"""What people decide about a published run. Each is a small file beside it, written once."""

from __future__ import annotations

from datetime import datetime

from data_contracts.lake.manifest import FORMAT
from data_contracts.lake.records import Record


class Decision(Record):
    """``by`` is a name as it was typed, and ``account`` the login that typed it."""

    format: int = FORMAT
    book: str
    as_of: str
    run_id: str
    at: datetime
    by: str
    account: str


class Approval(Decision):
    """``checksum`` is the SHA-256 of the manifest, which holds that of every other file."""

    role: str = ""
    note: str = ""
    checksum: str


class Withdrawal(Decision):
    reason: str
