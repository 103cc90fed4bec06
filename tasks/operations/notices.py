"""What someone must be told. A notice is kept in the lake, and sent to any webhook."""

from __future__ import annotations

import contextlib
import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from data_contracts.lake.manifest import LimitVerdict, Manifest, Notice, NoticeKind
from tasks.operations.webhook import WEBHOOK, WEBHOOK_FORMAT, Delivery, send
from tasks.report.limits import bound_words, verdict_figure
from tasks.runtime.faults import explained, without_secrets
from tasks.runtime.versions import digest
from tasks.storage.folder import Folder
from tasks.storage.lake import Lake
from tasks.storage.records import UnreadableLake, read_record

_MOST_CHARACTERS = 3000
_RESENT_FOR = timedelta(days=3)
_LONGEST_PAUSE = timedelta(hours=1)
_CLOSED, _DISMISSED = "closed", "dismissed"
_HEADINGS: dict[NoticeKind, str] = {
    "refused": "the drop was refused",
    "failed": "the run failed",
    "late": "the drop is late",
    "breach": "a limit is breached",
    "analysis_failed": "an analysis failed",
    "stalled": "the service needs attention",
    "held": "a run is held back",
    "stale": "the run is stale",
    "withdrawn": "a run is withdrawn",
}
_log = logging.getLogger("stresslib")


def notice(
    kind: NoticeKind,
    book: str,
    as_of: str,
    reason: str,
    *,
    cause: object,
    at: datetime | None = None,
    run_id: str | None = None,
) -> Notice:
    """A notice whose id follows from its ``cause``, so that whoever sees it posts the same one."""
    reason = without_secrets(reason)
    reason = reason if len(reason) <= _MOST_CHARACTERS else f"{reason[:_MOST_CHARACTERS]}…"
    return Notice(
        id=digest(kind, book, as_of, str(cause))[:16],
        kind=kind,
        book=book,
        as_of=as_of,
        run_id=run_id,
        at=at or datetime.now(UTC),
        reason=reason,
        text=f"{f'{book} {as_of}'.strip()}: {_HEADINGS[kind]}. {reason}",
    )


def notices_of(manifest: Manifest) -> Iterator[Notice]:
    """What a published run has to tell: its breached limits and its failed analyses."""
    reasons: dict[NoticeKind, list[str]] = {
        "breach": breaches(manifest),
        "analysis_failed": [f'"{name}": {why}' for name, why in manifest.failures.items()],
    }
    for kind, lines in reasons.items():
        if lines:
            where = (kind, manifest.book, manifest.as_of, "\n".join(lines))
            yield notice(
                *where, cause=manifest.run_id, at=manifest.published_at, run_id=manifest.run_id
            )


def breaches(manifest: Manifest) -> list[str]:
    return [limit_line(one) for one in manifest.limits if one.outcome == "breached"]


def limit_line(verdict: LimitVerdict) -> str:
    """Its figure and its bound."""
    value = "not known" if verdict.value is None else verdict_figure(verdict).in_full()
    return f'"{verdict.limit}": {verdict.figure} is {value}, and must be {bound_words(verdict)}.'


