"""A state of a stressed process: the loss so far, and the losses at dates that still matter."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from stresslib._arrays import Flags, Floats
from stresslib._checks import checked_number
from stresslib._format import plain, written
from stresslib.dynamic.numerics.periods import snapped
from stresslib.errors import InvalidInput

#: The loss up to some earlier dates, by date.
Earlier: TypeAlias = Mapping[float, ArrayLike] | None


def checked_losses(x: ArrayLike, can_fall: bool, what: str = "The loss so far") -> Floats:
    """``x`` as losses, which are negative only if the loss ``can_fall``."""
    losses = np.asarray(x)
    if losses.dtype.kind not in "fiu" or not np.isfinite(losses).all():
        raise InvalidInput(f"{what} must be a finite number, not {x!r}.")
    if (losses < 0).any() and not can_fall:
        raise InvalidInput(f"{what} is {written(losses.min())}, but no claim is negative.")
    return losses.astype(np.float64)


def among(earlier: Earlier, chosen: Flags) -> Earlier:
    """The ``earlier`` losses of the ``chosen`` states."""
    if not isinstance(earlier, Mapping):
        return earlier
    try:
        return {date: np.broadcast_to(x, chosen.shape)[chosen] for date, x in earlier.items()}
    except ValueError:
        raise InvalidInput(
            f"The losses in earlier= do not pair with states of shape {chosen.shape}. Give one "
            "loss for each date, or one for each state."
        ) from None


def losses_at(
    dates: Iterable[float], time: float, loss: Floats, earlier: Earlier, can_fall: bool
) -> dict[float, Floats]:
    """The losses at ``dates``, in the shape of the ``loss`` at ``time``, from ``earlier``."""
    if not isinstance(earlier, Mapping | None):
        raise InvalidInput(f"earlier= gives the loss by date, as in {{0.5: 8}}, not {earlier!r}.")
    dates, found = sorted(set(dates)), {}
    given = {
        snapped(checked_number(date, "A date in earlier="), dates): value
        for date, value in (earlier or {}).items()
    }
    for date in dates:
        if date != time and date not in given:
            raise InvalidInput(
                f"At time {written(time)} the stressed claims depend on the loss at time "
                f"{written(date)} too. Give it, as in earlier={{{plain(date)}: 8}}."
            )
        value = loss if date == time else given[date]
        then = checked_losses(value, can_fall, f"The loss at time {written(date)}")
        if then.size != 1 and then.shape != loss.shape:
            raise InvalidInput(f"The loss at time {written(date)} is one number, not {value!r}.")
        found[date] = np.broadcast_to(then.ravel(), loss.shape)
    course = np.array([*found.values(), loss])
    if not can_fall and (np.diff(course, axis=0) < -1e-12 * np.abs(course[1:])).any():
        raise InvalidInput(
            f"The loss falls on the way to time {written(time)}, but no claim is negative. The "
            "loss so far, and each in earlier=, counts all the claims from time 0."
        )
    return found
