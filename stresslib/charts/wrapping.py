"""Long names in several lines, so that two which differ anywhere still differ in a chart."""

from __future__ import annotations

import re
import unicodedata
import zlib

#: Longer than any name that a plan allows, with a chain's or a pair's second name beside it.
_LONGEST = 250


def breadth(text: str) -> int:
    """In letters, of which a Chinese or Japanese one counts for two."""
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def wrapped(text: str, most: int) -> list[str]:
    """Lines of up to ``most`` letters. Only an endless text loses its middle, to a checksum."""
    plain = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    if len(plain) > _LONGEST:
        plain = f"{plain[:80]}…{plain[-40:]} #{zlib.crc32(plain.encode()):08x}"
    lines = [""]
    for piece in _pieces(plain, most):
        if lines[-1] and breadth(lines[-1] + piece.rstrip()) > most:
            lines.append("")
        lines[-1] += piece
    return [line.rstrip() for line in lines]


def _pieces(text: str, most: int) -> list[str]:
    """Its words. One too long for a line is parted at its marks, or else at any letter."""
    found = [text]
    for ends in (r"(?<= )", r"(?<=[_/=-])", r"(?<=.)"):
        found = [
            piece
            for whole in found
            for piece in (re.split(ends, whole) if breadth(whole.rstrip()) > most else [whole])
        ]
    return found
