"""Quota shares and layers: their terms, and what they recover."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

import numpy as np

from stresslib._arrays import Flags, Floats, Indices
from stresslib._checks import checked_choice, checked_count, checked_number
from stresslib._format import counted, joined, percentage, written
from stresslib.errors import InvalidInput
from stresslib.scenarios.events import Where, run_starts
from stresslib.treaties.cessions import Cession, Treaty
from stresslib.treaties.recoveries import Coverage, Recoveries

# Amounts that differ by no more than this share are equal but for rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class QuotaShare(Treaty):
    """The reinsurer takes the same share of every outcome.

    Args:
        share: The part ceded, above 0 and at most 1.
        premium: What it costs a year, after commission. It enters the net loss.

    Raises:
        InvalidInput: If either is out of range.
    """

    share: float
    _: KW_ONLY
    premium: float | None = None

    def __post_init__(self) -> None:
        _check_share_and_premium(self)

    @property
    def applies_to(self) -> Literal["either"]:
        return "either"

    def net(self, gross: Floats) -> Floats:
        """What is kept of each ``gross`` loss."""
        return (1 - self.share) * gross

    def slope(self, gross: Floats) -> float:
        return self.share

    def recoveries(self, losses: Floats, scenario: Indices, count: int) -> Recoveries:
        each = functools.partial(np.multiply, self.share, losses)
        return Recoveries(self.share * _by_year(scenario, losses, count), slice(None), each)

    def describe(self) -> str:
        """The treaty in words."""
        return f"a {percentage(self.share)} quota share"


@dataclass(frozen=True)
class Layer(Treaty):
    """The reinsurer pays share × min((loss − attachment)₊, limit), on each year or each event.

    On the year's sum it is a stop loss. On events, with S the year's sum of those amounts, it pays
    share × R, where R = min((S − aggregate deductible)₊, (reinstatements + 1) × limit). The j-th
    reinstatement costs premium × its rate × min((R − (j − 1) × limit)₊, limit) / limit.

    Reinstatements are in proportion to the amount, and not to the time that is left. Events use the
    deductible and the cover in the order in which they happen.

    Args:
        attachment: The loss at which the cover starts.
        limit: The layer's width, above 0.
        share: The part of the layer that is ceded, above 0 and at most 1.
        per: ``"year"`` or ``"event"``. The arguments after ``premium`` are for events only.
        premium: What the share costs a year. It enters the net loss.
        reinstatements: How often a used limit is restored in a year. By default, always.
        reinstatement_rate: The cost of each as a share of the premium, or a list with one for
            each. By default they are free.
        aggregate_deductible: What is kept of each year's S.
        aggregate_limit: The most that R can be.

    Raises:
        InvalidInput: If any of them is out of range, or they do not go together.

    Example:
        >>> events = {"year": [1, 1, 1, 2], "wind": [30, 25, 14, 5]}
        >>> book = sl.events.from_table(events, scenario="year", scenarios=2, parts="wind")
        >>> layer = Layer(10, 10, per="event", reinstatements=1)
        >>> sl.shock(book, layer.on("wind"))["wind"].tolist()
        [49.0, 5.0]
    """

    attachment: float
    limit: float = math.inf
    share: float = 1.0
    _: KW_ONLY
    per: Literal["year", "event"] = "year"
    premium: float | None = None
    reinstatements: int | None = None
    reinstatement_rate: float | Sequence[float] = 0.0
    aggregate_deductible: float = 0.0
    aggregate_limit: float = math.inf

    def __post_init__(self) -> None:
        _check_share_and_premium(self)
        checked_choice(self.per, "basis of a layer", ("year", "event"))
        checked_number(self.attachment, "The attachment", at_least=0 if self._by_event else None)
        remedy = "It is the layer's width. Leave it out for an unlimited layer."
        checked_number(self.limit, "The limit", above=0, infinite=True, remedy=remedy)
        checked_number(self.aggregate_deductible, "The aggregate deductible", at_least=0)
        checked_number(self.aggregate_limit, "The aggregate limit", above=0, infinite=True)
        if self.reinstatements is not None:
            checked_count(self.reinstatements, "The number of reinstatements", at_least=0)
        if np.ndim(self.reinstatement_rate):
            object.__setattr__(self, "reinstatement_rate", tuple(self._rates))
        for rate in self._rates:
            remedy = "Write 100% as 1."
            checked_number(rate, "A reinstatement's rate", at_least=0, at_most=10, remedy=remedy)
        if fault := self._conflict():
            raise InvalidInput(fault)

    def _conflict(self) -> str:
        is_paid, count = any(self._rates), self.reinstatements
        is_reinstated = is_paid or count is not None
        is_aggregated = self.aggregate_deductible or math.isfinite(self.aggregate_limit)
        if (is_reinstated or is_aggregated) and not self._by_event:
            return (
                "Reinstatements and aggregate terms are for a layer on each event. Set `per` to "
                "event, or leave them out for a layer on the year's sum."
            )
        if is_reinstated and math.isinf(self.limit):
            return "An unlimited layer has nothing to reinstate. Give its `limit`."
        if is_paid and self.premium is None:
            return (
                "A reinstatement's rate is a share of the premium. Give the `premium` too. To "
                "price the layer give any, and read the fair premium that comes back."
            )
        if isinstance(self.reinstatement_rate, tuple) and len(self._rates) != count:
            return (
                f"The list has {counted(len(self._rates), 'rate')}. Set `reinstatements` to that "
                "number, or give one rate for all."
            )
        return ""

    @property
    def applies_to(self) -> Literal["event", "year"]:
        return self.per

    @property
    def annual_limit(self) -> float:
        """The most that the whole layer pays in a year."""
        if not self._by_event:
            return self.limit
        uses = math.inf if self.reinstatements is None else self.reinstatements + 1
        return min(uses * self.limit, self.aggregate_limit)

    def net(self, gross: Floats) -> Floats:
        """What is kept of each ``gross`` loss, before any annual terms and premiums."""
        # A sum of increasing pieces: gross less recovery could reorder near ties by rounding.
        excess = np.maximum(gross - self.attachment, 0)
        kept = (1 - self.share) * np.minimum(excess, self.limit)
        return np.minimum(gross, self.attachment) + kept + np.maximum(excess - self.limit, 0)

    def slope(self, gross: Floats) -> Floats:
        is_inside = (gross > self.attachment) & (gross < self.attachment + self.limit)
        return np.where(is_inside, self.share, 0.0)

    def recoveries(self, losses: Floats, scenario: Indices, count: int) -> Recoveries:
        hit = np.flatnonzero(losses > self.attachment)
        years, inside = scenario[hit], losses[hit]
        inside -= self.attachment
        np.minimum(inside, self.limit, out=inside)
        summed = _by_year(years, inside, count)
        whole = self._after_annual_terms(summed)
        is_topped = np.zeros(count, dtype=bool)
        is_topped[years[inside >= self.limit * (1 - _ROUNDING)]] = True
        return Recoveries(
            self.share * whole,
            hit,
            functools.partial(self._in_turn, inside, years, whole != summed),
            self._reinstated(whole),
            is_topped if self._by_event and math.isfinite(self.limit) else None,
            whole >= cap * (1 - _ROUNDING) if math.isfinite(cap := self.annual_limit) else None,
        )

    def _after_annual_terms(self, summed: Floats) -> Floats:
        return np.clip(summed - self.aggregate_deductible, 0, self.annual_limit)

    def _in_turn(self, inside: Floats, years: Indices, is_cut: Flags) -> Floats:
        """Each loss's recovery. A year's first use up the deductible, and its last the limit."""
        each, at = self.share * inside, np.flatnonzero(is_cut[years])
        own, starts = inside[at], run_starts(years[at])
        if len(at):
            # Taking each year off again keeps the running sum small, and so precise.
            steps = own.copy()
            steps[starts[1:]] -= np.add.reduceat(own, starts)[:-1]
            so_far = np.cumsum(steps)
            used = self._after_annual_terms(so_far) - self._after_annual_terms(so_far - own)
            each[at] = self.share * used
        return each

    def _reinstated(self, whole: Floats) -> Floats | None:
        if not any(self._rates):
            return None
        limits = np.minimum(whole, max(self.annual_limit - self.limit, 0)) / self.limit
        if not isinstance(self.reinstatement_rate, tuple):
            return self._rates[0] * limits
        costs = np.cumsum([0, *self._rates])
        return np.asarray(np.interp(limits, np.arange(len(costs)), costs))

    def sits_on(self, other: Coverage) -> bool:
        if not isinstance(other, Layer) or other.per != self.per:
            return False
        return math.isclose(self.attachment, other.attachment + other.limit)

    def describe(self, amount: Callable[[float], str] = written) -> str:
        """The treaty in words, with each sum of money as ``amount`` writes it."""
        width = "the excess over"
        if math.isfinite(self.limit):
            width = f"{amount(self.limit)} in excess of"
        layer = f"{percentage(self.share)} of {width} {amount(self.attachment)}"
        return f"{layer} on each event" if self._by_event else layer

    def annual_terms(self, amount: Callable[[float], str] = written) -> str:
        """Its reinstatements and aggregate terms in words, with money as ``amount`` writes it."""
        said, count = [], self.reinstatements
        rates = joined([percentage(rate) for rate in self._rates], 6) if any(self._rates) else ""
        noun = "reinstatement" if rates else "free reinstatement"
        if count == 0:
            said.append("no reinstatement")
        elif count or (self._by_event and math.isfinite(self.limit)):
            number = counted(count, noun) if count else f"unlimited {noun}s"
            said.append(f"{number} at {rates}" if rates else number)
        if self.aggregate_deductible:
            said.append(f"an aggregate deductible of {amount(self.aggregate_deductible)}")
        if math.isfinite(self.aggregate_limit):
            said.append(f"an aggregate limit of {amount(self.aggregate_limit)}")
        return joined(said)

    @property
    def _by_event(self) -> bool:
        return self.per == "event"

    @property
    def _rates(self) -> list[float]:
        return list(np.ravel(np.array(self.reinstatement_rate, dtype=object)))


def tower(x: str, *layers: Layer, where: Where | None = None) -> list[Cession]:
    """Layers that all cover the same loss, so that none of them inures to another.

    Args:
        x, where: As for a treaty's ``on``.
        layers: All on each event, or all on the year's sum.

    Returns:
        A shock for each layer, to be applied together and in this order.

    Raises:
        InvalidInput: There is no layer, they differ in ``per``, or they cede some loss twice.

    Example:
        >>> book = sl.Scenarios({"fire": [15, 25, 50]})
        >>> sl.shock(book, *tower("fire", Layer(10, 10), Layer(20, 20)))["fire"].tolist()
        [10.0, 10.0, 20.0]
    """
    if not all(isinstance(one, Layer) for one in layers) or len({x.per for x in layers}) != 1:
        raise InvalidInput("A tower takes layers, all on each event or all on the year's sum.")
    edges = sorted({end for one in layers for end in (one.attachment, one.attachment + one.limit)})
    for low, high in itertools.pairwise(edges):
        over = (one for one in layers if one.attachment <= low < one.attachment + one.limit)
        ceded = sum(one.share for one in over)
        if ceded > 1 + 1e-9 and not math.isclose(low, high):
            raise InvalidInput(
                f"The layers of the tower overlap above {written(low)}, and cede "
                f"{percentage(ceded)} of the loss there. A limit is the layer's width, and not "
                "its top: correct the limits, the attachments or the shares."
            )
    return [replace(one.on(x, where), is_stacked=at > 0) for at, one in enumerate(layers)]


def _by_year(scenario: Indices, losses: Floats, count: int) -> Floats:
    return np.bincount(scenario, losses, count).astype(float, copy=False)


def _check_share_and_premium(treaty: Treaty) -> None:
    remedy = "Write 90% as 0.9."
    checked_number(treaty.share, "The reinsurer's share", above=0, at_most=1, remedy=remedy)
    if treaty.premium is not None:
        checked_number(treaty.premium, "The premium", at_least=0)
