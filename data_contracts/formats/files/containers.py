"""What kind of file this is, and the files inside a folder or an archive."""

import bz2
import gzip
import lzma
import os
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from data_contracts import limits
from data_contracts.errors import DropRefused
from data_contracts.formats.cells.stores import ScratchSpace, check_bytes, refusing_damage
from data_contracts.formats.files import opendocument
from data_contracts.formats.files.sheets import password_refusal
from data_contracts.formats.wording import clipped, listed, quoted, size

_SIGNATURES = {
    b"PAR1\x15": "parquet",
    b"ARROW1": "arrow",
    b"\xff\xff\xff\xff": "arrow stream",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"\xd0\xcf\x11\xe0": "xls",
    b"\x1f\x8b": "gzip",
    b"\xfd7zXZ\0": "xz",
    **{b"BZh%d1AY&SY" % level: "bzip2" for level in range(1, 10)},
}
_NOT_TABLES = {
    b"%PDF-": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"SQLite format 3": "a database",
    b"\x89HDF": "an HDF5 file",
    b"FEA1\0": "a Feather file of version 1",
    b"-----BEGIN PGP": "encrypted with PGP",
}
_OPENERS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_TABLE_NAME = re.compile(
    r".*\.(csv|tsv|tab|psv|txt|dat|parquet|parq|pq|arrows?|feather|ipc|xls[xmb]?|ods|gz|bz2|xz|zip)"
    r"|[^.]*\d[^.]*",
    re.IGNORECASE,
)
_COMPANION = re.compile(r"[._]|~\$|readme|licen[cs]e|thumbs\.db", re.IGNORECASE)
_DOCUMENT = re.compile(
    r".*\.(pdf|docx?|md|log|json|ya?ml|xml|html?|png|jpe?g|crc|md5|sha\d+)", re.I
)
_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", ".filepart")
_DEEPEST = 3
_LONGEST_NAME = 200


@dataclass(frozen=True)
class File:
    """One file of a drop, unpacked."""

    path: Path
    place: str
    form: str = ""
    """``parquet``, ``arrow``, ``arrow stream``, ``xls``, ``text`` or a workbook's main part."""
    partitions: tuple[tuple[str, str], ...] = ()
    """The names and values of the folders called ``name=value`` in which it lies."""


@dataclass
class Remarks:
    """What was passed over: ``cautions`` if it could have changed a figure, else ``notes``."""

    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


def _form(path: Path, place: str) -> str:
    with path.open("rb") as raw:
        head = raw.read(512)
    if not head:
        raise DropRefused(f"{place} is empty (0 bytes). Export or copy it again.")
    if head.startswith(b"PARE") and b"\0" in head:
        raise DropRefused(f"{place} is an encrypted Parquet file. Export it without encryption.")
    what = next((what for mark, what in _NOT_TABLES.items() if head.startswith(mark)), None)
    if what or head[257:262] == b"ustar":
        raise DropRefused(
            f"{place} is {what or 'a tar archive'}, a binary file that is not read as a table. "
            "Give CSV (plain, gzip or zip), Parquet, Arrow, xlsx, xlsb, xls or ods."
        )
    if head.startswith(b"PAR1") and (len(head) == 4 or not head[4:5].isalnum()):
        return "text" if head[4:5] in (b",", b";", b"\t", b"|", b"_", b" ") else "parquet"
    return next((form for mark, form in _SIGNATURES.items() if head.startswith(mark)), "text")


def _check_unpacked(place: str, unpacked: int, packed: int, scratch: ScratchSpace) -> None:
    total = scratch.unpacked + unpacked
    if total > limits.MAX_UNPACKED_BYTES:
        raise DropRefused(
            f"{place} unpacks to more than the limit of {size(limits.MAX_UNPACKED_BYTES)}. "
            "Export only the rows and columns that the plan needs."
        )
    if total > limits.PACKING_RATIO_FROM_BYTES and unpacked > limits.MAX_PACKING_RATIO * packed:
        raise DropRefused(
            f"{place} unpacks to more than {limits.MAX_PACKING_RATIO} times its size, which is "
            "the limit. If it is a real table, give it unpacked."
        )


def _check_workbook(place: str, unpacked: int) -> None:
    if unpacked > limits.MAX_WORKBOOK_BYTES:
        raise DropRefused(
            f"{place} unpacks to {size(unpacked)}; the limit for a workbook is "
            f"{size(limits.MAX_WORKBOOK_BYTES)}. Export the table as CSV or Parquet."
        )


def _natural(name: str) -> list[tuple[int, str]]:
    """Sorts part-2 before part-10."""
    return [(len(p), p) if p.isdigit() else (0, p) for p in re.split(r"0*(\d+)", name)]


def _parts(names: Sequence[str], place: str, remarks: Remarks) -> list[str]:
    """Which of a folder's or an archive's files are parts of the table, in order."""
    shown = [n for n in names if not any(p[:1] in "._" for p in PurePosixPath(n).parts)]
    shown = shown or [n for n in names if not PurePosixPath(n).name.startswith((".", "_"))]
    if unfinished := [name for name in shown if name.lower().endswith(_UNFINISHED)]:
        raise DropRefused(
            f"{place} holds {listed(unfinished)}, which is still being written or was cut off. "
            "Wait for the export to finish, or remove the file."
        )
    own = [name for name in shown if not _COMPANION.match(PurePosixPath(name).name)]
    parts = [name for name in own if _TABLE_NAME.fullmatch(PurePosixPath(name).name)]
    # A spreadsheet beside other tables is someone's working copy, and no part.
    parts = [name for name in parts if not name.lower().endswith(".ods")] or parts
    parts = parts or (own if len(own) == 1 else [])
    if not parts:
        raise DropRefused(
            f"{place} is empty: it holds no CSV, Parquet, Arrow or Excel file. Check the path."
        )
    if others := sorted(set(shown) - set(parts)):
        remarks.notes.append(f"Ignored {listed(others)} in {place}.")
    if unknown := [name for name in others if name in own and not _DOCUMENT.fullmatch(name)]:
        remarks.cautions.append(
            f"{place} also holds {listed(unknown)}, which was not read. If it is a part of the "
            "table, name it like the others. If not, move it out."
        )
    return sorted(parts, key=lambda name: (_natural(name), name))


