"""Array types, and the one place where a user's numbers become checked arrays."""

from __future__ import annotations

import numbers
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from stresslib.errors import InvalidInput

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None

_Array = TypeVar("_Array", bound=NDArray[Any])
_BLOCK = 1024
_IN_CACHE = 1 << 14


def frozen(array: _Array) -> _Array:
    """Mark an array of our own read-only, so that it can be shared and cached."""
    array.flags.writeable = False
    return array


def finite_floats(values: Any, what: str) -> Floats:
    """A read-only float copy of ``values``, which must be one finite number for each scenario.

    It is a copy because sort orders are cached: a later edit of the caller's array would
    otherwise change some figures and not others.
    """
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
        array = np.array(raw, dtype=np.float64)
    except (TypeError, OverflowError) as error:
        raise InvalidInput(f"{what} is not a list of real numbers: {error}") from None
    with np.errstate(all="ignore"):
        # The sum of squares is the quickest pass. Only if it is not finite need each be looked at.
        suspect = not np.isfinite(array @ array)
    if suspect and len(bad := np.flatnonzero(~np.isfinite(array))):
        more = f" ({len(bad) - 1:,} more like it)" if len(bad) > 1 else ""
        raise InvalidInput(
            f"{what} is {array[bad[0]]} at position {bad[0]:,}{more}. Every value must be "
            "finite: correct it, or remove the scenario."
        )
    return frozen(array)


def normalised(values: Any, size: int, what: str = "probabilities") -> Floats:
    """``values`` scaled to add up to one. They must be finite, not negative and not all zero."""
    array = finite_floats(values, f"The list of {what}")
    if len(array) != size:
        raise InvalidInput(
            f"There are {len(array):,} {what} for {size:,} scenarios. Give one each."
        )
    if array.min() < 0:
        row = int(np.argmax(array < 0))
        raise InvalidInput(
            f"The list of {what} is {array[row]:g} at position {row:,}. None may be negative."
        )
    largest = array.max()
    if largest == 0:
        raise InvalidInput(f"All {what} are zero. At least one must be positive.")
    # Dividing by the largest first stops the sum from overflowing, and makes equal values equal 1.
    scaled: Floats = array / largest
    scaled /= scaled.sum()
    return frozen(scaled)


def blocks(size: int, rows: int = _IN_CACHE) -> list[slice]:
    """Consecutive rows, few enough that the temporary arrays stay in the processor's cache."""
    return [slice(at, at + rows) for at in range(0, size, rows)]


def running_sum(values: Floats) -> Floats:
    """``cumsum`` in blocks, whose rounding error stays near 1e-13 for any number of terms.

    A plain running sum of a million equal probabilities drifts by 1e-11, enough to move a VaR.
    """
    whole = len(values) // _BLOCK * _BLOCK
    sums = np.empty(len(values))
    parts = sums[:whole].reshape(-1, _BLOCK)
    np.cumsum(values[:whole].reshape(-1, _BLOCK), axis=1, out=parts)
    np.cumsum(values[whole:], out=sums[whole:])
    if whole:
        carried = np.cumsum(parts[:, -1])
        parts[1:] += carried[:-1, None]
        sums[whole:] += carried[-1]
    return sums
