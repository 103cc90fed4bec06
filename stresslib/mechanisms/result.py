"""The stress that a mechanism gives, and how its weights depend on the sample."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from stresslib._arrays import Floats
from stresslib._notebook import brief_repr
from stresslib.errors import InvalidInput
from stresslib.mechanisms.calibration import Goal, QuantileTarget, calibrate, trial
from stresslib.mechanisms.cells import Cells
from stresslib.mechanisms.family import Family
from stresslib.mechanisms.ranks import Column, Factors, possible
from stresslib.response import RankEffect, Response
from stresslib.stressed import Stressed, ValidProbabilities

#: From this tail index of the weights on, the bias of a sample rivals its standard error.
HEAVY_TAIL = 0.25
# Standard errors keep two numbers for each cell of the stressed columns.
_MOST_CELLS = 10_000_000


class RankStress(Stressed):
    """A ``Stressed`` that also has its mechanism's ``name``, ``factors`` and parameter ``theta``.

    ``theta`` is the parameter as given or calibrated: τ for a Gamma frailty, and a dict by column
    if each had its own. It is 0 where the baseline already met the target. ``remarks`` are
    those of its cautions that are about the mechanism itself.
    """

    def __init__(self, family: Family, theta: Any, goal: Goal | None) -> None:
        theta = family.chosen(theta, goal is not None)
        if (theta is None) == (goal is None):
            raise InvalidInput(
                f"The {family.name} needs exactly one of {family.parameter}= (its strength), "
                "budget= (a divergence to spend) and target= (a view to meet)."
            )
        value, met = (family.checked(theta), False) if goal is None else calibrate(family, goal)
        book, q = family.factors.book, family.probabilities(value)
        withheld = _withheld(family, value, q)
        solved = goal if met and value > 0 else None
        self.remarks = tuple(family.cautions(value))
        super().__init__(
            book,
            ValidProbabilities(q),
            views=() if goal is None else goal.views,
            cautions=self.remarks,
            response=withheld or functools.partial(_response, family, value, solved),
        )
        self.name, self.factors = family.name, tuple(family.factors.names)
        self.theta = family.shown(value)
        self._description = f"{family.name} of {family.factors.describe()}"

    def describe(self) -> str:
        """The mechanism in words, such as ``dual Spearman stress of "motor", "marine"``."""
        return self._description

    def __repr__(self) -> str:
        return f"<{self.describe()}, parameter {brief_repr(self.theta)}: {len(self):,} scenarios>"


def held_at(family: Family, theta: Any) -> Stressed:
    """The stress at a ``theta`` that was found elsewhere, and so may be 0 for no stress at all."""
    if theta == 0:
        return trial(family, 0)
    return RankStress(family, theta if family.has_parameter else None, None)


def _withheld(family: Family, theta: float, q: Floats) -> Response | None:
    if theta == 0:
        return None
    factors, reason = family.factors, family.why_no_std_errors
    if not reason and len(factors) * len(q) > _MOST_CELLS:
        reason = f"following the ranks of {len(factors):,} columns would take too much memory"
    if not reason and family.tail_index(theta) > 0:
        q = possible(factors.book, q)
        # Dependence makes a product's tail heavier than its factors'. Uneven baseline
        # probabilities are no fault of the mechanism, so the lighter of two estimates counts.
        index = max(family.tail_index(theta), min(_hill(q), _hill(q / factors.probabilities)))
        if index >= HEAVY_TAIL:
            reason = (
                f"its weights have so heavy a tail (index {index:.2f}) that a sample tends to "
                "understate the stress, by more than an error would show"
            )
    text = f"No standard errors are given for the {family.name}: {reason}."
    return Response(withheld=text) if reason else None


def _hill(values: Floats) -> float:
    """The tail index of the largest √n values (Hill, 1975)."""
    count = min(math.isqrt(len(values)), len(values) - 1)
    top = np.log(np.maximum(np.partition(values, -count - 1)[-count - 1 :], 1e-300))
    return float((top[1:] - top[0]).sum() / max(count, 1))


def _effects(factors: Factors, ranks: Column, slopes: Floats) -> Iterator[RankEffect]:
    """A slope acts on every row below its own, so that of a cell very near 1 would drown the rest
    in rounding. It is stated instead as the opposite effect on the rows above."""
    if isinstance(ranks, Cells):
        far = factors.everywhere((ranks.over + ranks.masses)[ranks.place] < 1e-9)
        if far.any():
            yield RankEffect(factors.everywhere(ranks.reversed().place), np.where(far, -slopes, 0))
            slopes = np.where(far, 0, slopes)
    yield RankEffect(factors.everywhere(ranks.place), slopes)


def _response(family: Family, theta: float, goal: Goal | None, stressed: Stressed) -> Response:
    """The ranks come from the sample, and so does a calibrated θ (the delta method)."""
    if theta == 0:
        return Response()
    factors, book, q = family.factors, stressed.baseline, stressed.probabilities
    fixed = Response(
        ranks=tuple(
            effect
            for ranks, slopes in family.log_slopes(theta)
            for effect in _effects(factors, ranks, q * factors.everywhere(slopes))
        )
    )
    if goal is None:
        return fixed
    step = 1e-3 * theta
    less, more = trial(family, theta - step), trial(family, theta + step)
    rise = goal.gap(more) - goal.gap(less)
    if rise == 0:
        return Response(withheld="No standard errors are given: the target does not fix theta.")
    shifts = [(more.probabilities - less.probabilities) / (2 * step)]
    influences = [
        goal.influence(Stressed(book, ValidProbabilities(q), response=fixed)) * (-2 * step / rise)
    ]
    if isinstance(goal, QuantileTarget):
        # The VaR is set, so its error is that of its target.
        shifts.append(np.zeros(len(q)))
        influences.append(goal.aim_influence(book))
        fixed = replace(fixed, thresholds=((goal.view.variable, stressed.levels[0], 1),))
    return replace(fixed, shifts=np.array(shifts), influences=np.array(influences))
