"""The checks of arguments. Each returns the value in the type that the library works in."""

from __future__ import annotations

import contextlib
import math
import numbers
import operator
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from stresslib._arrays import Floats, frozen, plain_sum
from stresslib._format import listing, suggestion, written
from stresslib.errors import InvalidInput, UnknownColumn

_Given = TypeVar("_Given")

#: Other names of the measures, in a plan and in Python. The first for each is how it is printed.
MEASURE_ALIASES = {
    "VaR": "value_at_risk",
    "ES": "expected_shortfall",
    "TVaR": "expected_shortfall",
    "CVaR": "expected_shortfall",
}
ABBREVIATIONS = {
    full: next(alias for alias, meant in MEASURE_ALIASES.items() if meant == full)
    for full in MEASURE_ALIASES.values()
}
_FULL_NAMES = {alias.casefold(): full for alias, full in MEASURE_ALIASES.items()}


def checked_number(
    value: object,
    what: str,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    infinite: bool = False,
    remedy: str = "",
) -> float:
    """``value`` as a float within the bounds, or an error that starts with ``what``.

    True, False and NaN are no numbers, and nor is an infinity unless ``infinite`` allows it.
    """
    bounds = _Bounds(above, at_least, below, at_most)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError):
            number = float(value)
            if (math.isfinite(number) or (infinite and math.isinf(number))) and bounds.hold(number):
                return number
    is_bounded = (above, at_least) != (None, None) and (below, at_most) != (None, None)
    noun = "a number" if infinite or is_bounded else "a finite number"
    raise _refusal(what, f"{noun} {bounds}", value, remedy)


def checked_numbers(values: Any, what: str, **bounds: Any) -> list[float]:
    """One number or several as ``checked_number`` takes them, ascending and each once."""
    is_several = isinstance(values, Iterable) and getattr(values, "ndim", 1) > 0
    given = list(values) if is_several and not isinstance(values, str) else [values]
    if not given:
        raise InvalidInput(f"{what} must be given, but the list is empty.")
    return sorted({checked_number(value, what, **bounds) for value in given})


def checked_count(
    value: object, what: str, *, at_least: int = 1, at_most: int | None = None, remedy: str = ""
) -> int:
    """``value`` as an int within the bounds, or an error that starts with ``what``."""
    bounds = _Bounds(at_least=at_least, at_most=at_most)
    if (
        isinstance(value, numbers.Integral)
        and not isinstance(value, bool)
        and bounds.hold(int(value))
    ):
        return int(value)
    raise _refusal(what, f"a whole number {bounds}", value, remedy)


def checked_level(level: float) -> float:
    """``level`` as a float, if it lies strictly between 0 and 1."""
    is_per_cent = isinstance(level, numbers.Real) and 1 < level < 100
    remedy = f"For {written(level)}% write {written(level / 100)}." if is_per_cent else ""
    return checked_number(level, "A level", above=0, below=1, remedy=remedy)


def checked_choice(value: object, what: str, known: Iterable[str], *, remedy: str = "") -> str:
    """``value`` if it is one of the names ``known``, or an error that lists them.

    ``what`` is a noun, such as ``"direction"``.
    """
    names = list(known)
    if isinstance(value, str) and value in names:
        return value
    given = f'"{value}"' if isinstance(value, str) else repr(value)
    raise InvalidInput(
        f"There is no {what} {given}.{suggestion(str(value), map(str, names))} "
        f"Use one of {listing(names, 30)}. {remedy}".strip()
    )


def canonical_measure(name: _Given) -> _Given | str:
    """The one name of a measure, from any of its names in any case. What is not text is kept."""
    return _FULL_NAMES.get(name.casefold(), name.casefold()) if isinstance(name, str) else name


def checked_measure(
    value: object, known: Iterable[str], what: str = "measure", *, remedy: str = ""
) -> str:
    """The one of the measures ``known`` that ``value`` names, or an error that lists their names.

    >>> checked_measure("tvar", ["mean", "expected_shortfall"])
    'expected_shortfall'
    """
    names = list(known)
    if isinstance(value, str):
        meant = [name for name in names if canonical_measure(name) == canonical_measure(value)]
        if meant:
            return value if value in meant else meant[0]
    aliases = [alias for alias, full in MEASURE_ALIASES.items() if full in names]
    return checked_choice(value, what, [*names, *aliases], remedy=remedy)


def unknown_column(name: object, known: Sequence[str]) -> UnknownColumn:
    """The error for a ``name`` that is none of the columns ``known``."""
    return UnknownColumn(
        f'There is no column "{name!s:.200}".{suggestion(str(name), known)} '
        f"The columns are {listing(known)}."
    )


