"""What the lake records about a published run, a refused drop, and whatever needs attention."""

from __future__ import annotations

from datetime import datetime
from typing import Literal, TypeAlias

from pydantic import JsonValue

from data_contracts.lake.records import BookRecord, Record, Validation
from data_contracts.lake.results import ResultStatus

FORMAT = 1
"""The version of the lake's layout. Raise it only together with a reader for the older ones."""

REVISION = 2
"""The version of the methods. Raise it with any correction to a figure that has been published,
and say in ``tasks/operations/corrections.py`` which figures of earlier runs it may change."""


Trigger: TypeAlias = Literal["hand", "inbox", "schedule", "refresh"]
"""What started a run. A ``refresh`` repeats a stale run, from its stored drop and plan."""


class Comparand(Record):
    """A run that another is compared with, for its analysis of ``change`` or for a ``backtest``.

    ``run_id`` is None if there was none, and so is ``as_of`` if there was no earlier quarter.
    """

    use: Literal["change", "backtest"]
    as_of: str | None = None
    run_id: str | None = None


class Identity(Record):
    """Which run this is, and of what.

    ``checksum`` is the SHA-256 of the drop, if there is one. ``resumed`` names the steps that were
    taken over from an earlier attempt, and ``started_at`` is then that attempt's. The first
    ``revision`` of the methods did not state itself.

    ``supersedes`` is the quarter's last run before this one, even if that was withdrawn.
    ``restates`` is the run whose drop this one repeats, if no person asked for it.
    The first release recorded no ``compared_with``, ``started_by`` or ``trigger``.
    """

    format: int = FORMAT
    revision: int = 1
    book: str
    as_of: str
    run_id: str
    attempt: str
    fingerprint: str
    supersedes: str | None = None
    code_version: str
    drop_name: str | None = None
    checksum: str | None = None
    compared_with: tuple[Comparand, ...] | None = None
    started_at: datetime
    started_by: str | None = None
    trigger: Trigger | None = None
    restates: str | None = None
    resumed: tuple[str, ...] = ()


class AnalysisRecord(Record):
    """One analysis. Its files are in ``analyses/<folder>``.

    ``stress`` says whether it left weights on the book's scenarios, a shock, or scenarios of its
    own. ``after`` is the analysis whose result it started from.
    ``targets`` are the columns that it stressed directly, and ``on_spread`` says that it is about
    their spread and not their level. ``movers`` is how many scenarios carry its change, in effect.
    """

    name: str
    kind: str
    title: str
    folder: str
    failure: str | None = None
    stress: Literal["weights", "shock", "scenarios"] | None = None
    after: str | None = None
    output: str | None = None
    levels: tuple[float, ...] = ()
    targets: tuple[str, ...] = ()
    on_spread: bool = False
    movers: float | None = None
    definition: dict[str, JsonValue] = {}


class LimitVerdict(Record):
    """How one limit stands. ``unknown`` means that its figure was not produced.

    If its keys fit no figure, or several, ``nearest`` has it rewritten for those it could mean.
    """

    limit: str
    outcome: Literal["passed", "breached", "too close to call", "unknown"]
    figure: str
    at_least: float | None = None
    at_most: float | None = None
    value: float | None = None
    std_error: float | None = None
    lower: float | None = None
    upper: float | None = None
    status: ResultStatus = "ok"
    is_share: bool = False
    remark: str = ""
    nearest: tuple[str, ...] = ()


class FigureInterval(Record):
    """A figure's sampling error, its 95% interval and its status, as in the results."""

    std_error: float | None = None
    lower: float | None = None
    upper: float | None = None
    status: ResultStatus = "ok"


Effect: TypeAlias = Literal["withheld", "slight", "favourable"]


class Headline(Record):
    """The total's main figures under the baseline or one stress, at the capital's level.

    A withheld figure is None. ``support`` is by the figure's name here, and ``weak`` says that any
    of them is weak or withheld. ``effect`` marks a stress that does not do what a stress is for.
    """

    analysis: str
    mean: float
    value_at_risk: float | None
    expected_shortfall: float | None
    requirement: float | None
    own_funds: float | None = None
    coverage_ratio: float | None = None
    weak: bool = False
    support: dict[str, FigureInterval] = {}
    effect: Effect | None = None


class ChangeRecord(Record):
    """Why the requirement moved ``since`` a run of the quarter ``as_of``.

    ``main_cause`` is a part, a node, ``dependence`` or ``basis``, as its ``kind`` tells. It is
    None if nothing is beyond noise or the split is ``withheld``. ``text`` says it in sentences.
    """

    since: str
    as_of: str
    main_cause: str | None = None
    kind: str | None = None
    withheld: bool = False
    text: str = ""


class Contents(Record):
    """What a run found, in brief. ``drop`` is the file as read, ``scenarios`` what was stressed.

    ``scr`` and its coverage are the standard formula's, for a book of volumes.
    ``commentary_digest`` lets the next quarter tell that the plan's commentary was left as it was.
    """

    seed: int
    unit: str = ""
    capital_measure: str
    capital_level: float
    capital_less_mean: bool
    drop: BookRecord | None = None
    scenarios: BookRecord
    validation: Validation = Validation()
    analyses: tuple[AnalysisRecord, ...] = ()
    headlines: tuple[Headline, ...] = ()
    limits: tuple[LimitVerdict, ...] = ()
    scr: float | None = None
    scr_coverage_ratio: float | None = None
    change: ChangeRecord | None = None
    commentary_digest: str | None = None

    @property
    def failures(self) -> dict[str, str]:
        """The reason for each analysis that failed, by its name."""
        return {one.name: one.failure for one in self.analyses if one.failure is not None}


class Manifest(Contents, Identity):
    """A run's ``manifest.json``. ``files`` gives the SHA-256 of every other file of the run."""

    published_at: datetime
    seconds: dict[str, float] = {}
    libraries: dict[str, str] = {}
    worker_libraries: tuple[dict[str, str], ...] = ()
    files: dict[str, str] = {}


class Refusal(Identity):
    """A quarantined drop's ``reasons.json``."""

    refused_at: datetime
    reasons: tuple[str, ...]
    validation: Validation = Validation()


ProblemKind: TypeAlias = Literal["refused", "failed", "late", "held"]
"""The notices that leave a quarter open, until it is published again or they are dismissed."""

NoticeKind: TypeAlias = Literal[
    ProblemKind, "breach", "analysis_failed", "stalled", "stale", "withdrawn"
]


class Notice(Record):
    """A file under ``notices/``, and the body of a webhook. ``text`` says it all in one message."""

    format: int = FORMAT
    id: str
    kind: NoticeKind
    book: str
    as_of: str
    run_id: str | None = None
    at: datetime
    reason: str
    text: str
