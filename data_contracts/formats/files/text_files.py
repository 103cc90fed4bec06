"""A text file in any encoding as one in UTF-8."""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from data_contracts.errors import DropRefused
from data_contracts.formats.cells.stores import ScratchSpace
from data_contracts.formats.encodings import code_page, marked_encoding

_CHUNK = 2**20
_SAMPLE = 2**15
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_STRAY = re.compile("[\udc80-\udcff]")
_MARKUP = re.compile(
    rb'\s*(?:<(?:\?xml|!doctype|html|table|head|body|meta)\b|\{\s*"|\[\s*[{\[]|\{\\rtf)', re.I
)


@dataclass(frozen=True)
class Utf8File:
    """The file itself, or a copy in UTF-8."""

    path: Path
    notes: tuple[str, ...] = ()
    guess: str | None = None
    """The code page, if it is only a guess."""


def _head(path: Path) -> bytes:
    with path.open("rb") as raw:
        return raw.read(_SAMPLE)


def _check_text(head: bytes, place: str) -> None:
    # Fixed-width exports pad text with zero bytes, but never a file's first line.
    controls = len(_CONTROL.findall(head))
    if controls > len(head) / 100 or b"\0" in head.partition(b"\n")[0] or b"\0" * 512 in head:
        raise DropRefused(
            f"{place} is a binary file, or a damaged one, not a table in a known format. "
            "Export it as CSV, Parquet, Arrow, xlsx, xlsb, xls or ods."
        )
    if _MARKUP.match(head.removeprefix(codecs.BOM_UTF8)):
        raise DropRefused(
            f"{place} holds HTML, XML or JSON, not a table. Save it as CSV or as an xlsx workbook."
        )


def as_utf8(path: Path, place: str, encoding: str | None, scratch: ScratchSpace) -> Utf8File:
    """Follow the file's own mark, else the plan. A file with neither is taken to be UTF-8."""
    head = _head(path)
    marked = marked_encoding(head)
    chosen = marked or encoding or "utf-8"
    if codecs.lookup(chosen).name in ("utf-8", "utf-8-sig"):
        _check_text(head, place)
        return Utf8File(path)
    copy = _transcode(path, place, chosen, scratch)
    _check_text(_head(copy), place)
    return Utf8File(copy, (f"Read the text as {chosen.upper()}.",) if marked else ())


def from_code_page(
    path: Path, place: str, encoding: str | None, expected: Sequence[str], scratch: ScratchSpace
) -> Utf8File:
    """Convert a file that has turned out not to be UTF-8."""
    if encoding or marked_encoding(_head(path)):
        return Utf8File(_transcode(path, place, "utf-8", scratch))  # names the line at fault
    samples: list[bytes] = []
    with path.open("rb") as raw:
        while sum(map(len, samples)) < _SAMPLE and (chunk := raw.read(_CHUNK) + raw.readline(4096)):
            if not chunk.isascii():
                samples += [line for line in chunk.splitlines() if not line.isascii()][:200]
    sample = b"\n".join(samples)
    as_given = sample.decode(errors="surrogateescape")
    strays = len(_STRAY.findall(as_given))
    if sum(not c.isascii() for c in as_given) > 3 * strays:
        note = "Read the text as UTF-8, and its few bytes that are not as code page cp1252."
        return Utf8File(_transcode(path, place, "utf-8", scratch, mend=True), (note,))
    page = code_page(sample, expected)
    note = f"Read the text as code page {page.name}, since it is not UTF-8."
    copy = _transcode(path, place, page.name, scratch)
    return Utf8File(copy, (note,), None if page.sure else page.name)


def _western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _transcode(
    path: Path, place: str, encoding: str, scratch: ScratchSpace, *, mend: bool = False
) -> Path:
    copy = scratch.new_file()
    decoder = codecs.getincrementaldecoder(encoding)("surrogateescape" if mend else "strict")
    line = 1
    with path.open("rb") as raw, copy.open("wb") as out:
        while True:
            chunk = raw.read(_CHUNK)
            try:
                text = decoder.decode(chunk, final=not chunk)
                out.write((_STRAY.sub(_western, text) if mend else text).encode())
            except UnicodeError as error:
                if isinstance(error, UnicodeDecodeError):
                    line += error.object[: error.start].count(b"\n")
                raise DropRefused(
                    f"{place}, line {line:,} is not valid {encoding}. Set encoding in the plan to "
                    "the one that the file was saved in, or copy it again if it is truncated."
                ) from None
            if not chunk:
                return copy
            line += text.count("\n")
