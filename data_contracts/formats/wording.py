"""How messages quote what they found in a file."""

from collections.abc import Sequence

from stresslib._format import counted


def quoted(text: object, limit: int = 60) -> str:
    """A cell or a name in quotes, on one line, and cut short if it is long."""
    whole = str(text)
    shown = "".join(c if c.isprintable() else " " for c in whole[:limit])
    return f'"{shown}…"' if len(whole) > limit else f'"{shown}"'


def listed(names: Sequence[object], limit: int = 6) -> str:
    """The first few of ``names``, quoted, and how many are left out."""
    shown = ", ".join(quoted(name) for name in names[:limit])
    return shown + (f" and {len(names) - limit:,} more" if len(names) > limit else "")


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
