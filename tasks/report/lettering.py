"""How much room text takes in Arial, for files whose program will not make room by itself."""

from __future__ import annotations

import functools
import re
import unicodedata
from pathlib import Path

import matplotlib

FONT = "Arial"
#: The distance between lines, in ems.
LEADING = 1.22
# Programs round and kern in their own ways.
_SLACK = 1.03
# What XML cannot hold, and the marks that would turn the text around them back to front.
_CONTROLS = re.compile(
    r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
# Common letters beyond ASCII, each with one that is no narrower.
_ALIKE = str.maketrans(
    dict.fromkeys("−±÷×†–€£“”", "+")
    | dict.fromkeys("·‘’\xa0", "t")
    | {"ß": "Z", "ø": "Z", "`": "r"}
)


def legible(text: str) -> str:
    """With a space for each control character. Line breaks stay."""
    return _CONTROLS.sub(" ", "\n".join(text.splitlines()))


def one_line(text: str) -> str:
    return " ".join(legible(text).split())


def text_width(text: str, size: float, *, bold: bool = False) -> float:
    """In the unit of ``size``, and never too little."""
    return size * _SLACK * sum(_ems(letter, bold) for letter in text)


def wrapped(text: str, width: float, size: float, *, bold: bool = False) -> list[str]:
    """Its lines, which joined are the text again. A word is broken only if it fills a line."""
    lines, used = [""], 0.0
    for word in re.findall(r"[^ \n]+ *\n?| +\n?|\n", text):
        needed = text_width(word.rstrip(), size, bold=bold)
        for at, piece in enumerate([word] if needed <= width else word):
            ink = text_width(piece.rstrip(), size, bold=bold) if at or needed > width else needed
            is_full = ink and used + (ink if at else needed) > width
            if lines[-1] and (is_full or lines[-1].endswith("\n")):
                lines.append("")
                used = 0.0
            lines[-1] += piece
            used += text_width(piece, size, bold=bold)
    return lines


def shortened(text: str, width: float, size: float, most: int, *, bold: bool = False) -> list[str]:
    """At most so many lines. It loses its middle, since names that are alike differ at an end."""
    whole = one_line(text)
    lines, kept = wrapped(whole, width, size, bold=bold), len(whole) // 2
    while len(lines) > most and kept > 1:
        kept = min(kept - 1, int(kept * max(most / len(lines), 0.95)))
        lines = wrapped(f"{whole[:kept]} … {whole[-kept:]}", width, size, bold=bold)
    return [line.strip() for line in lines]


@functools.cache
def _ems(letter: str, bold: bool) -> float:
    base = unicodedata.normalize("NFD", letter)[0].translate(_ALIKE)
    if base in _widths(bold):
        return _widths(bold)[base]
    if unicodedata.combining(letter) or letter == "\n":
        return 0.0
    is_narrow = letter.islower() and unicodedata.east_asian_width(letter) not in "WF"
    return 0.8 if is_narrow else 1.05 if ord(letter) < 0x10000 else 1.4


@functools.cache
def _widths(bold: bool) -> dict[str, float]:
    """Arial was drawn to the widths of Helvetica, which matplotlib ships."""
    name = "Helvetica-Bold.afm" if bold else "Helvetica.afm"
    metrics = Path(matplotlib.get_data_path(), "fonts/pdfcorefonts", name).read_text("latin-1")
    found = re.findall(r"^C (\d+) ; WX (\d+)", metrics, re.MULTILINE)
    return {chr(int(code)): int(width) / 1000 for code, width in found if int(code) < 127}