@dataclass(frozen=True)
class NoticeLog:
    """``notices/book=…/as_of=…/<id>.json``, and an empty ``<id>.sent`` once it is delivered.

    ``<id>.rejected`` holds the webhook's last objection to it, and is as old as that objection.
    """

    lake: Lake

    def post(self, notice: Notice) -> None:
        """Keep and send it, once. A lake that cannot be written must not silence the alarm."""
        folder = self._folder(notice.book, notice.as_of)
        try:
            if folder.exists(f"{notice.id}.json"):
                return
            folder.write(f"{notice.id}.json", notice.model_dump_json(indent=2))
        except Exception as error:
            _log.warning("A notice could not be kept in the lake. %s", explained(error))
        self._deliver(notice, folder, notice.id)

    def resend(self, older_than: timedelta = timedelta(minutes=1)) -> None:
        """Send again what the webhook missed. The newest are left to whoever is posting them.

        A rejected notice waits twice as long each time, up to an hour, and holds up no other.
        A webhook that is unavailable ends the round, which so costs one timeout at most.
        """
        if not os.environ.get(WEBHOOK):
            return
        board, now = self.lake.root / "notices", datetime.now(UTC)
        written = {entry.name: entry.modified for entry in board.entries()}
        unread: list[OSError] = []
        for name, when in sorted(written.items(), key=lambda item: item[1]):
            stem = name.removesuffix(".json")
            unsent = name != stem and f"{stem}.sent" not in written
            if not (unsent and older_than <= now - when <= _RESENT_FOR):
                continue
            rejected = written.get(f"{stem}.rejected")
            if rejected and now - rejected < min(rejected - when, _LONGEST_PAUSE):
                continue
            try:
                delivery = self._deliver(read_record(board, name, Notice), board, stem)
            except UnreadableLake:
                continue  # The dashboard names every damaged file.
            except OSError as error:
                unread.append(error)
                continue
            if not (delivery.taken or delivery.rejected):
                break
        if unread:
            raise unread[0]

    def close(self, book: str, as_of: str) -> None:
        """Take the quarter's refusals, failures, holds and lateness so far off the dashboard."""
        self._folder(book, as_of).write(_CLOSED, datetime.now(UTC).isoformat())

    def dismiss(self, book: str, as_of: str) -> None:
        """Close it, and take off what only a person may: that its run is stale or in breach."""
        self.close(book, as_of)
        self._folder(book, as_of).write(_DISMISSED, datetime.now(UTC).isoformat())

    def is_closed(self, book: str, as_of: str, since: datetime) -> bool:
        return self._is_marked(_CLOSED, book, as_of, since)

    def is_dismissed(self, book: str, as_of: str, since: datetime) -> bool:
        return self._is_marked(_DISMISSED, book, as_of, since)

    def close_since(self, manifest: Manifest) -> None:
        """The current run was asked for again, so whatever went wrong after it is over."""
        where = (manifest.book, manifest.as_of)
        folder = self._folder(*where)
        times = []
        for name in (name for name in folder.names() if name.endswith(".json")):
            with contextlib.suppress(UnreadableLake):
                one = read_record(folder, name, Notice)
                times += [one.at] if one.kind in ("refused", "failed", "late") else []
        if times and max(times) > manifest.published_at and not self.is_closed(*where, max(times)):
            self.close(*where)

    def _is_marked(self, mark: str, book: str, as_of: str, since: datetime) -> bool:
        try:
            return datetime.fromisoformat(self._folder(book, as_of).read(mark).decode()) >= since
        except (FileNotFoundError, ValueError):
            return False

    def _folder(self, book: str, as_of: str) -> Folder:
        return self.lake.root / f"notices/book={book}/as_of={as_of}"

    def _deliver(self, notice: Notice, folder: Folder, stem: str) -> Delivery:
        """Send it, and mark how that went beside its file, ``stem``.json in ``folder``."""
        delivery, said = send(notice), ""
        if delivery.taken:
            try:
                folder.write(f"{stem}.sent", b"")
            except Exception as error:
                _log.warning("A notice was sent, and may be sent again. %s", explained(error))
        elif delivery.rejected:
            with contextlib.suppress(Exception):
                said = folder.read(f"{stem}.rejected").decode()
            with contextlib.suppress(Exception):
                folder.write(f"{stem}.rejected", delivery.fault)
        if delivery.fault not in ("", said):
            remedy = f". Check {WEBHOOK} and {WEBHOOK_FORMAT}." if delivery.rejected else ""
            _log.warning(
                "The webhook did not take notice %s: %s%s", notice.id, delivery.fault, remedy
            )
        return delivery
