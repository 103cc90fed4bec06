"""How numbers, counts and lists of names are written in messages, on charts and in reports."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Sequence


def figure(value: float, digits: int = 9, *, decimals: int = 0) -> str:
    """``digits`` significant digits, or all down to the place ``decimals`` if that gives more.

    >>> figure(1234567.891), figure(1234567.891, 4), figure(0.012345, 2)
    ('1,234,567.89', '1,234,568', '0.012')
    """
    if 10.0 ** (digits - decimals - 1) <= abs(value) < 1e16:
        return f"{value:,.{decimals}f}"
    return f"{value + 0.0:,.{digits}g}"


def brief(value: float) -> str:
    """Four digits, or the whole part of a larger amount."""
    return figure(value, 4)


def amount(value: float) -> str:
    """To the cent, or to five digits if it is small."""
    return figure(value, 5, decimals=2)


def percentage(share: float) -> str:
    """A share in per cent, to ten digits: 0.995 is ``99.5%``."""
    return f"{100 * share:.10g}%"


def plain(value: float) -> str:
    """Every digit and no separator, for a number that is to be copied into a plan or a call.

    >>> plain(1500.0), plain(1 - 1 / 30)
    ('1500', '0.9666666666666667')
    """
    return repr(float(value) + 0.0).removesuffix(".0")


def listing(names: Iterable[object], most: int = 12) -> str:
    """Quote names for a message, counting those past ``most``."""
    quoted = [f'"{name}"' for name in names]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def suggestion(name: str, known: Iterable[str]) -> str:
    """`` Did you mean "x"?`` for the known name nearest to ``name``, or nothing if none is near."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold()[:200], by_folded, n=1)
    return f' Did you mean "{by_folded[nearest[0]]}"?' if nearest else ""


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def joined(items: Sequence[str], most: int = 3) -> str:
    """``a, b and c``, or ``a, b, c and 4 more``."""
    shown = list(items[:most])
    if len(items) > most:
        shown.append(f"{len(items) - most:,} more")
    return f"{', '.join(shown[:-1])} and {shown[-1]}" if len(shown) > 1 else "".join(shown)


def counted(count: int, noun: str, plural: str = "") -> str:
    """``1 row`` or ``2,000 rows``. ``plural`` is for a noun that does not just take an s."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
