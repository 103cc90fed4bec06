"""The shocks that ask the same as a stress's views, for a stress that runs out of scenarios."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios, expressions
from stresslib.scenarios.columns import Ordering
from stresslib.shocks.amounts import Add, Scale, Spread
from stresslib.shocks.applying import shock
from stresslib.shocks.base import Shock, ShockTarget
from stresslib.shocks.reorder import Reorder
from stresslib.shocks.reordering import mixer_of
from stresslib.shocks.scores import placed, standardised
from stresslib.stressed import require_scenarios
from stresslib.views import (
    ES,
    SD,
    Correlation,
    Mean,
    Probability,
    RankCorrelation,
    VaR,
    View,
    statistic,
)

# A suggestion may miss an amount by this share of the move that was asked for.
_TOLERANCE = 1e-3
_CORRELATION_TOLERANCE = 0.005
# No more than ``describe`` prints.
_DIGITS = range(2, 10)
# A VaR within this many SDs of the mean is no matter of spread.
_CENTRAL = 0.5
# With this probability of no loss at all, a variable is scaled, which leaves those years alone.
_OFTEN_ZERO = 0.05
_SEED = 1
_SHOCKABLE = (Mean, SD, VaR, ES, Probability, Correlation, RankCorrelation)
_COMPARISON = re.compile(r"\s*(`.+`|\w+)\s*([<>])=?\s*([-+]?[\d_.]+(?:[eE][-+]?\d+)?)\s*")


class _Goal(NamedTuple):
    """A view, with the least and the most that it allows, and what it asks of the baseline."""

    view: View
    low: float
    high: float
    move: float

    @classmethod
    def of(cls, book: Scenarios, view: View) -> _Goal:
        low, high = view.interval(now := statistic(book, view))
        return cls(view, low, high, max(low - now, now - high, 0.0))

    def aim(self, now: float) -> float:
        """A bound is aimed just inside, so that rounding cannot break it."""
        inset = min(_TOLERANCE / 2 * self.move, (self.high - self.low) / 2)
        return min(max(now, self.low + inset), self.high - inset)

    def is_met(self, book: Scenarios) -> bool:
        view, now = self.view, statistic(book, self.view)
        if isinstance(view, Correlation | RankCorrelation):
            allowed = _CORRELATION_TOLERANCE
        elif isinstance(view, Probability):
            allowed = 0.0 if view.is_bound else float(book.probabilities.max())
        elif not self.move:
            allowed = _TOLERANCE**2 * book.sd(view.variable)
        else:
            allowed = 0.0 if view.is_bound else _TOLERANCE * self.move
        return self.low - allowed <= now <= self.high + allowed


def shocks_for(book: Scenarios, views: Sequence[View]) -> tuple[Shock, ...]:
    """The shocks that meet a stress's views by changing the amounts, and so need no rare years.

    A mean gives ``Add``. An SD, a VaR, an ES or the probability of exceeding an amount gives
    ``Spread``, or ``Scale`` for a loss that is often zero, or ``Add`` for a VaR near the mean. A
    correlation gives the ``Reorder`` whose rank correlation yields it. The numbers have the fewest
    digits that meet each amount to 0.1% of the move asked for, a probability to one scenario, and a
    correlation to 0.005. Bounds on amounts and probabilities are met in full.

    Args:
        book: The baseline of the stress.
        views: Its views.

    Returns:
        Shocks to give to ``shock`` in this order. There are none if the views hold already or no
        such shocks meet them all, as when a view is on an expression.

    Raises:
        InvalidInput: ``book`` is no ``Scenarios``.

    Example:
        >>> book = sl.Scenarios({"loss": [0, 10]})
        >>> shocks_for(book, [sl.Mean("loss", to=20), sl.SD("loss", by=0.5)])
        (Spread(x='loss', factor=1.5), Add(x='loss', amount=15.0))
    """
    require_scenarios(book)
    try:
        goals = [_Goal.of(book, view) for view in views]
        if any(goal.view.at is not None for goal in goals) or not any(g.move for g in goals):
            return ()
        if not all(isinstance(g.view, _SHOCKABLE) and g.view.is_certain for g in goals):
            return ()
        pairs = [goal for goal in goals if isinstance(goal.view, Correlation | RankCorrelation)]
        reorders, start = _reorders(book, pairs)
        amounts = list(_amounts(start, [goal for goal in goals if goal not in pairs]))
        for digits in _DIGITS:
            rounded = [_rounded(one, digits) for one in amounts]
            hit = shock(start, *rounded) if rounded else start
            if all(goal.is_met(hit) for goal in goals):
                return (*reorders, *rounded)
    except InvalidInput:
        pass  # A view is on something that cannot be shocked.
    return ()


def suggestion_of(shocks: Sequence[Shock]) -> str:
    """A sentence that names ``shocks``, or nothing if there are none."""
    steps = ", then ".join(one.describe() for one in shocks)
    return steps and f"A shock can ask the same by changing the amounts: {steps}."


def _reorders(book: Scenarios, goals: Sequence[_Goal]) -> tuple[list[Shock], Scenarios]:
    found: list[Shock] = []
    for goal in goals:
        view = goal.view
        assert isinstance(view, Correlation | RankCorrelation)
        if not goal.is_met(book):
            rank = round(aim := goal.aim(statistic(book, view)), 3)
            if isinstance(view, Correlation):
                rank = _rank_correlation(book, view.x, view.y, aim)
            found.append(Reorder([view.x, view.y], rank, rng=_SEED))
            book = shock(book, found[-1])
    return found, book


def _rank_correlation(book: Scenarios, x: str, y: str, pearson: float) -> float:
    """The one, in thousandths, whose reordering comes nearest to Pearson's correlation."""
    mixer = mixer_of([ShockTarget.of(book, name) for name in (x, y)], np.random.default_rng(_SEED))
    ascending = [book[name][order] for name, order in zip((x, y), mixer.orders, strict=True)]
    low, high = -1000, 1000
    misses: dict[int, float] = {}
    while high - low > 1:
        middle = (low + high) // 2
        scores = mixer.meeting(np.array([[1, middle / 1000], [middle / 1000, 1]])).scores
        first, second = placed(ascending, [Ordering.of(row).order for row in scores])
        misses[middle] = float(np.mean(standardised(first) * standardised(second))) - pearson
        low, high = (middle, high) if misses[middle] < 0 else (low, middle)
    return min(misses, key=lambda at: (abs(misses[at]), abs(at))) / 1000


