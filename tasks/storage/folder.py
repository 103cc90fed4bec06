"""A folder on a disk or on S3, behind one small interface."""

from __future__ import annotations

import contextlib
import errno
import hashlib
import os
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any
from urllib.parse import urlsplit

import fsspec

from stresslib.errors import InvalidInput, StressError
from tasks.storage import s3

_NO_LINKS = (errno.EPERM, errno.ENOTSUP, errno.ENOSYS, errno.EXDEV)
_ANOTHER_DISK = "Keep the whole lake on one local disk, on NFS or on S3."
_BLOCK = 2**22
_HASHING_THREADS = 4
_Unreadable = Callable[[str, OSError], None]


@dataclass(frozen=True)
class Entry:
    """A file, named from the folder that listed it. ``stamp`` changes whenever it is written.

    ``put`` is when it came here, which on a disk may be long after the date that it brought along.
    """

    name: str
    size: int
    modified: datetime
    stamp: str = ""
    put: datetime | None = None


@dataclass(frozen=True)
class Folder:
    """An absolute path or an ``s3://`` URL. It is only text, so any process can be handed one.

    Unless it is ``durable``, what is written may not outlast a power cut before it is flushed.
    """

    url: str
    durable: bool = field(default=True, compare=False, repr=False)

    @classmethod
    def at(cls, place: str | os.PathLike[str]) -> Folder:
        """The folder that a user named."""
        text = os.fspath(place).removeprefix("file://")
        if not text.strip():
            # An unset variable in a script would otherwise mean whatever folder we happen to be in.
            raise InvalidInput(
                "An empty name was given for a folder. Name one, or s3://bucket/prefix."
            )
        if "://" not in text:
            return cls(Path(text).expanduser().resolve().as_posix())
        parts = urlsplit(text)
        if "@" in parts.netloc or parts.query:
            raise InvalidInput(
                "A storage address may not hold a password or a query, which would reach the logs. "
                "Set AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL instead."
            )
        if parts.scheme != "s3" or not parts.netloc:
            raise InvalidInput(f'"{text}" is neither a folder nor s3://bucket/prefix.')
        return cls(text.rstrip("/"))

    def __str__(self) -> str:
        return self.url

    def __truediv__(self, name: str) -> Folder:
        return Folder(self.address(name), self.durable)

    def unflushed(self) -> Folder:
        """The same folder, whose writers do not wait for the disk."""
        return replace(self, durable=False)

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @property
    def filesystem(self) -> Any:
        if self.is_local:
            return fsspec.filesystem("file", auto_mkdir=True)
        try:
            # Other processes write here too, so a remembered listing would be stale.
            return fsspec.filesystem("s3", use_listings_cache=False)
        except ImportError:
            raise InvalidInput(
                f'{self.url} needs the S3 extra. In the project folder run: pip install ".[s3]"'
            ) from None

    def address(self, name: str) -> str:
        """The full path or URL of ``name``, which may not lead out of this folder."""
        if "\\" in name or "\0" in name or {"", ".", ".."} & set(name.split("/")):
            raise InvalidInput(f'"{name}" is not a name inside {self.url}.')
        if "?versionId=" in name and not self.is_local:
            # s3fs would cut the name there, and read or write another file.
            raise InvalidInput(f'"{name}" cannot be a name in {self.url}. Take out "?versionId=".')
        return f"{self.url}/{name}"

    def exists(self, name: str) -> bool:
        try:
            # The filesystem's own exists() reads any fault as "no", and so would hide a run.
            self.filesystem.info(self.address(name))
        except (FileNotFoundError, NotADirectoryError):
            return False
        except PermissionError:
            if self.is_local:
                raise
            # Keys that cannot list the whole bucket may be told "forbidden" for "missing".
            return s3.is_listed(self.filesystem, self.address(name))
        return True

    def names(self) -> list[str]:
        """The files and folders directly inside, sorted. None if the folder does not exist."""
        if not self.is_local:
            found = s3.listing(self.filesystem, self.url, deep=False)
            return sorted({name.rstrip("/") for name, _ in found} - {""})
        try:
            return sorted(os.listdir(self.url))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def entries(self, unreadable: _Unreadable | None = None) -> list[Entry]:
        """Every file at any depth, sorted by name.

        An inner folder of a disk that cannot be read is an error, or is passed to ``unreadable``.
        """
        if self.is_local:
            return sorted(_walk(self.url, "", unreadable), key=lambda entry: entry.name)
        found = dict(s3.listing(self.filesystem, self.url, deep=True))
        return [
            Entry(name, facts["Size"], facts["LastModified"], facts.get("ETag", ""))
            for name, facts in sorted(found.items())
            if name and not name.endswith("/")
        ]

    def reading(self, name: str, *, ahead: bool = True) -> IO[bytes]:
        """Without ``ahead``, a store sends only the bytes that are asked for."""
        if self.is_local:
            return open(self.address(name), "rb")
        # By default each read would fetch the 50 MB that follow it.
        options = {"block_size": 2**20} if ahead else {"cache_type": "none"}
        stream: IO[bytes] = self.filesystem.open(self.address(name), "rb", **options)
        return stream

    def read(self, name: str) -> bytes:
        return bytes(self.filesystem.cat_file(self.address(name)))

    @contextlib.contextmanager
    def writing(self, name: str) -> Iterator[IO[bytes]]:
        """Write a file that appears whole, once the block ends without an error, or not at all."""
        if not self.is_local:
            with tempfile.TemporaryDirectory(prefix="stresslib-") as scratch:
                # Closed before it is sent: Windows lets no one open a temporary file twice.
                spool = Path(scratch, "spool")
                with spool.open("wb") as stream:
                    yield stream
                self.filesystem.put_file(str(spool), self.address(name))
            return
        target = Path(self.address(name))
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(_partial_name())
        try:
            with partial.open("wb") as stream:
                yield stream
            if self.durable:
                _flush(partial)
            partial.replace(target)
            if self.durable:
                _flush(target.parent)
        finally:
            partial.unlink(missing_ok=True)

    def flush(self, name: str) -> None:
        """Wait until a file that was written ``unflushed`` has reached the disk."""
        if self.is_local and self.durable:
            path = Path(self.address(name))
            _flush(path)
            _flush(path.parent)

    def write(self, name: str, content: bytes | str) -> None:
        with self.writing(name) as stream:
            stream.write(content.encode() if isinstance(content, str) else content)

    def put(self, name: str, source: Path) -> None:
        """Copy in a local file."""
        with source.open("rb") as original, self.writing(name) as copy:
            shutil.copyfileobj(original, copy, 2**20)

    def copy_in(self, name: str, source: Folder) -> str:
        """Copy a file from a folder of any store, and return the checksum of what was written."""
        checksum = hashlib.sha256()
        with (
            source.reading(name) as original,
            self.writing(name) as copy,
            ThreadPoolExecutor(1, "hashing") as beside,
        ):
            hashed = beside.submit(checksum.update, b"")
            while block := original.read(_BLOCK):
                hashed.result()
                hashed = beside.submit(checksum.update, block)
                copy.write(block)
            hashed.result()
        return checksum.hexdigest()

    def duplicate(self, name: str, source: Folder) -> None:
        """Take a file from a folder of the same store, without moving its bytes if that can be."""
        if not self.is_local:
            self.filesystem.cp_file(source.address(name), self.address(name))
            return
        Path(self.address(name)).unlink(missing_ok=True)
        # Files are replaced and never written over, so two names may share one.
        _link(source.address(name), self.address(name))

    def create(self, name: str, source: Folder, source_name: str) -> bool:
        """Make ``name`` from a file of the same store, atomically, unless it exists already."""
        if not self.is_local:
            return s3.create(self.filesystem, self.address(name), source.read(source_name))
        try:
            _link(source.address(source_name), self.address(name))
        except FileExistsError:
            if not self.exists(name):
                raise
            return False
        except OSError as error:
            if error.errno in _NO_LINKS:
                raise StressError(
                    f"{self.url} is on a filesystem that makes no hard links ({error.strerror}), "
                    f"so a run cannot be published atomically. {_ANOTHER_DISK}"
                ) from None
            raise
        return True

    def check_exclusive_create(self) -> None:
        """Find out now, and not after a whole run, whether a run can be published here.

        It tries ``create`` on hidden files of its own, and deletes them.

        Raises:
            StressError: It cannot be. A passing fault or a full disk is raised as it is.
        """
        place = self
        # A folder that is yet to be made will lie on its parent's disk.
        while place.is_local and not os.path.lexists(place.url) and Path(place.url).name:
            place = Folder(Path(place.url).parent.as_posix())
        try:
            if not place.is_local:
                place.names()
            place._create_twice()
        except OSError as error:
            denied = isinstance(error, PermissionError | FileExistsError | NotADirectoryError)
            if not denied and error.errno != errno.EROFS:
                raise
            raise StressError(
                f"{self.url} cannot hold a lake: {str(error).rstrip('.')}. Name a folder in which "
                "stresslib may list, read, write and delete files."
            ) from None

    def _create_twice(self) -> None:
        source, target = _partial_name(), _partial_name()
        self.write(source, "first")
        try:
            won = self.create(target, self, source)
            self.write(source, "second")
            won_again = self.create(target, self, source)
            exclusive = won and not won_again and self.read(target) == b"first"
        except OSError as error:
            # A plain write has just gone through, so it is the condition that is refused.
            if not self.is_local and error.errno == errno.EINVAL:
                raise s3.no_conditional_writes(self.url, "rejects") from None
            raise
        finally:
            self.remove(source)
            self.remove(target)
        if exclusive:
            return
        if not self.is_local:
            raise s3.no_conditional_writes(self.url, "ignores")
        raise StressError(
            f"{self.url} is on a filesystem whose hard links can replace a file, so a run cannot "
            f"be published atomically. {_ANOTHER_DISK}"
        )

    @contextlib.contextmanager
    def local(self, name: str) -> Iterator[Path]:
        """A local path to a file or a folder: itself on a disk, else a temporary copy."""
        if self.is_local:
            yield Path(self.address(name))
            return
        with tempfile.TemporaryDirectory(prefix="stresslib-") as scratch:
            copy = Path(scratch, name.rsplit("/", 1)[-1])
            inner = self / name
            parts = {inner.address(e.name): copy / e.name for e in inner.entries()}
            for remote, path in (parts or {self.address(name): copy}).items():
                path.parent.mkdir(parents=True, exist_ok=True)
                self.filesystem.get_file(remote, str(path))
            yield copy

    def remove(self, name: str) -> None:
        """Delete a file, or a folder with all that it holds, if it is there."""
        if not self.is_local:
            s3.remove(self.filesystem, self.address(name))
            return
        path = Path(self.address(name))
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()


