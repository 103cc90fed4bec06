"""Numbers as a reader sees them: rounded to what their sampling error supports."""

from __future__ import annotations

import math
from typing import Literal

from data_contracts.records import Record

MILLION = 1e6
_FLAGS = {"weak": "†", "imposed": "*"}


class Quantity(Record):
    """A figure for a table or a sentence. ``str`` rounds it; a workbook keeps every digit.

    ``digits`` is how many significant digits to show at most. The whole part of a figure with no
    sampling error is never rounded away. ``places`` fixes the decimals instead, so that a column
    of like figures lines up; an error can still reduce them. A ``rough`` figure has an error of
    unknown size. It gets three digits at most, as does a weak one.
    """

    value: float | None
    std_error: float | None = None
    percent: bool = False
    signed: bool = False
    digits: int = 4
    places: int | None = None
    rough: bool = False
    status: Literal["ok", "imposed", "weak", "failed"] = "ok"

    @property
    def decimals(self) -> int:
        """The last place worth showing, that of the error's first digit. Negative for tens."""
        scale = 100 if self.percent else 1
        size, error = abs(self.value or 0) * scale, (self.std_error or 0) * scale
        if not 0 < size < math.inf:
            return self.places or 0
        magnitude = math.floor(math.log10(size))
        most = max(self.digits - 1 - magnitude, 0) if self.places is None else self.places
        if self.rough or self.status == "weak":
            most = min(most, 2 - magnitude)
        if not size * 1e-9 < error < math.inf:
            return most
        supported = -math.floor(math.log10(error))
        # A figure clear of its error keeps two digits; one lost in it may round to zero.
        return min(max(supported, 1 - magnitude) if size > 4 * error else supported, most)

    @property
    def flag(self) -> str:
        return _FLAGS.get(self.status, "")

    def in_millions(self) -> Quantity:
        error = None if self.std_error is None else self.std_error / MILLION
        value = None if self.value is None else self.value / MILLION
        return self.model_copy(update={"value": value, "std_error": error, "places": None})

    def __str__(self) -> str:
        if self.value is None or math.isnan(self.value):
            return "–"
        sign = "−" if self.value < 0 else "+" if self.signed and self.value > 0 else ""
        if math.isinf(self.value):
            return f"{sign}∞"
        size = round(abs(self.value) * (100 if self.percent else 1), self.decimals)
        if size and not 1e-6 <= size < 1e16:
            places = max(0, min(self.digits - 1, self.decimals + math.floor(math.log10(size))))
            text = f"{size:.{places}e}".replace("-", "−")
        else:
            text = f"{size:,.{min(max(self.decimals, 0), 12)}f}"
            if "." in text and not self.std_error and self.places is None:
                text = text.rstrip("0").rstrip(".")
        return f"{sign if size else ''}{text}{'%' if self.percent else ''}"


def number(
    value: float | None,
    std_error: float | None = None,
    *,
    signed: bool = False,
    digits: int = 4,
    weak: bool = False,
) -> Quantity:
    """An amount, a count or any other plain number. A NaN error is one that is not known."""
    return Quantity(
        value=_known(value),
        std_error=_known(std_error),
        signed=signed,
        digits=digits,
        rough=std_error is not None and math.isnan(std_error),
        status="weak" if weak else "ok",
    )


def share(
    value: float | None,
    std_error: float | None = None,
    *,
    signed: bool = False,
    digits: int = 3,
    weak: bool = False,
) -> Quantity:
    """A probability, a ratio or a relative change, shown in per cent: 0.25 is 25%."""
    plain = number(value, std_error, signed=signed, digits=digits, weak=weak)
    return plain.model_copy(update={"percent": True})


def movement(before: object, after: object, rises: bool, *, past: bool = False) -> str:
    """``rises from 3 to 4``, or ``stays at 3`` if the two figures are written alike."""
    stays, up, down = ("stayed", "rose", "fell") if past else ("stays", "rises", "falls")
    if str(before) == str(after):
        return f"{stays} at {after}"
    return f"{up if rises else down} from {before} to {after}"


def level_text(level: float) -> str:
    return f"{100 * level:.10g}%"


def one_in(probability: float) -> str:
    """A probability as a return period to two digits: ``1-in-80``."""
    if probability <= 0:
        return "never"
    period = 1 / probability
    rounded = round(period, 1 - math.floor(math.log10(period)))
    return f"1-in-{rounded:,.10g}"


def _known(value: float | None) -> float | None:
    return None if value is None or math.isnan(value) else float(value)
