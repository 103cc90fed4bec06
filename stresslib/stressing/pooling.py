"""Several stresses of one book as one, and views that are held with less than full confidence."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from stresslib._arrays import Floats
from stresslib._checks import checked_choice, checked_number
from stresslib._format import counted, figure
from stresslib.diagnostics import Outcome
from stresslib.divergences import Divergence
from stresslib.errors import InfeasibleStress, InvalidInput
from stresslib.estimates.influences import of_mean, through_ranks
from stresslib.response import RankEffect, Response
from stresslib.scenarios import Scenarios
from stresslib.shocked import Shocked
from stresslib.stressed import Stressed
from stresslib.views import View, statistic

Pooling = Literal["linear", "geometric"]
_Members = Sequence[tuple[float, Stressed]]


def pool(
    stresses: Iterable[Scenarios],
    weights: Iterable[float] | None = None,
    *,
    method: Pooling = "linear",
) -> Stressed:
    """The mixture of the probabilities of several stresses, such as those of several experts.

    Args:
        stresses: Stresses of one book, which may itself be among them.
        weights: The probability that each is right. By default they are equal. What they leave of 1
            goes to the book.
        method: ``"geometric"`` multiplies the probabilities, each to the power of its weight. That
            gives the least mean KL divergence from them, and keeps what any of them rules out.

    Returns:
        A stress of that book, whose standard errors allow for how each one was found.

    Raises:
        InvalidInput: They are not stresses of one book, or the weights do not fit them.
        InfeasibleStress: The pool is geometric, and every scenario is ruled out by some stress.

    Example:
        >>> book = sl.Scenarios({"loss": [0, 10]})
        >>> high, low = (sl.stress(book, sl.Mean("loss", to=x)) for x in (8, 4))
        >>> round(sl.pool([high, low], weights=[0.7, 0.3]).mean("loss"), 6)
        6.8
    """
    checked_choice(method, "method of pooling", ("linear", "geometric"))
    is_list = isinstance(stresses, Iterable) and not isinstance(stresses, Scenarios | Mapping | str)
    given = list(stresses) if is_list else []
    book = _common_baseline(given)
    shares = _checked_weights(weights, len(given))
    members = {
        place: (share, one)
        for place, (share, one) in enumerate(zip(shares, given, strict=True), 1)
        if share and one is not book and isinstance(one, Stressed)
    }
    doubts = [
        f"Stress {place} of the pool is in doubt on its own. {one.doubts[0]}"
        for place, (_, one) in members.items()
        if one.doubts
    ]
    return _pooled(book, list(members.values()), method, doubts)


def with_confidence(
    book: Scenarios, views: Sequence[View], stress: Callable[..., Stressed], cost: Divergence
) -> Stressed:
    """Each view holds with the probability of its confidence.

    The views are ranked by it, and the most confident k hold together with the probability by which
    the k-th exceeds the next. ``stress`` meets some views for certain.
    """
    levels = sorted({view.confidence or 1.0 for view in views} | {0.0}, reverse=True)
    members = [
        (upper - lower, stress(*(_sure(v) for v in views if (v.confidence or 1.0) >= upper)))
        for upper, lower in itertools.pairwise(levels)
    ]
    fullest = members[-1][1]
    doubts = [f"With full confidence the stress would be in doubt. {x}" for x in fullest.doubts[:1]]
    mixed = _pooled(book, members, "linear", doubts, cost, views)
    mixed.outcomes = tuple(
        _diluted(one, view, mixed) for one, view in zip(fullest.outcomes, views, strict=True)
    )
    mixed.held = tuple(view for view in fullest.held if _is_met(mixed, view, view.to or 0.0))
    if len(views) == 1:
        mixed.output = fullest.output
    return mixed


def _sure(view: View) -> View:
    return replace(view, confidence=None)


def _diluted(full: Outcome, view: View, mixed: Stressed) -> Outcome:
    binding = full.binding and _is_met(mixed, view, full.achieved)
    return Outcome(view, full.baseline, full.asked, statistic(mixed, view), binding)


def _is_met(mixed: Stressed, view: View, target: float) -> bool:
    scale = mixed.sd(view.variable) if view.is_amount else abs(target)
    return abs(statistic(mixed, view) - target) <= 1e-8 * scale


def _common_baseline(given: Sequence[object]) -> Scenarios:
    stresses = [one for one in given if isinstance(one, Stressed)]
    for book in (one.baseline for one in stresses):
        if all(
            one is book or (isinstance(one, Stressed) and one.baseline is book) for one in given
        ):
            return book
    if stresses and all(isinstance(one, Stressed) for one in given):
        raise InvalidInput(
            "The stresses start from different books, so they cannot be pooled. Make each of them "
            "from the same one."
        )
    if any(isinstance(one, Shocked) for one in given):
        raise InvalidInput("A shock cannot be pooled: it changes amounts, and not probabilities.")
    raise InvalidInput("A pool takes a list of stresses of one book, and perhaps that book itself.")


def _checked_weights(weights: Iterable[float] | None, count: int) -> list[float]:
    if weights is None:
        return [1 / count] * count
    is_list = isinstance(weights, Iterable) and not isinstance(weights, Mapping | Set)
    if not is_list or len(given := list(weights)) != count:
        raise InvalidInput(f"Give a list of {counted(count, 'weight')}, one for each stress.")
    shares = [checked_number(one, "A weight in a pool", at_least=0) for one in given]
    if (whole := math.fsum(shares)) > 1 + 1e-9:
        raise InvalidInput(
            f"The weights add up to {figure(whole, against=[1])}. They are probabilities, so "
            "together they may come to 1 at most: write 70% as 0.7."
        )
    return shares


def _pooled(
    book: Scenarios,
    members: _Members,
    method: Pooling,
    doubts: Sequence[str],
    cost: str | Divergence = "kl",
    views: Sequence[View] = (),
) -> Stressed:
    rest = 1 - math.fsum(share for share, _ in members)
    if method == "linear":
        q = book.probabilities * (rest if rest > 1e-9 else 0.0)
        q = sum((share * one.probabilities for share, one in members), q)
    else:
        q = math.prod((one.weights**share for share, one in members), start=book.probabilities)
        if not q.any():
            raise InfeasibleStress(
                "Every scenario is ruled out by one of the stresses, so they have no geometric "
                "pool. Pool them linearly."
            )
    response = partial(_response, members, method)
    return Stressed(book, q, divergence=cost, views=views, cautions=doubts, response=response)


def _response(members: _Members, method: Pooling, pooled: Stressed) -> Response:
    """Each member's parameters move the pool as far as that member's probabilities do."""
    shifts: list[Floats] = []
    influences: list[Floats] = []
    ranks: list[RankEffect] = []
    for share, one in members:
        own, q = one.response, one.probabilities
        factors: Floats | float = share
        if method == "geometric":
            factors = share * np.divide(pooled.probabilities, q, out=np.zeros(len(q)), where=q > 0)
        if own.shifts is not None and own.influences is not None:
            shifts += list(own.shifts * factors)
            influences += list(own.influences)
        ranks += [RankEffect(effect.ranks, effect.slopes * factors) for effect in own.ranks]
        if method == "linear":
            # Each is normalised before it is mixed, so its total is one more parameter.
            shifts.append(share * q)
            influences.append(-_of_total(one))
    return Response(
        shifts=np.array(shifts) if shifts else None,
        influences=np.array(influences) if shifts else None,
        ranks=tuple(ranks),
        withheld=next(filter(None, (one.response.withheld for _, one in members)), None),
        thresholds=_common_thresholds(members, pooled) if method == "linear" else (),
        is_weak=any(one.is_poorly_fitted for _, one in members),
    )


def _of_total(tail: Stressed) -> Floats:
    own = tail.response
    direct = sum((through_ranks(one.ranks, one.slopes) for one in own.ranks), tail.weights)
    rows = of_mean(tail.baseline, direct)
    if own.shifts is not None and own.influences is not None:
        rows = rows + own.shifts.sum(axis=1) @ own.influences
    return rows


def _common_thresholds(
    members: _Members, pooled: Stressed
) -> tuple[tuple[str, float, int | None], ...]:
    """A VaR that every member sets to one value is set in the pool. The first's rows come first."""
    if math.fsum(share for share, _ in members) < 1 - 1e-9:
        return ()
    return tuple(
        (x, level, row)
        for x, level, row in members[0][1].response.thresholds
        if all(
            one.imposes(x, "value_at_risk", level)
            and one.value_at_risk(x, level) == pooled.value_at_risk(x, level)
            for _, one in members
        )
    )
