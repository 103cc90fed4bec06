"""Distortion risk measures: means under reshaped probabilities (Wang, 1996).

A distortion g rises from g(0) = 0 to g(1) = 1, and puts g(P(X > x)) in place of P(X > x). The
measure is the mean that results, which ``Scenarios.distorted_mean`` gives. It is coherent if g is
concave.
"""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from stresslib._arrays import Floats, running_sum
from stresslib._checks import checked_level, checked_number
from stresslib._format import apart, figure, percentage, written
from stresslib.errors import InvalidInput

__all__ = [
    "Distortion",
    "DualPower",
    "ExpectedShortfall",
    "OwnDistortion",
    "PiecewiseLinear",
    "ProportionalHazards",
    "RangeVaR",
    "Wang",
]

_RULE = "A distortion must go from 0 at s = 0 to 1 at s = 1, stay within 0 and 1, and never fall."
_ROUNDING = 1e-12
# A probability this small beside the one above it is lost in their sum.
_LOST, _SPAN = 1e-12, 1e-5


@dataclass(frozen=True)
class Distortion(ABC):
    """A function g of the probability s of being exceeded, rising from g(0) = 0 to g(1) = 1."""

    @abstractmethod
    def _at(self, s: Floats) -> Floats:
        """g, on a flat array within 0 and 1."""

    @abstractmethod
    def describe(self) -> str:
        """The measure in words, to go between "the" and "of", such as ``99% ES``."""

    @property
    def is_concave(self) -> bool:
        """Whether a larger loss never counts for less, which makes the measure coherent."""
        return True

    def __call__(self, survival: ArrayLike) -> Floats:
        """g at each probability in ``survival``, in the same shape."""
        s = np.asarray(survival, dtype=np.float64)
        if s.size and not -_ROUNDING <= s.min() <= s.max() <= 1 + _ROUNDING:
            outside = s[~((s >= -_ROUNDING) & (s <= 1 + _ROUNDING))][0]
            raise InvalidInput(
                "A distortion takes probabilities from 0 to 1, not "
                f"{written(outside, against=[1])}."
            )
        return self._at(np.clip(s.ravel(), 0, 1)).reshape(s.shape)

    def weights(self, probabilities: ArrayLike) -> Floats:
        """The weight g(P(X ≥ x)) − g(P(X > x)) of each value x. They add up to 1.

        ``probabilities`` are those of the values in ascending order, and add up to 1. They are
        accumulated here from the top, since 1 − P(X ≤ x) would lose a far tail to rounding. Tied
        values may come as one or apart: their weights have the same sum.

        >>> ProportionalHazards(0.5).weights([0.75, 0.21, 0.04]).round(9).tolist()
        [0.5, 0.3, 0.2]
        """
        masses = np.asarray(probabilities, dtype=np.float64)
        if masses.ndim != 1 or not (abs(masses.sum() - 1) < 1e-9 and masses.min() >= 0):
            raise InvalidInput(
                "Give one probability for each value, none negative and adding up to 1. For "
                "cumulative ones, pass their differences."
            )
        reached = np.minimum(running_sum(masses[::-1]), 1)
        reached[len(masses) - 1 - int(np.argmax(masses > 0)) :] = 1
        weights = np.maximum(np.diff(self._at(reached), prepend=0.0), 0)
        if len(lost := np.flatnonzero(masses[::-1] < _LOST * reached)):
            weights[lost] = masses[::-1][lost] * self.slopes(reached[lost], _SPAN * reached[lost])
        return weights[::-1]

    def slopes(self, survival: Floats, reach: Floats) -> Floats:
        """The mean slope of g within a positive ``reach`` of each probability in ``survival``."""
        low, high = np.maximum(survival - reach, 0), np.minimum(survival + reach, 1)
        return np.asarray((self._at(high) - self._at(low)) / (high - low))


@dataclass(frozen=True)
class ProportionalHazards(Distortion):
    """g(s) = sʳ (Wang, 1996). A marginal stress of strength θ applies it with r = 1 − θ.

    Args:
        exponent: r, above 0 and at most 1. Less is more prudent, and 1 gives the mean.

    Example:
        >>> ProportionalHazards(0.5)([0, 0.04, 1]).round(9).tolist()
        [0.0, 0.2, 1.0]
    """

    exponent: float

    def __post_init__(self) -> None:
        what = "The exponent of a proportional hazards distortion"
        remedy = "For a risk aversion index ρ above 1, give 1 / ρ."
        _set(self, exponent=checked_number(self.exponent, what, above=0, at_most=1, remedy=remedy))

    def _at(self, s: Floats) -> Floats:
        return s**self.exponent

    def describe(self) -> str:
        """Such as ``proportional hazards measure (exponent 0.5)``."""
        return f"proportional hazards measure (exponent {written(self.exponent)})"


