"""The gamma, Kolmogorov and Wasserstein sensitivities."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from stresslib._arrays import Floats, dot, running_sum, signed_running_sum
from stresslib._lazy import pd
from stresslib.stressed import Stressed, require_stress


def measures(stressed: Stressed, columns: Iterable[str] | None = None) -> pd.DataFrame:
    """How far a stress moves each column (Pesenti, Millossovich and Tsanakas, 2019).

    Args:
        stressed: The stress.
        columns: Columns or expressions, by default all columns.

    Returns:
        A row for each. ``gamma`` is the shift in the mean over the largest shift in that direction
        that rearranging the weights could give: from −1 to 1, and 0 where nothing can shift.
        ``kolmogorov`` is the largest gap between the two distribution functions, and
        ``wasserstein`` the area between them, in the column's unit.

    Raises:
        InvalidInput: ``stressed`` is no stress, or a column is unknown.
    """
    require_stress(stressed)
    names = stressed.chosen(columns)
    moves = _Moves(stressed)
    return pd.DataFrame(
        [moves.of(x) for x in names],
        index=pd.Index(names, name="variable"),
        columns=["gamma", "kolmogorov", "wasserstein"],
    )


class _Moves:
    """All three measures from one curve: F_Q − F_P between neighbouring distinct values.

    The shift in the mean is minus the signed area under that curve. Working with the gaps between
    values, never the values, keeps a large mean with a small spread accurate.
    """

    def __init__(self, stressed: Stressed) -> None:
        self.baseline = baseline = stressed.baseline
        self.change = stressed.probabilities - baseline.probabilities
        # The curve of a column that rises with the weights, against its cumulative probability.
        if baseline.equally_likely:
            self.grid = None
            extreme = running_sum(np.sort(self.change))
        else:
            order = np.argsort(stressed.weights)
            self.grid = np.append(0.0, running_sum(baseline.probabilities[order]))
            extreme = running_sum(self.change[order])
        self.extreme = np.append(0.0, extreme)
        self.mirrored = self.extreme[-2:0:-1].copy()
        # Weights that differ from 1 by rounding alone are no stress, and their ratio is noise.
        self.moved = -self.extreme.min() > 1e-14

    def of(self, x: str) -> tuple[float, float, float]:
        ordering = self.baseline.ordering(x)
        values, changes = ordering.distinct, ordering.totals(self.change)
        if self.grid is not None:
            masses = ordering.totals(self.baseline.probabilities)
            values, changes = values[masses > 0], changes[masses > 0]
            cumulative = running_sum(masses[masses > 0])[:-1]
        if len(values) == 1:
            return 0.0, 0.0, 0.0
        gaps = np.diff(values)
        curve: Floats = signed_running_sum(changes)[:-1]
        shift = -dot(curve, gaps)
        if self.grid is None:
            extreme = self.extreme[1:-1] if shift > 0 else self.mirrored
            if ordering.ends is not None:
                extreme = extreme[ordering.ends[:-1]]
        else:
            extreme = np.interp(
                cumulative if shift > 0 else 1 - cumulative, self.grid, self.extreme
            )
        largest = -dot(extreme, gaps)
        np.abs(curve, out=curve)
        moved = self.moved and largest > 0
        gamma = float(np.clip(shift / largest, -1, 1)) if moved else 0.0
        return gamma, float(curve.max()), dot(curve, gaps)
