"""What needs attention, what stands meanwhile, and how each item is cleared."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from data_contracts.lake.manifest import LimitVerdict, Manifest
from flows.dashboard.figures import OF_THE_MODEL
from flows.inbox.watcher import InboxStatus
from tasks.operations.monitor import OpenProblem, Overview
from tasks.operations.notices import breaches, limit_line
from tasks.operations.standing import dismiss_command
from tasks.runtime.versions import digest
from tasks.storage.lake import Lake
from tasks.storage.records import Commit

_OR_DISMISS = "Or dismiss all that is open for the quarter:"
_CLEARS = {
    "late": "It clears when the quarter is published.",
    "refused": "It clears when a corrected file or plan is published.",
    "failed": "A file from the inbox is tried three more times. After that, mend the cause, and "
    "touch the file or run it again.",
    "held": "It clears when the quarter is published.",
    "stale": "It clears when the run is replaced.",
}


@dataclass(frozen=True)
class AttentionItem:
    """``tone`` is a class of the report's style sheet, and ``run`` the run that it is about.

    ``stands`` is the run to go by meanwhile: the quarter's own, or else an earlier quarter's.
    """

    heading: str
    tone: str
    lines: list[str]
    clears: str
    command: str = ""
    book: str = ""
    as_of: str = ""
    at: datetime | None = None
    run: str | None = None
    file: str = ""
    kept: str = ""
    stands: Commit | None = None
    lacks_run: bool = False

    @property
    def key(self) -> str:
        """By which an open page knows it again."""
        return digest(self.heading, self.book, self.as_of, self.file, self.kept, self.lines[:1])[
            :12
        ]


def attention(
    overview: Overview, watch: InboxStatus, lake: Lake, of_book: str | None = None
) -> list[AttentionItem]:
    """The worst first. A fault names no book, and may concern any."""
    mended = "It clears by itself once it is mended."
    items = [AttentionItem("Fault", "bad", [x], mended) for x in (*overview.damage, *watch.faults)]
    for book in overview.books:
        for run in reversed(book.raised):
            items += _of_run(run, lake, is_restated=run in book.restated)
    items += [_of_problem(one, overview, lake) for one in overview.open_problems()]
    items = [one for one in items if of_book is None or one.book in (of_book, "")]
    if strays := [x for x in watch.strays if of_book is None or x.startswith(f"{of_book}/")]:
        moved = "Each clears when its file is moved, replaced or deleted."
        items.append(AttentionItem("Not run", "doubt", strays, moved))
    return sorted(items, key=lambda item: item.tone != "bad")


def _doubt_line(verdict: LimitVerdict) -> str:
    """The figure, the bound and the cause of a limit that has neither passed nor failed."""
    outcome = "It could not be checked." if verdict.value is None else "It is too close to call."
    return f"{limit_line(verdict)} {outcome} {verdict.remark}".strip()


def _of_run(run: Manifest, lake: Lake, *, is_restated: bool) -> Iterator[AttentionItem]:
    clears = "It clears when a corrected run or the next quarter is published."
    about = functools.partial(
        AttentionItem,
        clears=f"{clears} {_OR_DISMISS}" if is_restated else clears,
        command=dismiss_command(lake, run.book, run.as_of) if is_restated else "",
        book=run.book,
        as_of=run.as_of,
        at=run.published_at,
        run=run.run_id,
    )
    unsure = [one for one in run.limits if one.outcome not in ("passed", "breached")]
    failed = [f'"{name}" failed. {why}' for name, why in run.failures.items()]
    for heading, tone, lines in (
        ("Breached", "bad", breaches(run)),
        ("In doubt", "doubt", list(map(_doubt_line, unsure))),
        ("Incomplete", "doubt", failed),
        ("Warned", "doubt", list(run.validation.warnings)),
    ):
        if lines:
            is_of_model = run.scr is not None and heading in ("Breached", "In doubt")
            yield about(heading, tone, [*lines, OF_THE_MODEL] if is_of_model else lines)


def _of_problem(problem: OpenProblem, overview: Overview, lake: Lake) -> AttentionItem:
    book, as_of, is_stale = problem.book, problem.as_of, problem.kind == "stale"
    own = overview.current(book, as_of)
    published = {one.as_of for one in overview.commits if one.book == book}
    earlier = (overview.current(book, q) for q in sorted(published, reverse=True) if q < as_of)
    is_in_doubt = any(
        (one.book, one.as_of, overview.standings[one.run_id].state) == (book, as_of, "unknown")
        for one in overview.commits
    )
    return AttentionItem(
        problem.kind.capitalize(),
        "doubt" if is_stale or problem.kind == "held" else "bad",
        problem.reason.splitlines(),
        f"{_CLEARS[problem.kind]} {_OR_DISMISS}",
        dismiss_command(lake, book, as_of),
        book,
        as_of,
        problem.at,
        run=own.run_id if own and is_stale else None,
        file=problem.drop.name if problem.drop else "",
        kept=problem.drop.kept if problem.drop else "",
        stands=None if is_stale or is_in_doubt else own or next(filter(None, earlier), None),
        lacks_run=bool(as_of) and own is None and not is_in_doubt,
    )
