"""Divergences: how far new probabilities are from the baseline, as E[f(w)] with w = dQ/dP.

The scales are those of Makam (2023), Table 4.1, and Cambou and Filipović (2013), equation (4).
Each f has a multiple of w − 1 added, which changes no divergence, so that f′(1) = 0. A new
divergence is one subclass and one entry in ``_NAMED``.
"""

from __future__ import annotations

import math
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from stresslib._arrays import Floats
from stresslib._checks import checked_number
from stresslib._format import listing, suggestion, written
from stresslib.errors import InvalidInput

__all__ = ["Alpha", "Divergence", "Lp", "named"]

_TINY = 1e-300
_NO_L1 = (
    "The L¹ distance (total variation) has no unique answer: many sets of probabilities are "
    "equally near the baseline, and they give different results. Use Lp(p) with p above 1, or "
    '"hellinger", which bounds L¹ on both sides.'
)


class Divergence(ABC):
    """A strictly convex f, with what the solver needs to know about it.

    The weights of least divergence are w = g(s), where g inverts f′ and s is linear in the
    constraints (Makam, Lemma 4.3.1). The solver holds u = ``origin`` + s. The origin puts the point
    where g is steepest at u = 0, where floating point is finest.
    """

    @property
    @abstractmethod
    def name(self) -> str:
        """The name in a plan and in the lake, which ``named`` reads back."""

    @property
    def origin(self) -> float:
        return 0.0

    @property
    def pole(self) -> float:
        """The u at which the weight becomes infinite."""
        return math.inf

    @property
    def at_pole(self) -> Divergence:
        """The power divergence that shares probability among huge weights as this one does."""
        return self

    @abstractmethod
    def f(self, w: Floats) -> Floats:
        """The cost of each weight ``w``."""

    @abstractmethod
    def slope(self, w: Floats) -> Floats:
        """f′ of each positive weight ``w``."""

    @abstractmethod
    def inverse(self, u: Floats) -> tuple[Floats, Floats]:
        """The weight at each u, never negative, and its derivative in u."""

    def weights(self, u: Floats, floor: float) -> tuple[Floats, Floats]:
        """``inverse`` at ``u``, with the weights held at or above ``floor``."""
        w, growth = self.inverse(u)
        if floor == 0:
            return w, growth
        return np.maximum(w, floor), growth * (w > floor)

    def cost(self, masses: Floats, w: Floats) -> float:
        """Σ p f(``w``), where the probabilities p are ``masses`` and are all positive."""
        with np.errstate(divide="ignore", over="ignore"):
            return float(masses @ self.f(w))

    def cost_from_means(self, mean_ws: float, mean_w: float) -> float | None:
        """E[f(w)] from ``mean_ws``, E[w f′(w)], and ``mean_w``, E[w], if they determine it."""
        return None

    @property
    def allows_zero(self) -> bool:
        """Whether a weight of zero has a finite cost."""
        return math.isfinite(self.cost(np.ones(1), np.zeros(1)))


@dataclass(frozen=True)
class _KullbackLeibler(Divergence):
    name = "kl"

    def f(self, w: Floats) -> Floats:
        return w * np.log(np.maximum(w, _TINY)) - (w - 1)

    def slope(self, w: Floats) -> Floats:
        return np.log(w)

    def inverse(self, u: Floats) -> tuple[Floats, Floats]:
        w = np.exp(u)
        return w, w

    def cost_from_means(self, mean_ws: float, mean_w: float) -> float:
        return float(mean_ws - (mean_w - 1))


@dataclass(frozen=True)
class _ChiSquared(Divergence):
    name = "chi2"
    origin = 2.0

    def f(self, w: Floats) -> Floats:
        return np.square(w - 1)

    def slope(self, w: Floats) -> Floats:
        return 2 * (w - 1)

    def inverse(self, u: Floats) -> tuple[Floats, Floats]:
        growth = (u > 0).astype(u.dtype)
        growth *= 0.5
        w = u * growth
        return np.abs(w, out=w), growth  # abs only takes the sign off a zero

    def cost_from_means(self, mean_ws: float, mean_w: float) -> float:
        return float(mean_ws / 2 - (mean_w - 1))


@dataclass(frozen=True)
class _Hellinger(Divergence):
    name = "hellinger"
    origin = -1.0
    pole = 0.0

    def f(self, w: Floats) -> Floats:
        return np.asarray(np.square(np.sqrt(w) - 1))

    def slope(self, w: Floats) -> Floats:
        return 1 - 1 / np.sqrt(w)

    def inverse(self, u: Floats) -> tuple[Floats, Floats]:
        root = -1 / u
        w = root * root
        return w, 2 * w * root


@dataclass(frozen=True)
class _Triangular(Divergence):
    """Triangular discrimination. Le Cam's divergence is a quarter of it."""

    label: str
    scale: float
    pole = 0.0

    @property
    def name(self) -> str:
        return self.label

    @property
    def origin(self) -> float:
        return -self.scale

    @property
    def at_pole(self) -> Divergence:
        return Alpha(-1)

    def f(self, w: Floats) -> Floats:
        return self.scale * (w - 1) * ((w - 1) / (w + 1))

    def slope(self, w: Floats) -> Floats:
        return np.asarray(self.scale * (1 - np.square(2 / (w + 1))))

    def inverse(self, u: Floats) -> tuple[Floats, Floats]:
        shifted = 2 * np.sqrt(-self.scale / u)
        return np.maximum(shifted - 1, 0), shifted / (-2 * u) * (shifted > 1)