@dataclass(frozen=True)
class Wang(Distortion):
    """g(s) = Φ(Φ⁻¹(s) + λ), which gives a normal loss its mean plus λ SDs.

    Args:
        shift: λ, of at least 0. More is more prudent, and 0 gives the mean.
    """

    shift: float

    def __post_init__(self) -> None:
        what, remedy = "The shift of Wang's distortion", "A positive one loads large losses."
        _set(self, shift=checked_number(self.shift, what, at_least=0, remedy=remedy))

    def _at(self, s: Floats) -> Floats:
        return np.asarray(scipy.special.ndtr(scipy.special.ndtri(s) + self.shift))

    def describe(self) -> str:
        """Such as ``Wang measure (shift 0.5)``."""
        return f"Wang measure (shift {written(self.shift)})"


@dataclass(frozen=True)
class DualPower(Distortion):
    """g(s) = 1 − (1 − s)ᵏ. For a whole k it gives the mean of the worst of k independent years.

    Args:
        power: k, of at least 1. More is more prudent, and 1 gives the mean.
    """

    power: float

    def __post_init__(self) -> None:
        what = "The power of a dual power distortion"
        _set(self, power=checked_number(self.power, what, at_least=1))

    def _at(self, s: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(-np.expm1(self.power * np.log1p(-s)))

    def describe(self) -> str:
        """Such as ``dual power measure (power 3)``."""
        return f"dual power measure (power {written(self.power)})"


@dataclass(frozen=True)
class ExpectedShortfall(Distortion):
    """g(s) = min(s / (1 − level), 1), which gives the ES.

    Args:
        level: Strictly between 0 and 1.
    """

    level: float

    def __post_init__(self) -> None:
        _set(self, level=checked_level(self.level))

    def _at(self, s: Floats) -> Floats:
        return np.minimum(s / (1 - self.level), 1)

    def describe(self) -> str:
        """Such as ``99% ES``."""
        return f"{percentage(self.level)} ES"


@dataclass(frozen=True)
class RangeVaR(Distortion):
    """The mean of the VaRs at all levels from ``lower`` to ``upper``.

    Args:
        lower: The first level, from 0.
        upper: The last level, above ``lower`` and at most 1. With 1 it is the ES at ``lower``.
    """

    lower: float
    upper: float

    def __post_init__(self) -> None:
        what, remedy = "level of a range of VaRs", "For 99% to 99.9%, give 0.99 and 0.999."
        lower = checked_number(self.lower, f"The lower {what}", at_least=0, below=1, remedy=remedy)
        upper = checked_number(
            self.upper, f"The upper {what}", above=lower, at_most=1, remedy=remedy
        )
        _set(self, lower=lower, upper=upper)

    def _at(self, s: Floats) -> Floats:
        first, last = 1 - self.upper, 1 - self.lower
        return np.clip((s - first) / (last - first), 0, 1)

    @property
    def is_concave(self) -> bool:
        """Only if the range reaches to 1."""
        return self.upper == 1

    def describe(self) -> str:
        """Such as ``mean VaR from 99% to 99.9%``."""
        return f"mean VaR from {percentage(self.lower)} to {percentage(self.upper)}"


@dataclass(frozen=True)
class PiecewiseLinear(Distortion):
    """Straight lines through a table of points.

    Args:
        points: Pairs (s, g(s)) with s ascending. (0, 0) and (1, 1) may be left out.

    Example:
        The worst 1% of years count as 10%, and the others share the rest.

        >>> PiecewiseLinear([(0.01, 0.1)])([0.005, 0.505]).round(9).tolist()
        [0.05, 0.55]
    """

    points: Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        try:
            pairs = [(s, g) for s, g in self.points]
        except (TypeError, ValueError):
            pairs = []
        if not pairs:
            raise InvalidInput(
                f"A distortion's points are pairs (s, g), such as [(0.01, 0.1)], not "
                f"{self.points!r:.200}."
            )
        points: list[tuple[float, float]] = []
        for number, (s, g) in enumerate(pairs, 1):
            what, remedy = f"of the distortion's point {number}", "List them by ascending s."
            least = {"above": points[-1][0]} if points else {"at_least": 0}
            s = checked_number(s, f"The s {what}", at_most=1, remedy=remedy, **least)
            points.append((s, checked_number(g, f"The g {what}")))
        points = [(0.0, 0.0)] * (points[0][0] > 0) + points + [(1.0, 1.0)] * (points[-1][0] < 1)
        across, up = np.transpose(points)
        _check_rises(across, up, allowed=0)
        _set(self, points=tuple(points))

    def _at(self, s: Floats) -> Floats:
        across, up = np.transpose(self.points)
        return np.asarray(np.interp(s, across, up))

    @property
    def is_concave(self) -> bool:
        """Whether no line is steeper than the one before it."""
        return _bends_down(*np.transpose(self.points))

    def describe(self) -> str:
        """Such as ``tabulated distortion measure (1% as 10%)``."""
        inner = [f"{percentage(s)} as {percentage(g)}" for s, g in self.points[1:-1]]
        said = ", ".join(inner) if 0 < len(inner) <= 3 else f"{len(self.points):,} points"
        return f"tabulated distortion measure ({said})"


@dataclass(frozen=True)
class OwnDistortion(Distortion):
    """Your own g. It is checked on a fine grid at once, and again wherever it is used.

    Args:
        function: Takes an array of probabilities and returns g at each. To be sent to another
            process it has to be picklable itself, which a lambda is not.
        name: What reports call it.

    Example:
        >>> OwnDistortion(np.sqrt).is_concave
        True
    """

    function: Callable[[Floats], ArrayLike]
    name: str = "own function"

    def __post_init__(self) -> None:
        self._at(_grid())

    def _at(self, s: Floats) -> Floats:
        points = np.concatenate([[0.0], s, [1.0]])
        values = self._called(points)
        if (undefined := np.isnan(values) & ((points == 0) | (points == 1))).any():
            # Such as s (1 − ln s) at 0, which has a limit there but no value.
            values[undefined] = self._called(np.clip(points[undefined], 1e-300, 1 - 2.0**-53))
        order = np.argsort(points, kind="stable")
        _check_rises(points[order], values[order], allowed=_ROUNDING)
        return np.where((s == 0) | (s == 1), s, np.clip(values[1:-1], 0, 1))

    def _called(self, s: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.function(s.copy()), dtype=np.float64)
            return np.array(np.broadcast_to(values, s.shape))
        except (TypeError, ValueError) as error:
            raise InvalidInput(
                "A distortion must take an array of probabilities and return one number for each. "
                f"Write it with numpy's functions. This one failed: {error}"
            ) from error

    @functools.cached_property
    def is_concave(self) -> bool:
        """As far as the grid shows."""
        return _bends_down(_grid(), self._at(_grid()))

    def describe(self) -> str:
        """Such as ``distortion measure (own function)``."""
        return f"distortion measure ({self.name})"


def checked_distortion(distortion: object) -> Distortion:
    """``distortion`` if it is one, or an error that says how to make one."""
    if isinstance(distortion, Distortion):
        return distortion
    raise InvalidInput(
        f"A distortion is one of sl.distortions, such as Wang(0.5), not {distortion!r:.200}. "
        "Wrap a function of your own in OwnDistortion."
    )


def _set(distortion: Distortion, **checked: object) -> None:
    for name, value in checked.items():
        object.__setattr__(distortion, name, value)


def _grid() -> Floats:
    ends = np.geomspace(1e-12, 1e-3, 500)
    return np.unique(np.concatenate([ends, np.linspace(0, 1, 4001), 1 - ends]))


def _check_rises(s: Floats, g: Floats, allowed: float) -> None:
    """``s`` ascends from 0 to 1. ``allowed`` is what rounding may account for."""
    for end in (0, -1):
        if not abs(g[end] - s[end]) <= allowed:
            raise InvalidInput(
                f"The distortion is {figure(g[end], against=[s[end]])} at s = {written(s[end])}. "
                f"{_RULE}"
            )
    if len(outside := np.flatnonzero(~((g >= -allowed) & (g <= 1 + allowed)))):
        at = outside[np.argmax(np.abs(g[outside] - 0.5))]
        raise InvalidInput(
            f"The distortion is {figure(g[at], against=[0, 1])} at s = {figure(s[at])}. {_RULE}"
        )
    falls = np.maximum.accumulate(g) - g
    if falls[at := falls.argmax()] > allowed:
        peak = g[:at].argmax()
        top, dip = apart(g[peak], g[at])
        before, after = apart(s[peak], s[at])
        raise InvalidInput(
            f"The distortion falls from {top} at s = {before} to {dip} at s = {after}, where it "
            f"has to lie from {top} to 1. {_RULE}"
        )


def _bends_down(s: Floats, g: Floats) -> bool:
    """Whether every point lies on or above the chord between its neighbours."""
    chords = g[:-2] + (g[2:] - g[:-2]) * (s[1:-1] - s[:-2]) / (s[2:] - s[:-2])
    return bool(np.all(g[1:-1] >= chords - 1e-14))
