"""From views to linear constraints on the probabilities."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stresslib._arrays import Floats
from stresslib.errors import InvalidInput
from stresslib.estimates.view_influences import rank_correlation_terms
from stresslib.scenarios import Scenarios
from stresslib.solver import Constraint, Unreachable
from stresslib.views import (
    ES,
    SD,
    Correlation,
    DistortedMean,
    ExpectedUtility,
    Mean,
    Probability,
    RankCorrelation,
    StandardisedMoment,
    VaR,
    View,
    baseline_of,
    span,
    statistic,
)

#: A statistic moves by the sum of each factor times the move in that view's baseline value.
Follows = tuple[tuple[float, View], ...]
#: The mean or the SD of a variable.
Moment = tuple[type[Mean | SD], str]


@dataclass(frozen=True)
class Term:
    """A constraint, with the view that it serves and how it depends on the sample."""

    constraint: Constraint
    #: The view's position, or None for a lower moment that is being held.
    view: int | None
    #: Turns the constraint's expectation into the view's statistic.
    shift: float = 0.0
    #: How the bounds move with baseline statistics, for standard errors.
    follows: Follows = ()
    #: The lower moment that it holds, if it serves no view.
    holds: Moment | None = None
    #: For a higher moment, the slopes of its values in the mean and the SD that standardise them.
    leans: tuple[tuple[Moment, Floats], ...] = ()


@dataclass(frozen=True)
class Shortfall:
    """An ES view whose VaR is free, which is no single linear constraint."""

    view: int
    x: str
    level: float
    low: float
    high: float
    follows: Follows

    def term(self, book: Scenarios, var: float, start: float, *, upper: bool) -> Term:
        """One side of the view, on var + E[(X − var) 1{X ≥ start}] / (1 − level)."""
        values = book[self.x]
        excess = (values - var) * (values >= start) / (1 - self.level)
        low, high = (-math.inf, self.high - var) if upper else (self.low - var, math.inf)
        constraint = Constraint(excess, low, high, 2 * math.ulp(var), sparse=True)
        return Term(constraint, self.view, var, self.follows)


class Translation:
    """A set of views as ``terms``, ``guards`` and ``shortfalls``.

    A guard keeps a VaR from slipping below its value. It is a strict inequality, so it joins the
    terms only when a solution breaks it. ``thresholds`` holds the value v of each VaR view that is
    an equality. ``setters`` names the view, if any, whose target a held moment is held at.
    """

    def __init__(self, book: Scenarios, views: Sequence[View]) -> None:
        self.book, self.views = book, tuple(views)
        #: Two views may spell one node in two ways.
        self.full_name = book.variables.full_name
        self.baselines = [baseline_of(book, view) for view in views]
        self.intervals = [view.interval(b) for view, b in zip(views, self.baselines, strict=True)]
        self.terms: list[Term] = []
        self.guards: list[Term] = []
        self.shortfalls: list[Shortfall] = []
        self.thresholds: dict[int, float] = {}
        self.setters: dict[Moment, int] = {}
        self._held: dict[Moment, tuple[float, Follows]] = {}
        translators: dict[type, Callable[..., None]] = {
            VaR: self._value_at_risk,  # first, because an ES view starts from its threshold
            ES: self._expected_shortfall,
            Mean: self._mean,
            Probability: self._probability,
            SD: self._sd,
            Correlation: self._correlation,
            StandardisedMoment: self._higher_moment,
            RankCorrelation: self._rank_correlation,
            ExpectedUtility: self._utility,
            DistortedMean: self._distorted_mean,
        }
        for kind, translate in translators.items():
            for at, view in enumerate(views):
                if isinstance(view, kind):
                    translate(at, view)

    def follows(self, at: int) -> Follows:
        """How the target of a view moves with its own baseline."""
        view = self.views[at]
        return ((view.slope(self.baselines[at]), view),) if view.is_change else ()

    def pinned_by(self, view: ES) -> int | None:
        """The VaR view, if any, that fixes the threshold of an ES view."""
        for at in self.thresholds:
            other = self.views[at]
            is_alike = self.full_name(other.variable) == self.full_name(view.x)
            if isinstance(other, VaR) and is_alike and other.level == view.level:
                return at
        return None

    def held(self, kind: type[Mean | SD], x: str) -> tuple[float, Follows]:
        """The value at which a lower moment is held, adding the term that holds it."""
        x = self.full_name(x)
        if (kind, x) not in self._held:
            alike = (at for at, view in enumerate(self.views) if isinstance(view, kind))
            own = [at for at in alike if self.full_name(self.views[at].variable) == x]
            fixed = [at for at in own if not self.views[at].is_bound]
            if fixed:
                self._held[kind, x] = self.intervals[fixed[0]][0], self.follows(fixed[0])
                self.setters[kind, x] = fixed[0]
            else:
                marker = kind(x, by=0)
                value = baseline = statistic(self.book, marker)
                for at in own:
                    low, high = self.intervals[at]
                    if not low <= value <= high or low == high:
                        value, self.setters[kind, x] = min(max(value, low), high), at
                follows: Follows = ((1.0, marker),) if value == baseline else ()
                self._held[kind, x] = value, follows
                build = self._mean_term if kind is Mean else self._sd_term
                self.terms.append(replace(build(None, x, value, value, follows), holds=(kind, x)))
        return self._held[kind, x]

    def held_views(self) -> tuple[View, ...]:
        """The lower moments that are held and have no equality view of their own."""
        given = {(type(v), self.full_name(v.variable)) for v in self.views if not v.is_bound}
        return tuple(
            kind(x, to=value)
            for (kind, x), (value, _) in self._held.items()
            if (kind, x) not in given
        )

    def _mean(self, at: int, view: Mean) -> None:
        self.terms.append(self._mean_term(at, view.x, *self.intervals[at], self.follows(at)))

    def _mean_term(self, at: int | None, x: str, low: float, high: float, follows: Follows) -> Term:
        baseline = None if at is None else self.baselines[at]
        constraint = Constraint(self.book[x], low, high, _resolution(low, high), baseline=baseline)
        return Term(constraint, at, follows=follows)

    def _probability(self, at: int, view: Probability) -> None:
        constraint = Constraint(self.book.event(view.event), *self.intervals[at], 4e-16)
        self.terms.append(Term(constraint, at, follows=self.follows(at)))

    def _sd(self, at: int, view: SD) -> None:
        self.terms.append(self._sd_term(at, view.x, *self.intervals[at], self.follows(at)))

    def _sd_term(self, at: int | None, x: str, low: float, high: float, follows: Follows) -> Term:
        if high < 0:
            raise Unreachable
        squares = np.square(self._deviations(x))
        bounds = (low * low if low >= 0 else -math.inf, high * high)
        follows = tuple((2 * low * factor, view) for factor, view in follows)
        return Term(Constraint(squares, *bounds, _resolution(*bounds)), at, follows=follows)

    def _correlation(self, at: int, view: Correlation) -> None:
        scores, follows = [], self.follows(at)
        low, high = self.intervals[at]
        value = min(max(self.baselines[at], low), high)
        for x in (view.x, view.y):
            sd, moves = self.held(SD, x)
            if sd <= 0:
                raise Unreachable
            scores.append(self._deviations(x) / sd)
            follows += tuple((value / sd * factor, source) for factor, source in moves)
        constraint = Constraint(scores[0] * scores[1], low, high, 1e-15)
        self.terms.append(Term(constraint, at, follows=follows))

    def _higher_moment(self, at: int, view: StandardisedMoment) -> None:
        x, k = self.full_name(view.x), view.power
        if (sd := self.held(SD, x)[0]) <= 0:
            raise Unreachable
        scores = self._deviations(x) / sd
        if self.book.support is not None:
            scores *= self.book.support
        low, high = (end + view.normal for end in self.intervals[at])
        constraint = Constraint(scores**k, low, high, _resolution(low, high))
        slopes = -k / sd * scores ** (k - 1)
        leans: tuple[tuple[Moment, Floats], ...] = (((Mean, x), slopes), ((SD, x), slopes * scores))
        self.terms.append(Term(constraint, at, -view.normal, self.follows(at), leans=leans))

    def _rank_correlation(self, at: int, view: RankCorrelation) -> None:
        if any(self.held(SD, x)[0] <= 0 for x in view.variables):
            raise Unreachable
        self.terms.append(self.tangent(at, self.book))

    def tangent(self, at: int, around: Scenarios) -> Term:
        """A rank correlation is not linear. This plane touches it at the stress ``around``."""
        view = self.views[at]
        values = rank_correlation_terms(around, *view.variables)
        values += statistic(around, view) - around.probabilities @ values
        return Term(Constraint(values, *self.intervals[at], 1e-15), at, follows=self.follows(at))

    def _utility(self, at: int, view: ExpectedUtility) -> None:
        low, high = self.intervals[at]
        constraint = Constraint(view.utilities(self.book), low, high, _resolution(low, high))
        self.terms.append(Term(constraint, at, follows=self.follows(at)))

    def _distorted_mean(self, at: int, view: DistortedMean) -> None:
        raise InvalidInput(
            f'A view on {view.subject} needs the divergence "wasserstein", which moves the '
            "amounts. To reweight the scenarios, use a view on an ES, or a mechanism."
        )

    def _deviations(self, x: str) -> Floats:
        return self.book[x] - self.held(Mean, x)[0]

    def _value_at_risk(self, at: int, view: VaR) -> None:
        low, high = self.intervals[at]
        baseline, values, tail = self.baselines[at], self.book[view.x], 1 - view.level
        least, largest = span(self.book, view.x)
        live = values if self.book.support is None else values[self.book.support]
        # 10% more than 10 is not quite 11, and a change of currency must not move the threshold.
        slack = min(8 * _resolution(low, high), 1e-9 * (largest - least))
        if high + slack < least or low - slack > largest:
            raise Unreachable

        def guard(v: float) -> None:
            if v > least:
                self.guards.append(Term(Constraint(values >= v, tail + view.margin), at))

        if not view.is_bound:
            v = self.thresholds[at] = _last_at_or_below(live, high + slack)
            holds = v in (baseline, largest)
            self.terms.append(Term(Constraint(values > v, -math.inf if holds else tail, tail), at))
            guard(v)
            return
        if high < largest:
            self.terms.append(Term(Constraint(values > high + slack, high=tail), at))
        if low > least:
            guard(-_last_at_or_below(-live, slack - low))

    def _expected_shortfall(self, at: int, view: ES) -> None:
        low, high = self.intervals[at]
        pinned = self.pinned_by(view)
        if pinned is None:
            self.shortfalls.append(Shortfall(at, view.x, view.level, low, high, self.follows(at)))
            return
        v = self.thresholds[pinned]
        excess = self.book[view.x] - v
        np.maximum(excess, 0, out=excess)
        excess *= 1 / (1 - view.level)
        constraint = Constraint(excess, low - v, high - v, _resolution(low, high), sparse=True)
        self.terms.append(Term(constraint, at, v, self.follows(at)))


def _resolution(low: float, high: float) -> float:
    return max((2 * math.ulp(bound) for bound in (low, high) if math.isfinite(bound)), default=0.0)


def _last_at_or_below(values: Floats, limit: float) -> float:
    # The answer among a few of the values leaves very few others to look at.
    few = values[:: len(values) // 4096 + 1]
    least = few[few <= limit].max(initial=-math.inf)
    return float(values[(values > least) & (values <= limit)].max(initial=least))