def _amounts(book: Scenarios, goals: Sequence[_Goal]) -> Iterator[Shock]:
    """Those of each variable in turn. A sum comes after its parts, which move it."""
    on: dict[str, list[_Goal]] = {}
    for goal in goals:
        view = goal.view
        if not (view.is_bound and not goal.move):
            x = _comparison(view)[0] if isinstance(view, Probability) else view.variable
            on.setdefault(ShockTarget.of(book, x).name, []).append(goal)
    for x in sorted(on, key=lambda x: len(book.variables.terms(x))):
        for one in _on_variable(book, x, on[x]):
            book = shock(book, one)
            yield one


def _on_variable(book: Scenarios, x: str, goals: Sequence[_Goal]) -> list[Shock]:
    """The straight line that takes up to two figures of ``x`` to their targets."""
    mean, sd, law = book.mean(x), book.sd(x), book.distribution(x)
    points = [_point(book, x, goal) for goal in goals if not isinstance(goal.view, SD)]
    now, wanted = points[0] if points else (mean, mean)
    if spreads := [goal for goal in goals if isinstance(goal.view, SD)]:
        # As in a stress, the mean is held unless it has a view of its own.
        means = [_point(book, x, goal) for goal in goals if isinstance(goal.view, Mean)]
        now, wanted = means[0] if means else (mean, mean)
        factor = spreads[0].aim(sd) / sd if sd else 1.0
    elif apart := [point for point in points if point[0] != now]:
        factor = (apart[0][1] - wanted) / (apart[0][0] - now)
    elif abs(now - mean) <= _CENTRAL * sd or (wanted - mean) / (now - mean) <= 0:
        factor = 1.0
    elif law.values[0] == 0 and law.masses[0] >= _OFTEN_ZERO and now > 0:
        return [Scale(x, wanted / now)]
    else:
        factor = (wanted - mean) / (now - mean)
    amount = wanted - mean - factor * (now - mean)
    found: list[Shock] = [] if math.isclose(factor, 1) else [Spread(x, factor)]
    return found if abs(amount) <= 1e-9 * max(sd, abs(wanted - now)) else [*found, Add(x, amount)]


def _point(book: Scenarios, x: str, goal: _Goal) -> tuple[float, float]:
    """A value on the scale of ``x``, and where it has to go."""
    view, now = goal.view, statistic(book, goal.view)
    if isinstance(view, Mean | VaR | ES):
        return now, goal.aim(now)
    assert isinstance(view, Probability)
    _, is_above, amount = _comparison(view)
    law, chance = book.distribution(x), goal.aim(now)
    below = law.cumulative[:-1]
    chances = 1 - below if is_above else below
    misses = np.abs(chances - chance) + (
        view.is_bound & ((chances < goal.low) | (chances > goal.high))
    )
    if not len(misses):
        raise InvalidInput(f'"{x}" never varies.')
    at = int(misses.argmin())
    return float(law.values[at] + law.values[at + 1]) / 2, amount


def _comparison(view: Probability) -> tuple[str, bool, float]:
    """The variable that an event compares with an amount, whether it exceeds it, and the amount."""
    names = expressions.parse(view.event).names
    if len(names) != 1 or not (found := _COMPARISON.fullmatch(view.event)):
        raise InvalidInput(f'"{view.event}" compares no one variable with an amount.')
    return names[0], found[2] == ">", float(found[3])


def _rounded(one: Shock, digits: int) -> Shock:
    if isinstance(one, Add):
        return Add(one.x, float(f"{one.amount:.{digits}g}"))
    assert isinstance(one, Scale | Spread)
    return type(one)(one.x, float(f"{one.factor:.{digits}g}"))
