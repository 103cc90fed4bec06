"""How messages quote what they found in a file."""

from collections.abc import Iterable

from stresslib._format import counted, listing


def printable(text: str) -> str:
    """The text on one line, with a space for each control character."""
    return "".join(c if c.isprintable() else " " for c in text)


def clipped(text: object, limit: int = 60) -> str:
    """A cell or a name on one line, and cut short if it is long."""
    whole = str(text)
    return printable(whole[:limit]) + ("…" if len(whole) > limit else "")


def quoted(text: object, limit: int = 60) -> str:
    return f'"{clipped(text, limit)}"'


def listed(names: Iterable[object], most: int = 6) -> str:
    """As ``listing``, for what was found in a file and may be any text."""
    return listing(map(clipped, names), most)


def more_like_it(count: int, noun: str = "cell") -> str:
    """What follows the first of ``count`` faults."""
    return f" ({counted(count - 1, f'more {noun}')} like it)" if count > 1 else ""


def size(count: float) -> str:
    """A number of bytes in the unit that suits it."""
    for unit, scale in (("GiB", 2**30), ("MiB", 2**20), ("KiB", 2**10)):
        if count >= scale:
            return f"{count / scale:,.1f}".removesuffix(".0") + f" {unit}"
    return f"{count:.0f} bytes"


def column_letters(position: int) -> str:
    """A spreadsheet's name for the column at ``position``, counted from 0."""
    letters = ""
    position += 1
    while position:
        position, last = divmod(position - 1, 26)
        letters = chr(ord("A") + last) + letters
    return letters
