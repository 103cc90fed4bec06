"""Numbers as a reader sees them. One figure is rounded one way, wherever it is written."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TypeAlias

from data_contracts.lake.manifest import LimitVerdict
from data_contracts.lake.records import Record
from data_contracts.lake.results import Result, ResultStatus
from stresslib.estimates.influences import Z95
from stresslib.estimates.intervals import Estimate

MILLION = 1e6
WITHHELD = "withheld"
_FLAGS = {"weak": "†", "imposed": "*"}
# An interval is written as ± its longer side, unless the shorter is under this share of that.
_EVEN = 0.8
_DUST = 1e-13
_ALL_DIGITS = 12


class Quantity(Record):
    """A figure for a table or a sentence. ``str`` rounds it; a workbook keeps every digit.

    It gets ``digits`` significant digits, and keeps its whole units, or from a million up its whole
    millions. Its error does not coarsen it, but stands beside it as the ``margin``. ``places``
    fixes the decimals instead. ``printed`` stands in for the value where a table has to add up.
    """

    value: float | None
    std_error: float | None = None
    lower: float | None = None
    upper: float | None = None
    percent: bool = False
    signed: bool = False
    digits: int = 3
    places: int | None = None
    printed: float | None = None
    status: ResultStatus = "ok"

    @property
    def decimals(self) -> int:
        """The last place that is shown, which is negative for tens."""
        if self.places is not None:
            return self.places
        # A figure that is lost in its error is given no more finely than that error.
        margin = Z95 * (self.std_error or 0) if self.interval else 0.0
        size = max(abs(self.value or 0), margin) * self._scale
        if not 0 < size < math.inf:
            return 0
        coarsest = -6 if size >= MILLION else 0
        return max(self.digits - 1 - math.floor(math.log10(size)), coarsest)

    @property
    def rounded(self) -> float:
        """The number that is printed."""
        value = (self.value if self.printed is None else self.printed) or 0.0
        # A half goes away from zero, as it does in a spreadsheet.
        return round(value * self._scale * (1 + 1e-15), self.decimals) / self._scale

    @property
    def flag(self) -> str:
        return _FLAGS.get(self.status, "") if self.value is not None else ""

    @property
    def warning(self) -> str:
        """The flag that a sentence shows too."""
        return self.flag if self.status == "weak" else ""

    @property
    def interval(self) -> tuple[float, float] | None:
        """The 95% interval, unless there is no error or it is not known."""
        value, std_error = self.value, self.std_error
        if value is None or std_error is None:
            return None
        lower = value - Z95 * std_error if self.lower is None else self.lower
        upper = value + Z95 * std_error if self.upper is None else self.upper
        # A constant's error is not quite zero, for rounding.
        return (lower, upper) if max(1e-9 * abs(value), _DUST) < upper - lower < math.inf else None

    def margin(self, suffix: str = "") -> str:
        """``± 12``, or ``+19/−11`` for a skewed interval. It has at least one digit."""
        if self.value is None or (interval := self.interval) is None:
            return ""
        below, above = max(self.value - interval[0], 0), max(interval[1] - self.value, 0)
        if self.printed is not None and not interval[0] <= self.rounded <= interval[1]:
            # Making the table add up has moved it further than its error could.
            below = above = max(abs(end - self.rounded) for end in interval)
        if not (longer := max(below, above)):
            return ""
        first = -math.floor(math.log10(longer * self._scale))
        places = min(max(self.decimals, first), max(first + 1, min(self.decimals, 0)))
        down, up = (
            f"{Quantity(value=side, percent=self.percent, places=places, digits=2)}{suffix}"
            for side in (below, above)
        )
        if up == down or min(below, above) >= _EVEN * longer:
            return f"± {up if above > below else down}"
        return f"+{up}/−{down}"

    def in_full(self) -> str:
        """With its mark and its margin, for a terminal."""
        return f"{self}{self.flag} {self.margin()}".strip()

    def brief(self) -> Quantity:
        """With no more than its ``digits``, even if that loses whole units."""
        size = abs(self.rounded) * self._scale
        last = self.digits - 1 - math.floor(math.log10(size)) if 0 < size < math.inf else math.inf
        return self.model_copy(update={"places": last}) if last < self.decimals else self

    def divided(self, power: int) -> Quantity:
        """In units of 10 ** ``power``, with the very same digits."""
        names = ("value", "std_error", "lower", "upper", "printed")
        scaled = {n: x / 10**power for n in names if (x := getattr(self, n)) is not None}
        places = self.decimals
        if self.digits == _ALL_DIGITS and self.places is None:
            while places > -power and round(self.rounded, places - 1) == self.rounded:
                places -= 1
        return self.model_copy(update=scaled | {"places": places + power})

    def negated(self) -> Quantity:
        pairs = {"value": self.value, "lower": self.upper, "upper": self.lower}
        return self.model_copy(update={n: None if x is None else -x for n, x in pairs.items()})

    @property
    def _scale(self) -> int:
        return 100 if self.percent else 1

    def __str__(self) -> str:
        if self.value is None or math.isnan(self.value):
            return WITHHELD if self.status == "withheld" else "–"
        if math.isinf(self.value):
            return "−∞" if self.value < 0 else "+∞" if self.signed else "∞"
        value = self.rounded * self._scale
        sign, size = "−" if value < 0 else "+" if self.signed and value > 0 else "", abs(value)
        if size and not 1e-6 <= size < 1e16:
            places = max(0, min(self.digits - 1, self.decimals + math.floor(math.log10(size))))
            text = f"{size:.{places}e}".replace("-", "−")
        else:
            text = f"{size:,.{min(max(self.decimals, 0), 12)}f}"
            if "." in text and not self.interval and self.places is None:
                text = text.rstrip("0").rstrip(".")
        return f"{sign}{text}{'%' if self.percent else ''}"


Estimated: TypeAlias = Result | Estimate | LimitVerdict | Quantity
"""Whatever has a value, an error, an interval and a status."""


def number(
    value: float | None,
    std_error: float | None = None,
    *,
    signed: bool = False,
    digits: int = 3,
    weak: bool = False,
) -> Quantity:
    """An amount, a count or any other plain number. A NaN error is one that is not known."""
    return Quantity(
        value=_known(value),
        std_error=_known(std_error),
        signed=signed,
        digits=digits,
        places=0 if isinstance(value, int) else None,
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


def short_of_one(value: float) -> Quantity:
    """A share with the digits to tell 99.98% from all."""
    return share(value, digits=5 if value > 0.999 else 3)


def estimated(
    found: Estimated, *, percent: bool = False, places: int | None = None, signed: bool = False
) -> Quantity:
    """A figure with its interval and its mark. One that is withheld has no value."""
    if found.status == "withheld":
        return Quantity(value=None, percent=percent, signed=signed, status="withheld")
    numbers = {n: _known(getattr(found, n)) for n in ("value", "std_error", "lower", "upper")}
    return Quantity(**numbers, percent=percent, places=places, signed=signed, status=found.status)


def exactly(value: float, *, percent: bool = False) -> Quantity:
    """A number that the plan gave, such as a limit, with all its digits."""
    return Quantity(value=value, percent=percent, digits=_ALL_DIGITS)


def difference(before: Quantity, after: Quantity, change: Quantity | None = None) -> Quantity:
    """The change, printed as the difference of the two as printed. ``change`` gives its error."""
    if before.value is None or after.value is None:
        withheld = "withheld" in (before.status, after.status)
        return Quantity(value=None, status="withheld" if withheld else "ok")
    places = max((x.decimals for x in (before, after) if x.rounded), default=after.decimals)
    # From 0.44 to 180 is up by 180, not by 179.56.
    gap = after.model_copy(
        update={"value": after.rounded - before.rounded, "std_error": None, "places": None}
    )
    if gap.value:
        places = min(places, max(gap.decimals, min(before.decimals, after.decimals)))
    shown = {
        "value": after.value - before.value,
        "printed": after.rounded - before.rounded,
        "places": places,
        "percent": after.percent,
        "signed": True,
    }
    return (change or Quantity(value=None)).model_copy(update=shown)


def fine_enough(whole: Quantity, pieces: Sequence[float]) -> Quantity:
    """A move with the places that show two digits of the largest of its pieces."""
    if largest := max(map(abs, pieces)):
        places = 1 - math.floor(math.log10(largest))
        if whole.decimals < places:
            # Pieces that are far smaller than the requirement's last digit are not worth more.
            places = min(places, whole.decimals + 3)
            return whole.model_copy(update={"printed": None, "places": places})
    return whole


def adding_up(parts: Sequence[Quantity], total: Quantity) -> list[Quantity]:
    """The parts to the total's last place, so that as printed they add up to it.

    Any unit that rounding would lose or gain goes to the parts that were rounded furthest.
    """
    values = [part.value for part in parts if part.value is not None]
    if len(values) < len(parts) or total.value is None:
        return list(parts)
    step = 10.0**-total.decimals / (100 if total.percent else 1)
    units = [round(value / step) for value in values]
    short = round(total.rounded / step) - sum(units)
    way = 1 if short > 0 else -1
    furthest = sorted(range(len(units)), key=lambda k: way * (units[k] - values[k] / step))
    for at in furthest[: abs(short)]:
        units[at] += way
    return [
        part.model_copy(update={"printed": count * step, "places": total.decimals})
        for part, count in zip(parts, units, strict=True)
    ]


def marked(figure: Quantity) -> str:
    """For a sentence."""
    return f"{figure}{figure.warning}"


def movement(before: object, after: object, rises: bool, *, past: bool = False) -> str:
    """``rises from 3 to 4``, or ``stays at 3`` if the two figures are written alike."""
    stays, up, down = ("stayed", "rose", "fell") if past else ("stays", "rises", "falls")
    if str(before) == str(after):
        return f"{stays} at {after}"
    return f"{up if rises else down} from {before} to {after}"


def one_in(probability: float) -> str:
    """A probability as a return period to two digits: ``1-in-80``."""
    if probability <= 0:
        return "never"
    period = 1 / probability
    rounded = round(period, 1 - math.floor(math.log10(period)))
    return f"1-in-{rounded:,.10g}"


def _known(value: float | None) -> float | None:
    return None if value is None or math.isnan(value) else float(value)