def checked_table(table: Any) -> dict[str, Any] | None:
    """The columns of a DataFrame, an Arrow table, a dict or a list of rows. Otherwise None."""
    if hasattr(table, "column_names"):
        pairs = list(zip(table.column_names, table.columns, strict=True))
    elif hasattr(table, "items") and not hasattr(table, "dtype"):
        pairs = list(table.items())
    elif isinstance(table, Sequence) and table and all(isinstance(row, Mapping) for row in table):
        names = dict.fromkeys(name for row in table for name in row)
        pairs = [(name, [row.get(name) for row in table]) for name in names]
    else:
        return None
    if repeated := [name for name, n in Counter(str(name) for name, _ in pairs).items() if n > 1]:
        raise InvalidInput(f"More than one column is named {listing(repeated)}. Rename them.")
    return {str(name): values for name, values in pairs}


def checked_floats(values: Any, what: str) -> Floats:
    """A read-only float copy of ``values``, which must be one finite number for each scenario.

    It is a copy because sort orders are cached: a later edit of the caller's array would
    otherwise change some figures and not others.
    """
    return checked_with_sum(values, what)[0]


def checked_with_sum(values: Any, what: str) -> tuple[Floats, float]:
    """``checked_floats``, and the copy's ``plain_sum``, which the check has to find anyway."""
    if np.ma.is_masked(values):
        raise InvalidInput(f"{what} has masked values. Fill them in, or remove those scenarios.")
    try:
        raw = np.asarray(values)
    except ValueError as error:
        raise InvalidInput(f"{what} is not a list of numbers: {error}") from None
    if raw.ndim != 1:
        raise InvalidInput(f"{what} has shape {raw.shape}. Give one number for each scenario.")
    if raw.dtype.kind not in "fiub":
        for row, cell in enumerate(raw):
            if raw.dtype.kind != "O" or not isinstance(cell, numbers.Number | np.bool_):
                raise InvalidInput(
                    f'{what} holds "{cell}" at position {row:,}, which is not a real number. '
                    "Convert the column to numbers, or leave it out."
                )
    try:
        with np.errstate(all="ignore"):
            whole = plain_sum(raw, array := np.empty(len(raw)))
    except (TypeError, OverflowError) as error:
        raise InvalidInput(f"{what} is not a list of real numbers: {error}") from None
    # Only if the sum is not finite need each value be looked at.
    if not np.isfinite(whole) and len(bad := np.flatnonzero(~np.isfinite(array))):
        more = f" ({len(bad) - 1:,} more like it)" if len(bad) > 1 else ""
        raise InvalidInput(
            f"{what} is {array[bad[0]]} at position {bad[0]:,}{more}. Every value must be "
            "finite: correct it, or remove the scenario."
        )
    return frozen(array), whole


def checked_probabilities(values: Any, size: int, what: str = "probabilities") -> Floats:
    """``values`` scaled to add up to one. They must be finite, not negative and not all zero."""
    array = checked_floats(values, f"The list of {what}")
    if len(array) != size:
        raise InvalidInput(
            f"There are {len(array):,} {what} for {size:,} scenarios. Give one each."
        )
    if array.min() < 0:
        row = int(np.argmax(array < 0))
        raise InvalidInput(
            f"The list of {what} is {written(array[row])} at position {row:,}. None may be "
            "negative."
        )
    largest = array.max()
    if largest == 0:
        raise InvalidInput(f"All {what} are zero. At least one must be positive.")
    # Dividing by the largest first stops the sum from overflowing, and makes equal values equal 1.
    scaled: Floats = array / largest
    scaled /= scaled.sum()
    return frozen(scaled)


class _Bounds(NamedTuple):
    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None

    def hold(self, value: float) -> bool:
        tests = (operator.gt, operator.ge, operator.lt, operator.le)
        return all(end is None or test(value, end) for test, end in zip(tests, self, strict=True))

    def __str__(self) -> str:
        if self.above is not None and self.below is not None:
            return f"strictly between {written(self.above)} and {written(self.below)}"
        if self.at_least is not None and self.at_most is not None:
            return f"from {written(self.at_least)} to {written(self.at_most)}"
        words = ("above", "of at least", "below", "of at most")
        said = [
            f"{w} {written(end)}" for w, end in zip(words, self, strict=True) if end is not None
        ]
        return " and ".join(said).replace("and of", "and")


def _refusal(what: str, rule: str, value: object, remedy: str) -> InvalidInput:
    given = value.item() if isinstance(value, np.generic) else value
    return InvalidInput(f"{what} must be {rule.strip()}, not {given!r}. {remedy}".strip())