def _check_count(place: str, count: int) -> None:
    if count > limits.MAX_PART_FILES:
        raise DropRefused(
            f"{place} holds more than the limit of {limits.MAX_PART_FILES:,} files. "
            "Export fewer, larger parts."
        )


def _partitions(name: str) -> tuple[tuple[str, str], ...]:
    pairs = (folder.partition("=") for folder in PurePosixPath(name).parts[:-1])
    return tuple((key, value) for key, equals, value in pairs if key and equals)


def files_of(path: Path, scratch: ScratchSpace, remarks: Remarks) -> Iterator[File]:
    """The files that make up the drop at ``path``. What is passed over is added to ``remarks``."""
    place = clipped(path.absolute().name, _LONGEST_NAME)
    if path.is_file():
        check_bytes(f"{place} is", path.stat().st_size, limits.MAX_FILE_BYTES)
        yield from _opened(File(path, place), scratch, remarks, 0)
        return
    if not path.is_dir():
        raise DropRefused(f"There is no file or folder {quoted(path, 300)}. Check the path.")
    names: list[str] = []

    def fail(error: OSError) -> None:
        raise error  # a subfolder that cannot be listed would be missing rows

    for folder, _, files in os.walk(path, onerror=fail, followlinks=True):
        names += [(Path(folder) / name).relative_to(path).as_posix() for name in files]
        _check_count(place, len(names) // 2)  # Spark writes a checksum beside each part
    parts = _parts(names, place, remarks)
    _check_count(place, len(parts))
    if odd := [name for name in parts if not (path / name).is_file()]:
        raise DropRefused(f"{place} holds {listed(odd)}, which is not a file. Remove it.")
    total = sum((path / name).stat().st_size for name in parts)
    check_bytes(f"{place} is", total, limits.MAX_FILE_BYTES)
    for name in parts:
        part = File(path / name, f"{place}/{clipped(name, _LONGEST_NAME)}", "", _partitions(name))
        yield from _opened(part, scratch, remarks, 0)


def _opened(file: File, scratch: ScratchSpace, remarks: Remarks, depth: int) -> Iterator[File]:
    form = _form(file.path, file.place)
    if form == "xls":
        _check_workbook(file.place, file.path.stat().st_size)
    if form != "zip" and form not in _OPENERS:
        yield replace(file, form=form)
        return
    if depth >= _DEEPEST:
        raise DropRefused(
            f"{file.place} is packed more than {_DEEPEST} times over. Give it unpacked."
        )
    if form == "zip":
        inside = _unzip(file, scratch, remarks)
    else:
        with (
            refusing_damage(file.place, f"{form} file"),
            file.path.open("rb") as raw,
            _OPENERS[form](raw) as stream,
        ):
            copy = _unpack(stream, raw, file.place, scratch)
        inside = [replace(file, path=copy)]
    for member in inside:
        yield from [member] if member.form else _opened(member, scratch, remarks, depth + 1)


def _unpack(stream: IO[bytes], raw: IO[bytes] | None, place: str, scratch: ScratchSpace) -> Path:
    copy, written = scratch.new_file(), 0
    with copy.open("wb") as out:
        while chunk := stream.read(2**20):
            written += len(chunk)
            _check_unpacked(place, written, raw.tell() if raw else written, scratch)
            out.write(chunk)
    scratch.unpacked += written
    return copy


def _unzip(file: File, scratch: ScratchSpace, remarks: Remarks) -> list[File]:
    form = "workbook" if re.search(r"\.(xls[xmb]|ods)$", file.place, re.IGNORECASE) else "zip file"
    with refusing_damage(file.place, form), zipfile.ZipFile(file.path) as archive:
        entries = [entry for entry in archive.infolist() if not entry.is_dir()]
        _check_count(file.place, len(entries) // 2)
        if any(entry.flag_bits & 1 for entry in entries):
            raise password_refusal(file.place)
        # zipfile never gives more than the declared size, so that it can be trusted.
        declared = sum(entry.file_size for entry in entries)
        _check_unpacked(file.place, declared, file.path.stat().st_size, scratch)
        names = {entry.filename.replace("\\", "/"): entry for entry in entries}
        if len(names) < len(entries):
            raise ValueError("two of its files have one name")
        main_parts = ["xl/workbook.xml", "xl/workbook.bin"]
        if "mimetype" in names:
            with archive.open(names["mimetype"]) as stream:
                if stream.read(len(opendocument.MEDIA_TYPE)) == opendocument.MEDIA_TYPE:
                    main_parts.append(opendocument.MAIN_PART)
        for main_part in main_parts:
            if main_part in names:
                _check_workbook(file.place, declared)
                return [replace(file, form=main_part)]
        if "mimetype" in names or "[Content_Types].xml" in names:
            raise DropRefused(
                f"{file.place} is an office document, but not a workbook that can be read. "
                "Save the table as xlsx, ods or CSV."
            )
        members = []
        for name in _parts(list(names), file.place, remarks):
            with archive.open(names[name]) as stream:
                copy = _unpack(stream, None, file.place, scratch)
            place = f"{file.place}/{clipped(name, _LONGEST_NAME)}"
            members.append(File(copy, place, "", (*file.partitions, *_partitions(name))))
        return members
