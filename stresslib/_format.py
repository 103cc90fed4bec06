"""How numbers, counts and lists of names are written in messages, on charts and in reports.

A number has no more digits than matter, and where it comes from says how many do:

- one that was computed is a ``figure``: four digits and its whole units, and more only to tell it
  from one that it is set ``against``, or kept ``apart`` from;
- one that the user gave, or that a file's cell holds, is ``written`` as it was;
- a bound that is offered as a remedy is rounded towards the side that works, by ``rounded_up``,
  ``rounded_down`` or ``within``;
- an ``amount`` that the user is to tie to a sum of their own keeps its cents;
- one that is to be copied into a plan or a call is ``plain``.

None of this is for names in the lake, which must not change when the wording does.
"""

from __future__ import annotations

import decimal
import difflib
import math
from collections.abc import Iterable, Sequence

_DIGITS = 4
# A number with more digits than this was not typed, but computed on its way to the library.
_MOST_TYPED = 12
# A float keeps so many digits through a sum or two, and needs two more to be told from the next.
_SURE, _ALL = 15, 17


def figure(value: float, digits: int = _DIGITS, *, against: Iterable[float] = ()) -> str:
    """A computed number, with the digits that tell it from each of those it is set ``against``.

    >>> figure(1234567.891), figure(3.14159), figure(0.012345, 2)
    ('1,234,568', '3.142', '0.012')
    >>> figure(4636.27, against=[5240]), figure(4636.27, against=[4636.4])
    ('4,636', '4,636.3')
    """
    others = [other for other in against if other != value]
    while digits < _ALL and any(_text(value, digits) == _text(x, digits) for x in others):
        digits += 1
    return _text(value, digits)


def apart(*values: float, digits: int = _DIGITS) -> list[str]:
    """Computed numbers that a message sets against each other. Rounding noise parts none."""
    return [
        figure(value, digits, against=[x for x in values if not math.isclose(x, value)])
        for value in values
    ]


def written(value: float, *, against: Iterable[float] = ()) -> str:
    """A number that was given, with all its digits. One too long to have been typed is a figure.

    >>> written(1234567.891), written(0.1 + 0.2), written(1 / 3)
    ('1,234,567.891', '0.3', '0.3333')
    """
    text, others = _text(value, _MOST_TYPED), [other for other in against if other != value]
    is_typed = text == _text(value, _SURE) and all(_text(x, _MOST_TYPED) != text for x in others)
    return text if is_typed else figure(value, against=others)


def rounded_up(least: float) -> str:
    """The least that will do, as a figure that still does."""
    return _text(_towards(least, _DIGITS, decimal.ROUND_CEILING), _DIGITS)


def rounded_down(most: float) -> str:
    """The most that will do, as a figure that still does.

    >>> rounded_down(20 / 3), rounded_up(10 / 3)
    ('6.666', '3.334')
    """
    return _text(_towards(most, _DIGITS, decimal.ROUND_FLOOR), _DIGITS)


def within(low: float, high: float, *, noise: float = 0.0) -> tuple[str, str]:
    """The ends of a range that works, rounded inwards, with the digits to keep them apart.

    ``noise`` is the relative error of ends that a solver found, so that 4.9999999999 is 5.

    >>> within(1 / 3, 20 / 3), within(1.00004, 1.00027)
    (('0.3334', '6.666'), ('1.0001', '1.0002'))
    """
    low, high = low * (1 - math.copysign(noise, low)), high * (1 + math.copysign(noise, high))
    for digits in range(_DIGITS, _ALL + 1):
        least = _towards(low, digits, decimal.ROUND_CEILING)
        most = _towards(high, digits, decimal.ROUND_FLOOR)
        if least < most:
            return _text(least, digits), _text(most, digits)
    return figure(low), figure(high)


def plain(value: float) -> str:
    """Every digit and no separator, for a number that is to be copied into a plan or a call.

    >>> plain(1500.0), plain(1 - 1 / 30)
    ('1500', '0.9666666666666667')
    """
    return repr(float(value) + 0.0).removesuffix(".0")


def ungrouped(text: str) -> str:
    """A number that is already written, for a place where a comma would part two."""
    return text.replace(",", "")


def amount(value: float) -> str:
    """A sum that the user is to tie to their own: to the cent, or to five digits if it is small."""
    return f"{value:,.2f}" if 100 <= abs(value) < 1e16 else figure(value, _DIGITS + 1)


def percentage(share: float) -> str:
    """A share as it was given, in per cent: 0.995 is ``99.5%``. Only all of it is 100%."""
    return f"{written(100 * share, against=[] if abs(share - 1) < 1e-14 else [100])}%"


def return_period(level: float) -> str:
    """The years of a level's return period, as they were given if it came from them."""
    years = 1 / (1 - level)
    return figure(years, 6 if math.isclose(years, round(years, 2)) else _DIGITS)


def _text(value: float, digits: int) -> str:
    if 10.0 ** (digits - 1) <= abs(value) < 1e16:
        return f"{value:,.0f}"
    return f"{value + 0.0:,.{digits}g}"


def _towards(value: float, digits: int, rounding: str) -> float:
    """``value`` to the place at which ``_text`` ends, rounded one way."""
    if not math.isfinite(value) or not value:
        return value
    exact = decimal.Decimal(repr(float(value)))
    place = exact.adjusted() + 1 - digits
    step = decimal.Decimal(1).scaleb(min(place, 0) if abs(value) < 1e16 else place)
    return float(exact.quantize(step, rounding))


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
