"""The rows of event loss tables end to end, each an event's loss to one part, and their faults."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from stresslib._arrays import Flags, Floats, Indices
from stresslib._checks import checked_choice
from stresslib._format import rounded_down, written
from stresslib.errors import InvalidInput

IfNoBeta: TypeAlias = Literal["refuse", "raise_exposure", "lower_sd"]

TOTAL = "total"
SDS = ("sd_independent", "sd_correlated")
AMOUNTS = ("rate", "loss", *SDS, "exposure")
#: Models write single precision, so figures that agree this closely are the same.
ROUNDING = 1e-6
_LARGEST = 1e100


class RowFault(InvalidInput):
    """``what`` is wrong in the column ``role`` of the first of ``rows``, as in the others."""

    def __init__(self, rows: Indices, role: str, what: str, remedy: str) -> None:
        super().__init__(f"{what}. {remedy}")
        self.rows, self.role, self.what, self.remedy = rows, role, what, remedy


def refuse(bad: Flags, role: str, what: Callable[[int], str], remedy: str) -> None:
    """Raise a ``RowFault`` if any row is ``bad``, with ``what`` is wrong in the first."""
    if len(rows := np.flatnonzero(bad)):
        raise RowFault(rows, role, what(int(rows[0])), remedy)


@dataclass(frozen=True)
class LossRows:
    """Arrays with a value for each row.

    Attributes:
        losses: The mean loss: one column, or one for each part. In the second case the SDs and
            the exposure are those of the row's sum.
        part: The part that each row of a lone column of losses is in. None if there are no parts.
        sample: Tells apart the rows of an id that are alternatives, each with a rate of its own.
    """

    ids: NDArray[Any]
    rate: Floats
    losses: Mapping[str, Floats]
    sd_independent: Floats
    sd_correlated: Floats
    exposure: Floats | None
    part: NDArray[Any] | None
    sample: NDArray[Any] | None
    labels: Mapping[str, NDArray[Any]]

    @property
    def loss(self) -> Floats:
        return sum(self.losses.values(), np.zeros(len(self.rate)))

    @property
    def sd(self) -> Floats:
        return self.sd_independent + self.sd_correlated

    def checked(self, if_no_beta: str = "refuse") -> tuple[LossRows, Indices]:
        """Rows that each have a distribution, and those that ``if_no_beta`` changed for that."""
        checked_choice(if_no_beta, "choice for if_no_beta called", get_args(IfNoBeta))
        columns = [(role, getattr(self, role)) for role in AMOUNTS if role != "loss"]
        for role, values in [*columns, *(("loss", each) for each in self.losses.values())]:
            if values is not None:
                _refuse_out_of_range(role, values)
        if not (self.rate * self.loss).any():
            what = "no event has both a rate and a loss above zero"
            raise RowFault(np.zeros(1, np.intp), "rate", what, "Check the export, and the columns.")
        if self.exposure is not None:
            return self._within(self.exposure, if_no_beta)
        sd = self.sd
        refuse(
            sd > 0,
            SDS[not self.sd_independent[sd.argmax()]],
            lambda row: f"the loss has an SD of {written(sd[row])}, but there is no exposure",
            "Its beta distribution runs from 0 to the exposure: give that column, or leave out "
            "the SDs to use the mean losses alone, which understates the tail.",
        )
        return self, np.empty(0, np.intp)

    def _within(self, exposure: Floats, if_no_beta: str) -> tuple[LossRows, Indices]:
        """A loss in [0, E] with the mean m has a variance of at most m(E − m)."""
        mean, sd, bound = self.loss, self.sd, exposure * (1 + ROUNDING)
        least = mean + np.divide(sd**2, mean, out=np.zeros(len(sd)), where=mean > 0)
        most = np.sqrt(mean * np.maximum(exposure - mean, 0))
        is_idle = (mean == 0) & (sd > 0)
        is_beyond = (least > bound) | is_idle
        keep = "set `if_no_beta` to raise_exposure, which keeps the mean and the SD"
        if if_no_beta != "raise_exposure":
            refuse(
                mean > bound,
                "loss",
                lambda row: (
                    f"the mean loss {written(mean[row], against=[exposure[row]])} is above the "
                    f"exposure of {written(exposure[row], against=[mean[row]])}"
                ),
                f"Correct one of them, or {keep}.",
            )
        if if_no_beta == "refuse":
            refuse(
                is_beyond,
                SDS[not self.sd_independent[is_beyond.argmax()]],
                lambda row: (
                    f"no beta distribution has an SD of {written(sd[row], against=[most[row]])} "
                    f"(independent plus correlated) with a mean of {written(mean[row])} and an "
                    f"exposure of {written(exposure[row])}, which allow up to "
                    f"{rounded_down(most[row])}"
                ),
                f"Correct the row, or {keep}, or to lower_sd, which keeps the exposure.",
            )
        is_lowered = is_beyond if if_no_beta == "lower_sd" else is_idle
        kept = np.divide(most, sd, out=np.ones(len(sd)), where=is_lowered & (sd > 0))
        mended = replace(
            self,
            sd_independent=self.sd_independent * kept,
            sd_correlated=self.sd_correlated * kept,
            exposure=np.maximum(exposure, np.where(is_lowered, mean, least)),
        )
        return mended, np.flatnonzero(is_beyond)


def rows_from(columns: Mapping[str, Any]) -> LossRows:
    """The rows whose ``columns`` are named by role, or as ``loss:PART`` and ``label:NAME``."""
    size = len(columns["rate"])
    return LossRows(
        ids=columns["event"] if "event" in columns else np.arange(1, size + 1),
        rate=columns["rate"],
        losses=marked(columns, "loss") or {TOTAL: columns["loss"]},
        sd_independent=columns.get(SDS[0], np.zeros(size)),
        sd_correlated=columns.get(SDS[1], np.zeros(size)),
        exposure=columns.get("exposure"),
        part=columns.get("part"),
        sample=columns.get("sample"),
        labels=marked(columns, "label"),
    )


def marked(columns: Mapping[str, Any], mark: str) -> dict[str, Any]:
    """The columns named ``mark:NAME``, by that name."""
    return {x.partition(":")[2]: v for x, v in columns.items() if x.startswith(f"{mark}:")}


def _refuse_out_of_range(role: str, values: Floats) -> None:
    noun = "SD" if role in SDS else role
    refuse(
        values < 0,
        role,
        lambda row: f"the {noun} {written(values[row])} is negative",
        "It must be zero or more: correct it, or remove the event.",
    )
    refuse(
        values > _LARGEST,
        role,
        lambda row: f"the {noun} {written(values[row])} is too large to work with",
        "Correct it, or remove the event.",
    )