def _partial_name() -> str:
    return f".{uuid.uuid4().hex}.partial"


def is_partial(name: str) -> bool:
    """What ``writing`` leaves if it is killed. Whoever comes next writes the file anew."""
    return os.path.basename(name).startswith(".") and name.endswith(".partial")


def _walk(folder: str, prefix: str, unreadable: _Unreadable | None) -> Iterator[Entry]:
    """fsspec's own walk leaves out in silence whatever it cannot read."""
    try:
        with os.scandir(folder) as listing:
            items = list(listing)
    except (FileNotFoundError, NotADirectoryError):
        return
    for item in items:
        if item.is_dir():
            try:
                yield from _walk(item.path, f"{prefix}{item.name}/", unreadable)
            except OSError as error:
                if unreadable is None:
                    raise
                unreadable(prefix + item.name, error)
            continue
        with contextlib.suppress(FileNotFoundError):
            facts = item.stat()
            modified, put = (
                datetime.fromtimestamp(x, UTC) for x in (facts.st_mtime, facts.st_ctime)
            )
            yield Entry(prefix + item.name, facts.st_size, modified, str(facts.st_ctime_ns), put)


def _link(source: str, target: str) -> None:
    Path(target).parent.mkdir(parents=True, exist_ok=True)
    os.link(source, target)
    _flush(Path(target).parent)


def _flush(path: Path) -> None:
    """Reach the disk, so that a power cut cannot leave a published run without its files."""
    if os.name == "nt":
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def file_checksum(folder: Folder, name: str) -> str:
    checksum = hashlib.sha256()
    # From a disk, a short block is hashed while it is in the cache. A store is asked less often.
    size = 2**18 if folder.is_local else _BLOCK
    with folder.reading(name) as stream:
        while block := stream.read(size):
            checksum.update(block)
    return checksum.hexdigest()


def checksums(folder: Folder, names: Iterable[str]) -> dict[str, str]:
    """Several files are hashed at a time."""
    listed = list(names)
    with ThreadPoolExecutor(_HASHING_THREADS, "hashing") as threads:
        found = threads.map(lambda name: file_checksum(folder, name), listed)
        return dict(zip(listed, found, strict=True))
