"""What lies in the inbox, and whether it has stopped changing."""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass
from datetime import datetime

from data_contracts.plan.reading import checked_quarter
from stresslib._format import listing
from stresslib.errors import StressError
from tasks.runtime.faults import explained
from tasks.runtime.versions import digest
from tasks.storage.drop_source import DropSource
from tasks.storage.folder import Entry, Folder

# Browsers, SFTP clients, sync tools, Hadoop and Spark, while they upload.
_PARTIAL = re.compile(
    r"\.(part|partial|filepart|tmp|temp|crdownload|download|uploading|inprogress|_copying_)$"
    r"|^_temporary$",
    re.IGNORECASE,
)
# Hidden files, the lock files of Excel and LibreOffice, backups, and what travels with a drop.
_NO_DROP = re.compile(
    r"^[.~]|~$|^(thumbs\.db|desktop\.ini|_success|readme(\..*)?)$"
    r"|\.(lock|lck|swp|bak|md5|sha1|sha256|done|log|md|pdf|docx?|pptx?|msg|eml|png|jpe?g|ya?ml)$",
    re.IGNORECASE,
)
# What a disk or a share keeps for itself, and an ordinary user may not read.
_OF_THE_DISK = re.compile(
    r"lost\+found|system volume information|\$recycle\.bin|[#@](recycle|snapshot|eadir)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Arrival:
    """A file, or a folder of part files. ``name`` leads to it from its book's folder.

    It is not ``whole`` while it is empty, or one of its parts is still under a temporary name.
    """

    book: str
    as_of: str
    name: str
    signature: str
    modified: datetime
    came: datetime
    whole: bool
    empty: bool = False

    def source(self, inbox: Folder) -> DropSource:
        quarter, _, name = self.name.partition("/")
        return DropSource(inbox / f"{self.book}/{quarter}", name)


@dataclass(frozen=True)
class InboxListing:
    """``arrivals`` by quarter, the oldest first. ``strays`` says why other files will not run.

    A book whose folder could not all be read has a fault, and no arrivals.
    """

    arrivals: list[Arrival]
    strays: list[str]
    faults: dict[str, OSError]

    def of(self, book: str) -> list[Arrival]:
        if book in self.faults:
            raise self.faults[book]
        return [one for one in self.arrivals if one.book == book]


def survey(inbox: Folder, books: Collection[str]) -> InboxListing:
    drops: dict[tuple[str, ...], list[Entry]] = {}
    unread: dict[str, OSError] = {}

    def note(folder: str, error: OSError) -> None:
        place = tuple(folder.split("/")[:3])
        if folder in books or not _is_ignored(place):
            unread[place[0]] = error

    for entry in inbox.entries(unreadable=note):
        place = tuple(entry.name.split("/")[:3])
        if not _is_ignored(place) and place[0] not in unread:
            drops.setdefault(place, []).append(entry)
    faults = {name: error for name, error in unread.items() if name in books}
    others = sorted(unread.keys() - faults)
    strays = [f"{name} is not looked at. {explained(unread[name])}" for name in others]
    arrivals = []
    for place, files in drops.items():
        try:
            arrivals.append(_arrival(place, files, books))
        except StressError as error:
            strays.append(f"{'/'.join(place)} is not run. {error}")
    arrivals.sort(key=lambda one: (one.as_of, one.modified, one.name))
    return InboxListing(arrivals, [x.encode(errors="replace").decode() for x in strays], faults)


def _is_ignored(place: tuple[str, ...]) -> bool:
    if place[0].startswith(".") or any(_OF_THE_DISK.fullmatch(part) for part in place):
        return True
    return any(_NO_DROP.search(part) or _PARTIAL.search(part) for part in place[1:] or place)


def _arrival(place: tuple[str, ...], files: list[Entry], books: Collection[str]) -> Arrival:
    if len(place) < 3:
        raise StressError("Move it to <book>/<quarter>/ in the inbox.")
    book, quarter, name = place
    if book not in books:
        raise StressError(f'No book "{book}" takes a drop. Those that do: {listing(books)}.')
    if not name.replace("\xa0", " ").isprintable() or "\\" in name or not name:
        raise StressError("Rename it, with no backslash or control character.")
    inner = (part for file in files for part in file.name.split("/")[3:])
    return Arrival(
        book=book,
        as_of=checked_quarter(quarter),
        name=f"{quarter}/{name}",
        signature=digest([(f.name, f.size, f.modified.isoformat(), f.stamp) for f in files]),
        modified=max(file.modified for file in files),
        came=max(file.put or file.modified for file in files),
        whole=any(file.size for file in files) and not any(map(_PARTIAL.search, inner)),
        empty=not any(file.size for file in files),
    )


class SettleTimer:
    """Times how long things have looked the same, by our own clock: a file's date may be any."""

    def __init__(self, seconds: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._seconds, self._clock = seconds, clock
        self._since: dict[tuple[Hashable, str], float] = {}

    def still(self, signatures: Mapping[Hashable, str]) -> set[Hashable]:
        """The keys whose signature was the same at the last look, and has been for long enough."""
        now, before = self._clock(), self._since
        self._since = {seen: before.get(seen, now) for seen in signatures.items()}
        old = (seen for seen in self._since if seen in before)
        return {key for key, signature in old if now - before[key, signature] >= self._seconds}