@dataclass(frozen=True)
class Alpha(Divergence):
    """The α-divergence, (E[wᵃ] − 1) / (a(a − 1)) (Makam, 2023, Table 4.1).

    ``Alpha(2)`` is half of chi-squared and ``Alpha(0.5)`` twice Hellinger. The limits are allowed:
    ``Alpha(1)`` is KL, and ``Alpha(0)`` is −E[ln w].

    Args:
        a: The larger it is, the less a stress leans on extreme scenarios. Above 1 some weights
            may be zero; at or below 0 none can be.

    Raises:
        InvalidInput: ``a`` is not a finite number.

    Example:
        The weights are 0.4 and 1.6, so E[w²] is 1.36.

        >>> book = sl.Scenarios({"loss": [0, 10]})
        >>> round(sl.stress(book, sl.Mean("loss", to=8), divergence=sl.Alpha(2)).divergence, 6)
        0.18
    """

    a: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "a", checked_number(self.a, "Alpha's a"))

    @property
    def name(self) -> str:
        return f"alpha({_shortest(self.a)})"

    @property
    def _near_kl(self) -> bool:
        return abs(self.a - 1) < 0.01

    @property
    def origin(self) -> float:
        # Near KL the steep point is so far off that measuring from it would lose the digits of s.
        return 0.0 if self._near_kl else 1 / (self.a - 1)

    @property
    def pole(self) -> float:
        return self.origin + 1 / (1 - self.a) if self.a < 1 else math.inf

    def f(self, w: Floats) -> Floats:
        a = self.a
        if a > 0.5:
            return (w * self.slope(np.maximum(w, _TINY)) - (w - 1)) / a
        return (_box_cox(w, a) - (w - 1)) / (a - 1)

    def slope(self, w: Floats) -> Floats:
        return _box_cox(w, self.a - 1)

    def inverse(self, u: Floats) -> tuple[Floats, Floats]:
        if self.a == 1:
            return KL.inverse(u)
        bend = self.a - 1
        if self._near_kl:
            rise = np.maximum(bend * u, -1)
            base, w = 1 + rise, np.exp(np.log1p(rise) / bend)
        else:
            base = np.maximum(bend * u, 0)
            w = base ** (1 / bend)
        return w, w / np.maximum(base, _TINY)


@dataclass(frozen=True)
class Lp(Divergence):
    """The divergence E|w − 1|ᵖ. ``Lp(2)`` is chi-squared.

    Args:
        p: The power.

    Raises:
        InvalidInput: ``p`` is not a finite number above 1.

    Example:
        The weights are 1 ± 0.6.

        >>> book = sl.Scenarios({"loss": [0, 10]})
        >>> round(sl.stress(book, sl.Mean("loss", to=8), divergence=sl.Lp(3)).divergence, 6)
        0.216
    """

    p: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", checked_number(self.p, "Lp's p"))
        if self.p == 1:
            raise InvalidInput(_NO_L1)
        if self.p < 1:
            raise InvalidInput(
                f"Lp({written(self.p)}) is not convex, so it is no divergence. Use p > 1."
            )

    @property
    def name(self) -> str:
        return f"lp({_shortest(self.p)})"

    def f(self, w: Floats) -> Floats:
        return np.abs(w - 1) ** self.p

    def slope(self, w: Floats) -> Floats:
        return np.copysign(self.p * np.abs(w - 1) ** (self.p - 1), w - 1)

    def inverse(self, u: Floats) -> tuple[Floats, Floats]:
        size = np.abs(u)
        change = (size / self.p) ** (1 / (self.p - 1))
        w = 1 + np.copysign(change, u)
        return np.maximum(w, 0), change / ((self.p - 1) * np.maximum(size, _TINY)) * (w > 0)


KL: Divergence = _KullbackLeibler()

_NAMED = {
    divergence.name: divergence
    for divergence in (
        KL,
        _ChiSquared(),
        _Hellinger(),
        _Triangular("triangular", 1.0),
        _Triangular("le_cam", 0.25),
    )
}
_FAMILY = re.compile(r"(alpha|lp)\(\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*\)")


def named(divergence: str | Divergence) -> Divergence:
    """The divergence that an argument means.

    Args:
        divergence: ``"kl"``, ``"chi2"``, ``"hellinger"``, ``"triangular"``, ``"le_cam"``, a member
            of a family such as ``"alpha(1.5)"`` or ``"lp(3)"``, or a ``Divergence``.

    Returns:
        The divergence, whose ``name`` this function reads back.

    Raises:
        InvalidInput: It is none of these. Total variation is refused, having no unique answer.
    """
    if isinstance(divergence, Divergence):
        return divergence
    text = divergence.strip().lower() if isinstance(divergence, str) else ""
    if text in _NAMED:
        return _NAMED[text]
    if member := _FAMILY.fullmatch(text):
        return (Alpha if member[1] == "alpha" else Lp)(float(member[2]))
    if text == "wasserstein":
        raise InvalidInput(
            'This needs a divergence between probabilities, such as "kl". The Wasserstein distance '
            "moves amounts, and only a stress or a worst case takes it."
        )
    if text in ("l1", "tv", "total_variation"):
        raise InvalidInput(_NO_L1)
    raise InvalidInput(
        f"{divergence!r} is not a divergence.{suggestion(text, _NAMED)} Use one of "
        f"{listing(_NAMED)}, or a member of a family, such as Alpha(1.5) or Lp(3)."
    )


def _box_cox(w: Floats, power: float) -> Floats:
    """(wᵖ − 1) / p, and its limit ln w, without cancellation."""
    return np.log(w) if power == 0 else np.expm1(power * np.log(w)) / power


def _shortest(value: float) -> str:
    return repr(value).removesuffix(".0")
